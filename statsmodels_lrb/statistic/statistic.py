"""The bootstrap distribution of any function of a fit."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..display import Displayed
from ..intervals.arguments import aligned, numbers, stacked
from ..intervals.draws import ParameterDraws
from ..intervals.estimates import Estimates
from ..intervals.regression import Regression
from ..intervals.scales import from_scale, straightest, to_scale
from ..plots import estimates as plots
from ..record.replay import replayed
from ..threads import computing
from .class_labels import class_labels, row_labels
from .refits import Deferred, refit_values

#: A function that moves by less than this share of its value has not moved.
_UNMOVED = 1e-9
#: Singular values of the refits below this share of the largest are rounding error.
_RANK_TOLERANCE = 1e-9
#: With fewer draws than this, 2.5% of B + 1 is less than one draw.
_LEAST_FOR_PERCENTILE = 39


class BootstrapStatistic(Displayed):
    """A statistic and its bootstrap distribution, shaped and labelled as the function's value.

    Attributes
    ----------
    estimate
        The statistic on the original fit.
    draws
        From `BootstrapDetails.statistic`, its value on each successful refit, as they came. From
        `BootstrapDetails.transform`, its value on each of the corrected ``draws``.
    bse
        Its standard error, with the correction if the fit used it.
    """

    #: The labels of its tables, where those differ from the estimate's.
    _labels: pd.Index | None = None

    def __init__(
        self, estimate: Any, draws: Array, estimates: Estimates, labels: pd.Index | None = None
    ) -> None:
        self.estimate, self._labels = estimate, labels
        self._shape = np.shape(estimate)
        self._index = estimate.index if isinstance(estimate, pd.Series) else None
        self._draws, self._estimates = draws, estimates

    def _like(self, values: Array) -> Any:
        if self._index is not None:
            return pd.Series(values, self._index)
        return values.reshape(self._shape)[()]

    def _nulls(self, value: Any) -> Any:
        value = aligned(value, self._index)
        return np.ravel(value) if self._shape and np.shape(value) == self._shape else value

    @property
    def draws(self) -> Any:
        if self._index is not None:
            return pd.DataFrame(self._draws, columns=self._index, copy=True)
        return self._draws.reshape(-1, *self._shape).copy()

    @property
    def bse(self) -> Any:
        return self._like(self._estimates.bse.copy())

    def conf_int(
        self, alpha: float = 0.05, method: str = "percentile", simultaneous: bool = False
    ) -> Any:
        """Lower and upper limits, along the last axis; see `BootstrapDetails.conf_int`.

        A "normal" interval is symmetric on the identity, log or logit scale, whichever makes the
        statistic most nearly linear. So an odds ratio's is the exponential of its coefficient's.
        """
        limits = self._estimates.conf_int(alpha, method, simultaneous)
        if self._index is not None:
            return pd.DataFrame(limits, self._rows)
        return limits.reshape(*self._shape, 2)

    def pvalues(
        self, value: Any = 0, alternative: str = "two-sided", adjust: str | None = None
    ) -> Any:
        """P-values from the draws; see `BootstrapDetails.pvalues`."""
        return self._like(self._estimates.pvalues(self._nulls(value), alternative, adjust))

    def summary_frame(
        self,
        alpha: float = 0.05,
        method: str = "percentile",
        simultaneous: bool = False,
        value: Any = 0,
    ) -> pd.DataFrame:
        """A frame of ``estimate``, ``bse``, ``lower``, ``upper`` and ``pvalue``.

        The p-value tests ``value``: pass 1 for a ratio. With ``simultaneous=True`` it is adjusted
        by max-t. The other arguments are those of `conf_int`.
        """
        table = self._estimates.table(alpha, method, simultaneous, self._nulls(value))
        return table.set_axis(self._rows)

    def plot(
        self,
        alpha: float = 0.05,
        method: str = "percentile",
        simultaneous: bool = False,
        value: float | None = None,
        ax: Any = None,
    ) -> Any:
        """Plot each estimate with its interval, and a line at ``value``; returns the figure."""
        table = self.summary_frame(alpha, method, simultaneous)
        return plots.forest(table, "Estimate", plots.level(alpha, simultaneous), value, ax)

    @property
    def _rows(self) -> pd.Index:
        labels = row_labels(self.estimate) if self._labels is None else self._labels
        if labels is not None:
            return labels
        if len(self._shape) > 1:
            return pd.MultiIndex.from_product([range(size) for size in self._shape])
        return pd.RangeIndex(self._draws.shape[1])

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        method = displayed_method(self._estimates.source)
        table = self.summary_frame(method=method).drop(columns="pvalue")
        kind = "normal draws" if self._estimates.source.normal else "replicates"
        title = f"Bootstrap statistic from {len(self._draws)} {kind}"
        return title, table, [f"The limits are those of a 95% {method} interval."]


def displayed_method(source: ParameterDraws) -> str:
    """The percentile interval, if there are draws enough for one at 95%."""
    return "percentile" if source.count >= _LEAST_FOR_PERCENTILE else "normal"


def of_params(source: ParameterDraws, func: Callable[[Any], Any]) -> BootstrapStatistic:
    """The statistic ``func(params)`` over the corrected draws."""

    def over(points: Array) -> Array:
        return stacked((func(source.as_params(point)) for point in points), observed)

    observed = func(source.as_params(source.estimate))
    centre, draws = numbers(observed), over(source.draws)
    for_intervals = draws if source.interval_draws is source.draws else over(source.interval_draws)
    bse = source.std(draws)
    # What is estimable stays as it is along the directions that the data leave open. Far out along
    # one, a function such as 1 - exp(b) has levelled off, so a last step goes most of the way back.
    steps = list(source.null.T * np.abs(source.estimate[source.unidentified]).max(initial=1) / 100)
    if steps:
        steps.append(-0.99 * source.null @ (source.null.T @ source.estimate))
    for step in steps:
        with computing():
            moved = np.ravel(np.asarray(func(source.as_params(source.estimate + step)), float))
        bse[~(np.abs(moved - centre) <= _UNMOVED * np.abs(centre))] = np.nan
    gradients = source.gradients_at_points(over(source.points)) if source.delta else None
    halfway = None
    if source.count <= len(source.estimate) + 1:
        # Any function is linear in the parameters over so few draws.
        halfway = over((source.draws + source.estimate) / 2)
    make_draws = partial(np.asarray, for_intervals)
    estimates = Estimates(source, centre, bse, make_draws, gradients, values=draws, halfway=halfway)
    return BootstrapStatistic(observed, draws, estimates, class_labels(source, func))


def of_refits(wrapped: Any, func: Callable[[Any], Any]) -> BootstrapStatistic:
    """The statistic ``func(results)`` over the refits of the result ``wrapped``."""
    replay = replayed(wrapped._results)
    source, observed = ParameterDraws(wrapped, replay), func(wrapped)
    centre = numbers(observed)
    values = refit_values(source, wrapped._results, replay, func)
    raw = draws = for_intervals = stacked(values, observed)
    if source.recentred:
        params = replay.params
        with computing():
            pairs = zip(raw.T, centre, strict=True)
            draws = np.column_stack([_corrected(d, e, params, source.draws) for d, e in pairs])
            for_intervals = _with_dispersion(source, draws, centre)
    make_draws = partial(np.asarray, for_intervals)
    estimates = Estimates(source, centre, source.std(draws), make_draws, values=draws)
    labels = class_labels(source, lambda params: func(Deferred(params, lambda: wrapped)))
    return BootstrapStatistic(observed, raw, estimates, labels)


def _with_dispersion(source: ParameterDraws, draws: Array, centre: Array) -> Array:
    """``draws``, with their part in a dispersion parameter moved as its own draws were."""
    if source.interval_draws is source.draws:
        return draws
    regression = Regression.on(source.draws)
    scales = straightest(draws, centre, regression.basis)
    scaled = to_scale(draws, scales)
    moved = (source.interval_draws - source.draws) @ regression.slopes(scaled)
    return from_scale(scaled + moved, scales)


def _corrected(draws: Array, estimate: float, params: Array, adjusted: Array) -> Array:
    """Correct one statistic's draws, (B,), as ``params`` became ``adjusted``, each (B, k).

    The part that is linear in the parameters follows them exactly, and the rest is stretched by
    their average factor. A positive statistic whose logarithm is the more nearly linear, such
    as an odds ratio, is corrected on that scale.
    """
    before, after = params - params.mean(axis=0), adjusted - adjusted.mean(axis=0)
    units = np.where(before.any(axis=0), before.std(axis=0), 1.0)
    before, after = before / units, after / units
    if np.ptp(draws) == 0 or not before.any():
        return draws - draws[0] + estimate
    average = np.sqrt(np.sum(after**2) / np.sum(before**2))

    def move(values: Array) -> tuple[float, Array]:
        values = values - values.mean()
        slopes = np.linalg.lstsq(before, values, rcond=_RANK_TOLERANCE)[0]
        rest = values - before @ slopes
        return rest @ rest / (values @ values), after @ slopes + average * rest

    misfit, deviations = move(draws)
    if estimate > 0 and draws.min() > 0:
        log_misfit, log_deviations = move(np.log(draws))
        if log_misfit < misfit:
            return estimate * np.exp(log_deviations)
    return estimate + deviations
