"""The figure and axes that every plot draws on."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...exceptions import OptionError, listing

_MOST_PANELS = 12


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
