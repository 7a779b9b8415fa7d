"""Which rows of several models are the same row."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..exceptions import LRBError
from ..plugin.user_data import UserData
from ..problem import Problem


def row_numbers(frames: dict[Any, UserData], problems: dict[Any, Problem]) -> dict[Any, Array]:
    """For each model, a number for each of its rows, which is equal where the row is the same.

    Rows are matched by the labels of the data's index, or if those repeat or are absent, by their
    position in data of one length.
    """
    labels = [frame.model.data.row_labels for frame in frames.values()]
    if all(index is not None and index.is_unique for index in labels) and _same_kind(labels):
        codes = labels[0].append(labels[1:]).factorize()[0]
        parts = np.split(codes, np.cumsum([len(index) for index in labels])[:-1])
        numbers = dict(zip(frames, parts, strict=True))
    else:
        (first, reference), *others = frames.items()
        for name, frame in others:
            if frame.length != reference.length:
                raise LRBError(
                    f"The rows of models {first!r} and {name!r} cannot be matched: their data have "
                    f"{reference.length} and {frame.length} rows, and no index of unique labels in "
                    "common. Build both from one data frame with a unique index."
                )
        numbers = {name: frame.kept for name, frame in frames.items()}

    tables = {name: _named_columns(frames[name]).set_axis(numbers[name]) for name in frames}
    for one, other in combinations(frames, 2):
        covariates = [{v.name for v in problems[name].variables} for name in (one, other)]
        column = _disagreement(tables[one], tables[other], set.intersection(*covariates))
        if column is not None:
            raise LRBError(
                f"The rows of models {one!r} and {other!r} cannot be matched: rows with the same "
                f"label or position have different values of {column!r}. Take subsamples from one "
                "data frame without resetting its index, and give separate samples different "
                "labels. If the rows are the same, give the two variables different names."
            )
    return numbers


def _same_kind(labels: list[pd.Index]) -> bool:
    """Whether labels could be equal at all, as dates and numbers cannot."""
    return len({(index.inferred_type, index.nlevels) for index in labels}) == 1


def _named_columns(frame: UserData) -> pd.DataFrame:
    """The user's own columns on the model's rows, as far as they can be trusted."""
    data = frame.model.data
    if frame.state != "intact" or not (frame.spec or isinstance(data.orig_exog, pd.DataFrame)):
        return frame.table([])
    return frame.data.iloc[frame.rows]


def _disagreement(one: pd.DataFrame, other: pd.DataFrame, covariates: set[str]) -> Any:
    """A column which shows that rows with the same number are different rows; None if none does.

    Users overwrite columns, such as the response in a loop. So it must be a covariate of both
    models, or else every column that varies must differ.
    """
    rows, differing = one.index.intersection(other.index), None
    names = one.columns.intersection(other.columns)
    for name in sorted(names, key=lambda name: name not in covariates) if len(rows) else ():
        left, right = (table[name].loc[rows].astype(object) for table in (one, other))
        if not ((left == right) | left.isna() | right.isna()).all():
            if name in covariates:
                return name
            differing = name
        elif name not in covariates and (left != left.iloc[0]).any():
            return None
    return None if covariates & set(names) else differing
