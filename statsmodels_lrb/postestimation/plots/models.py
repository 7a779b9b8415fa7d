"""Plots that compare several models: the specification curve and the selection criteria."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from statsmodels_lrb.models.coefficients import split_class, term_of

from .canvas import AxesLike, as_list, bar_figure, escaped, legend, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Beyond this many models their names would overlap, and the lower panel tells them apart.
_MAX_NAMED_MODELS = 40


def specification_curve(
    table: pd.DataFrame, labels: pd.MultiIndex, term: str, confidence: str, ax: AxesLike | None
) -> Figure:
    """Plot the estimates of ``table`` in increasing order, above a grid of each model's terms.

    ``labels`` are the (model, term) pairs of all the coefficients, and ``confidence`` describes the
    intervals in the axis label.
    """
    by_name = table.index.get_level_values("model").dtype.kind == "f"
    table = (
        table.sort_index(level="model") if by_name else table.sort_values("estimate", kind="stable")
    )
    x, models = np.arange(len(table)), table.index.get_level_values("model")
    classes = [split_class(name)[0] for _, name in table.index]
    names = [escaped(f"{m}, class {c}" if c else m) for m, c in zip(models, classes, strict=True)]
    # A factor's levels share one row of the grid. Terms that are in every model are left out.
    factors = labels.get_level_values("term").map(term_of)
    pairs = set(zip(labels.get_level_values("model"), factors, strict=True))
    marks = {name: [(model, name) in pairs for model in models] for name in factors.unique()}
    marks = {name: row for name, row in marks.items() if any(row) and not all(row)}

    figure, (top,) = panels(ax, 1, 3.2)
    below = as_list(ax)[1:2] if ax is not None else []
    if ax is None:
        figure.set_size_inches(min(5.0 + 0.22 * len(table), 12), 3.8 + 0.25 * len(marks))
    if ax is None and marks:
        grid = figure.add_gridspec(2, 1, height_ratios=[3, 0.1 + 0.25 * len(marks)])
        top.set_subplotspec(grid[0])
        below = [figure.add_subplot(grid[1], sharex=top)]
    top.vlines(x, table["lower"], table["upper"], color="C0", lw=2)
    top.scatter(x, table["estimate"], color="C0", s=22, zorder=3)
    if not by_name or table["lower"].min() <= 0 <= table["upper"].max():
        top.axhline(0, color="black", lw=0.7, ls=":")
    top.set_ylabel(f"Coefficient of {escaped(term)}\nwith {confidence}")
    for axis in below:
        for height, row in enumerate(marks.values()):
            colours = np.where(row, "black", "0.88")
            axis.scatter(x, np.full(len(row), -height), c=colours, marker="s", s=22)
        axis.set_yticks(-np.arange(len(marks)), [escaped(name) for name in marks])
        axis.set_ylim(0.4 - len(marks), 0.6)
        top.tick_params(labelbottom=False)
    bottom = (below or [top])[0]
    bottom.set_xlim(-0.6, len(table) - 0.4)
    if len(table) > _MAX_NAMED_MODELS:
        order = "their names" if by_name else "the estimate"
        bottom.set(xticks=[], xlabel=f"{len(table)} models, in order of {order}")
    elif max(map(len, names)) * len(names) > 45:
        bottom.set_xticks(x, names, rotation=60, ha="right", rotation_mode="anchor")
        if ax is None:
            figure.set_figheight(figure.get_figheight() + 0.06 * max(map(len, names)))
    else:
        bottom.set_xticks(x, names)
    return figure


def criteria_plot(table: pd.DataFrame, level: float, ax: Axes | None) -> Figure:
    """Plot `ModelSelection.table`, marking the model confidence set at ``level``."""
    figure, (axis,), heights = bar_figure(list(table.index), ax, taller=0.7)
    inside = table["in_set"].to_numpy()
    kinds = {f"In the {level:.0%} confidence set": (inside, "C0"), "Ruled out": (~inside, "0.6")}
    for label, (rows, colour) in kinds.items():
        if rows.any():
            part = table[rows]
            axis.errorbar(
                part["distance"],
                heights[rows],
                xerr=part["bse"],
                fmt="o",
                color=colour,
                label=label,
            )
    axis.axvline(0, color="black", lw=0.7, ls=":")
    name = str(table.columns[0]).replace("_", " ").capitalize()
    axis.set_xlabel(f"{name} minus the best candidate's,\nwith one standard error")
    legend(figure, axis, ax)
    return figure
