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
from statsmodels_lrb.likelihood.estimate import Estimate

#: A constant equals a value if it is within this many rounding errors. The error of an iterative
#: solver is larger than that of arithmetic.
_SLACK = 1e3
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
        return _SLACK * self.rounding


def settle(estimate: Array, bse: Array, rounding: Array) -> Settled:
    """Give constants no standard error, and make those that are zero up to ``rounding`` exact."""
    constant = bse <= rounding
    zero = constant & (np.abs(estimate) <= _SLACK * rounding)
    return Settled(np.where(zero, 0.0, estimate), np.where(constant, 0.0, bse), rounding)


def is_untestable(estimate: Array, null: ArrayLike, bse: Array, tolerance: ArrayLike = 0) -> Array:
    """A mask of the constants that equal ``null``."""
    return (bse == 0) & np.isclose(estimate, null, rtol=_SLACK * PRECISION, atol=tolerance)


def t_ratios(estimate: Array, null: ArrayLike, bse: Array, tolerance: ArrayLike = 0) -> Array:
    """The t statistics against ``null``. They are NaN for constants that equal it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (estimate - null) / bse
    return np.where(is_untestable(estimate, null, bse, tolerance), np.nan, ratios)


def settle_coefficients(fit: Estimate, covariance: Array, vanished: Array) -> tuple[Array, Array]:
    """The parameters and their ``covariance``, with any constants among ``vanished`` settled.

    A coefficient's rounding error is the change in it that, net of the other columns, moves the
    linear predictor by its last digits.
    """
    problem, jacobian = fit.problem, fit.jacobian(fit.theta)
    if not vanished.any():
        return problem.params, covariance
    # Under the identity link the responses are terms of the sum too, and may cancel in it.
    least = np.abs(problem.endog).max() if problem.family.linear else float(problem.family.unitless)
    size = np.abs(fit.objective.predictor(fit.theta)[0]).max() + least
    information = fit.objective.row_information(fit.theta, problem.endog)[0, 0] @ problem.weights
    scales = np.abs(information * np.einsum("ij,ij->i", jacobian @ fit.bread, jacobian))
    rounding, bse = PRECISION * size * np.sqrt(scales), np.sqrt(np.diag(covariance))
    # A variance that cancels against other rows' is lost in their rounding, which is far larger.
    cancelled = (not fit.exact) & (np.abs(problem.params) <= _SLACK * rounding)
    params, bse, _ = settle(
        problem.params, np.where(vanished & cancelled, 0, bse), np.where(vanished, rounding, 0)
    )
    return params, np.where(np.outer(bse > 0, bse > 0), covariance, 0.0)
