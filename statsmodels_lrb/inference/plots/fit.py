"""Pictures of what the bootstrap found in the data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Array
from .canvas import panels, text

_MOST_POINTS = 20_000


def residuals(x: Array, original: Array, resampled: Array, name: str, label: str, ax: Any) -> Any:
    together = ax is not None and np.size(ax) == 1
    figure, axes = panels(ax, 1 if together else 2, 3.4, sharex=True, sharey=True)
    shown = slice(None, None, 1 + len(x) // _MOST_POINTS)
    sets = (("Original", original, "C0"), ("Resampled", resampled, "C1"))
    for axis, (title, values, colour) in zip(axes * 2, sets, strict=False):
        axis.scatter(x[shown], values[shown], s=7, alpha=0.5, lw=0, color=colour, label=title)
        axis.axhline(0, color="0.4", lw=0.7)
        axis.set(xlabel=text(name), title="" if together else title)
    axes[0].set_ylabel(text(label))
    if together:
        axes[0].legend(markerscale=2)
    return figure


def selection(errors: pd.DataFrame, chosen: int, ax: Any) -> Any:
    figure, (axis,) = panels(ax, 1, 3.4)
    for reference, values in errors.items():
        axis.plot(errors.index, values, marker="o", label=f"against {reference} on all rows")
    axis.axvline(chosen, color="black", ls=":", label=f"selected: {chosen}")
    axis.set(xlabel="neighbourhood size", ylabel="mean squared relative error", xticks=errors.index)
    if np.all(errors.to_numpy() > 0):
        axis.set_yscale("log")
    axis.legend()
    return figure
