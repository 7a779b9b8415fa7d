"""The study's picture."""

from __future__ import annotations

from typing import Any

import pandas as pd

#: The parts of the study that the figure shows.
PARTS = "scenarios", "sweep", "sizes"
_STYLES = {
    "nonrobust": ("0.65", "s"),
    "parametric": ("0.65", "s"),
    "HC0": ("C3", "^"),
    "pairs": ("C3", "^"),
    "published": ("C1", "D"),
    "default": ("C0", "o"),
}
_TICKS = [0.7, 1, 1.5, 2, 3, 5, 10, 20]


def _dots(ax: Any, table: pd.DataFrame) -> None:
    names = list(table.scenario.unique())
    for method in ("nonrobust", "HC0", "published", "default"):
        rows, (colour, marker) = table[table.method == method], _STYLES[method]
        heights = [names.index(name) for name in rows.scenario]
        ax.scatter(rows.ratio, heights, color=colour, marker=marker, s=22, label=method, zorder=3)
    ax.axvline(1, color="black", lw=0.8)
    ax.set(xscale="log", ylim=(len(names), -1), xlabel="estimated / true standard error")
    ax.set_yticks(range(len(names)), names, fontsize=8)
    ax.set_xticks(_TICKS, _TICKS)
    ax.minorticks_off()
    ax.grid(axis="y", color="0.92")
    ax.legend(loc="lower right", fontsize=8)


def _lines(ax: Any, table: pd.DataFrame, x: pd.Series, methods: pd.Series) -> None:
    for method in methods.unique():
        colour, marker = _STYLES.get(method, ("C2", "v"))
        own = methods == method
        ax.plot(x[own], table.ratio[own], color=colour, marker=marker, ms=4, label=method)
    ax.axhline(1, color="black", lw=0.8)
    ax.legend(fontsize=8)


def draw(results: dict[str, pd.DataFrame]) -> Any:
    from matplotlib.figure import Figure

    first = {part: table[table.coefficient == "x1"] for part, table in results.items()}
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    axes = figure.subplot_mosaic("ab;ac;ad", width_ratios=[1.25, 1])
    scenarios = first["scenarios"]
    _dots(axes["a"], scenarios[scenarios.group.isin(["paper", "multivariate"])])
    axes["a"].set_title("Wrong models, first slope")
    sweep = first["sweep"][first["sweep"].group == "probit"]
    _lines(axes["b"], sweep, sweep.scenario.str.split().str[1].astype(float), sweep.method)
    axes["b"].set(title="SC1 probit", xlabel=r"$\beta_2$, the omitted term", ylabel="ratio")
    for key, (name, part) in zip("cd", first["sizes"].groupby("scenario"), strict=True):
        words = part.method.str.split(expand=True)
        sizes = words[1].astype(int)
        _lines(axes[key], part, sizes, words[0])
        axes[key].set(title=name, xscale="log", xlabel="neighbours", ylabel="ratio")
        axes[key].set_xticks(sizes.unique(), sizes.unique())
        axes[key].minorticks_off()
    return figure
