"""The plan of the schemes in which rows take residuals from donors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import seeds
from ..arrays import Array
from ..covariance.closed_form import ClosedForm
from ..covariance.correction import corrected_meat, whole_score_meat
from ..covariance.sandwich import sandwich
from ..covariance.uncorrected import uncorrected_form
from ..pilot.pilot import Pilot
from ..resampling.residuals import Residuals
from ..resampling.sampler import ListedSampler
from .base import Facts, Plan
from .neighborhood_rule import NeighborhoodRule, Neighbors


@dataclass(frozen=True)
class LocalPlan(Plan):
    """Residuals and their donors. ``rule`` is None if every row is a donor to every other."""

    sampler: ListedSampler
    residuals: Residuals
    neighbors: Neighbors
    rule: NeighborhoodRule | None
    correction: bool

    @property
    def pilot(self) -> Pilot:
        return self.residuals.pilot

    @cached_property
    def refit_moments(self) -> ClosedForm:
        estimate = self.estimate
        if self.pilot.fixed_weights:
            return uncorrected_form(estimate, self.sampler, seeds.stream(self.seed, seeds.PROBE, 1))
        if self.corrected is not None:
            return self.corrected
        no_leverage = np.zeros(estimate.problem.n)
        meat = whole_score_meat(estimate, self.pilot, self.neighbors.neighborhoods, no_leverage)
        return ClosedForm.at(estimate, meat)

    @property
    def start(self) -> ClosedForm:
        # A linear model's refit takes one step from anywhere.
        if self.estimate.problem.family.linear and self.pilot.fixed_weights:
            return ClosedForm(self.estimate.theta, self.estimate.information, self.estimate.bread)
        return self.refit_moments

    @cached_property
    def corrected(self) -> ClosedForm | None:
        if not self.correction:
            return None
        parts = self.residuals, self.neighbors.neighborhoods, self.sampler
        return ClosedForm.at(self.estimate, corrected_meat(self.estimate, *parts))

    @property
    def conditional(self) -> ClosedForm:
        return self.corrected or self.refit_moments

    @cached_property
    def population(self) -> ClosedForm:
        if not self.correction:
            return sandwich(self.estimate)
        # With classes the error already grows with an overfitted estimate. HC3 on top of that
        # rejects a coin toss only 2.3% of the time in "carData/Mroz n=100".
        kind = "HC2" if self.estimate.problem.family.categorical else "HC3"
        return sandwich(self.estimate, kind, borrow=True)

    def residual_sample(self) -> tuple[Array, Array]:
        n = self.estimate.problem.n
        rows, rng = slice(0, n), seeds.stream(self.seed, seeds.PROBE)
        donors = self.neighbors.neighborhoods.draw(rng, 1, rows)[0]
        return self.residuals.given(np.arange(n), rows), self.residuals.given(donors, rows)

    def facts(self) -> Facts:
        name = self.residuals.name
        phrases = [f"{name} residuals"] if name else []
        if self.rule is not None:
            phrases += self.rule.describe(self.estimate.problem, self.neighbors)
        clipped = self.residuals.share_clipped(self.neighbors.neighborhoods)
        return Facts(name, self.neighbors.size, clipped, tuple(phrases))

    def cautions(self) -> list[str]:
        return self.rule.cautions(self.estimate.problem, self.neighbors) if self.rule else []
