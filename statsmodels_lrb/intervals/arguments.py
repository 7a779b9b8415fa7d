"""Checks of the arguments of ``res.lrb``'s methods, and of what a user's function returns."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..exceptions import LRBError, OptionError, listing
from ..options import one_of

METHODS = ("percentile", "basic", "normal", "bca", "studentized")
ALTERNATIVES = ("two-sided", "smaller", "larger")


def check_interval(alpha: Any, method: str, simultaneous: Any = False) -> None:
    one_of("method", method, METHODS)
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise OptionError(f"alpha must lie between 0 and 1, such as 0.05 for 95%, not {alpha!r}.")
    check_flag("simultaneous", simultaneous)


def check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{name} must be True or False, not {value!r}.")


def null_values(value: Any, q: int) -> Array:
    """The user's ``value`` of the null hypothesis, for each of ``q`` estimates."""
    null = np.asarray(value)
    if null.dtype.kind not in "iuf" or null.shape not in ((), (q,)) or np.isnan(null).any():
        raise OptionError(f"value must be a number, or {q} numbers, not {value!r}.")
    return np.broadcast_to(null, q).astype(float)


def aligned(values: Any, labels: Any) -> Any:
    """A Series in the order of ``labels``, if there are any; anything else as it is."""
    if labels is None or not isinstance(values, pd.Series) or values.index.equals(labels):
        return values
    return values.reindex(labels)


def stacked(values: Iterable[Any], observed: Any) -> Array:
    """The function's value on each replicate, (B, q), in the order of its value on the fit."""
    shape, rows = np.shape(observed), []
    for b, value in enumerate(values):
        if np.shape(value) != shape:
            raise LRBError(
                f"The function must return one shape for every fit, but gave {shape} on the "
                f"original and {np.shape(value)} on replicate {b}."
            )
        if isinstance(observed, pd.Series | pd.DataFrame) and type(value) is type(observed):
            try:
                value = value.reindex_like(observed)
            except ValueError as error:
                raise LRBError(
                    "The function must return the same labels for every fit, but repeated some on "
                    f"replicate {b}. Resampled rows are not the fit's own: use predict(data)."
                ) from error
        rows.append(numbers(value, f"replicate {b}"))
    return np.array(rows)


def numbers(value: Any, where: str = "the original fit") -> Array:
    """What the user's function returned, flattened."""
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise LRBError(
            f"The function must return a number or an array, not {type(value).__name__}."
        ) from error
    if not array.size:
        raise LRBError(f"The function must return some numbers, but gave none on {where}.")
    if not (finite := np.isfinite(array)).all():
        labels = f" for {listing(value.index[~finite])}" if isinstance(value, pd.Series) else ""
        found = "NaN" if np.isnan(array).any() else "an infinite value"
        raise LRBError(
            f"The function must return finite numbers, but gave {found}{labels} on {where}. It "
            "has to be defined for every value that the parameters could take."
        )
    return array.ravel()


def check_function(func: Any, example: str) -> None:
    if not callable(func):
        raise OptionError(f"func must be a function, such as {example}, not {func!r}.")
