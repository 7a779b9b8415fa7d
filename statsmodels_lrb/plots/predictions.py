"""The plot of the predicted mean along one variable."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..effects.changes import Covariates
from ..effects.design import row_offsets
from ..effects.mean_function import MeanFunction
from ..effects.predictions import NewRows, prediction_table
from ..exceptions import OptionError, listing
from ..intervals.draws import ParameterDraws
from .canvas import AxesLike, as_list, escaped, legend, panels, response_name
from .estimates import confidence_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CURVE_POINTS = 100
#: Matplotlib's cycle has this many colours.
_MAX_CURVES = 10


def predicted_curves(
    source: ParameterDraws,
    x: Hashable,
    by: Hashable | None,
    at: Mapping[Any, Any] | None,
    alpha: float,
    simultaneous: bool,
    ax: AxesLike | None,
) -> Figure:
    """Predictions along ``x`` for each level of ``by``; see `BootstrapDetails.plot_predict`."""
    rows = source.problem.rows
    function = MeanFunction.of(source.model)
    covariates = Covariates(function.designs, {} if at is None else at)
    varied = [covariates.known(x, "x")] + ([] if by is None else [covariates.known(by, "by")])
    if by is not None and (by == x or len(covariates.levels(by)) > _MAX_CURVES):
        raise OptionError(f"by must name another variable, of at most {_MAX_CURVES} values.")
    if shared := [name for name in at or {} if name in varied]:
        raise OptionError(f"at fixes {listing(shared)}, which the picture varies.")

    grid = covariates.grid(x, _CURVE_POINTS)
    discrete = len(grid) < _CURVE_POINTS or covariates.is_factor(x)
    observed, points = covariates.observed.iloc[rows], []
    if not discrete:
        observed = _own_side(
            observed,
            x,
            {n: covariates.typical(n, rows) for n in covariates.names if n not in varied},
        )
    # Each level's curve ends where its rows do.
    for level, own in (
        [(None, observed[x])] if by is None else observed[x].groupby(observed[by], observed=True)
    ):
        seen = (
            [v for v in grid if (own == v).any()]
            if discrete
            else np.linspace(own.min(), own.max(), len(grid))
        )
        points += [(value, level)[: len(varied)] for value in seen]
    index = pd.MultiIndex.from_tuples(points, names=varied)
    data, held = index.to_frame(index=False), []
    for name in covariates.observed:
        if name in varied:
            continue
        data[name] = value = covariates.typical(name, rows)
        if name in covariates.names:
            held.append(
                f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
            )
    if row_offsets(source.model, len(source.model.endog), own=True).any():
        held.append("exposure 1, offset 0")
    new = NewRows([design.build(data) for design in function.designs], np.zeros(len(data)), index)
    table = prediction_table(source, function, new, alpha, "normal", simultaneous)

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
    label = escaped(f"Predicted {kind} of {response_name(source.model)}")
    title = "With " + confidence_label(alpha, simultaneous, "intervals" if discrete else "band")
    if held:
        title += f", at {listing(held)}"
    title = title.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
    if len(axes) > 1 and ax is None:
        figure.supylabel(label, fontsize="medium")
        figure.suptitle(escaped(textwrap.fill(title, 96)), fontsize="medium")
    else:
        axes[0].set_ylabel(label)
        if len(axes) == 1:
            axes[0].set_title(escaped(textwrap.fill(title, 60)), fontsize="medium")
    if next(iter(parts.values())).index.nlevels > 1:
        legend(figure, axes[0], ax)
    return figure


def _own_side(observed: pd.DataFrame, x: Hashable, held: dict[Any, Any]) -> pd.DataFrame:
    """The rows on the ``held`` side of any variable that marks a cutoff in ``x``."""
    for name, value in held.items():
        same = observed[name] == value
        inside, outside = observed[x][same], observed[x][~same]
        is_cutoff = inside.max() <= outside.min() or outside.max() <= inside.min()
        if is_cutoff and observed[name].nunique() == 2 and inside.nunique() > 1:
            observed = observed[same]
    return observed


def _draw_curves(axis: Axes, table: pd.DataFrame, levels: list[Any] | None) -> None:
    """Predictions along the first level of the index, with a curve for each value of the rest.

    If the first has ``levels``, each gets a point with its interval.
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
