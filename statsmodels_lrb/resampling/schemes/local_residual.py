"""The local residual bootstrap: Algorithm 1 of Li, Qin and Li (arXiv:2312.11393)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import AutoFlag, Target
from statsmodels_lrb._utils.deferred import Deferred
from statsmodels_lrb._utils.threads import together
from statsmodels_lrb.dependence import DEPENDENCE_OPTIONS
from statsmodels_lrb.likelihood.estimate import Estimate

from ..adapters.base import Adapter
from ..closed_form import noise_scores
from ..donors import Donors, donor_sampler
from ..pilot.pilot import Pilot, fit_pilot
from ..residuals import Residuals, take_residuals
from ..sampler import Observed, Sampler
from .base import Description, Plan, Scheme
from .classical import ExponentialWeights
from .neighborhood_rule import NeighborhoodRule
from .wild_cluster import WildCluster


@dataclass(frozen=True)
class LocalResidual(NeighborhoodRule, Scheme):
    """Each row takes a residual from its neighbourhood.

    ``correction=False, pilot=None`` is the algorithm as published. The population target and
    dependent rows extend it, with replicates of their own.
    """

    name = "local_residual"
    title = "the local residual bootstrap"
    source = "Li, Qin and Li 2023, arXiv:2312.11393"
    also_takes = ("neighbor_data", "strata", "adjustment", *DEPENDENCE_OPTIONS)

    residual: str | Adapter = "auto"
    correction: bool = True
    pilot: str | None = "auto"
    fixed_weights: AutoFlag = "auto"
    analytic: bool = False
    target: Target = "conditional"

    def prepare(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> Plan:
        if self.target == "population":
            return self._for_population(estimate, seed, saved)
        if not estimate.problem.dependence.resamples_rows:
            return self._for_dependent_rows(estimate, seed, saved)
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
        """Replicates that vary the lack of fit along with the noise, and so need no pilot."""
        problem, conditional = estimate.problem, replace(self, target="conditional", analytic=True)
        comparison = Deferred(partial(conditional.prepare, estimate, seed, saved))
        if not problem.dependence.resamples_rows:
            scores = estimate.objective.weighted_scores(estimate.theta, problem.endog)
            return replace(_multiplied(estimate, seed, scores, "model's"), comparison=comparison)
        description = Description(phrases=("exponential row weights",))
        if problem.strata is not None:
            note = (
                "Under the population target, strata change no standard error and are no survey "
                "design. They restrict only the neighbourhoods behind diagnostics()."
            )
            description = replace(description, notes=(note,))
        sampler = ExponentialWeights(problem.endog)
        return Plan(estimate, sampler, seed, description=description, comparison=comparison)

    def _for_dependent_rows(self, estimate: Estimate, seed: int, saved: Pilot | None) -> Plan:
        """Replicates of the pilot's residuals, which hold only noise and stay with their rows."""
        donors = None
        if estimate.problem.dependence.independent:
            donors = self._algorithm_1(estimate, seed, saved).donors
        pilot = donors.residuals.pilot if donors else saved or self._fit_pilot(estimate)
        plan = _multiplied(estimate, seed, noise_scores(estimate, pilot), "pilot's")
        return replace(plan, pilot=pilot, donors=donors)


def _multiplied(estimate: Estimate, seed: int, scores: Array, whose: str) -> Plan:
    """The plan in which each piece of the dependent rows' ``scores``, (C, n), gets a multiplier."""
    problem, dependence = estimate.problem, estimate.problem.dependence
    sampler: Sampler = Observed(problem.endog)
    if problem.family.linear and dependence.has_independent_units:
        errors = scores[0] / problem.weights
        sampler = WildCluster(problem.endog - errors, errors, dependence)
    what = "residuals" if sampler.regenerates else "scores"
    how = "one multiplier per cluster" if dependence.has_independent_units else "under multipliers"
    return Plan(
        estimate, sampler, seed, description=Description(phrases=(f"the {whose} {what}, {how}",))
    )


def holds_weights(fixed_weights: AutoFlag, published: bool) -> bool | None:
    """Whether weights and offsets are held fixed; None means that a score test decides.

    The ``published`` algorithms hold them fixed, so for those algorithms "auto" does too.
    """
    if fixed_weights == "auto":
        return True if published else None
    return bool(fixed_weights)
