"""The plan of the schemes in which rows take residuals from donors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import seeds
from ..arrays import Array
from ..pilot.pilot import Pilot
from ..resampling.residuals import Residuals
from ..resampling.sampler import ListedSampler
from ..variance.closed_form import ClosedForm
from ..variance.concentration import Concentration, of_rows
from ..variance.correction import corrected_meat, whole_score_meat
from ..variance.freedom import Freedom
from ..variance.sandwich import sandwich
from ..variance.uncorrected import uncorrected_form
from .base import Facts, Plan
from .neighborhood_rule import NeighborhoodRule, Neighbors

#: Unless tests use them, the degrees of freedom are their lower bound beyond this much work.
_CHEAP = 2e7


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

    @property
    def kind(self) -> str:
        """The sandwich that serves the population target."""
        if not self.correction:
            return "HC0"
        # With classes the error already grows with an overfitted estimate. HC3 on top of that
        # rejects a coin toss only 2.3% of the time in "carData/Mroz n=100".
        return "HC2" if self.estimate.problem.family.categorical else "HC3"

    @cached_property
    def population(self) -> ClosedForm:
        return sandwich(self.estimate, self.kind, borrow=True)

    @property
    def _spread(self) -> Array | None:
        """The pilot's spread. A row that seems quiet is not counted on to be so."""
        return None if self.pilot.spread is None else np.maximum(self.pilot.spread, 1)

    @cached_property
    def freedom(self) -> Freedom | None:
        return Freedom.of_rows(self.estimate, spread=self._spread) if self.rule else None

    def concentration(self) -> Concentration:
        found, fit = of_rows(self.estimate, self._spread), self.estimate
        if fit.problem.n * len(fit.theta) ** 3 > _CHEAP or self.freedom is None:
            return found
        return found._replace(freedom=self.freedom.each())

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
        estimator = Facts.estimator if self.rule else "its closed form"
        return Facts(name, self.neighbors.size, clipped, tuple(phrases), estimator=estimator)

    def cautions(self) -> list[str]:
        return self.rule.cautions(self.estimate.problem, self.neighbors) if self.rule else []
