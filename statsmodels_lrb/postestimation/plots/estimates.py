"""Plots of estimates and their standard errors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array

from .canvas import (
    AxesLike,
    Names,
    as_list,
    bar_figure,
    escaped,
    legend,
    log_ticks,
    panels,
    positions,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def confidence_label(alpha: float, simultaneous: bool, kind: str = "intervals") -> str:
    """Words such as "95% simultaneous confidence band"."""
    level = f"{100 - 100 * alpha:g}%"
    if simultaneous:
        level += " simultaneous"
    elif kind == "band":
        level += " pointwise"
    return f"{level} confidence {kind}"


def forest(table: pd.DataFrame, label: str, value: float | None, ax: AxesLike | None) -> Figure:
    """Draw a forest plot of the columns ``estimate``, ``lower`` and ``upper`` of ``table``.

    A reference ``value`` of 1 means ratios, which get a log axis. Each class gets a panel, unless
    the user gives a single Axes.
    """
    parts = {"": table}
    if table.index.names[-1] == "class" and (ax is None or len(as_list(ax)) > 1):
        classes = table.index.get_level_values(-1)
        parts = {f"Class {c}": table[classes == c].droplevel(-1) for c in classes.unique()}
    lines = [_line_names(part.index) for part in parts.values()]
    names = list(dict.fromkeys(name for each in lines for name in each))
    figure, axes, _ = bar_figure(names, ax, count=len(parts))
    ratios = value == 1 and not (table["lower"] <= 0).any()
    for axis, (title, part), own in zip(axes, parts.items(), lines, strict=True):
        heights = [-names.index(name) for name in own]
        axis.hlines(heights, part["lower"], part["upper"], color="C0", lw=2)
        # A coefficient that is not estimable has no interval, and its value means nothing.
        estimates = part["estimate"].where(part["bse"].notna())
        axis.scatter(estimates, heights, color="C0", s=22, zorder=3)
        for height in np.compress(estimates.isna(), heights):
            axis.text(
                0.02,
                height,
                "not estimable",
                color="0.4",
                va="center",
                transform=axis.get_yaxis_transform(),
            )
        if value is not None:
            axis.axvline(value, color="black", lw=0.7, ls=":")
        axis.set_title(escaped(title), fontsize="medium")
        if ratios:
            axis.set_xscale("log")
    limits = [limit for axis in axes for limit in axis.get_xlim()]
    for axis in axes:
        axis.set_xlim(min(limits), max(limits))
        if ratios:
            log_ticks(axis)
        else:
            axis.locator_params(axis="x", nbins=5 if len(axes) == 1 else 4)
    if len(axes) > 1 and ax is None:
        figure.supxlabel(label, fontsize="medium")
    else:
        axes[0].set_xlabel(label)
    return figure


def _line_names(index: pd.Index) -> list[str]:
    """A label for each row of a table, such as "treated, sex = female"."""
    if not isinstance(index, pd.MultiIndex):
        return [str(name) for name in index]
    words = [
        "" if name in (None, "term") else "class " if name == "class" else f"{name} = "
        for name in index.names
    ]
    return [
        ", ".join(f"{word}{value}" for word, value in zip(words, row, strict=True)) for row in index
    ]


def histograms(
    draws: Array,
    estimate: Array,
    limits: dict[str, Array],
    known: list[str],
    names: Names | None,
    alpha: float,
    ax: AxesLike | None,
) -> Figure:
    """Draw a histogram of ``draws``, (B, k), and two methods' ``limits`` for each of ``names``."""
    shown = positions(known, names, ax)
    figure, axes = panels(ax, len(shown), 2.5)
    for axis, j in zip(axes, shown, strict=True):
        # Matplotlib cannot bin values that differ only by rounding.
        varies = np.ptp(draws[:, j]) > 1e-12 * np.abs(draws[:, j]).max()
        axis.hist(draws[:, j] if varies else estimate[[j]], 35, color="0.78", label="Replicates")
        axis.axvline(estimate[j], color="black", label="Estimate")
        for method, colour, style in zip(limits, ("C0", "C1"), ("-", ":"), strict=True):
            lower, upper = limits[method][j]
            label = f"{100 - 100 * alpha:g}% {method} interval"
            axis.axvline(lower, color=colour, ls=style, label=label)
            axis.axvline(upper, color=colour, ls=style)
        axis.set(title=escaped(known[j]), yticks=[])
        axis.locator_params(axis="x", nbins=5)
    legend(figure, axes[0], ax)
    return figure


def comparison_plot(
    table: pd.DataFrame, alpha: float, names: Names | None, ax: AxesLike | None
) -> Figure:
    """Plot `Comparison.table`: a panel for each of ``names``, with each method's interval."""
    known = list(table.index.unique(0))
    shown = positions(known, names, ax)
    figure, axes = panels(ax, len(shown), 2.7, sharey=True)
    for axis, j in zip(axes, shown, strict=True):
        rows = table.loc[known[j]]
        heights = -np.arange(len(rows))
        colours = ["C0" if m in ("local_residual", "population") else "0.5" for m in rows.index]
        axis.hlines(heights, rows["lower"], rows["upper"], colors=colours, lw=2)
        axis.scatter(rows["params"], heights, color=colours, s=18, zorder=3)
        left, right = axis.get_xlim()
        if left < 0 < right:
            axis.axvline(0, color="black", lw=0.7, ls=":")
        axis.set_yticks(heights, rows.index)
        axis.set(title=escaped(known[j]), xlabel=confidence_label(alpha, False, "interval"))
        axis.locator_params(axis="x", nbins=5)
    return figure


def variance_shares(table: pd.DataFrame, note: str, ax: Axes | None) -> Figure:
    """Plot `BootstrapDetails.diagnostics`: each variance split into noise and lack of fit."""
    figure, (axis,), heights = bar_figure(list(table.index), ax, taller=1.2, wider=1.6)
    misfit = 100 * table["lack_of_fit"].to_numpy()
    axis.barh(heights, 100 - misfit, 0.7, color="C0", label="Noise, which both targets count")
    label = 'Lack of fit, which only target="population" counts'
    axis.barh(heights, misfit, 0.7, left=100 - misfit, color="C1", label=label)
    pairs = zip(table["bse_conditional"], table["bse_population"], strict=True)
    bse_labels = [
        f"{a:.3g} \N{RIGHTWARDS ARROW} {b:.3g}" if a >= 0 else "not estimable" for a, b in pairs
    ]
    side = axis.secondary_yaxis("right")
    side.set_ticks(heights, bse_labels)
    side.tick_params(length=0)
    title = "At the right, the standard error: conditional \N{RIGHTWARDS ARROW} population"
    axis.set_title(title, fontsize="medium")
    axis.set(
        xlim=(0, 100), xlabel=f"Share of the coefficient's variance in the population, %{note}"
    )
    legend(figure, axis, ax)
    return figure


def neighbor_selection_plot(errors: pd.DataFrame, chosen: int, ax: Axes | None) -> Figure:
    """Plot each column of `NeighborSelection.errors` against the neighbourhood size."""
    figure, (axis,) = panels(ax, 1, 3.4)
    for reference, values in errors.items():
        label = f"Reference: {reference} neighbours, on all rows"
        axis.plot(errors.index, values, marker="o", label=label)
    axis.axvline(chosen, color="black", ls=":", label=f"Selected: {chosen}")
    axis.set(xlabel="Neighbourhood size", xticks=errors.index)
    axis.set_ylabel("Mean squared relative error\nof the standard errors")
    if np.all(errors.to_numpy() > 0):
        axis.set_yscale("log")
    axis.legend()
    return figure
