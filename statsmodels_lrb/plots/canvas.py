"""The figure and axes that every plot draws on."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..exceptions import OptionError, listing

_MOST_PANELS = 12
#: In inches: the height of a figure with a line for each name, and the width of a name's letter.
_TALLEST = 30.0
_LETTER = 0.08


def panels(ax: Any, count: int, height: float = 3.0, sharey: bool = False) -> tuple[Any, list[Any]]:
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) < count:
            raise OptionError(f"ax must hold {count} Axes, one for each panel, not {len(axes)}.")
        return _shown_once(axes[0].figure), axes[:count]
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from error
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    size = (max(4.0 * columns, 5.5), height * rows + 0.4)
    figure, grid = plt.subplots(rows, columns, figsize=size, layout="constrained", sharey=sharey)
    axes = list(np.ravel(grid))
    for spare in axes[count:]:
        spare.remove()
    return _shown_once(figure), axes[:count]


def bar_figure(
    names: list[Any], ax: Any, taller: float = 0.0, wider: float = 0.0
) -> tuple[Any, Any, Array]:
    """A figure with a line for each of ``names``, from the top down, and their heights."""
    figure, (axis,) = panels(ax, 1, min(0.6 + taller + 0.3 * len(names), _TALLEST))
    heights = -np.arange(len(names))
    axis.set_yticks(heights, [text(name) for name in names])
    axis.set_ylim(0.4 - len(names), 0.6)
    if ax is None:
        figure.set_figwidth(4.8 + wider + _LETTER * max(len(str(name)) for name in names))
    return figure, axis, heights


def _shown_once(figure: Any) -> Any:
    """Jupyter shows a cell's value, and then every open figure. So showing this one closes it."""
    figure._repr_mimebundle_ = partial(_close_inline, figure)
    return figure


def _close_inline(figure: Any, **_: Any) -> None:
    import matplotlib.pyplot as plt

    if "inline" in plt.get_backend():
        plt.close(figure.figure)


def legend(figure: Any, axis: Any, ax: Any) -> None:
    """The legend of ``axis``: under a figure of ours, or inside the user's ``ax``."""
    if ax is not None:
        axis.legend(fontsize="small")
        return
    columns = 2 if len(figure.axes) == 1 else 4
    handles = axis.get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=columns, frameon=False)


def positions(known: list[str], names: Any, ax: Any) -> list[int]:
    if names is None:
        return list(range(min(len(known), _MOST_PANELS if ax is None else np.size(ax))))
    names = [names] if isinstance(names, str) else list(names)
    if not names or not set(names) <= set(known):
        raise OptionError(f"names={names!r} must be among the parameters: {listing(known)}.")
    return [known.index(name) for name in names]


def text(name: object) -> str:
    """A user's name, safe from being read as mathematics."""
    return str(name).replace("$", r"\$")
