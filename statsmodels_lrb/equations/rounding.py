"""The one rule for a contrast that is zero by construction, such as an absent interaction.

Its estimate and its standard error are then both rounding error, and their ratio can be anything.
So a quantity whose standard error is within its own rounding error is taken as *constant*, and gets
a standard error of zero. A constant that equals the value under test has no test.

The rounding error is in the quantity's own units, so the rule has none. Coefficients and effects
bound it from the size of their terms. For any other function, `Draws.settled` measures it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from statsmodels_lrb._utils.arrays import Array

#: A constant equals a value if it is within this many rounding errors. The error of an iterative
#: solver is larger than that of arithmetic.
SLACK = 1e3
#: The rounding error of a sum, as a share of the size of its terms.
PRECISION = 1e-13


class Settled(NamedTuple):
    """Estimates and standard errors, (q,), with their rounding errors."""

    estimate: Array
    bse: Array
    rounding: Array

    @property
    def tolerance(self) -> Array:
        """How near a constant must be to a value to equal it."""
        return SLACK * self.rounding


def settle(estimate: Array, bse: Array, rounding: Array) -> Settled:
    """Give constants no standard error, and make those that are zero up to ``rounding`` exact."""
    constant = bse <= rounding
    zero = constant & (np.abs(estimate) <= SLACK * rounding)
    return Settled(np.where(zero, 0.0, estimate), np.where(constant, 0.0, bse), rounding)


def is_untestable(estimate: Array, null: ArrayLike, bse: Array, tolerance: ArrayLike = 0) -> Array:
    """A mask of the constants that equal ``null``."""
    return (bse == 0) & np.isclose(estimate, null, rtol=SLACK * PRECISION, atol=tolerance)


def t_ratios(estimate: Array, null: ArrayLike, bse: Array, tolerance: ArrayLike = 0) -> Array:
    """The t statistics against ``null``. They are NaN for constants that equal it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (estimate - null) / bse
    return np.where(is_untestable(estimate, null, bse, tolerance), np.nan, ratios)
