"""A function of the parameters alone, for `BootstrapDetails.transform`."""

from __future__ import annotations

from functools import partial

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.threads import computing

from ..intervals.estimates import Estimates
from ..intervals.source import Draws
from .statistic import BootstrapStatistic
from .values import Function, class_labels, flattened, settle_constants, values_at


def statistic_of_params(source: Draws, func: Function) -> BootstrapStatistic:
    """The bootstrap distribution of ``func(params)`` over the corrected draws."""
    observed = func(source.as_params(source.estimate))
    estimate = flattened(observed)
    evaluate = partial(values_at, source, func, observed)
    draws = evaluate(source.draws)
    interval_draws = evaluate(source.interval_draws) if source.has_dispersion else draws
    bse = np.where(_estimable(source, func, estimate), source.std(draws), np.nan)
    gradients = source.gradients_at_points(evaluate(source.points)) if source.delta else None
    halfway = None
    if source.count <= len(source.estimate) + 1:
        halfway = evaluate((source.draws + source.estimate) / 2)
    make_draws = partial(np.asarray, interval_draws)  # A lambda could not be pickled.
    estimates = Estimates(
        source, estimate, bse, make_draws, gradients, values=draws, halfway=halfway
    )
    observed, estimates = settle_constants(observed, estimates, func, draws)
    return BootstrapStatistic(
        observed, np.asarray(estimates.values), estimates, class_labels(source, func)
    )


def _estimable(source: Draws, func: Function, estimate: Array) -> Array:
    """A mask, (q,), of the values that do not change along the unidentified directions."""
    largest = np.abs(source.estimate[source.unidentified]).max(initial=1)
    steps = list(source.null.T * largest / 100)
    if steps:
        # Under separation a coefficient is so large that a function such as 1 - exp(b) has
        # levelled off. So a last step goes most of the way back to zero.
        steps.append(-0.99 * source.null @ (source.null.T @ source.estimate))
    estimable = np.ones(len(estimate), dtype=bool)
    for step in steps:
        with computing():
            moved = np.ravel(np.asarray(func(source.as_params(source.estimate + step)), float))
        estimable &= np.abs(moved - estimate) <= 1e-9 * np.abs(estimate)
    return estimable
