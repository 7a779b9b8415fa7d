"""Which rows are dependent: as the options say, or the covariance type that a fit came with."""

from __future__ import annotations

from datetime import date, timedelta
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from .. import tuning
from ..arrays import Array
from ..dependence.periods import Periods
from ..dependence.two_way import TwoWay
from ..exceptions import OptionError, UnsupportedModelError, listing
from ..options import Options

#: The types known to take rows as independent. Any other is presumed not to.
_INDEPENDENT = {"nonrobust", "fixed scale", "fixed_scale", "hc0", "hc1", "hc2", "hc3"}


def carried_labels(results: Any, options: Options) -> dict[str, Array]:
    """The ``groups`` and ``time`` of each row that the fit's own covariance implies."""
    cov_type, n = str(getattr(results, "cov_type", "nonrobust")).lower(), len(results.model.endog)
    if cov_type in _INDEPENDENT:
        return {}
    if cov_type == "lrb":
        columns = results._lrb_record.columns
        return {name: columns[name] for name in ("groups", "time") if name in columns}
    stock = results.cov_kwds
    if cov_type.startswith("cluster"):
        return {"groups": np.asarray(stock["groups"]).reshape(n, -1)}
    if cov_type == "hac":
        return {"time": np.arange(n)}
    if cov_type in ("hac-groupsum", "nw-groupsum"):
        return {"time": np.asarray(stock["time"])}
    if cov_type in ("hac-panel", "nw-panel"):
        if stock["groups"] is not None:
            return {"groups": np.asarray(stock["groups"])}
        # As statsmodels reads it, a new unit starts wherever the time goes back.
        time = np.asarray(stock["time"])
        return {"groups": np.append(0, np.cumsum(time[1:] < time[:-1]))}
    if options.groups is None and options.time is None:
        raise UnsupportedModelError(
            f"This fit has cov_type={results.cov_type!r}, which may say that its rows are "
            "dependent. Say how, with groups or time. If the rows are independent, pass a fit made "
            "without it."
        )
    return {}


def as_times(values: pd.Series) -> Array | None:
    """Complete ``values`` as an array of numbers or dates; None if they have no order in time."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        if values.cat.ordered:
            return values.cat.codes.to_numpy(copy=True)
        values = pd.Series(values.to_numpy())
    values = values.infer_objects()
    try:
        if isinstance(values.dtype, pd.PeriodDtype):
            values = values.dt.start_time
        elif isinstance(values.iloc[0], timedelta):
            values = pd.to_timedelta(values)
        elif isinstance(values.iloc[0], str | date):
            values = pd.to_datetime(values, format="ISO8601", utc=True).dt.tz_localize(None)
    except (TypeError, ValueError):
        return None
    times = np.array(values.to_numpy(getattr(values.dtype, "numpy_dtype", None)))
    return times if times.dtype.kind in "iufmM" else None


def read_times(table: pd.DataFrame) -> Array:
    """The option ``time``, from its complete ``table``."""
    if table.shape[1] > 1:
        raise OptionError(
            f"time has {table.shape[1]} columns. Join them into one that rises with time, such as "
            "year + month / 12. If one of them names a panel's units, pass that one as groups."
        )
    values = table.iloc[:, 0]
    times = as_times(values)
    if times is None:
        labels = listing(map(repr, values.unique().tolist()), 3)
        raise OptionError(
            f"time has labels with no order in time: {labels}. "
            "Give numbers, dates or periods, as pd.to_datetime or pd.PeriodIndex make them, or an "
            "ordered Categorical."
        )
    return times


def read_periods(times: Array, options: Options) -> Periods:
    """The dependence in ``times``, if they are enough for it and suit the ``options``."""
    ranks = np.unique(times, return_inverse=True)[1]
    periods = Periods(ranks)
    count = periods.n_periods
    if count < tuning.MIN_PERIODS:
        raise OptionError(
            f"time has {count} periods, and at least {tuning.MIN_PERIODS} are needed to measure "
            "dependence over time. In a short panel, pass the units as groups, leave time out, and "
            "give each period a dummy in the model."
        )
    if options.adjustment != "auto":
        raise OptionError(
            f"adjustment={options.adjustment!r} is defined for groups, and not for time. Remove it."
        )
    if options.bandwidth is None:
        return periods
    n_cosines = round(count / options.bandwidth)
    if not 2 <= n_cosines < periods.n_units:
        raise OptionError(
            f"bandwidth={options.bandwidth:g} does not suit {count} periods. Give one from "
            f"{ceil(count / (periods.n_units - 1))} to {count // 2}, or leave it out."
        )
    return Periods(ranks, n_cosines)


def check_crossed(dependence: TwoWay) -> None:
    """Refuse two ways of which one adds nothing to the other."""
    first, second = dependence.ways
    n_cells = dependence.n_units
    if isinstance(second, Periods):
        if n_cells == first.n_units:
            raise OptionError(
                "Each of the groups lies within one period, and time already allows for any "
                "dependence within a period. Remove groups, or pass a fit made without them."
            )
    elif n_cells in (first.n_units, second.n_units):
        inner, outer = ("first", "second") if n_cells == first.n_units else ("second", "first")
        raise OptionError(
            f"Each of the {n_cells} groups of the {inner} kind lies within one of the {outer}, "
            f"so they are nested and not crossed. Pass only the {outer} of the two as groups: the "
            "coarser grouping allows for both."
        )
