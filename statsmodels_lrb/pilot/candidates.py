"""The terms worth a score test, found by screening all products at once."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from ..arrays import Array
from .basis import Basis, Term
from .growing import GrowingFit

#: The numbers of functions tried for one variable, and for each side of a product.
CURVES = (1, 2, 3, 5, 8, 12, 16)
_SURFACES = (
    [(1, 1), (2, 2), (3, 3), (5, 5), (7, 7)],
    [(1, 1), (2, 1), (3, 1), (5, 1), (9, 1)],
    [(1, 1), (1, 2), (1, 3), (1, 5), (1, 9)],
)
_SCREENED = 5
#: Products of three, and all second-order terms together, are tried up to this many variables.
_FEW = 15


def curves(bases: list[Basis], most: int) -> Iterator[Term]:
    for basis in bases:
        yield Term.of((basis,), [(degree,) for degree in CURVES], most)


def _screen(fit: GrowingFit, left: Array, right: Array) -> Array:
    """Squared scores of all products, standardised as if the fit had no parameters."""
    squares = sum(((left * scores) @ right.T) ** 2 for scores in fit.scores)
    variances = (left * left * np.trace(fit.weights)) @ (right * right).T + 1e-300
    return squares / (variances * fit.dispersion)


def products(
    fit: GrowingFit, bases: list[Basis], most: int, least: int, known: int = 0
) -> Iterator[Term]:
    """The ``least`` most promising products of two variables, and a few more that show a hint.

    Products within the first ``known`` variables are left out.
    """
    if len(bases) < 2:
        return
    screened = _SCREENED if len(bases) <= 40 else 2
    blocks = [b.sample if b.factor else b.sample[:screened] for b in bases]
    stacked = np.vstack(blocks)
    squares = _screen(fit, stacked, stacked)
    owner = np.repeat(np.arange(len(bases)), [len(block) for block in blocks])
    degree = np.concatenate(
        [(not b.factor) * np.arange(len(block)) for b, block in zip(bases, blocks, strict=True)]
    )
    member = owner == np.arange(len(bases))[:, None]
    excess = np.full((len(_SURFACES), len(bases), len(bases)), -np.inf)
    for shape, degrees in zip(excess, _SURFACES, strict=True):
        for first, second in degrees[:-1]:
            rows, columns = member * (degree < first) * 1.0, member * (degree < second) * 1.0
            df = np.outer(rows.sum(axis=1), columns.sum(axis=1))
            # About the upper 0.2% point of chi-square, without its special function.
            hint = df + 4 * np.sqrt(df) + 4.5
            np.maximum(shape, rows @ squares @ columns.T - hint, out=shape)
    excess[:, np.tri(len(bases), dtype=bool)] = -np.inf
    excess[:, :known, :known] = -np.inf
    for place, flat in enumerate(np.argsort(-excess, axis=None, kind="stable")[: max(least, 3)]):
        shape, i, j = np.unravel_index(flat, excess.shape)
        if excess[shape, i, j] > (-np.inf if place < least else 0):
            yield Term.of((bases[i], bases[j]), list(_SURFACES[shape]), most)


def triples(fit: GrowingFit, bases: list[Basis], most: int) -> Iterator[Term]:
    """The most promising product of three variables."""
    if not 3 <= len(bases) <= _FEW:
        return
    linear = np.stack([basis.sample[0] for basis in bases])
    i, j = np.triu_indices(len(bases), 1)
    squares = _screen(fit, linear[i] * linear[j], linear) * (np.arange(len(bases)) > j[:, None])
    pair, k = np.unravel_index(np.argmax(squares), squares.shape)
    if squares[pair, k] > chdtri(1, 0.001):
        yield Term.of((bases[i[pair]], bases[j[pair]], bases[k]), [(1, 1, 1), (2, 2, 2)], most)


def second_order(bases: list[Basis], rows: slice | None = None) -> Array | None:
    """All squares and products of the numerical variables: many effects too small to see alone."""
    linear = [(b.sample if rows is None else b.at(rows))[0] for b in bases if not b.factor]
    if not 3 <= len(linear) <= _FEW:
        return None
    i, j = np.triu_indices(len(linear))
    stacked = np.stack(linear)
    return stacked[i] * stacked[j]
