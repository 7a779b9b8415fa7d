"""Check, flatten and label the values that the user's function returns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import LRBError, OptionError, listing

from ..intervals.estimates import Estimates
from ..intervals.source import Draws

#: The user's function, of a statsmodels result or of its ``params``.
Function = Callable[[Any], Any]


def check_function(func: object, example: str) -> None:
    if not callable(func):
        raise OptionError(f"func must be a function, such as {example}, not {func!r}.")


def flattened(value: Any, where: str = "the original fit") -> Array:
    """Flatten one value of the function to (q,), and raise unless it is real and finite."""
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
        fault = "NaN" if np.isnan(array).any() else "an infinite value"
        raise LRBError(
            f"The function must return finite numbers, but gave {fault}{labels} on {where}. It "
            "has to be defined for every value that the parameters could take."
        )
    return array.ravel()


def stacked(values: Iterable[Any], observed: Any) -> Array:
    """Stack the function's ``values`` on the replicates, (B, q), aligned with ``observed``."""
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
        rows.append(flattened(value, f"replicate {b}"))
    return np.array(rows)


def values_at(source: Draws, func: Function, observed: Any, points: Array) -> Array:
    """Evaluate ``func(params)`` at each of ``points``, (m, k), and stack the values, (m, q)."""
    return stacked((func(source.as_params(point)) for point in points), observed)


def settle_constants(
    observed: Any, estimates: Estimates, func: Function, values: Array | None = None
) -> tuple[Any, Estimates]:
    """Return ``observed`` and ``estimates`` with rounding error removed from constant entries.

    An entry of ``func(params)`` that varies only by rounding error gets a standard error of zero,
    and becomes exactly zero if it is zero up to rounding. ``values``, (B, q), are the function's
    values at the draws, if they are already known.
    """
    source, estimate = estimates.source, estimates.estimate
    evaluate = partial(values_at, source, func, observed)

    # Skip a function that is random itself, since its noise would be taken for rounding error.
    if not np.array_equal(evaluate(source.estimate[None])[0], estimate):
        return observed, estimates
    values = evaluate(source.draws) if values is None else values
    estimates = estimates.settled(source.settled(evaluate, estimate, estimates.bse, values))
    if (zeroed := estimates.estimate != estimate).any():
        observed = observed - np.reshape(np.where(zeroed, estimate, 0), np.shape(observed))[()]
    return observed, estimates


def row_labels(value: Any) -> pd.Index | None:
    """A label for each number in a pandas ``value``, in the order in which it is flattened."""
    if isinstance(value, pd.DataFrame):
        return pd.MultiIndex.from_product([value.index, value.columns])
    return value.index if isinstance(value, pd.Series) else None


class _Column(int):
    """A column number, of a type that tells it apart from any label that the function makes."""


def class_labels(source: Draws, func: Function) -> pd.Index | None:
    """`row_labels` of ``func(params)``, with ``MNLogit``'s classes in place of their numbers.

    statsmodels numbers the columns of that model's ``params`` from 0, and only its tables use the
    classes' labels. A statistic's tables do the same. For other models it gives None.
    """
    params = source.as_params(source.estimate)
    if source.labels is None or not isinstance(params, pd.DataFrame):
        return None
    classes = source.labels.get_level_values(0)[:: len(params)]
    value = func(params.set_axis(pd.Index(map(_Column, params), dtype=object), axis=1))
    if not isinstance(value, pd.Series | pd.DataFrame):
        return None

    def named(label: Hashable) -> Hashable:
        return classes[int(label)] if isinstance(label, _Column) else label

    value = value.rename(index=named)
    return row_labels(value.rename(columns=named) if value.ndim == 2 else value)
