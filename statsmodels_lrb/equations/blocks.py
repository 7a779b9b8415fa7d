"""The leverage that is due to the dummies of many small levels, such as pairs or blocks.

A pair's dummy alone gives its rows a leverage of 1/2, so HC3 doubles the variance of a treatment's
effect. HC3 guards against rows of high leverage being noisier than the rest, but the leverage of a
block says nothing of its noise. So the leverage h is split into the part f that is due to those
dummies, which is corrected as in HC2 or CR2, and the rest, (h - f) / (1 - f), which keeps its
power.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array, indicators, inverse, whitening_matrix

from .base import Equations
from .leverage import EXACT


def block_directions(
    equations: Equations, limits: Sequence[tuple[int, int]], units: Array | None = None
) -> Array | None:
    """The directions, (r, k), of the small levels' dummies; None if no factor has many.

    They are orthonormal in the information. A factor has many small levels if, for some pair
    (count, size) of the ``limits``, that many levels each hold from 2 to ``size`` units. ``units``,
    (n,), number the rows' clusters, and by default each row is a unit.
    """
    blocks = []
    for codes in equations.factors:
        if codes.max() + 1 < min(count for count, _ in limits):
            continue
        distinct = (
            slice(None)
            if units is None
            else ~pd.Index(codes + units * (codes.max() + 1)).duplicated()
        )
        sizes = np.bincount(codes[distinct])
        enough = [size for count, size in limits if np.sum((sizes > 1) & (sizes <= size)) >= count]
        if enough:
            small = np.flatnonzero((sizes > 1) & (sizes <= max(enough)))
            blocks.append(indicators(codes).tocsr()[small])
    if not blocks:
        return None

    # The dummies are those of the first linear predictor, and count only if the model has them.
    design, weights = equations.design, equations.row_information[0, 0]
    at, information = design.columns[0], design.gram(equations.row_information)
    bread, directions = inverse(information[at, at]), []
    for dummies in blocks:
        products = dummies.multiply(weights).tocsr() @ design.design[:, at]
        coefficients = products @ bread
        fitted = np.einsum("lk,lk->l", products, coefficients) > (1 - EXACT) * (dummies @ weights)
        if fitted.sum() >= min(count for count, _ in limits):
            directions.append(coefficients[fitted])
    if not directions:
        return None
    stacked = np.pad(np.vstack(directions), ((0, 0), (0, equations.k - at.stop)))
    return whitening_matrix(stacked @ information @ stacked.T).T @ stacked
