"""The local response bootstrap: each row takes a neighbour's response."""

from __future__ import annotations

from dataclasses import dataclass

from statsmodels_lrb._utils.choices import AutoFlag
from statsmodels_lrb.likelihood.estimate import Estimate

from ..adapters.base import Fitted
from ..adapters.categorical import ClassResponse
from ..adapters.numerical import Response
from ..donors import Donors, donor_sampler
from ..pilot.pilot import Pilot, fit_pilot
from ..residuals import Residuals
from .base import Plan, Scheme
from .local_residual import LocalResidual, holds_weights
from .neighborhood_rule import NeighborhoodRule


@dataclass(frozen=True)
class LocalResponse(NeighborhoodRule, Scheme):
    """Algorithm 1 with the response as its own residual."""

    name = "local_response"
    title = "the local response bootstrap"
    source = LocalResidual.source
    also_takes = ("neighbor_data", "strata")

    correction: bool = True
    fixed_weights: AutoFlag = "auto"
    analytic: bool = False

    def prepare(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> Plan:
        responses = self.residuals(estimate, seed)
        neighbors = self.neighborhoods(estimate, self.correction, seed, responses)
        sampler = donor_sampler(responses, neighbors.neighborhoods, tabulate=not self.analytic)
        donors = Donors(responses, neighbors.neighborhoods, sampler)
        description = self.describe(responses, neighbors)
        return Plan(estimate, sampler, seed, responses.pilot, donors, description)

    def residuals(self, estimate: Estimate, seed: int) -> Residuals:
        """The responses, in the place of residuals."""
        problem = estimate.problem
        pilot = fit_pilot(estimate, None, holds_weights(self.fixed_weights, not self.correction))
        adapter = ClassResponse() if problem.family.categorical else Response()
        fitted = Fitted.at(problem, pilot.predictors, pilot.extra, pilot.n_params)
        return Residuals(None, adapter, problem, pilot, fitted, problem.endog)
