"""Intervals and p-values from replicates, defined so that they always agree."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..arrays import Array
from ..exceptions import OptionError, ResamplingWarning, warn
from ..options import one_of

METHODS = ("percentile", "basic", "normal")


def check_interval(alpha: Any, method: str) -> None:
    one_of("method", method, METHODS)
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise OptionError(f"alpha must lie between 0 and 1, such as 0.05 for 95%, not {alpha!r}.")


def aligned(values: Any, labels: Any) -> Any:
    """A Series in the order of ``labels``, if there are any; anything else as it is."""
    if labels is None or not isinstance(values, pd.Series) or values.index.equals(labels):
        return values
    return values.reindex(labels)


def normal_interval(estimate: Array, bse: Array, alpha: float) -> Array:
    return estimate[:, None] + np.outer(bse, [1, -1]) * ndtri(alpha / 2)


def replicate_interval(draws: Array, estimate: Array, alpha: float, method: str) -> Array:
    """Limits, (k, 2), outside which the two-sided p-value is at most ``alpha``."""
    rank = int(alpha / 2 * (len(draws) + 1) + 1e-9)
    if rank == 0:
        warn(
            f"{len(draws)} replicates cannot bound an interval at alpha={alpha:g}. Use n_boot of "
            f"at least {np.ceil(2 / alpha) - 1:.0f}, or method='normal'.",
            ResamplingWarning,
        )
        return np.tile([-np.inf, np.inf], (draws.shape[1], 1))
    limits = np.sort(draws, axis=0)[[rank - 1, -rank]].T
    return limits if method == "percentile" else 2 * estimate[:, None] - limits[:, ::-1]


def replicate_pvalues(draws: Array, value: Any, alternative: str) -> Array:
    one_of("alternative", alternative, ("two-sided", "smaller", "larger"))
    k = draws.shape[1]
    null = np.asarray(value)
    if null.dtype.kind not in "iuf" or null.shape not in ((), (k,)) or np.isnan(null).any():
        raise OptionError(f"value must be a number, or {k} numbers, not {value!r}.")
    larger = (np.sum(draws <= null, axis=0) + 1) / (len(draws) + 1)
    smaller = (np.sum(draws >= null, axis=0) + 1) / (len(draws) + 1)
    if alternative == "two-sided":
        return np.minimum(1.0, 2 * np.minimum(larger, smaller))
    return larger if alternative == "larger" else smaller
