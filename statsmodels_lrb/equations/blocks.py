"""The leverage that is due to the dummies of many small levels, such as pairs or blocks.

A pair's dummy alone gives its rows a leverage of 1/2, so HC3 doubles the variance of a treatment's
effect. HC3 guards against rows of high leverage being noisier than the rest, but the leverage of a
block says nothing of its noise. So the leverage h is split into the part f that is due to those
dummies, which is corrected as in HC2 or CR2, and the rest, (h - f) / (1 - f), which keeps its
power.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from statsmodels_lrb._utils.arrays import (
    Array,
    combine_codes,
    indicators,
    inverse,
    is_constant_within,
    whitening_matrix,
)

from .base import Equations, RowScores
from .clusters import ClusterLeverage
from .effects_hat import row_leverage
from .effects_leverage import AbsorbedLeverage
from .fixed_effects import FixedEffects
from .leverage import EXACT, covariances_along


class Blocks(NamedTuple):
    """The many small levels that a model has, in one of two forms."""

    #: The directions of their dummies, (r, k), which are orthonormal in the information.
    directions: Array
    #: If the model has fixed effects the dummies are no directions, and are fixed effects too.
    effects: FixedEffects | None = None

    def of_rows(self, equations: Equations) -> Array:
        """The rows' leverage in those levels, (n,)."""
        design, information = equations.design, equations.row_information
        if self.effects is not None:
            return row_leverage(self.effects)
        return covariances_along(design, information, self.directions)[0, 0] * information[0, 0]

    def of_clusters(self, clusters: ClusterLeverage) -> Array:
        """The part of each eigenvalue of the clusters' leverage, (E,), that is due to them."""
        if self.effects is not None:
            assert isinstance(clusters, AbsorbedLeverage)
            return clusters.due_to(self.effects)
        directions = np.linalg.solve(clusters.root, self.directions.T)
        return np.sum((clusters.spectra.factors @ directions) ** 2, axis=1)


def find_blocks(
    equations: Equations, limits: Sequence[tuple[int, int]], units: Array | None = None
) -> Blocks | None:
    """The small levels of the factors that have many; None if no factor has.

    A factor has many small levels if, for some pair (count, size) of the ``limits``, that many
    levels each hold from 2 to ``size`` units. ``units``, (n,), number the rows' clusters, and by
    default each row is a unit.
    """
    fewest, directions, levels = min(count for count, _ in limits), [], []
    for codes in equations.factors:
        if (small := _small_levels(codes, limits, units)).any():
            own, present = level_directions(equations, codes, small)
            if present.sum() >= fewest:
                directions.append(own)
                levels.append((codes, present))
    if (effects := equations.design.effects) is not None:
        levels += [(codes, _small_levels(codes, limits, units)) for codes in effects.factors]
        # A factor's other levels are merged into one, whose leverage is negligible.
        factors = [
            combine_codes([np.where(small[codes], codes + 1, 0)], len(codes))
            for codes, small in levels
            if small.any()
        ]
        none = np.zeros((0, equations.k))
        return Blocks(none, FixedEffects(factors, effects.weights)) if factors else None
    if not directions:
        return None
    stacked, information = np.vstack(directions), equations.design.gram(equations.row_information)
    return Blocks(whitening_matrix(stacked @ information @ stacked.T).T @ stacked)


def level_directions(rows: RowScores, codes: Array, levels: Array) -> tuple[Array, Array]:
    """Of a factor's ``levels``, a mask, those whose dummies the first linear predictor has.

    Returns the dummies' directions, (r, k), apart from any part in fixed effects, and their mask.
    """
    design, weights, chosen = rows.design, rows.row_information[0, 0], np.flatnonzero(levels)
    dummies, at = indicators(codes).tocsr()[chosen], design.columns[0]
    products = dummies.multiply(weights).tocsr() @ design.design[:, at]
    coefficients = products @ inverse(design.gram(rows.row_information)[at, at])
    fitted = np.einsum("lk,lk->l", products, coefficients)
    if design.effects is not None:
        fitted += np.diag(design.effects.gram(dummies.T, sparse.identity(len(chosen))))
    has_dummy, present = fitted > (1 - EXACT) * (dummies @ weights), np.zeros_like(levels)
    present[chosen] = has_dummy
    return np.pad(coefficients[has_dummy], ((0, 0), (0, rows.k - at.stop))), present


def _small_levels(codes: Array, limits: Sequence[tuple[int, int]], units: Array | None) -> Array:
    """A mask of a factor's small levels, if they are many."""
    none = np.zeros(codes.max() + 1, dtype=bool)
    if len(none) < min(count for count, _ in limits):
        return none
    if units is not None:
        # A small level has no more rows than that many of the largest units.
        most = max(size for _, size in limits) * np.bincount(units).max()
        if np.bincount(codes).min() > most or is_constant_within(units, codes):
            return none
        codes = pd.unique(codes + units * len(none)) % len(none)
    sizes = np.bincount(codes)
    enough = [size for count, size in limits if np.sum((sizes > 1) & (sizes <= size)) >= count]
    return (sizes > 1) & (sizes <= max(enough)) if enough else none
