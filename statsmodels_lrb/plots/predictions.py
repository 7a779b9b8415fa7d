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
from .canvas import escaped, panels, response_name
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
    ax: Axes | None,
) -> Figure:
    """Predictions along ``x`` for each level of ``by``; see `BootstrapDetails.plot_predict`."""
    rows = source.problem.rows
    function = MeanFunction.of(source.model)
    covariates = Covariates(function.designs, {} if at is None else at)
    grid = {covariates.known(x, "x"): covariates.grid(x, _CURVE_POINTS)}
    if by is not None:
        grid[covariates.known(by, "by")] = covariates.levels(by)
        if by == x or len(grid[by]) > _MAX_CURVES:
            raise OptionError(f"by must name another variable, of at most {_MAX_CURVES} values.")
    if shared := [name for name in at or {} if name in grid]:
        raise OptionError(f"at fixes {listing(shared)}, which the picture varies.")

    index = pd.MultiIndex.from_product(list(grid.values()), names=list(grid))
    data, held = index.to_frame(index=False), []
    for name in covariates.observed:
        if name in grid:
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

    discrete = len(grid[x]) < _CURVE_POINTS or covariates.is_factor(x)
    figure, (axis,) = panels(ax, 1, 3.9)
    _draw_curves(axis, table, discrete)
    kind = "probability" if function.family.categorical else "mean"
    axis.set_xlabel(escaped(x))
    axis.set_ylabel(escaped(f"Predicted {kind} of {response_name(source.model)}"))
    title = "With " + confidence_label(alpha, simultaneous, "intervals" if discrete else "band")
    if held:
        title += f", at {listing(held)}"
    title = title.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
    axis.set_title(escaped(textwrap.fill(title, 64)), fontsize="medium")
    return figure


def _draw_curves(axis: Axes, table: pd.DataFrame, discrete: bool) -> None:
    """Predictions along the first level of the index, with a curve for each value of the rest."""
    others = table.index.names[1:]
    keys = table.index.droplevel(0) if others else pd.Index([""] * len(table))
    distinct = keys.unique()
    for j, key in enumerate(distinct):
        curve, colour = table[keys.isin([key])], f"C{j}"
        x = curve.index.get_level_values(0)
        levels = key if isinstance(key, tuple) else (key,)
        label = escaped(", ".join(f"{n} = {v}" for n, v in zip(others, levels, strict=False)))
        if discrete:
            dodged = np.arange(len(curve)) + 0.5 * ((j + 0.5) / len(distinct) - 0.5)
            axis.vlines(dodged, curve["lower"], curve["upper"], color=colour, lw=2)
            axis.plot(dodged, curve["estimate"], "o", color=colour, label=label)
            axis.set_xticks(range(len(curve)), [escaped(value) for value in x])
            axis.set_xlim(-0.5, len(curve) - 0.5)
        else:
            axis.fill_between(x, curve["lower"], curve["upper"], color=colour, alpha=0.2, lw=0)
            axis.plot(x, curve["estimate"], color=colour, label=label)
    if others:
        axis.legend()
