"""Rows in groups, within which they may be dependent: a wild cluster bootstrap."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import seeds
from ..arrays import Array, spans
from ..covariance.closed_form import ClosedForm
from ..covariance.concentration import Concentration, largest_shares
from ..covariance.freedom import Freedom
from ..covariance.groups import GroupLeverage, group_totals
from ..covariance.scores import noise_scores
from ..exceptions import OptionError
from ..pilot.pilot import Pilot, fit_pilot
from ..refit.estimate import Estimate
from ..refit.solvers import Refits
from ..resampling.groups import GroupMultipliers, webb
from ..resampling.sampler import Observed, Sampler
from .base import CONDITIONAL, SAMPLED, Facts, Plan, Scheme
from .local_residual import LocalResidual, holds_weights

#: With fewer groups than this no correction can be relied on.
_FEW_GROUPS = 6
#: A coefficient rests on single groups if they alone inform this share of its variance.
_RESTING = 0.2
#: A pilot's terms were chosen on the same shocks, so it absorbs more of them than CR2's power of
#: 1/2 restores. With 1/2, an error in "simulated, 20 groups (poisson)" is 0.73 of the truth.
_PILOT_POWER = 0.6
#: The multipliers held at once.
_BLOCK = 1 << 20


@dataclass(frozen=True)
class Grouped(Scheme):
    """Each group's residuals, the pilot's or the model's, get one random multiplier.

    The pilot's hold the noise alone. The model's hold the lack of fit too, as the ``population``
    target needs.
    """

    name = LocalResidual.name
    title = LocalResidual.title
    source = f"{LocalResidual.source}, extended to groups"
    makes_data = False

    local: LocalResidual
    population: bool

    def assumes(self) -> str:
        return f"{SAMPLED if self.population else CONDITIONAL}."

    def prepare(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> Plan:
        problem, local = estimate.problem, self.local
        assert problem.groups is not None
        groups = np.unique(problem.groups, return_inverse=True)[1]
        if groups.max() == 0:
            raise OptionError(
                "groups has a single group, which has no variance to measure. Give the labels of "
                "at least two groups, or leave groups out."
            )
        independent = None
        if groups.max() + 1 == problem.n:
            # Single rows are independent, so that neighbours can tell of their noise.
            rows = replace(estimate, problem=replace(problem, groups=None))
            independent = replace(local, analytic=True).prepare(rows, seed, saved)
        fixed = holds_weights(local.fixed_weights, local.correction or local.pilot is not None)
        pilot = (
            independent.pilot if independent else saved or fit_pilot(estimate, local.pilot, fixed)
        )
        sampler: Sampler = Observed(problem.endog)
        if problem.family.linear:
            eta = estimate.objective.predictor(estimate.theta)[0][0, 0]
            errors = problem.endog - eta
            if not self.population:
                errors = noise_scores(estimate, pilot)[0] / problem.weights
            sampler = GroupMultipliers(problem.endog - errors, errors, groups)
        settings = self.population, local.correction, independent
        return GroupedPlan(estimate, sampler, seed, groups, pilot, *settings)


@dataclass(frozen=True)
class GroupedPlan(Plan):
    curvature = False

    groups: Array
    fitted_pilot: Pilot
    for_population: bool
    correction: bool
    #: The plan for independent rows, if every group is a single row.
    independent: Plan | None

    @property
    def pilot(self) -> Pilot:
        return self.fitted_pilot

    @cached_property
    def _leverage(self) -> GroupLeverage:
        estimate = self.estimate
        return GroupLeverage(
            estimate.objective, estimate.theta, estimate.problem.endog, self.groups
        )

    def _totals(self, scores: Array, fit: GroupLeverage, powers: Array) -> Array:
        """The groups' sums of ``scores``, (C, n), restored for ``fit``; then the unseen ones."""
        if self.correction:
            scores = scores + fit.restored(powers)
        totals = group_totals(self.estimate.objective, scores, self.groups)
        return np.vstack([totals, self._leverage.unseen])

    @cached_property
    def _population_totals(self) -> Array:
        # CR2 for large groups and HC3 for single rows, whose leverage is itself sampled.
        powers = (1 + 1 / np.bincount(self.groups)) / 2
        return self._totals(self._leverage.scores, self._leverage, powers)

    @cached_property
    def _conditional_totals(self) -> Array:
        leverage, fit, power = self._leverage, self.pilot.fit, 0.5
        if fit is not None and self.pilot.n_params > len(leverage.theta):
            leverage = replace(leverage, objective=fit.objective, theta=fit.theta)
            power = _PILOT_POWER
        powers = np.full(self.groups.max() + 1, power)
        return self._totals(noise_scores(self.estimate, self.pilot), leverage, powers)

    @property
    def _wanted(self) -> Array:
        return self._population_totals if self.for_population else self._conditional_totals

    @cached_property
    def population(self) -> ClosedForm:
        if self.independent is not None:
            return self.independent.population
        return ClosedForm.at(self.estimate, self._population_totals.T @ self._population_totals)

    @cached_property
    def conditional(self) -> ClosedForm | None:
        if self.independent is not None:
            return self.independent.conditional
        return ClosedForm.at(self.estimate, self._conditional_totals.T @ self._conditional_totals)

    @cached_property
    def refit_moments(self) -> ClosedForm:
        form = self.population if self.for_population else self.conditional
        assert form is not None
        return form

    @cached_property
    def corrected(self) -> ClosedForm | None:
        return self.refit_moments if self.correction else None

    @cached_property
    def freedom(self) -> Freedom:
        return Freedom.of(self._leverage, self.estimate.jacobian(self.estimate.theta))

    def concentration(self) -> Concentration:
        each = self.freedom.each(np.eye(len(self.estimate.problem.params)))
        return Concentration(largest_shares(self.estimate, self._wanted), each)

    def refit(self, n_boot: int, n_jobs: int | None, progress: bool | str) -> Refits:
        """Refits, or one step from perturbed scores where responses would leave their support.

        That is the score bootstrap of Kline and Santos (2012), with the same multipliers.
        """
        if self.sampler.regenerates:
            return super().refit(n_boot, n_jobs, progress)
        estimate, rng = self.estimate, seeds.stream(self.seed, seeds.REPLICATES)
        pulls = self._wanted @ estimate.bread
        counts = (part.stop - part.start for part in spans(n_boot, len(pulls), _BLOCK))
        steps = np.vstack([webb(rng, count, len(pulls)) @ pulls for count in counts])
        none = np.zeros(n_boot, dtype=bool)
        diverged = np.zeros((n_boot, len(estimate.problem.params)), dtype=bool)
        return Refits(estimate.from_steps(steps), steps, diverged, none, none)

    @cached_property
    def _resting(self) -> str:
        """The coefficients that single groups alone inform."""
        whitened = self.freedom.to_whitened
        absorbed = np.sum((self._leverage.absorbed @ whitened) ** 2, axis=0)
        return self.estimate.problem.named(absorbed > _RESTING * np.sum(whitened**2, axis=0), 4)

    @property
    def _has_fixed_effects(self) -> bool:
        """Whether every group has a coefficient of its own, but for a reference group at most."""
        return len(self._leverage.absorbed) >= self.freedom.n_groups - 1

    def facts(self) -> Facts:
        what = "residuals" if self.sampler.regenerates else "scores"
        whose = "model's" if self.for_population else "pilot's"
        notes = []
        if self._resting and self._has_fixed_effects:
            notes.append(
                "The errors of the groups' own effects cannot allow for dependence, and take the "
                f"rows as independent: {self._resting}."
            )
        return Facts(phrases=(f"the {whose} {what}, one multiplier a group",), notes=tuple(notes))

    def cautions(self) -> list[str]:
        found, count = [], self.freedom.n_groups
        if count < _FEW_GROUPS:
            found.append(
                f"{count} groups are too few for reliable errors and tests. Use finer groups if "
                "those are independent too, or treat the result as rough."
            )
        if self._resting and not self._has_fixed_effects:
            found.append(
                f"These coefficients rest on a single group: {self._resting}. That group's own "
                "shock cannot be told from them, so their errors can be far too small. Do not test "
                "them, or merge the levels concerned."
            )
        return found
