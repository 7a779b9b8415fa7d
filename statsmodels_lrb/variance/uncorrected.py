"""The closed form of the replicates as they come, off-centre and uncorrected."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..refit.estimate import Estimate, information_at_optimum
from ..refit.newton import newton
from ..refit.objective import Objective
from ..resampling.sampler import ListedSampler
from .closed_form import ClosedForm

#: The centre is fitted to every possible class if that makes a design of at most this many
#: numbers, and otherwise to drawn responses with this many rows in all.
_MOST_STACKED = 2_000_000
_SAMPLED_ROWS = 16_000
#: The centre only starts the refits, and places a covariance that changes slowly with it.
_TOLERANCE = 1e-2


def uncorrected_form(
    estimate: Estimate, sampler: ListedSampler, rng: np.random.Generator
) -> ClosedForm:
    """The sandwich of the rows' score variances, where the mean score vanishes."""
    objective, n = estimate.objective, estimate.problem.n
    if objective.family.linear_score:
        centre, information = _centre(estimate, objective, sampler.moments[0])
    else:
        # The score is not linear in the response, so fit all the outcomes at once, as more rows.
        if sampler.lists_classes and objective.design.size * sampler.width < _MOST_STACKED:
            values, chances = sampler.listing(slice(0, n))
            assert chances is not None
        else:
            values = sampler.batch(rng, -(-_SAMPLED_ROWS // n)).endog
            chances = np.full(values.shape, 1 / len(values))
        copies, rows = np.nonzero(chances)
        stacked = objective.take(rows)
        stacked = replace(stacked, weights=stacked.weights * chances[copies, rows])
        centre, information = _centre(estimate, stacked, values[copies, rows])
    return ClosedForm.of(centre, information, sampler.meat(objective, centre, np.ones(n)))


def _centre(estimate: Estimate, objective: Objective, endog: Array) -> tuple[Array, Array]:
    """The fit to ``endog``, (k,), and its information; the estimate's own if that fit fails."""
    found, converged = newton(objective, estimate.theta, endog[None], tolerance=_TOLERANCE)
    if not converged[0]:
        return estimate.theta, estimate.information
    return found[0], information_at_optimum(objective, found[0], endog)
