"""The derivative of a formula's factor, which may also have jumps and kinks."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array

#: A derivative's step, as a share of the distance over which the factor may bend.
_STEP = 1e-6
#: A second, longer step is this many times the first.
_LONGER = 100


def derivative(function: Callable[[Array], Array], x: Array, seen: Array) -> Array:
    """The slope of ``function``, (n, c), at ``x``, (n,), without its jumps. NaN if it has none.

    Steps stay within the range of ``x`` and the fitted values ``seen``, outside which a spline has
    no value. Each point gets four adjacent difference quotients, of which a jump spoils one. Their
    median is the central difference where the function is smooth, and at a kink.
    """
    low, high = min(seen.min(), x.min()), max(seen.max(), x.max())
    scale = np.full(len(x), seen.std())
    if not low < 0 < high:
        # A logarithm or a power bends on the scale of its argument.
        size = np.where(x == 0, np.abs(seen[seen != 0]).min(), np.abs(x))
        scale = np.clip(size, 1e-5 * scale, scale)

    def quotients(step: Array) -> Array:
        centre = np.clip(x, low + 2 * step, high - 2 * step)
        points = np.clip(centre + np.arange(-2, 3)[:, None] * step, low, high)
        values = np.array([function(at) for at in points])
        return np.diff(values, axis=0) / np.diff(points, axis=0)[..., None]

    with np.errstate(invalid="ignore", divide="ignore"):
        slope = np.median(quotients(_STEP * scale), axis=0)
        longer = quotients(_LONGER * _STEP * scale)
        # A slope stays among the quotients of a longer step. That of a root at zero outgrows them.
        slack = 0.1 * np.abs(longer).min(axis=0) + 1e-2 * np.abs(slope).mean(axis=0)
        steady = (slope >= longer.min(axis=0) - slack) & (slope <= longer.max(axis=0) + slack)
    return np.where(steady, slope, np.nan)
