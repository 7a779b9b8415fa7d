"""Pictures of estimates with their uncertainty."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from .canvas import bar_figure, legend, panels, positions, text


def replicates(
    draws: Array,
    estimate: Array,
    limits: dict[str, Array],
    known: list[str],
    names: Any,
    alpha: float,
    ax: Any,
) -> Any:
    shown = positions(known, names, ax)
    figure, axes = panels(ax, len(shown), 2.5)
    for axis, j in zip(axes, shown, strict=True):
        varies = np.ptp(draws[:, j]) > 1e-12 * np.abs(draws[:, j]).max()
        axis.hist(
            draws[:, j] if varies else np.full(1, estimate[j]), 35, color="0.78", label="Replicates"
        )
        axis.axvline(estimate[j], color="black", label="Estimate")
        for (method, ends), colour, style in zip(limits.items(), ("C0", "C1"), "-:", strict=True):
            axis.axvline(
                ends[j, 0],
                color=colour,
                ls=style,
                label=f"{100 - 100 * alpha:g}% {method} interval",
            )
            axis.axvline(ends[j, 1], color=colour, ls=style)
        axis.set(title=text(known[j]), yticks=[])
        axis.locator_params(axis="x", nbins=5)
    legend(figure, axes[0], ax)
    return figure


def intervals(table: pd.DataFrame, alpha: float, names: Any, ax: Any) -> Any:
    known = list(table.index.unique(0))
    shown = positions(known, names, ax)
    figure, axes = panels(ax, len(shown), 2.7, sharey=True)
    for axis, j in zip(axes, shown, strict=True):
        rows = table.loc[known[j]]
        heights = -np.arange(len(rows))
        colours = [
            "C0" if method in ("local_residual", "population") else "0.5" for method in rows.index
        ]
        axis.hlines(heights, rows["lower"], rows["upper"], colors=colours, lw=2)
        axis.scatter(rows["params"], heights, color=colours, s=18, zorder=3)
        left, right = axis.get_xlim()
        if left < 0 < right:
            axis.axvline(0, color="black", lw=0.7, ls=":")
        axis.set_yticks(heights, rows.index)
        axis.set(title=text(known[j]), xlabel=level(alpha, False, "interval"))
        axis.locator_params(axis="x", nbins=5)
    return figure


def level(alpha: float, simultaneous: bool, kind: str = "intervals") -> str:
    """Words for a confidence level, such as "95% simultaneous confidence band"."""
    scope = "simultaneous " if simultaneous else "pointwise " if kind == "band" else ""
    return f"{100 - 100 * alpha:g}% {scope}confidence {kind}"


def forest(table: pd.DataFrame, label: str, words: str, value: float | None, ax: Any) -> Any:
    """A line for each row of ``table``, from ``lower`` to ``upper`` through ``estimate``."""
    classes = table.index.names[-1] == "class"
    names = [", class ".join(map(str, name)) if classes else name for name in table.index]
    figure, axis, heights = bar_figure(names, ax)
    axis.hlines(heights, table["lower"], table["upper"], color="C0", lw=2)
    axis.scatter(table["estimate"], heights, color="C0", s=22, zorder=3)
    if value is not None:
        axis.axvline(value, color="black", lw=0.7, ls=":")
    axis.set_xlabel(f"{text(label)}\nwith {words}")
    return figure


def curves(table: pd.DataFrame, label: str, words: str, held: str, discrete: bool, ax: Any) -> Any:
    """Predictions along the first level of the index, with a curve for each value of the rest."""
    figure, (axis,) = panels(ax, 1, 3.9)
    x, *others = table.index.names
    keys = table.index.droplevel(0) if others else pd.Index([""] * len(table))
    for j, key in enumerate(distinct := keys.unique()):
        part = table[keys.isin([key])]
        values, colour = part.index.get_level_values(0), f"C{j}"
        parts = key if isinstance(key, tuple) else (key,)
        name = text(", ".join(f"{n} = {v}" for n, v in zip(others, parts, strict=False)))
        if discrete:
            places = np.arange(len(part)) + 0.5 * ((j + 0.5) / len(distinct) - 0.5)
            axis.vlines(places, part["lower"], part["upper"], color=colour, lw=2)
            axis.plot(places, part["estimate"], "o", color=colour, label=name)
            axis.set_xticks(range(len(part)), [text(value) for value in values])
            axis.set_xlim(-0.5, len(part) - 0.5)
        else:
            axis.fill_between(values, part["lower"], part["upper"], color=colour, alpha=0.2, lw=0)
            axis.plot(values, part["estimate"], color=colour, label=name)
    axis.set(xlabel=text(x), ylabel=text(label))
    title = f"With {words}" + f", at {held}" * bool(held)
    axis.set_title(text(textwrap.fill(title.replace(" = ", "\xa0=\xa0"), 64)), fontsize="medium")
    if others:
        axis.legend()
    return figure
