"""The fitted series along time, and what it would have been without an interruption."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.dependence.dates import as_times
from statsmodels_lrb.exceptions import OptionError, UnavailableError
from statsmodels_lrb.models.columns import read_table

from ..effects.changes import Covariates
from ..effects.design import row_offsets
from ..effects.mean_function import MeanFunction
from ..effects.predictions import NewRows, prediction_table
from ..intervals.draws import ParameterDraws
from .canvas import AxesLike, escaped, legend, panels, response_name, time_ticks
from .curves import MAX_CURVES, Curves, curve_title, format_values

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def is_series(source: ParameterDraws, covariates: Covariates, x: Any) -> bool:
    """Whether ``x`` is dates, or the fit's ``time`` while the model has no such variable."""
    frame = covariates.designs[0].frame
    if not np.ndim(x) and x in covariates.names:
        return covariates.observed[x].dtype.kind == "M"
    if not (np.ndim(x) or x in frame.names or x in frame.index_levels):
        return False
    times, fitted = _row_times(covariates, x)[1], (source.record.columns or {}).get("time", [])
    return times is not None and (times.dtype.kind == "M" or np.array_equal(times, fitted))


def predicted_series(
    source: ParameterDraws, curves: Curves, counterfactual: Any, ax: AxesLike | None
) -> Figure:
    """See `BootstrapDetails.plot_predict`."""
    function = MeanFunction.of(source.model)
    if function.classes:
        raise UnavailableError(
            "A series needs one mean for each time, and this model has several classes. Plot the "
            "table of lrb.predict() instead."
        )
    if counterfactual is not None and not (isinstance(counterfactual, Mapping) and counterfactual):
        raise OptionError("counterfactual must be a dict of variables' values, as {'after': 0} is.")
    covariates = Covariates(function.designs, curves.at)
    name, times = _row_times(covariates, curves.x)
    if times is None:
        raise OptionError(f"x={name!r} must be numbers or dates, with none missing.")
    rows = np.unique(source.problem.rows)
    keys = pd.DataFrame({"level": _row_levels(covariates, curves.by), "time": times}).iloc[rows]
    cells = keys.groupby(["level", "time"], observed=True).ngroup().to_numpy()
    first = rows[np.unique(cells, return_index=True)[1]]

    # A variable with one value at each time, such as a trend or a season, keeps those values. Any
    # other variable is held at its typical value.
    data, held = covariates.table.iloc[first].reset_index(drop=True), dict(curves.at)
    for variable in covariates.names:
        if not _is_constant_within(covariates.table[variable].to_numpy()[rows], cells):
            data[variable] = held[variable] = covariates.typical(variable, rows)
    offset = row_offsets(source.model, len(times), own=True)
    offset_is_known = _is_constant_within(offset[rows], cells)

    def predicted(table: pd.DataFrame) -> pd.DataFrame:
        matrices = [design.build(table) for design in function.designs]
        index = pd.MultiIndex.from_frame(keys.loc[first])
        new = NewRows(matrices, offset[first] * offset_is_known, index)
        return prediction_table(source, function, new, curves.alpha, "normal", curves.simultaneous)

    fitted, alternative = predicted(data), None
    if counterfactual is not None:
        others = Covariates(function.designs, counterfactual, "counterfactual").table
        for variable in counterfactual:
            data[variable] = others[variable].iloc[first].array
        alternative = predicted(data)
        alternative[np.isclose(alternative["estimate"], fitted["estimate"], 1e-10, 0)] = np.nan

    weights = np.bincount(source.problem.rows, source.problem.weights)[rows]
    means = np.bincount(cells, weights * source.model.endog[rows]) / np.bincount(cells, weights)

    figure, (axis,) = panels(ax, 1, 3.9)
    if ax is None:
        figure.set_figwidth(7.5)
    for j, level in enumerate(fitted.index.unique("level")):
        colour, suffix = f"C{j}", "" if curves.by is None else escaped(f", {curves.by} = {level}")
        if curves.observed and offset_is_known:
            in_level = fitted.index.get_level_values("level") == level
            label = "Observed" if len(first) == len(rows) else "Observed mean"
            style: dict[str, Any] = {
                "s": 8,
                "lw": 0,
                "color": "0.45" if curves.by is None else colour,
            }
            axis.scatter(
                times[first][in_level], means[in_level], label=label if j == 0 else None, **style
            )
        _draw_series(axis, fitted.loc[level], colour, "-", f"Fitted{suffix}")
        if alternative is not None and alternative.loc[level, "estimate"].notna().any():
            label = escaped(f"With {format_values(counterfactual or {})}") + suffix
            _draw_series(
                axis, alternative.loc[level], "C1" if curves.by is None else colour, "--", label
            )
    time_ticks(axis, times)
    axis.set(xlabel=escaped(name), ylabel=escaped(response_name(source.model)))
    axis.set_title(
        escaped(curve_title(curves, held, not offset_is_known, "band", 80)), fontsize="medium"
    )
    legend(figure, axis, ax)
    return figure


def _row_times(covariates: Covariates, x: Any) -> tuple[str, Array | None]:
    """The axis label for ``x``, and each row's time; None unless every row has a valid time."""
    if not np.ndim(x) and x in covariates.names:
        values = covariates.observed[x]
    else:
        values = read_table("x", x, covariates.designs[0].frame).iloc[:, 0]
    name = values.name if isinstance(values.name, str) else "Time"
    return name, None if values.isna().any() else as_times(values)


def _row_levels(covariates: Covariates, by: Any) -> Any:
    """Each row's level of ``by``, which is any column of the data."""
    if by is None:
        return 0
    if by in covariates.names:
        levels = covariates.observed[by]
    else:
        levels = read_table("by", by, covariates.designs[0].frame).iloc[:, 0]
    if levels.isna().any() or levels.nunique() > MAX_CURVES:
        raise OptionError(f"by must name a complete variable, of at most {MAX_CURVES} values.")
    return levels.array


def _is_constant_within(values: Array, cells: Array) -> bool:
    """Whether ``values`` are constant within ``cells``."""
    return bool(np.all(values == values[np.unique(cells, return_index=True)[1]][cells]))


def _draw_series(axis: Any, curve: pd.DataFrame, colour: str, style: str, label: str) -> None:
    axis.fill_between(curve.index, curve["lower"], curve["upper"], color=colour, alpha=0.2, lw=0)
    axis.plot(curve.index, curve["estimate"], color=colour, ls=style, lw=1.3, label=label)
