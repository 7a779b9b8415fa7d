"""The plot of the predicted mean along one variable."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.genmod.families.links import Log

from statsmodels_lrb.exceptions import OptionError, listing

from ..effects.changes import Covariates
from ..effects.design import row_offsets
from ..effects.mean_function import MeanFunction
from ..effects.predictions import NewRows, prediction_table
from ..intervals.draws import ParameterDraws
from .canvas import AxesLike, as_list, escaped, legend, panels, response_name
from .curves import MAX_CURVES, Curves, curve_title
from .series import is_series, predicted_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CURVE_POINTS = 100
#: At most this many observations are drawn. A binary response is averaged in this many bins.
_MAX_POINTS, _BINS = 5_000, 15


def predicted_curves(
    source: ParameterDraws,
    curves: Curves,
    simultaneous: bool | None,
    counterfactual: Any,
    ax: AxesLike | None,
) -> Figure:
    """Predictions along ``x`` for each level of ``by``; see `BootstrapDetails.plot_predict`."""
    rows, x, by = source.problem.rows, curves.x, curves.by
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
    model, family = source.model, source.problem.family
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
