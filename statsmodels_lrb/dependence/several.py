"""The covariance of several models' estimates, from their influences on the same units.

The sums of the products of the units' influences are a stacked sandwich, as in Stata's
``suest``. It gives the correlations between the models, and each keeps its own covariance.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from statsmodels_lrb._utils.arrays import Array, whitening_matrix

from .stack import Stack
from .two_way import positive_root

#: A direction in which the units show less than this share of a model's own variance is taken as
#: independent of the other models. That of a row or a cluster that is fitted exactly is one.
_UNSEEN = 1e-6


def joint_influences(stack: Stack) -> list[Array]:
    """The pieces, (J, P), of each of the ``stack``'s ways, and with two ways of their overlap."""
    influences = [way.pieces.total for way in stack.ways]
    overlap = influences[0][:0]
    for pieces in stack.overlaps():
        # The triangular factor has the same sums of products, in at most P pieces.
        overlap = np.asarray(np.linalg.qr(np.vstack([overlap, pieces.total]), mode="r"))
    return [*influences, overlap] if len(overlap) else influences


def joint_covariance(own: list[Array], influences: list[Array]) -> Array:
    """The covariance of all P parameters, whose diagonal blocks are the models' ``own``.

    ``influences`` are the `joint_influences`. Two ways are joined as in `two_way`.
    """
    axes = [whitening_matrix(covariance) for covariance in own]
    whitened = [units @ block_diag(*axes) for units in influences]
    grams = [units.T @ units for units in whitened]
    gram = grams[-1]
    for way in grams[:-1]:
        excess = positive_root(way - grams[-1])
        gram = gram + excess @ excess

    # Each model's block is made the identity, and is then carried back to its own covariance.
    maps, start = [], 0
    for covariance, each in zip(own, axes, strict=True):
        at = slice(start, start := start + each.shape[1])
        values, vectors = np.linalg.eigh(gram[at, at])
        seen = values > _UNSEEN
        root = (vectors[:, seen] / np.sqrt(values[seen])) @ vectors[:, seen].T
        maps.append(root @ each.T @ covariance)
    joint = block_diag(*maps).T @ gram @ block_diag(*maps)
    joint[block_diag(*map(np.ones_like, own)) > 0] = 0
    return (joint + joint.T) / 2 + block_diag(*own)


def series_covariance(pieces: Array, own: Array, terms: Array) -> Array:
    """The covariance of series of different periods, from the uncorrected ``pieces`` of the union.

    Corrections from separate working models differ by chance, which would pass for a difference
    between the models. So parameters with the same code in ``terms`` get one factor: the largest
    that any of them needs to reach its ``own`` variance.
    """
    raw, factors = np.sum(pieces**2, axis=0), np.zeros(terms.max() + 1)
    np.maximum.at(factors, terms, own / np.where(raw > 0, raw, np.inf))
    scaled = pieces * np.sqrt(factors[terms])
    return scaled.T @ scaled
