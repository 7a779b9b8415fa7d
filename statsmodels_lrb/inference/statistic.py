"""The bootstrap distribution of any function of a fit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..exceptions import LRBError
from .intervals import (
    aligned,
    check_interval,
    normal_interval,
    replicate_interval,
    replicate_pvalues,
)


def _corrected(draws: Array, estimate: float, params: Array, adjusted: Array) -> Array:
    """Correct one statistic's draws as the parameters' were corrected.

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
        slopes = np.linalg.lstsq(before, values, rcond=1e-9)[0]
        rest = values - before @ slopes
        return rest @ rest / (values @ values), after @ slopes + average * rest

    misfit, deviations = move(draws)
    if estimate > 0 and draws.min() > 0:
        log_misfit, log_deviations = move(np.log(draws))
        if log_misfit < misfit:
            return estimate * np.exp(log_deviations)
    return estimate + deviations


class BootstrapStatistic:
    """A statistic and its bootstrap distribution, shaped and labelled as the function's value.

    Attributes
    ----------
    estimate
        The statistic on the original fit.
    draws
        Its value on each successful refit, as they came.
    bse
        Its standard error, with the correction if the fit used it.
    """

    def __init__(
        self, estimate: Any, draws: list[Any], params: Array, adjusted: Array | None
    ) -> None:
        self.estimate = estimate
        self._shape = np.shape(estimate)
        self._index = estimate.index if isinstance(estimate, pd.Series) else None
        self._centre = numbers(estimate, self._shape)
        self._raw = np.array([numbers(aligned(draw, self._index), self._shape) for draw in draws])
        self._draws = self._raw
        if adjusted is not None:
            pairs = zip(self._raw.T, self._centre, strict=True)
            self._draws = np.array([_corrected(d, e, params, adjusted) for d, e in pairs]).T
        self._bse = self._draws.std(axis=0, ddof=adjusted is not None)

    def _like(self, values: Array) -> Any:
        if self._index is not None:
            return pd.Series(values, self._index)
        return values.reshape(self._shape)[()]

    @property
    def draws(self) -> Any:
        if self._index is not None:
            return pd.DataFrame(self._raw, columns=self._index, copy=True)
        return self._raw.reshape(-1, *self._shape).copy()

    @property
    def bse(self) -> Any:
        return self._like(self._bse.copy())

    def conf_int(self, alpha: float = 0.05, method: str = "percentile") -> Any:
        """Lower and upper limits, along the last axis; see `BootstrapDetails.conf_int`."""
        check_interval(alpha, method)
        if method == "normal":
            limits = normal_interval(self._centre, self._bse, alpha)
        else:
            limits = replicate_interval(self._draws, self._centre, alpha, method)
        if self._index is not None:
            return pd.DataFrame(limits, self._index)
        return limits.reshape(*self._shape, 2)

    def pvalues(self, value: Any = 0, alternative: str = "two-sided") -> Any:
        """P-values from the draws; see `BootstrapDetails.pvalues`."""
        return self._like(replicate_pvalues(self._draws, aligned(value, self._index), alternative))

    def __repr__(self) -> str:
        table = pd.DataFrame({"estimate": self._centre, "bse": self._bse}, self._index)
        return f"Bootstrap statistic from {len(self._raw)} replicates\n{table}"


def numbers(value: Any, shape: tuple[int, ...]) -> Array:
    """What the user's function returned, flattened."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise LRBError(
            f"The statistic must return a number or an array, not {type(value).__name__}."
        ) from error
    if array.shape != shape or not np.isfinite(array).all():
        raise LRBError(
            f"The statistic must return finite numbers of one shape, {shape}, for every fit, but "
            f"gave {value!r}."
        )
    return array.ravel()
