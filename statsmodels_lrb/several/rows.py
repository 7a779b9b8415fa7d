"""Which rows of several models are the same row."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from pandas.util import hash_pandas_object

from ..arrays import Array
from ..exceptions import LRBError, LRBWarning, listing, warn
from ..plugin.user_data import UserData
from ..plugin.variables import find_column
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
        pair = f"The rows of models {one!r} and {other!r}"
        covariates = [{v.name for v in problems[name].variables} for name in (one, other)]
        column = _disagreement(tables[one], tables[other], set.intersection(*covariates))
        if column is not None:
            raise LRBError(
                f"{pair} cannot be matched: rows with the same label or position have different "
                f"values of {column!r}. Take subsamples from one data frame without resetting its "
                "index, and give separate samples different labels. If the rows are the same, give "
                "the two variables different names."
            )
        if _are_relabelled(tables[one], tables[other]):
            raise LRBError(
                f"{pair} cannot be matched: they have the same values under different labels. "
                "Give both data frames one index."
            )
        if not _show_one_order(frames[one], frames[other]):
            warn(
                f"{pair} were matched by position, but they have no column in common that shows "
                "them to be the same rows in the same order. If they are not, comparisons between "
                "the models are wrong. Build them from pandas data, whose index names the rows.",
                LRBWarning,
            )
    return numbers


def overlap_note(numbers: dict[Any, Array]) -> str:
    """A sentence on how many rows the models share, from their `row_numbers`."""
    counts = np.bincount(np.concatenate(list(numbers.values())))
    total, shared = np.count_nonzero(counts), np.sum(counts == len(numbers))
    if shared == total:
        return f"The models have the same {total:,} rows."
    sizes = listing(f"{name} has {len(rows):,}" for name, rows in numbers.items())
    return f"Of the {total:,} rows, {shared:,} are in every model; {sizes}."


def _same_kind(labels: list[pd.Index]) -> bool:
    """Whether labels could be equal at all, as dates and numbers cannot."""
    return len({(index.inferred_type, index.nlevels) for index in labels}) == 1


def _show_one_order(one: UserData, other: UserData) -> bool:
    """Whether both models have labels, or else some response or covariate in common."""
    if all(frame.model.data.row_labels is not None for frame in (one, other)):
        return True
    _, *rows = np.intersect1d(one.kept, other.kept, return_indices=True)
    left, right = (
        [column[at] for column in (frame.model.endog, *frame.design.values())]
        for frame, at in zip((one, other), rows, strict=True)
    )
    return any(len(np.unique(c)) > 1 and find_column(c, right) is not None for c in left)


def _are_relabelled(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether two tables with no label in common are, or one is part of, the same distinct rows."""
    names = one.columns.intersection(other.columns)
    if not len(names) or len(one.index.intersection(other.index)):
        return False
    hashes = (hash_pandas_object(table[names].astype(str), index=False) for table in (one, other))
    smaller, larger = sorted(hashes, key=len)
    return smaller.nunique() > len(smaller) / 2 and smaller.isin(larger).all()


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
