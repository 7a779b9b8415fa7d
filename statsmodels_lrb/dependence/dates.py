"""The order in time of numbers, dates, periods, text and ordered categories."""

from __future__ import annotations

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import OptionError, listing

from .labels import is_blank

#: Ways to write a date, once "-", "/", "." and "," have become spaces. All have the year in full.
_FORMATS = ["%Y%m", "%Y %m", "%m %Y", "%Y %m %d", "%m %d %Y", "%d %m %Y"] + [
    form.replace("%b", month)
    for form in ("%b %Y", "%b%Y", "%Y %b", "%Y %b %d", "%d %b %Y", "%d%b%Y", "%b %d %Y")
    for month in ("%b", "%B")
]
#: A reading with years outside these is a wrong one, as January 1201 is of "12011".
_YEARS = 1400, 2200
#: A quarter or a month beside its year: 1990Q1, 1990m1, Q1 1990.
_YEAR_FIRST = re.compile(r"(?P<year>\d{4}) ?(?P<unit>[QM])(?P<number>\d\d?)", re.IGNORECASE)
_YEAR_LAST = re.compile(r"(?P<unit>[QM])(?P<number>\d\d?) (?P<year>\d{4})", re.IGNORECASE)
_CALENDAR_WORDS = {
    word.casefold()
    for words in (calendar.month_abbr, calendar.month_name, calendar.day_abbr, calendar.day_name)
    for word in words
} | {"spring", "summer", "autumn", "fall", "winter"}
#: These could name a group, but no time.
_UNKNOWN = {"na", "n/a", "#n/a", "none", "null", "missing", "unknown", "?", ".", "-"}
#: The number of periods that a note shows before the last one.
_SHOWN = 4


def read_times(values: pd.Series) -> Array:
    """The option ``time`` as numbers or dates. ``values`` hold no NaN."""
    times = as_times(values)
    if times is not None:
        return times
    labels = values.unique().tolist()
    if blanks := [label for label in labels if _is_missing(label)]:
        raise OptionError(
            f"time has missing values, written as {listing(map(repr, blanks))}, in rows that the "
            "model uses. Fill them in, or drop those rows before fitting."
        )
    if _is_ordered(values):
        raise OptionError(
            "time is an ordered Categorical whose order is that of the alphabet, which may not be "
            f"that of time: {listing(map(repr, values.cat.categories), 4)}. Give dates, or put the "
            "categories in order with .cat.reorder_categories. If they are in order, pass "
            "column.cat.codes."
        )
    raise OptionError(
        f"time has labels with no order in time: {listing(map(repr, labels), 3)}. Give numbers, "
        "dates or periods, as pd.to_numeric and pd.to_datetime(column, format=...) make them, or "
        "an ordered Categorical."
    )


def as_times(values: pd.Series) -> Array | None:
    """``values`` as an array of numbers or dates; None if they have no sure order in time."""
    if values.dtype.kind in "iufmM":
        return _in_order(values)
    try:
        codes, labels = pd.factorize(values)
    except TypeError:  # Cells that hold lists.
        return None
    labels = pd.Series(np.asarray(labels, dtype=object))
    if labels.map(_is_missing).any():
        return None
    times = _in_order(labels.infer_objects())
    if not _is_ordered(values):
        return None if times is None else times[codes]
    # Dates have an order of their own. Numbers need not: a school year runs from month 9 to 6.
    categories = values.cat.categories
    if times is not None and (times.dtype.kind == "M" or categories.is_monotonic_increasing):
        return times[codes]
    if _is_alphabetical_by_default(categories):
        return None
    return values.cat.codes.to_numpy(copy=True)


def common_ranks(written: Sequence[pd.Series], times: Sequence[Array]) -> list[Array]:
    """The rank of each row's period among the periods of several data sets.

    ``written`` are each data set's labels, and ``times`` what `read_times` made of them.
    """
    labels = [pd.Index(np.asarray(each)) for each in written]
    orders = [
        own[np.unique(each, return_index=True)[1]] for own, each in zip(labels, times, strict=True)
    ]
    used = orders[0].append(orders[1:]).unique()
    if used.dtype.kind in "iufmM" and all(order.is_monotonic_increasing for order in orders):
        return [used.sort_values().get_indexer(own) for own in labels]
    # Only their categories order the labels. A new one follows the one that it follows there.
    merged: list[Any] = []
    for values, order in zip(written, orders, strict=True):
        order = getattr(values.dtype, "categories", order)
        place = next((merged.index(label) for label in order if label in merged), len(merged))
        for label in order:
            if label not in merged:
                merged.insert(place, label)
            place = merged.index(label) + 1
    return [pd.Index(merged).get_indexer(own) for own in labels]


