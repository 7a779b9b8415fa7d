"""The local residual bootstrap: Algorithm 1 of Li, Qin and Li (arXiv:2312.11393)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from ..choices import AutoFlag, Target
from ..dependence.groups import Groups
from ..pilot.pilot import Pilot, fit_pilot
from ..refit.estimate import Estimate
from ..resampling.donors import Donors, donor_sampler
from ..resampling.residuals import Residuals, take_residuals
from ..resampling.sampler import Observed, Sampler
from ..residuals.base import Adapter
from ..threads import together
from ..variance.scores import noise_scores
from .base import Description, Plan, Scheme
from .multiplier import ExponentialWeights
from .neighborhood_rule import NeighborhoodRule
from .wild_cluster import WildCluster


@dataclass(frozen=True)
class LocalResidual(NeighborhoodRule, Scheme):
    """Each row takes a residual from its neighbourhood.

    ``correction=False, pilot=None`` is the algorithm as published. The population target and
    dependent rows extend it, with replicates of their own.
    """

    name = "local_residual"
    title = "the local residual bootstrap (lrb)"
    source = "Li, Qin and Li (arXiv:2312.11393)"
    also_takes = ("neighbor_data", "strata", "groups", "time", "bandwidth", "adjustment")

    residual: str | Adapter = "auto"
    correction: bool = True
    pilot: str | None = "auto"
    fixed_weights: AutoFlag = "auto"
    analytic: bool = False
    target: Target = "conditional"

    def prepare(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> Plan:
        if estimate.problem.dependence.declared:
            return self._for_dependent_rows(estimate, seed, saved)
        if self.target == "population":
            return self._for_population(estimate, seed, saved)
        return self._algorithm_1(estimate, seed, saved, tabulate=not self.analytic)

    def _algorithm_1(
        self, estimate: Estimate, seed: int, saved: Pilot | None, tabulate: bool = False
    ) -> Plan:
        """Algorithm 1, by its line numbers."""
        # Line 1: the residuals r_i of the fit. By default they are those of the richer pilot.
        line_1 = partial(self.residuals, estimate, seed, saved)
        # Line 2: the distances, of which only each row's neighbourhood N_i is kept.
        line_2 = partial(self.neighborhoods, estimate, self.correction, seed)
        if self.needs_residuals:
            residuals = line_1()
            neighbors = line_2(residuals)
        else:
            residuals, neighbors = together(line_1, line_2)
        # Lines 4 to 7: row i draws r*_i from {r_j : j in N_i}, and the adapter turns it into y*_i.
        sampler = donor_sampler(residuals, neighbors.neighborhoods, tabulate)
        # The rest is the same for every scheme. Lines 3 and 8 to 10 are `replicates.draw`: refit
        # each of B replicates, and take the covariance of the estimates. Line 11, the interval,
        # is `intervals.estimates.Estimates.conf_int`.
        donors = Donors(residuals, neighbors.neighborhoods, sampler)
        description = self.describe(residuals, neighbors)
        return Plan(estimate, sampler, seed, residuals.pilot, donors, description)

    def residuals(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> Residuals:
        """The residuals, with the pilot that they are taken from."""
        pilot = saved or self._fit_pilot(estimate)
        return take_residuals(estimate.problem, pilot, self.residual, self.correction, seed)

    def _fit_pilot(self, estimate: Estimate) -> Pilot:
        published = not self.correction and self.pilot is None
        return fit_pilot(estimate, self.pilot, holds_weights(self.fixed_weights, published))

    def _for_population(self, estimate: Estimate, seed: int, saved: Pilot | None) -> Plan:
        """Rows under random weights, which vary the lack of fit along with the noise.

        Algorithm 1 still finds the donors, for the conditional errors that are shown beside these.
        """
        plan = self._algorithm_1(estimate, seed, saved)
        local = plan.description
        phrases = "exponential row weights", f"noise from {' and '.join(local.phrases)}"
        description = Description(local.residual, local.n_neighbors, phrases=phrases)
        if estimate.problem.strata is not None:
            note = (
                "Under the population target strata change no error. They only limit the "
                "neighbours from which the noise is told, and are no survey design."
            )
            description = replace(description, notes=(note,))
        sampler = ExponentialWeights(estimate.problem.endog)
        return replace(plan, sampler=sampler, description=description)

    def _for_dependent_rows(self, estimate: Estimate, seed: int, saved: Pilot | None) -> Plan:
        """Each piece of the scores gets a multiplier. Neighbours may share a shock, and are idle.

        The pilot's residuals hold the noise alone. The model's hold the lack of fit too, as the
        population target needs.
        """
        problem, dependence = estimate.problem, estimate.problem.dependence
        donors = None
        if dependence.independent:
            donors = self._algorithm_1(estimate, seed, saved).donors
        pilot = donors.residuals.pilot if donors else saved or self._fit_pilot(estimate)

        sampler: Sampler = Observed(problem.endog)
        if problem.family.linear and isinstance(dependence, Groups):
            if self.target == "population":
                errors = problem.endog - estimate.objective.predictor(estimate.theta)[0][0, 0]
            else:
                errors = noise_scores(estimate, pilot)[0] / problem.weights
            sampler = WildCluster(problem.endog - errors, errors, dependence)
        whose = "model's" if self.target == "population" else "pilot's"
        what = "residuals" if sampler.regenerates else "scores"
        how = "one multiplier a group" if isinstance(dependence, Groups) else "under multipliers"
        description = Description(phrases=(f"the {whose} {what}, {how}",))
        return Plan(estimate, sampler, seed, pilot, donors, description)


def holds_weights(fixed_weights: AutoFlag, published: bool) -> bool | None:
    """Whether weights and offsets are held fixed; None leaves that to a test.

    The ``published`` algorithms hold them fixed, so for those "auto" does too.
    """
    if fixed_weights == "auto":
        return True if published else None
    return bool(fixed_weights)
