"""The classes' own labels for a statistic of ``MNLogit``'s parameters.

statsmodels numbers the columns of its ``params`` from 0, whatever the classes are called, and only
its tables use their labels. A statistic's tables do the same.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd

from ..intervals.draws import ParameterDraws


class _Column(int):
    """A column's number, which can be told from any number that the user's function makes."""


def row_labels(value: Any) -> pd.Index | None:
    """A label for each number in a pandas ``value``, in the order in which it is flattened."""
    if isinstance(value, pd.DataFrame):
        return pd.MultiIndex.from_product([value.index, value.columns])
    return value.index if isinstance(value, pd.Series) else None


def class_labels(source: ParameterDraws, func: Callable[[Any], Any]) -> pd.Index | None:
    """`row_labels` of ``func(params)``, with a class wherever a column's number survives in them.

    None unless the parameters have a column for each class.
    """
    params = source.as_params(source.estimate)
    if source.labels is None or not isinstance(params, pd.DataFrame):
        return None
    classes = source.labels.get_level_values(0)[:: len(params)]
    value = func(params.set_axis(pd.Index(map(_Column, params), dtype=object), axis=1))
    if not isinstance(value, pd.Series | pd.DataFrame):
        return None

    def named(label: Any) -> Any:
        return classes[int(label)] if isinstance(label, _Column) else label

    value = value.rename(index=named)
    return row_labels(value.rename(columns=named) if value.ndim == 2 else value)
