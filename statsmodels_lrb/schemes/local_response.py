"""The local response bootstrap: each row takes a neighbour's response."""

from __future__ import annotations

from dataclasses import dataclass

from ..pilot.pilot import Pilot, fit_pilot
from ..refit.estimate import Estimate
from ..resampling.donors import donor_sampler
from ..resampling.residuals import Residuals
from ..residuals.base import Fitted
from ..residuals.response import ClassResponse, Response
from .base import Scheme
from .local_plan import LocalPlan
from .local_residual import LocalResidual, holds_weights
from .neighborhood_rule import NeighborhoodRule


@dataclass(frozen=True)
class LocalResponse(NeighborhoodRule, Scheme):
    """Algorithm 1 with the response as its own residual."""

    name = "local_response"
    title = "the local response bootstrap (lrb)"
    source = LocalResidual.source
    also_takes = ("neighbor_data", "strata")

    correction: bool = True
    fixed_weights: bool | str = "auto"
    analytic: bool = False

    def prepare(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> LocalPlan:
        responses = self.residuals(estimate, seed)
        neighbors = self.neighborhoods(estimate, self.correction, seed, responses)
        sampler = donor_sampler(responses, neighbors.neighborhoods, tabulate=not self.analytic)
        return LocalPlan(estimate, sampler, seed, responses, neighbors, self, self.correction)

    def residuals(self, estimate: Estimate, seed: int) -> Residuals:
        """The responses, in the place of residuals."""
        problem = estimate.problem
        pilot = fit_pilot(estimate, None, holds_weights(self.fixed_weights, self.correction))
        adapter = ClassResponse() if problem.family.categorical else Response()
        fitted = Fitted.at(problem, pilot.predictors, pilot.extra, pilot.n_params)
        return Residuals(None, adapter, problem, pilot, fitted, problem.endog)
