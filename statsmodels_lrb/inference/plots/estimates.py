"""Pictures of estimates with their uncertainty."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Array
from .canvas import panels, positions, text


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
        axis.hist(draws[:, j] if varies else np.full(1, estimate[j]), 35, color="0.78")
        axis.axvline(estimate[j], color="black", label="estimate")
        for (method, ends), colour, style in zip(limits.items(), ("C0", "C1"), "-:", strict=True):
            axis.axvline(
                ends[j, 0], color=colour, ls=style, label=f"{100 - 100 * alpha:g}% {method}"
            )
            axis.axvline(ends[j, 1], color=colour, ls=style)
        axis.set(title=text(known[j]), yticks=[])
        axis.locator_params(axis="x", nbins=5)
    if ax is None:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    else:
        axes[0].legend(fontsize="small")
    return figure


def intervals(table: pd.DataFrame, alpha: float, names: Any, ax: Any) -> Any:
    known = list(table.index.unique(0))
    shown = positions(known, names, ax)
    figure, axes = panels(ax, len(shown), 2.7, sharey=True)
    for axis, j in zip(axes, shown, strict=True):
        rows = table.loc[known[j]]
        heights = -np.arange(len(rows))
        colours = ["C0" if method == "local_residual" else "0.5" for method in rows.index]
        axis.hlines(heights, rows["lower"], rows["upper"], colors=colours, lw=2)
        axis.scatter(rows["params"], heights, color=colours, s=18, zorder=3)
        left, right = axis.get_xlim()
        if left < 0 < right:
            axis.axvline(0, color="black", lw=0.7, ls=":")
        axis.set_yticks(heights, rows.index)
        axis.set(title=text(known[j]), xlabel=f"{100 - 100 * alpha:g}% interval")
        axis.locator_params(axis="x", nbins=5)
    return figure
