"""Whether weights, offsets or trials predict the response, given the covariates.

Follow-up time, class weights and weights made from the response all do. A variance conditional on
them would be nearly zero, so they are then taken as part of the outcome.
"""

from __future__ import annotations

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.likelihood.problem import Problem

from .basis import quantile_knots
from .growing import GrowingFit
from .working import WorkingModel

#: The ranks of the weights and of the offset are interpolated between this many quantiles.
_KNOTS = 64


def _ranks(values: Array) -> Array:
    """Approximate mid-ranks, scaled to lie between -1 and 1."""
    ordered = np.sort(values[:: 1 + len(values) // 20_000])
    levels = np.linspace(0, 1, _KNOTS)
    return np.interp(values, *quantile_knots(ordered, levels, 2 * levels - 1))


def depends_on_weights(fit: GrowingFit, problem: Problem) -> bool:
    """Whether the weights, offset or trials predict the response, given the covariates.

    Follow-up time, class weights and weights made from the response all do. A variance conditional
    on them would be nearly zero, so they are then taken as part of the outcome. The test is the
    robust score test of adding the ranks of the weights and offset, and their squares.
    """
    given = (problem.weights, problem.offset)
    ranks = [_ranks(v) for v in given if np.ptp(v) > 1e-12 * np.abs(v).max()]
    if not ranks:
        return False
    return (
        WorkingModel(fit).sandwich_p_value(np.stack([*ranks, *np.square(ranks)]))
        < tuning.WEIGHTS_LEVEL
    )
