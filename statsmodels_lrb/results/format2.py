"""Satterthwaite degrees of freedom for results saved in format 2, as that release computed them.

The format stores only the clusters with the highest leverage. The remaining information is assumed
to be divided equally among all the clusters.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.equations.freedom import DegreesOfFreedom

#: The fit makes the clusters' residuals correlated. That correlation is counted among this many
#: clusters, those with the largest shares of the contrast; counting more changes nothing. Tests of
#: many constraints use fewer, to bound the memory.
_MAX_PAIRED_CLUSTERS = 60
#: Contrasts that differ by less than this, at unit length, are one constraint.
_REDUNDANT = 1e-8


@dataclass(frozen=True)
class Format2Freedom(DegreesOfFreedom):
    """The eigendecompositions of the clusters' leverage matrices M_g.

    ``values``, (E,), and ``vectors``, (E, k), are sorted by ``owner``, the cluster of each
    eigenvalue. ``to_whitened``, (k, p), maps a contrast of the parameters to the coordinates of
    M_g.
    """

    n_groups: int
    to_whitened: Array
    owner: Array
    values: Array
    vectors: Array

    @property
    def max_rank(self) -> int:
        return self.n_groups - 1

    def per_contrast(self, contrasts: Array | None = None) -> Array:
        whitened = (self.to_whitened if contrasts is None else self.to_whitened @ contrasts).T
        lengths = np.linalg.norm(whitened, axis=1, keepdims=True)
        units = whitened / np.where(lengths > 0, lengths, 1.0)
        return np.array([self._wishart_df(unit[:, None]) for unit in units])

    def for_joint_test(self, contrasts: Array) -> float:
        """The eta for which (eta - q + 1) / eta times Wald's F is about F(q, eta - q + 1)."""
        whitened = self.to_whitened @ contrasts
        whitened /= np.maximum(np.linalg.norm(whitened, axis=0), 1e-300)
        axes, sizes, _ = np.linalg.svd(whitened, full_matrices=False)
        return self._wishart_df(axes[:, sizes > _REDUNDANT * sizes[0]])

    def _wishart_df(self, axes: Array) -> float:
        """The degrees of freedom of a Wishart approximation, for orthonormal ``axes`` A, (k, q).

        They are q (q + 1) divided by the total variance of the estimated covariance. That variance
        is the sum over pairs of clusters of tr(P_gh^2) + tr(P_gh)^2, where P_gg = A' M_g A, P_gh =
        -T_g' T_h and T_g = M_g (I - M_g)^(-1/2) A.
        """
        q, loadings = axes.shape[1], self.vectors @ axes
        weighted = loadings * self.values[:, None]
        rest = axes.T @ axes - weighted.T @ loadings
        variance = (np.sum(rest**2) + np.trace(rest) ** 2) / self.n_groups
        if len(loadings):
            starts = np.flatnonzero(np.diff(self.owner, prepend=-1))
            ends = np.append(starts[1:], len(loadings))
            shares = np.add.reduceat(np.sum(weighted * loadings, axis=1), starts)
            heaviest, paired = (
                np.argsort(-shares),
                _MAX_PAIRED_CLUSTERS**2 // max(q, _MAX_PAIRED_CLUSTERS),
            )
            # For the other clusters tr(P_gg^2) is set to its upper bound, which is exact if q is 1.
            variance += 2 * np.sum(shares[heaviest[paired:]] ** 2)
            parts = [slice(starts[g], ends[g]) for g in heaviest[:paired]]
            scaled = weighted / np.sqrt(1 - self.values)[:, None]
            t_blocks = np.hstack([self.vectors[at].T @ scaled[at] for at in parts])
            pairs = (t_blocks.T @ t_blocks).reshape(len(parts), q, len(parts), q)
            for g, at in enumerate(parts):
                pairs[g, :, g] = weighted[at].T @ loadings[at]
            variance += np.einsum("gsht,gths->", pairs, pairs)
            variance += np.sum(np.einsum("gshs->gh", pairs) ** 2)
        return float(np.clip(q * (q + 1) / max(variance, 1e-300), 1, self.n_groups - 1))
