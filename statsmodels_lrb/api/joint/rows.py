"""Matching the rows of several models, and checking the match."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from pandas.util import hash_array

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.dependence.sample import Sample
from statsmodels_lrb.exceptions import LRBError, LRBWarning, listing, warn
from statsmodels_lrb.models.user_data import UserData
from statsmodels_lrb.models.variables import find_column

#: The hash of a missing value.
_MISSING = np.uint64(0)


def row_numbers(frames: dict[Any, UserData], problems: dict[Any, Sample]) -> dict[Any, Array]:
    """For each model, an identifier of each row. A row has the same one in every model.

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

    tables = {
        name: _Table(frame, numbers[name], {v.name for v in problems[name].variables})
        for name, frame in frames.items()
    }
    for one, other in combinations(frames, 2):
        if tables[one].shares_frame(tables[other]):
            continue
        pair = f"The rows of models {one!r} and {other!r}"
        if mismatch := _mismatch(tables[one], tables[other]):
            raise LRBError(f"{pair} cannot be matched: {mismatch}")
        if not _same_order_is_evident(frames[one], frames[other]):
            warn(
                f"{pair} were matched by position, but their columns do not show them to be the "
                "same rows in the same order. If they are not, comparisons between the models are "
                "wrong. Build them from pandas data, whose index names the rows.",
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
    """Whether the indexes have comparable labels, which dates and numbers are not."""
    return len({(index.inferred_type, index.nlevels) for index in labels}) == 1


@dataclass(frozen=True)
class _Table:
    """A model's data, the `row_numbers` of its rows, and the names of its covariates."""

    frame: UserData
    numbers: Array
    covariates: set[str]

    @cached_property
    def has_frame(self) -> bool:
        """Whether the model has a formula whose data still hold its rows."""
        return self.frame.spec is not None and self.frame.state == "intact"

    def shares_frame(self, other: _Table) -> bool:
        """Whether both models' rows are those of one data frame."""
        return self.has_frame and other.has_frame and self.frame.data is other.frame.data

    @cached_property
    def columns(self) -> dict[Any, Array]:
        """The `_hashes` of each column of the formula's data, or else of the named design."""
        frame, model = self.frame, self.frame.model
        if self.has_frame:
            return {name: _hashes(values) for name, values in frame.data.items()}
        if not isinstance(model.data.orig_exog, pd.DataFrame):
            return {}
        columns = dict(frame.design)
        # statsmodels calls any unnamed response y.
        if frame.spec or getattr(model.data.orig_endog, "name", None):
            columns.setdefault(str(model.endog_names), model.endog)
        return {name: _hashes(values) for name, values in columns.items()}

    def values(self, names: list[Any], rows: Array | slice) -> Array:
        """The columns ``names`` on some of the model's ``rows``, (columns, rows)."""
        if self.has_frame and self.frame.rows is not None:
            rows = self.frame.rows[rows]
        return np.array([self.columns[name][rows] for name in names])


def _mismatch(one: _Table, other: _Table) -> str | None:
    """The evidence that two models' rows are wrongly matched, with advice; or None."""
    names = [name for name in one.columns if name in other.columns]
    if not names:
        return None
    shared, *rows = np.intersect1d(one.numbers, other.numbers, return_indices=True)
    if not len(shared):
        hashes = (_row_hashes(table.values(names, slice(None))) for table in (one, other))
        smaller, larger = sorted(hashes, key=len)
        if len(np.unique(smaller)) > len(smaller) / 2 and np.isin(smaller, larger).all():
            return "they have the same values under different labels. Give both frames one index."
        return None

    left, right = one.values(names, rows[0]), other.values(names, rows[1])
    differs = np.any((left != right) & (left != _MISSING) & (right != _MISSING), axis=1)
    differing = [name for name, flag in zip(names, differs, strict=True) if flag]
    agreeing = [name for name in names if name not in differing]
    rename = "If the rows are the same, give the two variables different names."
    # Users overwrite columns, such as the response in a loop. So a difference counts only if it is
    # in a covariate of both models, or if no other column supports the match.
    covariates = one.covariates & other.covariates & set(names)
    evidence = [name for name in differing if name in covariates]
    if not covariates and np.all(left[~differs] == left[~differs, :1]):
        evidence = differing
    if evidence:
        return (
            f"rows with the same label or position have different values of {evidence[0]!r}. Take "
            "subsamples from one data frame without resetting its index, and give separate "
            f"samples different labels. {rename}"
        )
    # Frames that are sorted by one column agree in it, whatever the order within its ties.
    for name in differing:
        first, second = ([table.columns[c] for c in (*agreeing, name)] for table in (one, other))
        if _are_nested(first, second):
            return (
                f"both have the same values of {name!r}, but in different rows. Sort the data "
                f"without resetting their index. {rename}"
            )
    return None


def _same_order_is_evident(one: UserData, other: UserData) -> bool:
    """Whether both models have row labels, or else share a column and have none reordered."""
    if all(frame.model.data.row_labels is not None for frame in (one, other)):
        return True
    _, *rows = np.intersect1d(one.kept, other.kept, return_indices=True)
    left, right = (
        [_hashes(column[at]) for column in (frame.model.endog, *frame.design.values())]
        for frame, at in zip((one, other), rows, strict=True)
    )
    common = [c for c in left if len(np.unique(c)) > 1 and find_column(c, right) is not None]
    # Two binary columns, such as two outcomes, often have the same values by chance.
    others = [c for c in left if len(np.unique(c)) > 2 and find_column(c, right) is None]
    twins = [(a, b) for a in others for b in right if a.sum() == b.sum()]
    return bool(common) and not any(_are_nested([*common, a], [*common, b]) for a, b in twins)


def _are_nested(one: list[Array], other: list[Array]) -> bool:
    """Whether the rows of the shorter table of hashes are, in some order, among the longer's."""
    (rows, counts), (others, available) = (
        np.unique(hashes, return_counts=True)
        for hashes in sorted((_row_hashes(one), _row_hashes(other)), key=len)
    )
    found = np.isin(others, rows)
    return found.sum() == len(rows) and bool(np.all(counts <= available[found]))


def _hashes(values: pd.Series | Array) -> Array:
    """A hash of each value. Equal values, such as 1 and 1.0, have equal hashes."""
    column = pd.Series(values).infer_objects()
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(column.to_numpy())
    if column.dtype.kind in "iufb":
        # Adding 0.0 makes -0.0 equal to 0.0, and adding 1 keeps its hash distinct from `_MISSING`.
        hashes = hash_array(column.to_numpy(float, na_value=np.nan) + 0.0) + 1
    else:
        hashes = hash_array(column.astype(str).to_numpy(dtype=object))
    return np.where(column.isna(), _MISSING, hashes)


def _row_hashes(columns: list[Array] | Array) -> Array:
    """One hash for each row of some ``columns`` of hashes."""
    hashes = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in columns:
        hashes = 31 * hashes + column
    return hashes
