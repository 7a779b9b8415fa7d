"""The figure and axes that every plot draws on. ``ax`` is always the user's argument."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..arrays import Array
from ..exceptions import OptionError, listing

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
    names: Sequence[object], ax: Axes | None, taller: float = 0.0, wider: float = 0.0
) -> tuple[Figure, Axes, Array]:
    """A figure with a line for each of ``names``, from the top down, and the lines' heights."""
    figure, (axis,) = panels(ax, 1, min(0.6 + taller + 0.3 * len(names), 30.0))
    heights = -np.arange(len(names))
    axis.set_yticks(heights, [escaped(name) for name in names])
    axis.set_ylim(0.4 - len(names), 0.6)
    if ax is None:
        longest = max(len(str(name)) for name in names)
        figure.set_figwidth(4.8 + wider + 0.08 * longest)
    return figure, axis, heights


def legend(figure: Figure, axis: Axes, ax: AxesLike | None) -> None:
    """The legend of ``axis``: under a figure of ours, or inside the user's ``ax``."""
    if ax is not None:
        axis.legend(fontsize="small")
        return
    columns = 2 if len(figure.axes) == 1 else 4
    handles = axis.get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=columns, frameon=False)


def positions(known: list[str], names: Names | None, ax: AxesLike | None) -> list[int]:
    """Where ``names`` are among ``known``; by default the first twelve, or one for each Axes."""
    if names is None:
        return list(range(min(len(known), 12 if ax is None else len(as_list(ax)))))
    names = [names] if isinstance(names, str) else list(names)
    if not names or not set(names) <= set(known):
        raise OptionError(f"names={names!r} must be among the parameters: {listing(known)}.")
    return [known.index(name) for name in names]


def response_name(model: Any) -> str:
    name = model.endog_names
    return name if isinstance(name, str) else str(name[0])


def escaped(name: object) -> str:
    """A user's name, safe from being read as mathematics."""
    return str(name).replace("$", r"\$")
