"""The population target: the rows are a sample, so the covariates vary too."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from ..arrays import Array
from ..pilot.pilot import Pilot
from ..refit.estimate import Estimate
from ..variance.closed_form import ClosedForm
from ..variance.clustered import POWERS
from ..variance.concentration import Concentration
from ..variance.freedom import Freedom
from ..variance.sandwich import sandwich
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
    adjustment: str = "auto"

    def prepare(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> PopulationPlan:
        local = replace(self.local, analytic=True).prepare(estimate, seed, saved)
        sampler = ExponentialWeights(estimate.problem.endog)
        return PopulationPlan(estimate, sampler, seed, local, self.adjustment)


@dataclass(frozen=True)
class PopulationPlan(Plan):
    curvature = False

    local: LocalPlan
    adjustment: str

    @property
    def _kind(self) -> str:
        """The sandwich. For single rows CR2 is HC2, and CR3 is HC3."""
        return self.local.kind if self.adjustment == "auto" else self.adjustment.replace("CR", "HC")

    @cached_property
    def corrected(self) -> ClosedForm | None:
        return self.population if self.local.correction else None

    @cached_property
    def population(self) -> ClosedForm:
        return sandwich(self.estimate, self._kind, borrow=True)

    @property
    def conditional(self) -> ClosedForm:
        return self.local.conditional

    @property
    def uses_t(self) -> bool:
        return self.local.correction

    @cached_property
    def freedom(self) -> Freedom | None:
        if not self.local.correction:
            return None
        return Freedom.of_rows(self.estimate, POWERS.get(self.adjustment, POWERS["CR2"]))

    def concentration(self) -> Concentration:
        found = super().concentration()
        if self.freedom is None:
            return found
        return found._replace(freedom=self.freedom.each())

    @property
    def pilot(self) -> Pilot:
        return self.local.pilot

    def residual_sample(self) -> tuple[Array, Array]:
        return self.local.residual_sample()

    def facts(self) -> Facts:
        facts = self.local.facts()
        phrases = "exponential row weights", f"noise from {' and '.join(facts.phrases)}"
        estimator, notes = f"the {self._kind} sandwich", []
        if self.estimate.problem.strata is not None:
            notes.append(
                "Under the population target strata change no error. They only limit the "
                "neighbours from which the noise is told, and are no survey design."
            )
        return replace(
            facts, share_clipped=0.0, phrases=phrases, notes=tuple(notes), estimator=estimator
        )
