"""The leverage of rows, for every model. `clusters` has the leverage of clusters.

With J_i the derivative of row i's components in the parameters, H_i its information and I the sum
of J_i' H_i J_i, the row's block of the hat matrix is J_i I^-1 J_i' H_i. See `design`.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from statsmodels_lrb._utils.arrays import Array, matrix_power, row_products, spans

from .base import RowScores
from .design import Design
from .effects_hat import row_leverage
from .fixed_effects import FixedEffects

#: A row or cluster whose leverage is within this of 1 is fitted exactly, and has no residual.
EXACT = 1e-6
#: A row or cluster that has this share of what fixed effects leave gets its exact leverage in them.
HIGH_LEVERAGE = 0.2


def inflation(leverage: Array, powers: Array | float) -> Array:
    """(1 - leverage)^-power, or 1 where the fit is exact and leaves nothing to inflate."""
    return np.where(leverage > 1 - EXACT, 1.0, 1 - leverage) ** -powers


def fitted_covariances(design: Design, information: Array, penalty: Array | float = 0.0) -> Array:
    """J_i I^-1 J_i', (C, C, n), from the rows' ``information`` and a ridge ``penalty`` on I."""
    return covariances_along(design, information, inverse_root(design.gram(information) + penalty))


def covariances_along(design: Design, information: Array, root: Array) -> Array:
    """J_i R'R J_i', (C, C, n), for the directions R, (r, k), that are the rows of ``root``."""
    if design.factor is not None and len(information) == 1:
        return design.factor.quadratic_forms(root.T @ root)[None, None]
    covariances = np.empty(information.shape)
    for rows in spans(information.shape[2], len(root) * len(information), 1 << 18):
        changes = design.changes(root, rows)
        covariances[..., rows] = row_products(changes, changes.swapaxes(0, 1))
    return covariances


def score_leverage(rows: RowScores) -> Array:
    """The share, (n,), of each row's scores that the fit absorbs.

    With G = J I^-1 J' it is s'G H G s / s'G s. For a GLM that is the hat matrix's diagonal.
    """
    if "leverage" not in rows.known:
        rows.known["leverage"] = _score_leverage(rows)
    return rows.known["leverage"]


def _score_leverage(rows: RowScores) -> Array:
    scores, information = rows.scores, rows.row_information
    covariances = fitted_covariances(rows.design, information, rows.penalty)
    if len(scores) == 1:
        return with_effects(covariances[0, 0] * information[0, 0], rows.design.effects)
    changes = np.einsum("abi,bi->ai", covariances, scores)
    absorbed = np.einsum("ai,abi,bi->i", changes, information, changes)
    return absorbed / np.maximum(np.einsum("ai,ai->i", changes, scores), 1e-300)


def with_effects(leverage: Array, effects: FixedEffects | None) -> Array:
    """The rows' ``leverage`` in the design, (n,), plus theirs in any fixed effects."""
    if effects is None:
        return leverage
    kept = 1 - row_leverage(effects)
    if len(effects.factors) > 1 and len(
        far := np.flatnonzero(leverage > HIGH_LEVERAGE * kept + EXACT)
    ):
        roots, count = effects.weights[far] ** -0.5, len(far)
        rows = sparse.csc_matrix((roots, far, np.arange(count + 1)), (len(kept), count))
        kept[far] = 1 - np.diag(effects.gram(rows, sparse.identity(count)))
    return np.minimum(leverage + 1 - kept, 1)


def design_leverage(
    design: Design, columns: slice, weights: Array, penalty: Array | float = 0.0
) -> Array:
    """The hat matrix's diagonal, (n,), of least squares on one linear predictor's ``columns``."""
    design = Design(design.design[:, columns])
    return weights * fitted_covariances(design, weights[None, None], penalty)[0, 0]


def inverse_root(gram: Array) -> Array:
    """The inverse R of the Cholesky factor, with R gram R' = I. A tiny ridge keeps it finite."""
    if not gram.size:
        return gram
    floor = 1e-14 * gram.diagonal().max() + 1e-300
    for margin in (1, 1e4):
        raised = gram.copy()
        raised.ravel()[:: len(gram) + 1] += margin * floor
        lower, failed = lapack.dpotrf(raised.T, lower=True, overwrite_a=True)
        if not failed:
            return lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
    return matrix_power(gram, -0.5)
