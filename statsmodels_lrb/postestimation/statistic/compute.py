"""Compute a `BootstrapStatistic` from a function of the parameters, or of whole refits.

These serve `BootstrapDetails.transform` and `BootstrapDetails.statistic`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, SupportsIndex

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.results.replay import Replay, replayed, replicate_results

from ..intervals.draws import ParameterDraws
from ..intervals.estimates import Estimates
from ..intervals.linearization import Regression, from_scale, most_linear_scale, to_scale
from ..intervals.source import Draws
from .held_data import check_held_data
from .predictor import Predictor
from .statistic import BootstrapStatistic
from .values import Function, class_labels, flattened, settle_constants, stacked, values_at


def statistic_of_params(
    source: Draws, func: Function, corrections: Callable[[Array], tuple[Array, Array]] | None = None
) -> BootstrapStatistic:
    """The bootstrap distribution of ``func(params)`` over the corrected draws.

    ``corrections`` maps the function's gradients to a factor on each of its standard errors, and to
    their degrees of freedom.
    """
    observed = func(source.as_params(source.estimate))
    estimate = flattened(observed)
    evaluate = partial(values_at, source, func, observed)
    gradients = source.gradients_at_points(evaluate(source.points)) if source.delta else None
    draws = at_draws = evaluate(source.draws)
    df = None
    if corrections is not None and gradients is not None:
        with computing():
            factors, df = corrections(gradients)
        evaluate = partial(_at_stretched_points, evaluate, source.estimate, factors)
        if np.any(factors != 1):
            draws = evaluate(source.draws)
    interval_draws = evaluate(source.interval_draws) if source.has_dispersion else draws
    bse = np.where(_estimable(source, func, estimate), source.std(draws), np.nan)
    halfway = None
    if source.count <= len(source.estimate) + 1:
        halfway = evaluate((source.draws + source.estimate) / 2)
    make_draws = partial(np.asarray, interval_draws)  # A lambda could not be pickled.
    estimates = Estimates(
        source, estimate, bse, make_draws, gradients, values=draws, halfway=halfway, df=df
    )
    observed, estimates = settle_constants(observed, estimates, func, at_draws)
    return BootstrapStatistic(
        observed, np.asarray(estimates.values), estimates, class_labels(source, func)
    )


def _at_stretched_points(
    evaluate: Callable[[Array], Array], centre: Array, factors: Array, points: Array
) -> Array:
    """Each function at the ``points``, moved from the ``centre`` by its own factor."""
    values = evaluate(points)
    for factor in np.unique(factors[factors != 1]):
        own = factors == factor
        values[:, own] = evaluate(centre + factor * (points - centre))[:, own]
    return values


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


def statistic_of_refits(wrapped: Any, func: Function) -> BootstrapStatistic:
    """The bootstrap distribution of ``func(results)`` over the refits of the result ``wrapped``."""
    replay = replayed(wrapped._results)
    source, observed = ParameterDraws(wrapped, replay), func(wrapped)
    estimate = flattened(observed)
    refits: list[_LazyResult] = []
    # Under the population target, `check_held_data` must see what a function reads.
    predictor = None if source.rows_are_sampled else Predictor(wrapped._results)
    values = _values_on_refits(source, wrapped._results, replay, func, refits, predictor)
    raw = stacked(values, observed)
    draws = interval_draws = raw
    if source.recentred:
        with computing():
            draws = interval_draws = _corrected(
                raw, estimate, replay.replicates.params, source.draws
            )
            if source.has_dispersion:
                # The part that is linear in the dispersion follows its confidence distribution.
                regression = Regression.on(source.draws)
                scales = most_linear_scale(draws, estimate, regression)
                scaled = to_scale(draws, scales)
                shifts = (source.interval_draws - source.draws) @ regression.slopes(scaled)
                interval_draws = from_scale(scaled + shifts, scales)
    make_draws = partial(np.asarray, interval_draws)  # A lambda could not be pickled.
    estimates = Estimates(source, estimate, source.std(draws), make_draws, values=draws)

    def of_params(params: Any) -> Any:
        return func(_LazyResult(params, lambda: wrapped, predictor))

    if all(refit._built is None for refit in refits):
        observed, estimates = settle_constants(observed, estimates, of_params)
    return BootstrapStatistic(observed, raw, estimates, class_labels(source, of_params))


class _LazyResult:
    """A proxy that holds a refit's ``params``, and builds the full result on any other access.

    With a ``predictor`` it also predicts for other rows.
    """

    def __init__(self, params: Any, build: Callable[[], Any], predictor: Predictor | None) -> None:
        self.params, self._build, self._built, self._predictor = params, build, None, predictor

    def predict(self, exog: Any = None, *args: Any, **kwargs: Any) -> Any:
        if exog is None or self._predictor is None:
            return self._result().predict(exog, *args, **kwargs)
        return self._predictor(self.params, exog, *args, **kwargs)

    def _result(self) -> Any:
        if self._built is None:
            self._built = self._build()
        return self._built

    def __getattr__(self, name: str) -> Any:
        return getattr(self._result(), name)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._result())

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return self._result().__reduce_ex__(protocol)


def _values_on_refits(
    source: ParameterDraws,
    results: Any,
    replay: Replay,
    func: Function,
    lazy: list[_LazyResult],
    predictor: Predictor | None,
) -> Iterator[Any]:
    """Yield ``func`` of each refit, and append each `_LazyResult` that was used to ``lazy``.

    Building a statsmodels result costs far more than most functions do. So refits are lazy until
    ``func`` reads more than ``params``. The remaining refits are then built in one pass over the
    data.
    """

    def build(b: int) -> Any:
        return next(replicate_results(results, replay, b))

    values = []
    for b, params in enumerate(replay.replicates.params):
        refit = _LazyResult(source.as_params(params), partial(build, b), predictor)
        lazy.append(refit)
        values.append(func(refit))
        yield values[-1]
        if refit._built is not None:
            break
    else:
        return
    for refit in replicate_results(results, replay, len(values)):
        values.append(func(refit))
        yield values[-1]
    check_held_data(results, replay, func, values, source.rows_are_sampled)


def _corrected(draws: Array, estimate: Array, params: Array, adjusted: Array) -> Array:
    """Give the statistics' ``draws``, (B, q), the correction that the parameters' draws received.

    ``params`` and ``adjusted``, each (B, k), are the parameters before and after their correction.
    Each statistic is regressed on ``params``. Its fitted part is evaluated at ``adjusted``, and its
    residual is multiplied by the root mean square of the ratios of the parameters' standard
    deviations. A positive statistic whose logarithm is more nearly linear, such as an odds ratio,
    is corrected on the log scale.
    """
    regression, varies = Regression.on(params, 1e-9), np.ptp(params, axis=0) > 0
    if not varies.any():
        return draws - draws[0] + estimate
    factor = np.sqrt(np.mean(adjusted[:, varies].var(axis=0) / params[:, varies].var(axis=0)))
    scales = most_linear_scale(draws, estimate, regression, try_logit=False)
    scaled = to_scale(draws, scales)
    slopes = regression.slopes(scaled)
    residuals = scaled - scaled.mean(axis=0) - (params - params.mean(axis=0)) @ slopes
    deviations = (adjusted - adjusted.mean(axis=0)) @ slopes + factor * residuals
    corrected = from_scale(to_scale(estimate, scales) + deviations, scales)
    return np.where(np.ptp(draws, axis=0) > 0, corrected, estimate)
