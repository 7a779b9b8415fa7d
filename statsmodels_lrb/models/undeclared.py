"""Detecting dependence that the user did not declare, from the order of the rows.

Residuals of neighbouring rows are also correlated in a table that is merely sorted. So a warning
needs a sign that the order is that of time, and without one the summary gets a note.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, golden_ratio_sequence, is_sorted
from statsmodels_lrb.dependence.dates import as_times
from statsmodels_lrb.dependence.sample import Sample
from statsmodels_lrb.exceptions import ResamplingWarning, warn_and_note
from statsmodels_lrb.resampling.schemes.base import Plan
from statsmodels_lrb.run import Run

from .places import check_nearby_rows
from .user_data import UserData

_TIME_WORDS = {"time", "timestamp", "date", "datetime", "year", "yr", "quarter", "qtr", "month"}
_TIME_WORDS |= {"week", "day", "hour", "period", "t", "trend"}
#: A covariate is a row counter if this share of its steps are equal. Dropped rows leave gaps.
_EQUAL_STEPS_SHARE = 0.9
#: Duplicates get a warning from this share of the rows, if this many of them are a surprise.
_DUPLICATED, _MIN_SURPRISES = 0.15, 15
_FIRST_ROWS = 500


def check_undeclared(model: Any, run: Run) -> list[str]:
    """Warnings and notes on signs that the rows are not as independent as was declared."""
    frame = UserData(model)
    return (
        _check_duplicates(run)
        + _check_adjacent_rows(frame, run)
        + check_nearby_rows(frame, run.fit)
    )


def _check_duplicates(run: Run) -> list[str]:
    """A warning if rows that share their covariates nearly always share their response too."""
    if run.plan is None or run.fit.exact or not run.fit.problem.dependence.resamples_rows:
        return []
    problem = run.plan.estimate.problem
    # In the canonical order, copies are adjacent. Those of a frequency weight are declared.
    sums = problem.exog.sum(axis=1)
    copies = (np.diff(problem.endog) == 0) & (np.diff(sums) == 0) & (np.diff(problem.rows) != 0)
    if copies.sum() < _DUPLICATED * problem.n:
        return []
    rows = np.unique(problem.rows, return_index=True)[1]
    patterns = pd.util.hash_pandas_object(pd.DataFrame(problem.exog[rows]), index=False).to_numpy()
    eta = problem.predictor(problem.params)[0][0, 0, rows]
    table = pd.DataFrame({"eta": eta, "x": patterns, "y": problem.endog[rows]})
    records = (
        table.groupby(["x", "y"]).eta.agg(["first", "size"]).sort_values("first").reset_index()
    )
    n, distinct = len(table), len(records)
    # A repeated record is a surprise if the record with the next fitted value has another response.
    # Without duplicates, surprises are at most about as common as rows alike only in covariates.
    surprises = np.sum((records["size"] > 1) & (records.y != records.y.shift()))
    if n - distinct < _DUPLICATED * n or surprises < max(
        _MIN_SURPRISES, 3 * (distinct - records.x.nunique())
    ):
        return []
    message = (
        f"{n - distinct:,} of the {n:,} rows are exact duplicates of others, in their covariates "
        "and their response. If rows were entered or merged in more than once, the standard errors "
        "are too small: drop the copies, or pass the label that they share as groups."
    )
    return [warn_and_note(message, ResamplingWarning)]


def _check_adjacent_rows(frame: UserData, run: Run) -> list[str]:
    """A warning or a note, if each row's residual predicts that of the next."""
    fit, problem, plan = run.fit, run.fit.problem, run.plan
    if fit.exact or problem.dependence.covers_adjacent_rows(problem.model_order):
        return []
    scores = fit.residuals()
    correlation, z = _correlation(scores, problem.rows)
    if not _is_significant(correlation, z):
        return []
    found = f"The residuals of neighbouring rows have a correlation of {correlation:.2f}"
    time = _dates(frame, problem, scores) or _counter(frame, problem)
    # Search for a pilot that the fit has not needed only before a warning, and not for a mere note.
    if plan and _is_lack_of_fit(plan if time is None else plan.diagnosed):
        return []
    if time is not None:
        message = (
            f"{found}, and the rows are in time order. These standard errors do not allow for "
            f"that, and can be far too small. Pass time={time}, and groups too if the rows are a "
            "panel."
        )
        return [warn_and_note(message, ResamplingWarning)]
    if is_sorted(frame.model.endog):
        return []
    if (name := _contiguous_column(frame)) is not None:
        return [
            f"{found}, and the rows come in runs of {name}. If rows that share its value are "
            f"dependent, these standard errors can be far too small: add groups={name!r}."
        ]
    advice = problem.dependence.if_adjacent_rows_correlate
    return [
        f"{found}. That is harmless if the table is merely sorted. If the rows are a time series "
        f"or come in groups, these standard errors can be far too small: {advice}."
    ]


