"""Two variants of Algorithm 1: the local response and the global residual bootstraps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils.choices import AutoFlag
from statsmodels_lrb.likelihood.estimate import Estimate

from ..adapters.base import Adapter, Fitted
from ..adapters.categorical import ClassResponse
from ..adapters.numerical import Response
from ..donors import Donors, donor_sampler
from ..neighbors.neighborhoods import Neighborhoods
from ..pilot.pilot import Pilot, fit_pilot
from ..residuals import Residuals, take_residuals
from .base import CONDITIONAL, Description, Plan, Scheme
from .local_residual import LocalResidual, holds_weights
from .neighborhood_rule import NeighborhoodRule


@dataclass(frozen=True)
class LocalResponse(NeighborhoodRule, Scheme):
    """The local response bootstrap (Algorithm 3): each row takes a neighbour's response."""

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


@dataclass(frozen=True)
class GlobalResidual(Scheme):
    """The classical residual bootstrap: Algorithm 1 with one neighbourhood of all the rows."""

    name = "residual"
    title = "the global residual bootstrap"
    assumption = f"{CONDITIONAL}, and assumes that all residuals are alike."

    residual: str | Adapter = "auto"
    correction: bool = True
    fixed_weights: AutoFlag = "auto"
    analytic: bool = False

    def prepare(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> Plan:
        problem = estimate.problem
        pilot = fit_pilot(estimate, None, holds_weights(self.fixed_weights, not self.correction))
        residuals = take_residuals(problem, pilot, self.residual, self.correction, seed)
        all_rows = Neighborhoods.of_groups(np.zeros(problem.n, dtype=np.intp))
        sampler = donor_sampler(residuals, all_rows, tabulate=not self.analytic)
        donors = Donors(residuals, all_rows, sampler, local=False)
        clipped, phrases = residuals.share_clipped(all_rows), (f"{residuals.name} residuals",)
        description = Description(residuals.name, problem.n, clipped, phrases)
        return Plan(estimate, sampler, seed, residuals.pilot, donors, description)
