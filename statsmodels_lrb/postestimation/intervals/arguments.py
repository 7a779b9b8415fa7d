"""Checks of the arguments that every method for intervals and tests takes."""

from __future__ import annotations

from numbers import Real
from typing import get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import IntervalMethod
from statsmodels_lrb.exceptions import OptionError
from statsmodels_lrb.options import one_of

METHODS = get_args(IntervalMethod)


def check_interval(alpha: object, method: object, simultaneous: object = False) -> None:
    one_of("method", method, METHODS)
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise OptionError(f"alpha must lie between 0 and 1, such as 0.05 for 95%, not {alpha!r}.")
    check_flag("simultaneous", simultaneous)


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{name} must be True or False, not {value!r}.")


def null_values(value: ArrayLike, q: int) -> Array:
    """Check the user's null ``value``, and broadcast it to the ``q`` estimates."""
    null = np.asarray(value)
    if null.dtype.kind not in "iuf" or null.shape not in ((), (q,)) or np.isnan(null).any():
        raise OptionError(f"value must be a number, or {q} numbers, not {value!r}.")
    return np.broadcast_to(null, q).astype(float)


def aligned(values: ArrayLike, labels: pd.Index | None) -> ArrayLike:
    """Reorder a Series to match ``labels``. Other values, or any without labels, are unchanged."""
    if labels is None or not isinstance(values, pd.Series) or values.index.equals(labels):
        return values
    return values.reindex(labels)
