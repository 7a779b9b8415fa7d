"""The figure and axes that every plot draws on. ``ax`` is always the user's argument."""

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
    """``count`` Axes: the user's, or those of a new figure whose rows are ``height`` inches."""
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
    """Jupyter shows a cell's value, and then every open figure. So showing this one closes it."""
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
    """``count`` panels with a line for each of ``names``, from the top, and the lines' heights."""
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
    """The legend of ``axis``: under a figure of ours, or inside the user's ``ax``."""
    if ax is not None:
        axis.legend(fontsize="small")
        return
    handles = axis.get_legend_handles_labels()
    # It gets as many columns as fit the figure's width.
    for columns in (4, 3, 2, 1):
        made = figure.legend(*handles, loc="outside lower center", ncols=columns, frameon=False)
        if columns == 1 or made.get_window_extent().width < 0.98 * figure.bbox.width:
            return
        made.remove()


def log_ticks(axis: Axes) -> None:
    """A few round values on a log axis, as plain numbers."""
    from matplotlib import ticker

    low, high = axis.get_xlim()
    locator: ticker.Locator = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
    if high > 3 * low:
        steps = (1, 1.5, 2, 3, 5, 7) if high < 8 * low else (1, 2, 5) if high < 100 * low else (1,)
        locator = ticker.LogLocator(subs=steps, numticks=7)
    axis.xaxis.set(major_locator=locator, minor_locator=ticker.NullLocator())
    axis.xaxis.set_major_formatter("{x:g}")


def time_ticks(axis: Axes, times: Array) -> None:
    """Few enough ticks along ``times`` that their labels stay apart."""
    if times.dtype.kind != "M":
        axis.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
        return
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(minticks=3, maxticks=7)
    axis.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def positions(known: list[str], names: Names | None, ax: AxesLike | None) -> list[int]:
    """Where ``names`` are among ``known``.

    By default they are the first twelve that are no fixed effects, or one for each Axes.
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
    """A user's name, safe from being read as mathematics."""
    return str(name).replace("$", r"\$")
