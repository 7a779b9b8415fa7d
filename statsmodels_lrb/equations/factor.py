"""A factor with many levels inside a design, held so that products are linear in the rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from statsmodels_lrb._utils.arrays import Array, spans

#: With fewer levels than this, dense products are as quick as sparse ones.
MIN_LEVELS = 16


@dataclass(frozen=True)
class Factor:
    """The leading ``size`` columns of a design, of which each row uses at most one.

    Row i has ``values[i]`` in column ``codes[i]``. ``others``, (n, q), is the rest of the design.
    """

    size: int
    codes: Array
    values: Array
    others: Array

    @classmethod
    def leading(cls, design: Array) -> Factor | None:
        """The factor that ``design`` begins with, if it has at least `MIN_LEVELS` columns."""
        n, size = design.shape
        if size < MIN_LEVELS or np.count_nonzero(design[:64, :MIN_LEVELS], axis=1).max() > 1:
            return None
        codes = np.empty(n, dtype=np.intp)
        for rows in spans(n, size, 1 << 20):
            used = design[rows] != 0
            codes[rows] = used.argmax(axis=1)
            used[np.arange(len(used)), codes[rows]] = False
            # The factor ends at the first column that is some row's second.
            size = int(used.argmax(axis=1).min(where=used.any(axis=1), initial=size))
        if size < MIN_LEVELS:
            return None
        codes[codes >= size] = 0
        return cls(size, codes, design[np.arange(n), codes], np.array(design[:, size:]))

    def take(self, rows: Array | slice) -> Factor:
        if isinstance(rows, slice) and rows.indices(len(self.codes)) == (0, len(self.codes), 1):
            return self
        return Factor(self.size, self.codes[rows], self.values[rows], self.others[rows])

    def _by_level(self, columns: Array) -> sparse.csc_matrix:
        """The matrix (levels * q, n) that sums each of ``columns``, (n, q), within levels."""
        n, q = columns.shape
        at = self.codes[:, None] * q + np.arange(q)
        parts = columns.ravel(), at.ravel(), np.arange(n + 1) * q
        return sparse.csc_matrix(parts, shape=(self.size * q, n))

    @cached_property
    def _columns(self) -> sparse.csc_matrix:
        return self._by_level(self.values[:, None])

    @cached_property
    def _products(self) -> sparse.csc_matrix:
        return self._by_level(self.values[:, None] * np.column_stack([self.values, self.others]))

    def expand(self, coefficients: Array) -> Array:
        """Each row's term, (B, n), from the levels' ``coefficients``, (B, levels)."""
        terms = coefficients.take(self.codes, axis=1)
        terms *= self.values.astype(terms.dtype, copy=False)
        return terms

    def quadratic_forms(self, matrix: Array) -> Array:
        """x' ``matrix`` x for each row x of the whole design, (n,). The matrix is symmetric."""
        size, codes = self.size, self.codes
        mixed = 2 * self.values[:, None] * matrix[codes, size:] + self.others @ matrix[size:, size:]
        return self.values**2 * matrix[codes, codes] + np.einsum("ij,ij->i", mixed, self.others)

    def totals(self, scores: Array) -> Array:
        """``scores``, (B, n), times the levels' columns: (B, levels)."""
        return (self._columns @ scores.T).T

    def grams(self, weights: Array) -> tuple[Array, Array]:
        """The levels' rows of X'WX for each row of ``weights``, (B, n).

        Returns the diagonal, (B, levels), and the block beside it, (B, levels, q).
        """
        sums = (self._products @ weights.T).T.reshape(len(weights), self.size, -1)
        return sums[..., 0], sums[..., 1:]
