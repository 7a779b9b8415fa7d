"""Coordinates in which a design's columns are orthonormal, with its largest factor kept sparse."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from statsmodels_lrb._utils.arrays import Array, spans
from statsmodels_lrb.equations.factor import MIN_LEVELS

#: Columns of unit length are collinear if a singular value is below this share of the largest.
_COLLINEAR = 1e-12


class Whitened(NamedTuple):
    """``design = exog @ basis`` has orthogonal columns of unit weighted mean square.

    ``null``, (p, p - rank), is an orthonormal basis of the null space of ``exog``. ``basis`` is
    orthogonal to it, so the estimates are those of the pseudo-inverse, as in statsmodels.
    """

    design: Array
    basis: Array
    null: Array


def whiten(exog: Array, weights: Array, factors: list[Array] | None = None) -> Whitened:
    """Whiten ``exog``, (n, p), under ``weights``.

    If it spans the levels of one of ``factors`` (each a row of codes), the design begins with
    those levels' scaled indicators, and the work is linear in the number of levels.
    """
    shares = weights / weights.sum()
    for codes in sorted(factors or [], key=lambda codes: -codes.max()):
        if codes.max() >= MIN_LEVELS and (whitened := _whiten_with_factor(exog, shares, codes)):
            return whitened
    basis, null = in_row_space(*_directions(exog, shares))
    return Whitened(exog @ basis, basis, null)


def whiten_predictors(
    exog: Array, columns: list[Array | slice], weights: Array, factors: list[Array]
) -> tuple[Array, Array, Array, tuple[int, ...]]:
    """`whiten` for each linear predictor's ``columns`` of ``exog``, joined side by side.

    The last item gives the columns of the design at which the later predictors begin.
    """
    if len(columns) == 1:
        return *whiten(exog, weights, factors), ()
    designs, bases, nulls = zip(*(whiten(exog[:, at], weights) for at in columns), strict=True)
    positions = np.arange(exog.shape[1])
    order = np.argsort(np.concatenate([positions[at] for at in columns]))
    splits = tuple(np.cumsum([design.shape[1] for design in designs[:-1]]).tolist())
    basis, null = (linalg.block_diag(*blocks)[order] for blocks in (bases, nulls))
    return np.hstack(designs), basis, null, splits


def _directions(exog: Array, shares: Array, norms: Array | None = None) -> tuple[Array, Array]:
    """A whitening basis and the null space, by QR and SVD of columns divided by ``norms``."""
    p = exog.shape[1]
    if p == 0:
        return np.zeros((0, 0)), np.zeros((0, 0))
    root = np.sqrt(shares)[:, None]
    # Factor blocks of rows that fit the cache, and then factor their stacked triangles.
    pieces = [np.linalg.qr(exog[s] * root[s], mode="r") for s in spans(len(exog), 1, 2048 + 8 * p)]
    triangle = np.linalg.qr(np.vstack(pieces), mode="r")
    norms = np.linalg.norm(triangle, axis=0) if norms is None else norms
    norms = np.where(norms > 0, norms, 1.0)
    _, values, rotation = np.linalg.svd(triangle / norms)
    rank = int(np.sum(values > _COLLINEAR * max(values[0], 1.0)))
    basis = rotation[:rank].T / values[:rank]
    return basis / norms[:, None], _zero_rounding_error(rotation[rank:].T) / norms[:, None]


def _zero_rounding_error(null: Array) -> Array:
    """Zero the entries that are rounding error, which would make a coefficient look aliased."""
    return np.where(np.abs(null) > 1e-11, null, 0.0)


def in_row_space(basis: Array, null: Array) -> tuple[Array, Array]:
    """``basis`` made orthogonal to ``null``, and ``null`` made orthonormal."""
    if not null.size:
        return basis, null
    null = np.linalg.qr(null)[0]
    return basis - null @ (null.T @ basis), null


def _whiten_with_factor(exog: Array, shares: Array, codes: Array) -> Whitened | None:
    """Whiten as the levels' indicators, then the other columns less their means within levels.

    Returns None unless the columns that are constant within levels span the indicators. A level on
    which all those columns are zero, such as the reference level of a model without a constant,
    gets no indicator.
    """
    n, p = exog.shape
    _, first, codes = np.unique(codes, return_index=True, return_inverse=True)
    # ``table`` holds each level's values in the columns that are constant within levels.
    table, constant = exog[first], np.ones(p, dtype=bool)
    for rows in spans(n, p):
        constant &= (exog[rows] == table[codes[rows]]).all(axis=0)
    table = table[:, constant]
    spanned = np.any(table, axis=1)
    size = int(spanned.sum())
    solved = _right_inverse(table[spanned]) if size >= MIN_LEVELS else None
    if solved is None:
        return None
    inverse, level_null = solved

    rows_in = np.flatnonzero(spanned[codes])
    level = (np.cumsum(spanned) - 1)[codes[rows_in]]
    totals = np.bincount(level, shares[rows_in])
    within = exog[:, ~constant]
    norms = np.sqrt(shares @ within**2)
    averaging = sparse.csr_matrix((shares[rows_in] / totals[level], (level, rows_in)), (size, n))
    means = averaging @ within
    within[rows_in] -= means[level]
    inner, inner_null = _directions(within, shares, norms)

    def coefficients(of_levels: Array, of_others: Array) -> Array:
        """Directions among the levels and among the demeaned columns, in terms of ``exog``."""
        joined = np.zeros((p, of_levels.shape[1] + of_others.shape[1]))
        joined[constant] = np.hstack([of_levels, -inverse @ (means @ of_others)])
        joined[~constant, of_levels.shape[1] :] = of_others
        return joined

    design = np.zeros((n, size + inner.shape[1]))
    design[rows_in, level] = totals[level] ** -0.5
    design[:, size:] = within @ inner
    basis = coefficients(inverse / np.sqrt(totals), inner)
    return Whitened(design, *in_row_space(basis, coefficients(level_null, inner_null)))


def _right_inverse(table: Array) -> tuple[Array, Array] | None:
    """A with ``table @ A = I``, and the null space of ``table``; None if its rows are dependent."""
    size, p = table.shape
    if p < size:
        return None
    norms = np.linalg.norm(table, axis=0)
    norms[norms == 0] = 1.0
    scaled = table / norms
    # Pivoting picks ``size`` independent columns, and the rest are combinations of those.
    permutation, _, upper = linalg.lu(scaled.T)
    if np.abs(np.diag(upper)).min() < 1e-9:
        return None
    chosen, spare = np.split(permutation.argmax(axis=0), [size])
    inverse, null = np.zeros((p, size)), np.zeros((p, p - size))
    inverse[chosen] = np.linalg.inv(scaled[:, chosen])
    null[chosen], null[spare] = -inverse[chosen] @ scaled[:, spare], np.eye(p - size)
    return _zero_rounding_error(inverse) / norms[:, None], _zero_rounding_error(null) / norms[
        :, None
    ]
