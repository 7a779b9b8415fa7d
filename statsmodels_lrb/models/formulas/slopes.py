"""The derivative of a formula's factor, which may also have jumps and kinks."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from statsmodels_lrb._utils.arrays import Array

#: The finite-difference step, relative to the scale on which the factor may be curved.
_RELATIVE_STEP = 1e-6
#: A second step, this many times as long, checks that the derivative is finite.
_LONG_STEP_RATIO = 100


def derivative(function: Callable[[Array], Array], x: Array, observed: Array) -> Array:
    """The numerical derivative, (n, c), of ``function`` at ``x``, (n,); NaN where it is infinite.

    Each point gets four adjacent difference quotients. Their median is the central difference where
    the function is smooth or has a kink, and it ignores a jump, which affects only one quotient.
    Steps stay within the range of ``x`` and the ``observed`` values, outside which a spline is
    undefined.
    """
    low, high = min(observed.min(), x.min()), max(observed.max(), x.max())
    scale = np.full(len(x), observed.std())
    if not low < 0 < high:
        # A logarithm or a power is curved on the scale of its argument.
        size = np.where(x == 0, np.abs(observed[observed != 0]).min(), np.abs(x))
        scale = np.clip(size, 1e-5 * scale, scale)

    def quotients(step: Array) -> Array:
        centre = np.clip(x, low + 2 * step, high - 2 * step)
        points = np.clip(centre + np.arange(-2, 3)[:, None] * step, low, high)
        values = np.array([function(at) for at in points])
        return np.diff(values, axis=0) / np.diff(points, axis=0)[..., None]

    with np.errstate(invalid="ignore", divide="ignore"):
        slope = np.median(quotients(_RELATIVE_STEP * scale), axis=0)
        longer = quotients(_LONG_STEP_RATIO * _RELATIVE_STEP * scale)
        # A finite derivative lies within the range of a longer step's quotients. An infinite one,
        # such as that of sqrt(x) at 0, is far outside it.
        slack = 0.1 * np.abs(longer).min(axis=0) + 1e-2 * np.abs(slope).mean(axis=0)
        finite = (slope >= longer.min(axis=0) - slack) & (slope <= longer.max(axis=0) + slack)
    return np.where(finite, slope, np.nan)
