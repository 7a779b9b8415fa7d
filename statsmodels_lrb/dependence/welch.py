"""Welch's degrees of freedom for a variance that is the sum of several."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from statsmodels_lrb._utils.arrays import Array, whitening_matrix
from statsmodels_lrb.equations.freedom import DegreesOfFreedom


@dataclass(frozen=True)
class TwoWayFreedom(DegreesOfFreedom):
    """Welch's degrees of freedom of a sum of m variances, each of which has its own.

    Part w adds 2 A_w B_w / df_w to the sampling variance of the sum. A_w is that part's variance.
    B_w is the same, or only its excess over the overlap if the rest is counted by the overlap.
    """

    parts: tuple[DegreesOfFreedom, ...]
    #: The A_w and the B_w for statsmodels' parameters, (2, m, p, p), and the sum, (p, p).
    factors: Array
    total: Array

    @property
    def max_rank(self) -> int:
        return sum(part.max_rank + 1 for part in self.parts) - 1

    def per_contrast(self, contrasts: Array | None = None) -> Array:
        columns = np.eye(len(self.total)) if contrasts is None else contrasts
        total = np.sum(columns * (self.total @ columns), axis=0)
        a, b = np.sum(columns * (self.factors @ columns), axis=2) / np.maximum(total, 1e-300)
        return _welch(
            a * b * self.scales(columns, False),
            np.array([part.per_contrast(contrasts) for part in self.parts]),
        )

    def for_joint_test(self, contrasts: Array) -> float:
        axes = contrasts @ whitening_matrix(contrasts.T @ self.total @ contrasts)
        q, (a, b) = max(axes.shape[1], 1), axes.T @ self.factors @ axes
        products = np.einsum("wst,wst->w", a, b) + np.einsum("wss,wtt->w", a, b)
        products = products * self.scales(axes, True)[:, 0]
        etas = np.array([part.for_joint_test(contrasts) for part in self.parts])
        return float(_welch(products / (q * (q + 1)), etas))

    def scales(self, axes: Array, together: bool) -> Array:
        """Factors on the parts' terms: (m, q) for each of the ``axes``, or (m, 1) for all."""
        return np.ones((len(self.parts), 1))

    def compacted(self) -> TwoWayFreedom:
        return replace(self, parts=tuple(part.compacted() for part in self.parts))


def _welch(products: Array, freedom: Array) -> Array:
    variance = np.sum(products / freedom, axis=0)
    return np.clip(1 / np.maximum(variance, 1e-300), 1, freedom.sum(axis=0))
