"""A loss of the residual r = y - x'b, in place of a likelihood. Its score is ψ(r).

Such a loss may have corners, so Newton's method cannot be trusted with it. It brings a solver of
its own, a smoothed derivative of ψ for the bread, and a smooth stand-in for the pilot.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils.arrays import Array

from ..families.base import Family, Scores, Terms
from ..families.support import Support


@dataclass(frozen=True, kw_only=True)
class Location(Family):
    """A family whose rows all have the same information, ``slope``, the mean derivative of ψ."""

    slope: float = 1.0
    #: The size of a typical residual.
    spread: float = 1.0

    unitless = False
    dispersed = requires_float64 = True

    @abstractmethod
    def rho(self, residuals: Array) -> Array:
        """The loss."""

    @abstractmethod
    def psi(self, residuals: Array) -> Array:
        """The loss's derivative."""

    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        residuals = y - eta
        curvature = np.full((1, *residuals.shape), self.slope)
        return Terms(self.rho(residuals[0]), self.psi(residuals), curvature)

    def scores(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Scores:
        return self.psi(y - eta), None

    def row_scores(self, y: Array, eta: Array, extra: Array) -> Array:
        return self.psi(y - eta)

    def information(self, y: Array, eta: Array, extra: Array) -> Array:
        return np.full((1, *eta.shape), self.slope)

    def support(self, endog: Array, trials: Array, weights: Array) -> Support:
        return Support()

    def moments(self, eta: Array, extra: Array) -> tuple[Array, Array]:
        return eta[0], np.ones(eta.shape[1:])

    def step_unit(self, eta: Array) -> float:
        return self.spread


@dataclass(frozen=True)
class SmoothCheck(Location):
    """``size`` times the check loss of the quantile ``q``, rounded as a hyperbola."""

    q: float
    width: float
    size: float = 1.0

    name = scale = "smoothed check loss"

    def rho(self, residuals: Array) -> Array:
        return self.size * (np.hypot(residuals, self.width) / 2 + (self.q - 0.5) * residuals)

    def psi(self, residuals: Array) -> Array:
        return self.size * (residuals / np.hypot(residuals, self.width) / 2 + self.q - 0.5)

    def curvature(self, residuals: Array) -> Array:
        return self.size * self.width**2 / np.hypot(residuals, self.width) ** 3 / 2

    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        residuals = y - eta
        return Terms(self.rho(residuals[0]), self.psi(residuals), self.curvature(residuals)[None])


@dataclass(frozen=True, kw_only=True)
class Loss(Location):
    """The design of every method has orthogonal columns of unit mean square."""

    #: The variance of ψ if the model is right, once the loss has been fitted.
    score_variance: float = 1.0
    max_df: float = np.inf
    #: The numerical error of a refit, in standard errors.
    tolerance = 3e-3

    @property
    def bounded_score(self) -> bool:
        return True

    @abstractmethod
    def minimize(
        self, design: Array, y: Array, multipliers: Array | None, start: Array, tolerance: float
    ) -> Array:
        """The estimates, (B, k), for responses ``y``, (B, n); NaN where none is found.

        Their numerical error is about ``tolerance`` standard errors.
        """

    @abstractmethod
    def smoothed_slopes(self, residuals: Array, widths: Array, k: int) -> Array:
        """ψ' at the ``residuals`` of a fit of k coefficients, smoothed over ``widths``."""

    @abstractmethod
    def smooth_version(self) -> SmoothCheck:
        """A convex loss of about the same shape, which the pilot minimises."""

    @property
    def scale_rule(self) -> Callable[[Array], Array] | None:
        """If ψ has an estimated scale, its estimates, (B,), from residuals, (B, n)."""
        return None

    def bread_df(self, slopes: Array) -> float:
        """The `max_df` of a bread that has these `smoothed_slopes`."""
        return np.inf

    def corner_scores(self, design: Array, residuals: Array) -> Array | None:
        """If ψ jumps at zero, the scores, (n,), of the rows that the optimum passes through."""
        return None

    def fit_cautions(self, residuals: Array, k: int) -> list[str]:
        """Warnings on a fit of k coefficients."""
        return []

    def standard_error(self, n: int, k: int) -> float:
        """About the standard error of a typical fitted value."""
        return float(np.sqrt(self.score_variance * k / n) / self.slope)


def solve_each(grams: Array, totals: Array) -> Array:
    """The solutions, (B, k), of B systems. A tiny ridge leaves a flat direction where it is."""
    ridge = 4 * np.finfo(grams.dtype).eps * np.einsum("bii->b", grams) + np.finfo(grams.dtype).tiny
    raised = grams + ridge[:, None, None] * np.eye(grams.shape[1], dtype=grams.dtype)
    return np.linalg.solve(raised, totals[..., None])[..., 0]