def _is_lack_of_fit(plan: Plan) -> bool:
    """Whether the pilot leaves no correlation, as with a curve along a sorted covariate.

    A pilot also absorbs much of any low-frequency noise, so its residuals are tested against a
    lower threshold.
    """
    if plan.pilot is None or plan.pilot.fit is None:
        return False
    return _correlation(plan.pilot.fit.scores, plan.estimate.problem.rows)[1] < tuning.PILOT_Z


def _correlation(scores: Array, places: Array) -> tuple[float, float]:
    """The correlation of the rows' ``scores``, (L, n), between adjacent ``places``, and its z."""
    series = np.array([np.bincount(places, each) for each in scores])
    series = series / (np.abs(series).max() or 1.0)
    products = np.sum(series[:, 1:] * series[:, :-1], axis=0)
    total = products.sum()
    return total / (np.sum(series**2) or 1.0), total / (np.linalg.norm(products) or 1.0)


def _is_significant(correlation: float, z: float) -> bool:
    return correlation > tuning.SERIAL_CORRELATION and z > tuning.SERIAL_Z


def _columns(
    frame: UserData, wanted: Callable[[Hashable, pd.Series], bool]
) -> Iterator[tuple[Hashable, pd.Series]]:
    """The ``wanted`` among the index's named levels and the data's columns, but the response."""
    yield from (each for each in frame.index_levels.items() if wanted(*each))
    if frame.rows is not None:
        data = (
            frame.data
            if np.array_equal(frame.rows, np.arange(len(frame.data)))
            else frame.data.iloc[frame.rows]
        )
        # Matching the data to the model is slow, and is seldom needed.
        names = [name for name, values in data.items() if wanted(name, values)]
        if names and frame.state == "intact":
            responses = frame.responses
            yield from ((name, frame.column(name)) for name in names if name not in responses)


def _is_time(name: Hashable, values: pd.Series) -> bool:
    has_dates = values.dtype.kind == "M" or isinstance(values.dtype, pd.PeriodDtype)
    return has_dates or bool(_TIME_WORDS & set(re.findall("[a-z]+", str(name).lower())))


def _dates(frame: UserData, problem: Sample, scores: Array) -> str | None:
    """What to pass as ``time``, if the rows run in the order of a date or a column named as one."""
    candidates = {repr(name): values for name, values in _columns(frame, _is_time)}
    if isinstance(labels := frame.model.data.row_labels, pd.DatetimeIndex | pd.PeriodIndex):
        candidates.setdefault(
            "data.index" if labels.name is None else repr(labels.name), labels.to_series()
        )
    counts = {}
    for code, values in candidates.items():
        times = None if values.isna().any() else as_times(values)
        if times is None or not is_sorted(times):
            continue
        # Rows that share a time may be sorted by anything, so they are shuffled.
        periods = np.append(0, np.cumsum(times[1:] != times[:-1]))
        places = np.argsort(np.argsort(periods + golden_ratio_sequence(len(times))))[problem.rows]
        if periods[-1] + 1 >= tuning.MIN_PERIODS and _is_significant(*_correlation(scores, places)):
            counts[code] = periods[-1]
    return max(counts, key=counts.__getitem__, default=None)


def _counter(frame: UserData, problem: Sample) -> str | None:
    """What to pass as ``time``, if a covariate rises or falls in equal steps along the rows."""
    order = problem.model_order
    first_copies = order[np.diff(problem.rows[order], prepend=-1) > 0]
    for variable in problem.variables:
        if variable.factor or not is_sorted(values := variable.values[first_copies]):
            continue
        steps = np.diff(values)
        if (
            steps.all()
            and np.mean(np.isclose(steps, np.median(steps), 1e-3, 0)) >= _EQUAL_STEPS_SHARE
        ):
            return repr(variable.name) if variable.name in frame.names else "np.arange(len(data))"
    return None


def _contiguous_column(frame: UserData) -> Hashable | None:
    """The column with the most labels among those that keep each label's rows contiguous."""
    # In a tie, prefer an identifier to a float that is constant within each cluster.
    counts = {
        name: (values.nunique(), values.dtype.kind != "f")
        for name, values in _columns(frame, _comes_in_runs)
    }
    return max(counts, key=counts.__getitem__, default=None)


def _comes_in_runs(name: Hashable, values: pd.Series) -> bool:
    """Whether each of several labels has one run of rows."""
    try:
        # The first rows rule out most columns.
        for size in (_FIRST_ROWS, len(values)):
            codes, labels = pd.factorize(values.array[:size])
            if not (codes[0] == 0 and is_sorted(codes)):
                return False
    except TypeError:  # Cells that hold lists.
        return False
    return tuning.FEW_CLUSTERS <= len(labels) <= len(codes) / 2
