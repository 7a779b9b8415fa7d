"""The population target: the rows are a sample, so the covariates vary too."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..covariance.closed_form import ClosedForm
from ..covariance.concentration import Concentration
from ..covariance.freedom import Freedom
from ..covariance.groups import GroupLeverage
from ..pilot.pilot import Pilot
from ..refit.estimate import Estimate
from .base import SAMPLED, Facts, Plan, Scheme
from .local_plan import LocalPlan
from .local_residual import LocalResidual
from .multiplier import ExponentialWeights


@dataclass(frozen=True)
class Population(Scheme):
    """Rows under random weights, which vary the lack of fit along with the noise.

    The ``local`` scheme still runs in closed form, to tell the two apart.
    """

    name = LocalResidual.name
    title = LocalResidual.title
    source = f"{LocalResidual.source}, extended to a sample of rows"
    assumption = f"{SAMPLED}."
    target = "population"
    makes_data = False

    local: LocalResidual

    def prepare(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> Plan:
        local = replace(self.local, analytic=True).prepare(estimate, seed, saved)
        return PopulationPlan(estimate, ExponentialWeights(estimate.problem.endog), seed, local)


@dataclass(frozen=True)
class PopulationPlan(Plan):
    curvature = False

    local: LocalPlan

    @cached_property
    def corrected(self) -> ClosedForm | None:
        return self.population if self.local.correction else None

    @property
    def population(self) -> ClosedForm:
        return self.local.population

    @property
    def conditional(self) -> ClosedForm:
        return self.local.conditional

    @cached_property
    def freedom(self) -> Freedom | None:
        if not self.local.correction:
            return None
        fit, rows = self.estimate, np.arange(self.estimate.problem.n)
        leverage = GroupLeverage(fit.objective, fit.theta, fit.problem.endog, rows)
        return Freedom.of(leverage, fit.jacobian(fit.theta))

    def concentration(self) -> Concentration:
        found = super().concentration()
        if self.freedom is None:
            return found
        return found._replace(freedom=self.freedom.each(np.eye(len(found.freedom))))

    @property
    def pilot(self) -> Pilot:
        return self.local.pilot

    def residual_sample(self) -> tuple[Array, Array]:
        return self.local.residual_sample()

    def facts(self) -> Facts:
        facts = self.local.facts()
        phrases = "exponential row weights", f"noise from {' and '.join(facts.phrases)}"
        return replace(facts, share_clipped=0.0, phrases=phrases)
