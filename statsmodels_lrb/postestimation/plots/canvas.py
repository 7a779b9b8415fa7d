"""Figures, axes and labels that the plots share. ``ax`` is always the user's argument."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import OptionError
from statsmodels_lrb.models.coefficients import fixed_effects, picked, term_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The Axes of a plot with several panels. ``plt.subplots`` gives them in an array.
AxesLike: TypeAlias = "Axes | Sequence[Axes] | Array"
Names: TypeAlias = str | Sequence[str]


def as_list(ax: AxesLike) -> list[Any]:
    return list(np.ravel(np.asarray(ax, dtype=object)))


def panels(
    ax: AxesLike | None, count: int, height: float, sharey: bool = False
) -> tuple[Figure, list[Axes]]:
    """Return the figure and ``count`` Axes, taken from ``ax`` or else newly made.

    In a new figure each row of panels is ``height`` inches high.
    """
    if ax is None:
        try:
            import matplotlib.pyplot as plt
        except ImportError as error:
            raise ImportError("Plots need matplotlib: pip install matplotlib") from error
        columns = 2 if count == 4 else min(count, 3)
        rows = math.ceil(count / columns)
        size = (max(4.0 * columns, 5.5), height * rows + 0.4)
        _, grid = plt.subplots(rows, columns, figsize=size, layout="constrained", sharey=sharey)
        axes = as_list(grid)
        for spare in axes[count:]:
            spare.remove()
    else:
        axes = as_list(ax)
        if len(axes) < count:
            raise OptionError(f"ax must hold {count} Axes, one for each panel, not {len(axes)}.")
    figure = axes[0].figure
    figure._repr_mimebundle_ = partial(_close_inline, figure)
    return figure, axes[:count]


def _close_inline(figure: Any, **_: object) -> None:
    """Close the figure when Jupyter displays it, which would otherwise show it a second time."""
    import matplotlib.pyplot as plt

    if "inline" in plt.get_backend():
        plt.close(figure.figure)


def bar_figure(
    names: Sequence[object],
    ax: AxesLike | None,
    taller: float = 0.0,
    wider: float = 0.0,
    count: int = 1,
) -> tuple[Figure, list[Axes], Array]:
    """Return the figure, ``count`` Axes with ``names`` down the y axis, and the names' y values.

    ``taller`` and ``wider`` are inches to add to a new figure.
    """
    figure, axes = panels(ax, count, min(0.7 + taller + 0.3 * len(names), 30.0), sharey=True)
    heights = -np.arange(len(names))
    for axis in axes:
        axis.set_yticks(heights, [escaped(name) for name in names])
        axis.set_ylim(0.4 - len(names), 0.6)
    if ax is None:
        longest = max(len(str(name)) for name in names)
        width = 4.8 if count == 1 else 0.65 * figure.get_figwidth()
        figure.set_figwidth(width + wider + 0.08 * longest)
    return figure, axes, heights


def legend(figure: Figure, axis: Axes, ax: AxesLike | None) -> None:
    """Draw the legend of ``axis``: below a new figure, or inside the user's ``ax``."""
    if ax is not None:
        axis.legend(fontsize="small")
        return
    handles = axis.get_legend_handles_labels()
    # Use as many columns as fit in the figure's width.
    for columns in (4, 3, 2, 1):
        made = figure.legend(*handles, loc="outside lower center", ncols=columns, frameon=False)
        if columns == 1 or made.get_window_extent().width < 0.98 * figure.bbox.width:
            return
        made.remove()


def log_ticks(axis: Axes) -> None:
    """Put a few round ticks on a logarithmic x axis, written as plain numbers."""
    from matplotlib import ticker

    low, high = axis.get_xlim()
    locator: ticker.Locator = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
    if high > 3 * low:
        steps = (1, 1.5, 2, 3, 5, 7) if high < 8 * low else (1, 2, 5) if high < 100 * low else (1,)
        locator = ticker.LogLocator(subs=steps, numticks=7)
    axis.xaxis.set(major_locator=locator, minor_locator=ticker.NullLocator())
    axis.xaxis.set_major_formatter("{x:g}")


def time_ticks(axis: Axes, times: Array) -> None:
    """Put ticks on an x axis of ``times``, few enough that their labels do not overlap."""
    if times.dtype.kind != "M":
        axis.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
        return
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(minticks=3, maxticks=7)
    axis.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def positions(known: list[str], names: Names | None, ax: AxesLike | None) -> list[int]:
    """The positions in ``known`` of the coefficients ``names``.

    By default, take the first coefficients that are not fixed effects: twelve, or one for each of
    the user's Axes.
    """
    if names is not None:
        return picked(known, names)
    return np.flatnonzero(~fixed_effects(known))[: 12 if ax is None else len(as_list(ax))].tolist()


def left_out(known: list[str], shown: list[int]) -> str:
    """A line for a label that names the fixed effects which are not ``shown``, if there are any."""
    hidden = np.setdiff1d(np.flatnonzero(fixed_effects(known)), shown)
    terms = dict.fromkeys(term_of(known[j]) for j in hidden)
    return f"\n(not shown: {escaped(', '.join(terms))})" if terms else ""


def response_name(model: Any) -> str:
    name = model.endog_names
    return name if isinstance(name, str) else str(name[0])


def escaped(name: object) -> str:
    """Escape dollar signs, so that Matplotlib does not read a name as mathtext."""
    return str(name).replace("$", r"\$")
