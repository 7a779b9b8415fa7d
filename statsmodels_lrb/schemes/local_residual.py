"""The local residual bootstrap: Algorithm 1 of Li, Qin and Li (arXiv:2312.11393)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from ..pilot.pilot import Pilot, fit_pilot
from ..refit.estimate import Estimate
from ..resampling.donors import donor_sampler
from ..resampling.residuals import Residuals, take_residuals
from ..residuals.base import Adapter
from ..threads import together
from .base import Scheme
from .local_plan import LocalPlan
from .neighborhood_rule import NeighborhoodRule


@dataclass(frozen=True)
class LocalResidual(NeighborhoodRule, Scheme):
    """Each row takes a residual from its neighbourhood.

    ``correction=False, pilot=None`` is the algorithm as published.
    """

    name = "local_residual"
    title = "the local residual bootstrap (lrb)"
    source = "Li, Qin and Li (arXiv:2312.11393)"
    also_takes = ("neighbor_data", "strata", "target", "groups", "adjustment")

    residual: str | Adapter = "auto"
    correction: bool = True
    pilot: str | None = "auto"
    fixed_weights: bool | str = "auto"
    analytic: bool = False

    def prepare(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> LocalPlan:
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
        sampler = donor_sampler(residuals, neighbors.neighborhoods, tabulate=not self.analytic)
        # The rest is the same for every scheme. Lines 3 and 8 to 10 are `run.run_bootstrap`: refit
        # each of B replicates, and take the covariance of the estimates. Line 11, the interval,
        # is `inference.estimates.Estimates.conf_int`.
        return LocalPlan(estimate, sampler, seed, residuals, neighbors, self, self.correction)

    def residuals(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> Residuals:
        """The residuals, with the pilot that they are taken from."""
        fixed = holds_weights(self.fixed_weights, self.correction or self.pilot is not None)
        pilot = saved or fit_pilot(estimate, self.pilot, fixed)
        return take_residuals(estimate.problem, pilot, self.residual, self.correction, seed)


def holds_weights(fixed_weights: bool | str, improved: bool) -> bool | None:
    """Whether weights and offsets are held fixed; None leaves that to a test.

    The published algorithms hold them fixed, so "auto" tests only if they are ``improved`` on.
    """
    if fixed_weights == "auto":
        return None if improved else True
    return bool(fixed_weights)
