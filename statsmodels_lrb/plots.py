"""The figures. Matplotlib is optional, and is imported only to draw one."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .arrays import Array
from .exceptions import OptionError, listing

_MOST_PANELS = 12
_MOST_POINTS = 20_000


def _panels(ax: Any, count: int, height: float = 3.0, **keywords: Any) -> tuple[Any, list[Any]]:
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) < count:
            raise OptionError(f"ax must hold {count} Axes, one for each panel, not {len(axes)}.")
        return axes[0].figure, axes[:count]
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from error
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    size = (max(4.0 * columns, 5.5), height * rows + 0.4)
    figure, grid = plt.subplots(rows, columns, figsize=size, layout="constrained", **keywords)
    axes = list(np.ravel(grid))
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def _positions(known: list[str], names: Any, ax: Any) -> list[int]:
    if names is None:
        return list(range(min(len(known), _MOST_PANELS if ax is None else np.size(ax))))
    names = [names] if isinstance(names, str) else list(names)
    if not names or not set(names) <= set(known):
        raise OptionError(f"names={names!r} must be among the parameters: {listing(known)}.")
    return [known.index(name) for name in names]


def _text(name: str) -> str:
    """A user's name, safe from being read as mathematics."""
    return name.replace("$", r"\$")


def residuals(x: Array, original: Array, resampled: Array, name: str, label: str, ax: Any) -> Any:
    together = ax is not None and np.size(ax) == 1
    figure, axes = _panels(ax, 1 if together else 2, 3.4, sharex=True, sharey=True)
    shown = slice(None, None, 1 + len(x) // _MOST_POINTS)
    panels = (("Original", original, "C0"), ("Resampled", resampled, "C1"))
    for axis, (title, values, colour) in zip(axes * 2, panels, strict=False):
        axis.scatter(x[shown], values[shown], s=7, alpha=0.5, lw=0, color=colour, label=title)
        axis.axhline(0, color="0.4", lw=0.7)
        axis.set(xlabel=_text(name), title="" if together else title)
    axes[0].set_ylabel(_text(label))
    if together:
        axes[0].legend(markerscale=2)
    return figure


def replicates(
    draws: Array,
    estimate: Array,
    limits: dict[str, Array],
    known: list[str],
    names: Any,
    alpha: float,
    ax: Any,
) -> Any:
    positions = _positions(known, names, ax)
    figure, axes = _panels(ax, len(positions), 2.5)
    for axis, j in zip(axes, positions, strict=True):
        varies = np.ptp(draws[:, j]) > 1e-12 * np.abs(draws[:, j]).max()
        axis.hist(draws[:, j] if varies else np.full(1, estimate[j]), 35, color="0.78")
        axis.axvline(estimate[j], color="black", label="estimate")
        for (method, ends), colour, style in zip(limits.items(), ("C0", "C1"), "-:", strict=True):
            axis.axvline(
                ends[j, 0], color=colour, ls=style, label=f"{100 - 100 * alpha:g}% {method}"
            )
            axis.axvline(ends[j, 1], color=colour, ls=style)
        axis.set(title=_text(known[j]), yticks=[])
        axis.locator_params(axis="x", nbins=5)
    if ax is None:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    else:
        axes[0].legend(fontsize="small")
    return figure


def intervals(table: pd.DataFrame, alpha: float, names: Any, ax: Any) -> Any:
    known = list(table.index.unique(0))
    positions = _positions(known, names, ax)
    figure, axes = _panels(ax, len(positions), 2.7, sharey=True)
    for axis, j in zip(axes, positions, strict=True):
        rows = table.loc[known[j]]
        heights = -np.arange(len(rows))
        colours = ["C0" if method == "local_residual" else "0.5" for method in rows.index]
        axis.hlines(heights, rows["lower"], rows["upper"], colors=colours, lw=2)
        axis.scatter(rows["params"], heights, color=colours, s=18, zorder=3)
        left, right = axis.get_xlim()
        if left < 0 < right:
            axis.axvline(0, color="black", lw=0.7, ls=":")
        axis.set_yticks(heights, rows.index)
        axis.set(title=_text(known[j]), xlabel=f"{100 - 100 * alpha:g}% interval")
        axis.locator_params(axis="x", nbins=5)
    return figure


def selection(errors: pd.DataFrame, chosen: int, ax: Any) -> Any:
    figure, (axis,) = _panels(ax, 1, 3.4)
    for reference, values in errors.items():
        axis.plot(errors.index, values, marker="o", label=f"against {reference} on all rows")
    axis.axvline(chosen, color="black", ls=":", label=f"selected: {chosen}")
    axis.set(xlabel="neighbourhood size", ylabel="mean squared relative error", xticks=errors.index)
    if np.all(errors.to_numpy() > 0):
        axis.set_yscale("log")
    axis.legend()
    return figure
