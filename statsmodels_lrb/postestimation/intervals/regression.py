"""The least-squares regression of statistics' draws on the parameters' draws.

Shapes: B draws, k parameters of rank r, and q statistics, which have ``values``, (B, q).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils.arrays import Array


@dataclass(frozen=True)
class Regression:
    """The SVD of the parameters' draws. The slopes replace gradients that are not known."""

    #: An orthonormal basis, (B, r), of the centred draws of the parameters.
    basis: Array
    #: Turns coefficients on that basis into slopes on the parameters, (k, r).
    to_params: Array

    @classmethod
    def on(cls, draws: Array, tolerance: float = 1e-7) -> Regression:
        """Factor the parameters' ``draws``, (B, k).

        Singular values below ``tolerance`` times the largest are treated as zero. The default is
        large because normal draws come from a square root of the covariance, and so their rounding
        error is the square root of the covariance's.
        """
        centred = draws - draws.mean(axis=0)
        sd = np.where(np.ptp(draws, axis=0) > 0, centred.std(axis=0), np.inf)
        left, singular, right = np.linalg.svd(centred / sd, full_matrices=False)
        kept = singular > tolerance * singular[0]
        return cls(left[:, kept], right[kept].T / singular[kept] / sd[:, None])

    @property
    def full_rank(self) -> bool:
        return self.basis.shape[1] == len(self.to_params)

    def slopes(self, values: Array) -> Array:
        """Each statistic's slopes on the parameters, (k, q)."""
        return self.to_params @ (self.basis.T @ (values - values.mean(axis=0)))

    def unexplained(self, values: Array) -> Array:
        """One minus R-squared for each statistic, (q,); 1 for a constant."""
        centred = values - values.mean(axis=0)
        total = np.sum(centred**2, axis=0)
        explained = np.sum((self.basis.T @ centred) ** 2, axis=0)
        return 1 - explained / np.where(total > 0, total, np.inf)
