"""Which rows are dependent: as the options say, or the covariance type that a fit came with."""

from __future__ import annotations

from math import ceil
from typing import Any

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.dependence.time import Periods
from statsmodels_lrb.dependence.two_way import TwoWay
from statsmodels_lrb.exceptions import OptionError, UnsupportedModelError
from statsmodels_lrb.options import Options

#: The types known to take rows as independent. Any other is presumed not to.
_INDEPENDENT = {"nonrobust", "fixed scale", "fixed_scale", "hc0", "hc1", "hc2", "hc3"}


def carried_labels(results: Any, options: Options) -> dict[str, Any]:
    """The ``groups`` and ``time`` of each row that the fit's own covariance implies."""
    cov_type, n = str(getattr(results, "cov_type", "nonrobust")).lower(), len(results.model.endog)
    if cov_type in _INDEPENDENT:
        return {}
    if cov_type == "lrb":
        columns = results._lrb_record.columns
        return {name: columns[name] for name in ("groups", "time", "named") if name in columns}
    stock = results.cov_kwds
    if cov_type.startswith("cluster"):
        return {"groups": np.asarray(stock["groups"]).reshape(n, -1)}
    if cov_type == "hac":
        return {"time": np.arange(n), "named": {"time": ", taken in the order of the rows"}}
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


def read_periods(times: Array, named: str, options: Options) -> Periods:
    """The dependence in ``times``, if they are enough for it and suit the ``options``."""
    ranks = np.unique(times, return_inverse=True)[1]
    periods = Periods(ranks, named=named)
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
    return Periods(ranks, n_cosines, named=named)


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
