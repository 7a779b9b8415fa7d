"""CR2 for rows of unequal variance, as Pustejovsky and Tipton (2018) define it.

Many matrices undo a cluster's leverage. Theirs, which R's clubSandwich computes, multiplies the
cluster's standardised residuals by B^(-1/2) V, where B = V (I - ZZ') V and the diagonal V holds the
variances of the responses. With equal variances that is the (I - ZZ')^(-1/2) of `clusters`.
"""

from __future__ import annotations

import numpy as np

from statsmodels_lrb._utils.arrays import Array

from .clusters import NEGLIGIBLE, ClusterLeverage
from .leverage import EXACT
from .satterthwaite import Satterthwaite

#: The step and the margins of the trapezoid rule in log t, which make it right to about 1e-7.
_STEP, _MARGIN = 0.6, 17.0
#: A variance counts for at least this share of the largest in its cluster.
_LEAST_VARIANCE = 1e-10


def weighted_cr2(
    clusters: ClusterLeverage, variances: Array, to_params: Array
) -> tuple[Array, Satterthwaite]:
    """The clusters' adjusted scores, (G, k), and their degrees of freedom.

    The components of a row must be uncorrelated, and each counts as a row of its own.
    """
    k, n_clusters = len(clusters.root), len(clusters.sizes)
    information = np.einsum("aai->ia", clusters.rows.row_information)
    residuals = clusters.rows.scores.T / np.sqrt(np.maximum(information, 1e-300))
    variances = np.atleast_2d(variances).T
    totals, owners, designs, weights = np.zeros((n_clusters, k)), [], [], []
    for rows, z in clusters.designs():
        axes, sizes, directions = np.linalg.svd(z, full_matrices=False)
        rank = max(int(np.sum(sizes**2 > NEGLIGIBLE, axis=1).max()), 1)
        axes, sizes, directions = axes[..., :rank], sizes[:, :rank], directions[:, :rank]
        absorbed = sizes**2 > 1 - EXACT
        own_variances, own_residuals = (
            a[rows].reshape(len(rows), -1) for a in (variances, residuals)
        )
        adjusted = _adjusted(axes, np.where(absorbed, 1.0, sizes), absorbed, own_variances)
        owner = clusters.codes[rows[:, 0]]
        totals[owner] = np.einsum("bm,bmr,brk->bk", own_residuals, adjusted, directions)
        # `Satterthwaite` wants orthogonal rows: first those along the design, then the remainder.
        along = axes.transpose(0, 2, 1) @ adjusted
        beside = np.linalg.qr(adjusted - axes @ along, mode="r")
        design = np.where(absorbed, 0.0, sizes)[..., None] * directions
        along[absorbed] = 0
        owners.append(np.repeat(owner, 2 * rank))
        designs.append(np.concatenate([design, 0 * design], axis=1).reshape(-1, k))
        weights.append((np.concatenate([along, beside], axis=1) @ directions).reshape(-1, k))
    whitened = clusters.root @ to_params.T
    design, pooled = clusters.without_absorbed(np.vstack(designs)), np.zeros((0, len(to_params)))
    freedom = Satterthwaite(
        n_clusters, np.hstack(owners), design, np.vstack(weights) @ whitened, pooled
    )
    return np.linalg.solve(clusters.root, totals.T).T, freedom


def _adjusted(axes: Array, sizes: Array, absorbed: Array, variances: Array) -> Array:
    """V B^(-1/2) Z, (B, m, r), for Z = ``axes`` times ``sizes``, with no matrix of m by m.

    B^(-1/2) is 2/π times the integral of (B + t^2)^-1 over t > 0, and B + t^2 is a diagonal matrix
    plus one of low rank, which Woodbury's identity inverts. Where B vanishes so do the residuals,
    and there it is given the eigenvalue 1.
    """
    v = np.maximum(variances / variances.max(axis=1, keepdims=True), _LEAST_VARIANCE)[..., None]
    z, count = axes * sizes[:, None], int(absorbed.sum(axis=1).max())
    null = np.linalg.qr(axes[..., : max(count, 1)] / v)[0][..., :count] * absorbed[:, None, :count]
    low_rank = np.concatenate([v * z, null], axis=2)
    signs = np.diag(np.repeat([-1.0, 1.0], [z.shape[2], count]))
    total = np.zeros(z.shape)
    for t in np.exp(np.arange(np.log(v.min() * EXACT**0.5) - _MARGIN, _MARGIN, _STEP)):
        diagonal = v**2 + t**2
        scaled = low_rank / diagonal
        across = scaled.transpose(0, 2, 1)
        total += t * (
            z / diagonal - scaled @ np.linalg.solve(signs + across @ low_rank, across @ z)
        )
    return v * total * (2 * _STEP / np.pi)
