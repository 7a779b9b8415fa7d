"""Rows in groups, within which they may be dependent: a wild cluster bootstrap."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import seeds
from ..arrays import Array, spans
from ..exceptions import OptionError
from ..pilot.pilot import Pilot, fit_pilot
from ..pilot.spread import with_spread
from ..refit.estimate import Estimate
from ..refit.solvers import Refits
from ..resampling.groups import GroupMultipliers, webb
from ..resampling.sampler import Observed, Sampler
from ..variance.closed_form import ClosedForm
from ..variance.clustered import (
    Clustered,
    automatic_adjustment,
    named_adjustment,
    shock_spread,
    without_lack_of_fit,
)
from ..variance.concentration import Concentration, largest_shares
from ..variance.freedom import Freedom
from ..variance.groups import GroupLeverage, group_totals
from ..variance.scores import noise_scores
from .base import CONDITIONAL, SAMPLED, Facts, Plan, Scheme
from .local_residual import LocalResidual, holds_weights
from .population import Population, PopulationPlan
from .resting import Resting

#: With fewer groups than this no correction can be relied on.
_FEW_GROUPS = 6
#: A group dominates a coefficient if it is expected to give this share of its variance.
_DOMINANT = 0.5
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
    adjustment: str = "auto"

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
            independent = Population(local, self.adjustment).prepare(rows, seed, saved)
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
        settings = self.population, local.correction, self.adjustment, independent
        return GroupedPlan(estimate, sampler, seed, groups, pilot, *settings)


@dataclass(frozen=True)
class GroupedPlan(Plan):
    curvature = False

    groups: Array
    fitted_pilot: Pilot
    for_population: bool
    correction: bool
    adjustment: str
    #: The plan for independent rows, if every group is a single row.
    independent: PopulationPlan | None

    @property
    def pilot(self) -> Pilot:
        return self.fitted_pilot

    @property
    def uses_t(self) -> bool:
        return True

    @cached_property
    def _leverage(self) -> GroupLeverage:
        estimate = self.estimate
        return GroupLeverage(
            estimate.objective, estimate.theta, estimate.problem.endog, self.groups
        )

    @cached_property
    def _jacobian(self) -> Array:
        return self.estimate.jacobian(self.estimate.theta)

    @cached_property
    def _noise(self) -> Array:
        return noise_scores(self.estimate, self.pilot)

    @cached_property
    def _spread(self) -> Array:
        """Each group's standard deviation relative to the model's, for the degrees of freedom."""
        problem, leverage = self.estimate.problem, self._leverage
        shared, spread = shock_spread(leverage), None
        if self.pilot.searched and not problem.family.categorical:
            squares = self._noise[0] ** 2 / np.maximum(leverage.information[0, 0], 1e-300)
            spread = with_spread(self.pilot, problem, squares).spread
        if spread is None:
            return shared
        return shared * np.sqrt(np.maximum(np.bincount(self.groups, spread**2) / leverage.sizes, 1))

    def _uncorrected(self, scores: Array) -> Clustered:
        leverage = self._leverage
        totals = group_totals(leverage.objective, scores, self.groups)
        return Clustered(np.vstack([totals, leverage.unseen]), Freedom.of(leverage, self._jacobian))

    @cached_property
    def _for_population(self) -> Clustered:
        if not self.correction:
            return self._uncorrected(self._leverage.scores)
        if self.adjustment != "auto":
            return named_adjustment(self._leverage, self._jacobian, self.adjustment)
        return automatic_adjustment(self._leverage, self._jacobian, self._spread)

    @cached_property
    def _noise_alone(self) -> Clustered | None:
        fit = self.pilot.fit
        if fit is None or len(fit.theta) == len(self.estimate.theta):
            return None
        model = self._leverage, self._jacobian, self._spread
        return without_lack_of_fit(self._for_population, *model, fit, self._noise)

    @cached_property
    def _for_these_rows(self) -> Clustered:
        if not self.correction:
            return self._uncorrected(self._noise)
        return self._noise_alone or self._for_population

    @property
    def _wanted(self) -> Clustered:
        return self._for_population if self.for_population else self._for_these_rows

    def _sandwich(self, clustered: Clustered) -> ClosedForm:
        return ClosedForm.at(self.estimate, clustered.totals.T @ clustered.totals)

    @cached_property
    def population(self) -> ClosedForm:
        if self.independent is not None:
            return self.independent.population
        return self._sandwich(self._for_population)

    @cached_property
    def conditional(self) -> ClosedForm | None:
        if self.independent is not None:
            return self.independent.conditional
        return self._sandwich(self._for_these_rows)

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
        of_rows = None if self.independent is None else self.independent.freedom
        return of_rows or self._wanted.freedom

    def concentration(self) -> Concentration:
        return Concentration(
            largest_shares(self.estimate, self._wanted.totals), self.freedom.each()
        )

    def refit(self, n_boot: int, n_jobs: int | None, progress: bool | str) -> Refits:
        """Refits, or one step from perturbed scores where responses would leave their support.

        That is the score bootstrap of Kline and Santos (2012), with the same multipliers.
        """
        if self.sampler.regenerates:
            return super().refit(n_boot, n_jobs, progress)
        estimate, rng = self.estimate, seeds.stream(self.seed, seeds.REPLICATES)
        pulls = self._wanted.totals @ estimate.bread
        counts = (part.stop - part.start for part in spans(n_boot, len(pulls), _BLOCK))
        steps = np.vstack([webb(rng, count, len(pulls)) @ pulls for count in counts])
        none = np.zeros(n_boot, dtype=bool)
        diverged = np.zeros((n_boot, len(estimate.problem.params)), dtype=bool)
        return Refits(estimate.from_steps(steps), steps, diverged, none, none)

    @cached_property
    def _resting(self) -> Resting:
        return Resting.of(self.estimate, self._leverage)

    def _estimator(self) -> str:
        if self.independent is not None:
            return self.independent.facts().estimator if self.for_population else Facts.estimator
        if self.adjustment != "auto":
            return f"the {self.adjustment} cluster sandwich"
        if not self.correction:
            return "a cluster sandwich with no leverage correction"
        words = "a cluster sandwich with a leverage correction between those of CR2 and CR3"
        if self._wanted is self._noise_alone:
            words += ", less the lack of fit that a pilot predicts for each group from the others"
        return words

    def facts(self) -> Facts:
        what = "residuals" if self.sampler.regenerates else "scores"
        whose = "model's" if self.for_population else "pilot's"
        notes = []
        if own := self.estimate.problem.named(self._resting.own_effects, 4):
            how = "take the rows as independent"
            if self.adjustment != "auto":
                how = f"under {self.adjustment} are far too small"
            notes.append(
                f"The errors of the groups' own effects cannot allow for dependence, and {how}: "
                f"{own}."
            )
        phrase = f"the {whose} {what}, one multiplier a group"
        return Facts(
            phrases=(phrase,),
            notes=tuple(notes),
            estimator=self._estimator(),
            resting=self._resting.others,
        )

    def cautions(self) -> list[str]:
        found, count, named = [], self.freedom.n_groups, self.estimate.problem.named
        if count < _FEW_GROUPS:
            found.append(
                f"{count} groups are too few for reliable errors and tests. Use finer groups if "
                "those are independent too, or treat the result as rough."
            )
        if self._resting.others.any():
            found.append(
                f"These coefficients rest on a single group: {named(self._resting.others)}. That "
                "group's own shock cannot be told from them, so their errors can be far too small. "
                "Do not test them, or merge the levels concerned."
            )
        if self.adjustment == "CR2" or not self.correction:
            dominated = self.freedom.largest_shares() > _DOMINANT
            dominated &= ~(self._resting.own_effects | self._resting.others)
            if dominated.any():
                mend = "adjustment" if self.correction else "correction=False"
                found.append(
                    f"One group dominates each of these coefficients: {named(dominated)}. If it is "
                    f"also noisier than the others, their errors are much too small. Remove {mend}."
                )
        return found
