"""The part of a statistic's draws that is linear in the parameters' draws."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

#: Directions with less than this share of the draws' largest spread are rounding error. Normal
#: draws have the square root of the covariance's.
_RANK_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Regression:
    """``basis``, (B, r), is orthonormal and spans the centred draws of k parameters."""

    basis: Array
    to_params: Array

    @classmethod
    def on(cls, draws: Array) -> Regression:
        centred = draws - draws.mean(axis=0)
        units = np.where(np.ptp(draws, axis=0) > 0, centred.std(axis=0), np.inf)
        left, values, right = np.linalg.svd(centred / units, full_matrices=False)
        kept = values > _RANK_TOLERANCE * values[0]
        return cls(left[:, kept], right[kept].T / values[kept] / units[:, None])

    @property
    def complete(self) -> bool:
        """Whether the draws vary in every direction, so that the slopes are determined."""
        return self.basis.shape[1] == len(self.to_params)

    def slopes(self, values: Array) -> Array:
        """The slopes, (k, q), of q statistics that have ``values``, (B, q), on the same draws."""
        return self.to_params @ (self.basis.T @ (values - values.mean(axis=0)))