def first_periods(values: pd.Series, times: Array) -> str:
    """The user's labels of the first few periods and of the last, in the order of ``times``."""
    rows = np.unique(times, return_index=True)[1]
    words = [_written(values.iloc[row]) for row in (*rows[:_SHOWN], rows[-1])]
    return ", ".join([*words[:-1], "...", words[-1]])


def _written(label: object) -> str:
    if isinstance(label, float):
        return f"{label:.10g}"
    return str(label).removesuffix(" 00:00:00")


def _is_missing(label: object) -> bool:
    return is_blank(label) or str(label).strip().casefold() in _UNKNOWN


def _is_ordered(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype) and bool(values.cat.ordered)


def _is_alphabetical_by_default(categories: pd.Index) -> bool:
    """Whether text is in the order that pandas gives it, and that may not be the order in time.

    That is so of Apr, Aug, Dec; of w1, w10, w2; and of 01/69, 01/70. It is not so of w01, w02.
    """
    if categories.inferred_type != "string" or not categories.is_monotonic_increasing:
        return False
    words = {word for text in categories for word in re.findall("[a-z]+", text.casefold())}
    numbers = [each for text in categories if (each := re.findall(r"\d+", text))]
    varying = [field for field in zip(*numbers, strict=False) if len(set(field)) > 1]
    # Of several numbers that vary, the first must be a year.
    unclear = len(varying) > 1 and any(len(number) != 4 for number in varying[0])
    keys = [[int(number) for number in each] for each in numbers]
    return len(words & _CALENDAR_WORDS) > 1 or unclear or keys != sorted(keys)


def _in_order(values: pd.Series) -> Array | None:
    """`as_times` for anything but a Categorical."""
    try:
        if isinstance(values.dtype, pd.PeriodDtype):
            return _period_starts(values)
        if isinstance(values.iloc[0], timedelta):
            values = pd.to_timedelta(values)
        elif isinstance(values.iloc[0], str | date):
            values = _dates(values)
    except (TypeError, ValueError):
        return None
    times = np.array(values.to_numpy(getattr(values.dtype, "numpy_dtype", None)))
    return times if times.dtype.kind in "iufmM" else None


def _period_starts(periods: pd.Series) -> Array:
    try:
        return periods.dt.start_time.to_numpy()
    except pd.errors.OutOfBoundsDatetime:  # Before pandas 3, dates end in the year 2262.
        return periods.dt.asfreq("s", how="start").array.asi8.astype("datetime64[s]")


def _dates(values: pd.Series) -> pd.Series:
    """Dates, or text as dates. It raises ValueError unless the text has just one reading."""
    if values.dtype.kind == "O":
        values = values.map(lambda label: label.strip() if isinstance(label, str) else label)
        if values.isin(["now", "today"]).any():
            raise ValueError("pandas would read these words as dates.")
    with suppress(ValueError):
        return pd.to_datetime(values, format="ISO8601", utc=True).dt.tz_localize(None)
    text, readings = values.map(_spelt_plainly), []
    for form in _FORMATS:
        with suppress(ValueError):
            readings.append(pd.to_datetime(text, format=form))
    readings = [dates for dates in readings if dates.dt.year.between(*_YEARS).all()]
    if not readings or any(not dates.equals(readings[0]) for dates in readings):
        raise ValueError("The text is no date, or could have its day or its month first.")
    return readings[0]


def _spelt_plainly(text: str) -> str:
    """``text`` with single spaces for its punctuation, and a quarter as its first month."""
    text = " ".join(re.split(r"[-/.,\s]+", text))
    if found := _YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text):
        number = int(found["number"])
        return f"{found['year']} {3 * number - 2 if found['unit'] in 'Qq' else number}"
    return text
