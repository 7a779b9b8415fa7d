"""Plots of the predicted mean: along a covariate, or along time with a counterfactual."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.genmod.families.links import Log

from statsmodels_lrb._utils.arrays import Array, is_constant_within
from statsmodels_lrb.dependence.dates import as_times
from statsmodels_lrb.exceptions import OptionError, UnavailableError, listing
from statsmodels_lrb.models.columns import read_table
from statsmodels_lrb.models.supported import reader_of

from ..effects.changes import Covariates
from ..effects.design import row_offsets
from ..effects.mean_function import MeanFunction
from ..effects.predictions import NewRows, prediction_table
from ..intervals.arguments import check_flag
from ..intervals.draws import ParameterDraws
from .canvas import AxesLike, as_list, escaped, legend, panels, response_name, time_ticks
from .estimates import confidence_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Matplotlib's cycle has this many colours.
MAX_CURVES = 10
_CURVE_POINTS = 100
#: At most this many observations are drawn. A binary response is averaged in this many bins.
_MAX_POINTS, _BINS = 5_000, 15


@dataclass(frozen=True)
class Curves:
    """The arguments of `BootstrapDetails.plot_predict`."""

    x: Any
    by: Hashable | None
    at: Mapping[Any, Any]
    observed: bool
    alpha: float
    simultaneous: bool = True

    def __post_init__(self) -> None:
        check_flag("observed", self.observed)


def format_values(values: Mapping[Any, Any]) -> str:
    """Format values as "age = 40, sex = f", with no-break spaces around the equals signs."""
    equals = "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}"
    return listing(
        f"{name}{equals}{f'{value:.4g}' if isinstance(value, float) else value}"
        for name, value in values.items()
    )


def curve_title(
    curves: Curves, held: Mapping[Any, Any], no_offset: bool, kind: str, width: int
) -> str:
    """A title that names the ``kind`` of limits, and the values of the ``held`` variables."""
    title = "With " + confidence_label(curves.alpha, curves.simultaneous, kind)
    if words := list(filter(None, [format_values(held), "exposure 1, offset 0" * no_offset])):
        title += f", at {', '.join(words)}"
    return textwrap.fill(title, width)


def predicted_curves(
    source: ParameterDraws,
    curves: Curves,
    simultaneous: bool | None,
    counterfactual: Any,
    ax: AxesLike | None,
) -> Figure:
    """Predictions along ``x`` for each level of ``by``; see `BootstrapDetails.plot_predict`."""
    rows, x, by = source.sample.rows, curves.x, curves.by
    function = MeanFunction.of(source.model)
    covariates = Covariates(function.designs, curves.at)
    along_time = counterfactual is not None or is_series(source, covariates, x)
    curves = replace(curves, simultaneous=not along_time if simultaneous is None else simultaneous)
    if along_time:
        return predicted_series(source, curves, counterfactual, ax)
    if np.ndim(x):
        raise OptionError("x must be the name of a variable, or each row's date.")
    varied = [covariates.known(x, "x")] + ([] if by is None else [covariates.known(by, "by")])
    if by is not None and (by == x or len(covariates.levels(by)) > MAX_CURVES):
        raise OptionError(f"by must name another variable, of at most {MAX_CURVES} values.")
    if shared := [name for name in curves.at if name in varied]:
        raise OptionError(f"at fixes {listing(shared)}, which the plot varies.")

    grid = covariates.grid(x, _CURVE_POINTS)
    discrete = len(grid) < _CURVE_POINTS or covariates.is_factor(x)
    observed, points = covariates.observed.iloc[rows], []
    if not discrete:
        observed = _same_side_of_cutoff(
            observed,
            x,
            {n: covariates.typical(n, rows) for n in covariates.names if n not in varied},
        )
    # Each level's curve covers only the range of x that was observed at that level.
    for level, level_x in (
        [(None, observed[x])] if by is None else observed[x].groupby(observed[by], observed=True)
    ):
        x_values = (
            [v for v in grid if (level_x == v).any()]
            if discrete
            else np.linspace(level_x.min(), level_x.max(), len(grid))
        )
        points += [(value, level)[: len(varied)] for value in x_values]
    index = pd.MultiIndex.from_tuples(points, names=varied)
    data = index.to_frame(index=False)
    held: dict[Any, Any] = {}
    for name in covariates.observed:
        if name not in varied:
            data[name] = value = covariates.typical(name, rows)
            held |= {name: value} if name in covariates.names else {}
    has_offset = bool(row_offsets(source.model, len(source.model.endog), own=True).any())
    new = NewRows([design.build(data) for design in function.designs], np.zeros(len(data)), index)
    table = prediction_table(source, function, new, curves.alpha, "normal", curves.simultaneous)

    # Classes share a panel only if nothing else needs the colours, or the user gives one Axes.
    parts = {"": table}
    if by is not None and function.classes and (ax is None or len(as_list(ax)) > 1):
        parts = {f"Class {c}": table.xs(c, level=-1) for c in function.classes}
    figure, axes = panels(ax, len(parts), 3.9 if len(parts) == 1 else 2.9, sharey=True)
    kind = "probability" if function.family.categorical else "mean"
    for axis, (name, part) in zip(axes, parts.items(), strict=True):
        _draw_curves(axis, part, grid if discrete else None)
        axis.set_xlabel(escaped(x))
        axis.set_title(escaped(name), fontsize="medium")
    if curves.observed and not (discrete or function.classes):
        _draw_observed(axes[0], source, observed[varied], table.index)
    label = escaped(f"Predicted {kind} of {response_name(source.model)}")
    limits = "intervals" if discrete else "band"
    if len(axes) > 1 and ax is None:
        figure.supylabel(label, fontsize="medium")
        figure.suptitle(
            escaped(curve_title(curves, held, has_offset, limits, 96)), fontsize="medium"
        )
    else:
        axes[0].set_ylabel(label)
        if len(axes) == 1:
            title = curve_title(curves, held, has_offset, limits, 60)
            axes[0].set_title(escaped(title), fontsize="medium")
    if axes[0].get_legend_handles_labels()[0]:
        legend(figure, axes[0], ax)
    return figure


def _same_side_of_cutoff(observed: pd.DataFrame, x: Hashable, held: dict[Any, Any]) -> pd.DataFrame:
    """Keep the rows that are on the same side of a cutoff in ``x`` as the ``held`` values.

    A binary variable marks a cutoff if its two values split the range of ``x``, as the treatment
    does in a regression discontinuity design.
    """
    for name, value in held.items():
        same = observed[name] == value
        inside, outside = observed[x][same], observed[x][~same]
        is_cutoff = inside.max() <= outside.min() or outside.max() <= inside.min()
        if is_cutoff and observed[name].nunique() == 2 and inside.nunique() > 1:
            observed = observed[same]
    return observed


def _draw_observed(
    axis: Axes, source: ParameterDraws, varied: pd.DataFrame, index: pd.Index
) -> None:
    """Scatter the responses of the rows in ``varied``, coloured as the curves in ``index``.

    The curves are drawn at an offset of zero, so each row's offset is first removed from its
    response.
    """
    model, family = source.model, MeanFunction.of(source.model).family
    y, offset = model.endog, row_offsets(model, len(model.endog), own=True)
    link = getattr(getattr(model, "family", None), "link", None)
    if family.linear:
        y = y - offset
    elif isinstance(link, Log) or (link is None and not family.proportion):
        y = y * np.exp(-offset)
    elif offset.any():  # Under this link the offset cannot be removed from a response.
        return
    x, *by = (values for _, values in varied.sort_index().items())
    points = pd.DataFrame({"x": x, "y": y[x.index], "level": by[0] if by else 0})
    for j, level in enumerate(index.unique(1) if by else [0]):
        shown, label, size = points[points["level"] == level], "Observed", 9
        if family.categorical:
            bins = np.ceil(_BINS * shown["x"].rank(method="max", pct=True))
            shown, label, size = shown[["x", "y"]].groupby(bins).mean(), "Observed share", 18
        else:
            shown = shown.iloc[:: 1 + len(points) // _MAX_POINTS]
        style: dict[str, Any] = {
            "s": size,
            "lw": 0,
            "alpha": 0.5,
            "color": f"C{j}" if by else "0.4",
        }
        axis.scatter(shown["x"], shown["y"], label=None if j else label, zorder=1, **style)


def _draw_curves(axis: Axes, table: pd.DataFrame, levels: list[Any] | None) -> None:
    """Plot predictions along the index's first level, with a curve for each value of the others.

    If the first level is discrete, with the values ``levels``, draw points with intervals instead.
    """
    others = table.index.names[1:]
    keys = table.index.droplevel(0) if others else pd.Index([""] * len(table))
    distinct = keys.unique()
    for j, key in enumerate(distinct):
        curve, colour = table[keys.isin([key])], f"C{j}"
        x = curve.index.get_level_values(0)
        values = key if isinstance(key, tuple) else (key,)
        label = escaped(", ".join(f"{n} = {v}" for n, v in zip(others, values, strict=False)))
        if levels is None:
            axis.fill_between(x, curve["lower"], curve["upper"], color=colour, alpha=0.2, lw=0)
            axis.plot(x, curve["estimate"], color=colour, label=label)
            axis.locator_params(axis="x", nbins=5)
        else:
            dodged = pd.Index(levels).get_indexer(x) + 0.5 * ((j + 0.5) / len(distinct) - 0.5)
            axis.vlines(dodged, curve["lower"], curve["upper"], color=colour, lw=2)
            axis.plot(dodged, curve["estimate"], "o", color=colour, label=label)
            axis.set_xticks(range(len(levels)), [escaped(value) for value in levels])
            axis.set_xlim(-0.5, len(levels) - 0.5)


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
    rows = np.unique(source.sample.rows)
    keys = pd.DataFrame({"level": _row_levels(covariates, curves.by), "time": times}).iloc[rows]
    cells = keys.groupby(["level", "time"], observed=True).ngroup().to_numpy()
    first = rows[np.unique(cells, return_index=True)[1]]

    # A variable with one value at each time, such as a trend or a season, keeps those values. Any
    # other variable is held at its typical value.
    data, held = covariates.table.iloc[first].reset_index(drop=True), dict(curves.at)
    for variable in covariates.names:
        if not is_constant_within(covariates.table[variable].to_numpy()[rows], cells):
            data[variable] = held[variable] = covariates.typical(variable, rows)
    offset = row_offsets(source.model, len(times), own=True)
    offset_is_known = is_constant_within(offset[rows], cells)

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

    weights = np.bincount(source.sample.rows)[rows] * reader_of(source.model).weights()[rows]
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


def _draw_series(axis: Any, curve: pd.DataFrame, colour: str, style: str, label: str) -> None:
    axis.fill_between(curve.index, curve["lower"], curve["upper"], color=colour, alpha=0.2, lw=0)
    axis.plot(curve.index, curve["estimate"], color=colour, ls=style, lw=1.3, label=label)
