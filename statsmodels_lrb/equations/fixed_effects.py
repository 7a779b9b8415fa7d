"""Weighted least squares on the dummies of a few factors, without building the dummies.

Shapes: n rows, and q columns to be fitted. The factor with most levels is eliminated by taking
means within its levels. That leaves a system in the other factors' levels, the Schur complement.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg

from statsmodels_lrb._utils.arrays import Array, combine_codes, indicators, spans
from statsmodels_lrb._utils.threads import checkpoint
from statsmodels_lrb.exceptions import FitError

#: The Schur complement is factored if it has at most this many levels, and otherwise solved by
#: conjugate gradients, to this share of a column's length and in at most this many steps.
MOST_FACTORED, _TOLERANCE, _MOST_STEPS = 2500, 1e-11, 10_000
#: A level is redundant if the others leave less than this share of its weight.
_REDUNDANT = 1e-11
#: SciPy 1.12 renamed the relative tolerance of `cg`.
_RTOL = "rtol" if "rtol" in inspect.signature(cg).parameters else "tol"


class FixedEffects:
    """Each of the ``factors``, (n,), numbers its levels from 0. ``weights`` are the rows'.

    The ``rank`` may be given if it is known.
    """

    def __init__(self, factors: Sequence[Array], weights: Array, rank: int | None = None) -> None:
        self.factors = sorted(factors, key=lambda codes: -codes.max())
        self.weights, self._rank = weights, rank

    def at(self, weights: Array) -> FixedEffects:
        """The same effects under other weights."""
        if np.array_equal(weights, self.weights):
            return self
        return FixedEffects(self.factors, weights, self._rank)

    def take(self, rows: Array | slice) -> FixedEffects:
        """The effects of the levels that some of the rows have."""
        weights = self.weights[rows]
        return FixedEffects([combine_codes([f[rows]], len(weights)) for f in self.factors], weights)

    @cached_property
    def rank(self) -> int:
        """The rank of the dummies. For three factors with very many levels it is an upper bound."""
        if self._rank is not None:
            return self._rank
        sizes = [int(codes.max()) + 1 for codes in self.factors]
        if len(sizes) > 1 and self.is_factored:
            return sizes[0] + len(self._cholesky[0])
        # Each connected set of two factors' levels makes one level redundant.
        redundant = np.zeros(len(sizes), dtype=int)
        for a, b in combinations(range(len(sizes)), 2):
            pairs, total = (self.factors[a], sizes[a] + self.factors[b]), sizes[a] + sizes[b]
            graph = sparse.coo_matrix((np.ones(len(self.weights)), pairs), (total, total))
            redundant[b] = max(redundant[b], connected_components(graph, directed=False)[0])
        return sum(sizes) - int(redundant.sum())

    def residuals(self, columns: Array) -> Array:
        """``columns``, (n, q), less their fit by the effects."""
        columns = np.ascontiguousarray(columns)
        if len(self.factors) == 1:
            return self._within(columns)
        means = self._averaging @ columns
        others = self._solve(
            self._summing @ columns - self._cross.T @ means, lambda: self._lengths(columns)
        )
        means -= self._cross @ others / self._totals[:, None]
        residuals = columns - means.take(self.factors[0], axis=0)
        residuals -= self._of_rows(others)
        return residuals

    def split(self, columns: Array) -> tuple[Array, Array]:
        """What the other factors fit beyond the largest, and the residuals, each (n, q).

        These and the ``columns`` are for rows of unit variance.
        """
        roots = np.sqrt(self.weights)[:, None]
        within = self._within(columns / roots)
        fits = self._within(
            self._of_rows(self._solve(self._summing @ within, lambda: self._lengths(within)))
        )
        return fits * roots, (within - fits) * roots

    def basis_of_others(self, part: slice) -> Array:
        """Some columns of an orthonormal basis of the other factors' dummies, given the largest.

        They are for rows of unit variance, and need `is_factored`.
        """
        basis = self._within(self._of_rows(self._inverse_root[:, part]))
        return basis * np.sqrt(self.weights)[:, None]

    def dense_gram(self, columns: Array) -> Array:
        """The weighted products, (q, q), of the effects' fits to ``columns``, (n, q)."""
        columns = np.ascontiguousarray(columns)
        means = self._averaging @ columns
        gram = (means.T * self._totals) @ means
        if len(self.factors) > 1:
            totals = self._summing @ columns - self._cross.T @ means
            gram += totals.T @ self._solve(totals, lambda: self._lengths(columns))
        return gram

    def gram(self, columns: sparse.spmatrix, combinations: sparse.spmatrix) -> Array:
        """The weighted products, (Q, Q), of the effects' fits to ``columns @ combinations``.

        Those are (n, q) and (q, Q), and their product is never formed.
        """
        means, size = (self._averaging @ columns).tocsr(), combinations.shape[1]
        gram = np.zeros((size, size))
        for levels in spans(means.shape[0], size, 1 << 22):
            block = (means[levels] @ combinations).toarray() * np.sqrt(self._totals[levels, None])
            gram += block.T @ block
        if len(self.factors) > 1:
            totals = sparse.csr_matrix(self._summing @ columns - self._cross.T @ means)
            totals = (totals @ combinations).toarray()
            gram += totals.T @ self._solve(
                totals, lambda: self._lengths(columns) @ abs(combinations)
            )
        return gram

    # The largest factor.

    @cached_property
    def _totals(self) -> Array:
        return np.maximum(np.bincount(self.factors[0], self.weights), 1e-300)

    @cached_property
    def _averaging(self) -> sparse.csc_matrix:
        return indicators(self.factors[0], None, self.weights / self._totals[self.factors[0]])

    def _within(self, columns: Array) -> Array:
        return columns - (self._averaging @ columns).take(self.factors[0], axis=0)

    # The others, whose levels are numbered together.

    @property
    def n_others(self) -> int:
        """The number of their levels."""
        return self._dummies.shape[0]

    def _of_rows(self, effects: Array) -> Array:
        """Each row's sum of their ``effects``, (levels, q)."""
        values, start = effects.take(self.factors[1], axis=0), 0
        for before, codes in pairwise(self.factors[1:]):
            start += before.max() + 1
            values += effects[start:].take(codes, axis=0)
        return values

    @cached_property
    def _dummies(self) -> sparse.csc_matrix:
        blocks = [indicators(codes) for codes in self.factors[1:]]
        return blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, "csc")

    @cached_property
    def _summing(self) -> sparse.csc_matrix:
        dummies, weights = self._dummies, np.repeat(self.weights, len(self.factors) - 1)
        return sparse.csc_matrix((weights, dummies.indices, dummies.indptr), dummies.shape)

    @cached_property
    def _cross(self) -> sparse.csr_matrix | Array:
        """The weight that each level of the largest factor shares with each of the others.

        In a panel most pairs of levels occur, and a dense table of them is no larger than the data.
        """
        first = np.repeat(self.factors[0], len(self.factors) - 1)
        cross = sparse.coo_matrix((self._summing.data, (first, self._summing.indices)))
        return cross.toarray() if np.prod(cross.shape) < 4 * len(first) else cross.tocsr()

    @cached_property
    def _own(self) -> sparse.spmatrix:
        """The weight that those levels share with each other."""
        if len(self.factors) == 2:
            return sparse.diags(np.bincount(self.factors[1], self.weights))
        return self._summing @ self._dummies.T

    @cached_property
    def _units(self) -> Array:
        """The factors that scale each of those levels to a weight of 1, (levels, 1)."""
        return np.maximum(self._own.diagonal(), 1e-300)[:, None] ** -0.5

    @property
    def is_factored(self) -> bool:
        return self.n_others <= MOST_FACTORED

    @cached_property
    def _schur(self) -> sparse.csr_matrix:
        """Their Schur complement, at that scale."""
        cross = sparse.diags(self._totals**-0.5) @ self._cross
        units = sparse.diags(self._units[:, 0])
        return units @ (self._own - sparse.csr_matrix(cross.T @ cross)) @ units

    @cached_property
    def _cholesky(self) -> tuple[Array, Array]:
        """The levels that are not redundant, and the factor of their Schur complement."""
        schur = self._schur.toarray()
        lower, order, rank, _ = linalg.lapack.dpstrf(schur, tol=_REDUNDANT, lower=True)
        if schur.diagonal().max() <= _REDUNDANT:  # LAPACK takes the first pivot whatever its size.
            rank = 0
        return order[:rank] - 1, lower[:rank, :rank]

    @cached_property
    def _inverse_root(self) -> Array:
        """The effects, (levels, levels), that give `basis_of_others`. The last columns are zero."""
        kept, lower = self._cholesky
        root = np.zeros((self.n_others, self.n_others))
        if len(kept):
            root[kept, : len(kept)] = np.tril(linalg.lapack.dtrtri(lower, lower=True)[0]).T
        return root * self._units

    def _lengths(self, columns: Any) -> Array:
        return np.sqrt(
            self.weights @ (columns.power(2) if sparse.issparse(columns) else columns**2)
        )

    def _solve(self, totals: Array, lengths: Callable[[], Array]) -> Array:
        """The other factors' effects, (levels, q), that fit their ``totals`` within the largest.

        ``lengths`` gives those of the columns that were summed, on which rounding error depends.
        """
        totals, effects = totals * self._units, np.zeros(totals.shape)
        if not self.is_factored:
            for j, length in enumerate(lengths()):
                effects[:, j] = self._iterate(totals[:, j], _TOLERANCE * length)
        elif len(kept := self._cholesky[0]):
            lower = self._cholesky[1]
            effects[kept] = linalg.cho_solve((lower, True), totals[kept], check_finite=False)
        return effects * self._units

    def _iterate(self, totals: Array, tolerance: float) -> Array:
        checkpoint()
        diagonal = self._schur.diagonal()
        totals = np.where(diagonal > _REDUNDANT, totals, 0.0)
        if np.linalg.norm(totals) <= tolerance:
            return np.zeros(len(totals))
        # The ridge keeps rounding error along the redundant levels from growing.
        schur = self._schur + _REDUNDANT / 100 * sparse.identity(len(totals))
        jacobi = sparse.diags(1 / np.where(diagonal > _REDUNDANT, diagonal, np.inf))
        limits = {"atol": tolerance, _RTOL: 0, "maxiter": _MOST_STEPS}
        effects, failed = cg(schur, totals, M=jacobi, **limits)
        if failed:
            raise FitError(
                f"Solving for the fixed effects did not converge in {_MOST_STEPS:,} steps, since "
                "few rows connect their levels. Absorb fewer or coarser factors."
            )
        return effects
