"""Distributions of counts that are known only by their probabilities."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from ..arrays import Array, spans
from .laws import Law

#: The cells of a row's table. A row with more counts than this gets cells that widen, each with
#: the probability of its middle: the CDF is then right to about 1e-4, in a time that does not grow.
_CELLS = 256


class TabulatedLaw(Law):
    """Adds up each row's probabilities, and scales them to a total of 1."""

    @abstractmethod
    def reach(self) -> tuple[Array, Array]:
        """Whole numbers, each (n,), between which nearly all of each row's probability lies."""

    @abstractmethod
    def probabilities(self, counts: Array, rows: slice) -> Array:
        """The probabilities of ``counts``, (rows, cells), which may lie halfway between two."""

    def _tables(self) -> Iterator[tuple[slice, Array, Array]]:
        """Some rows, the first count of each cell, and the probability below it: (rows, cells)."""
        low, high = self.reach()
        length = np.nan_to_num(high - low, nan=1.0)[:, None]
        cells = np.arange(min(_CELLS, length.max()) + 1)
        for rows in spans(len(low), len(cells)):
            spare = np.maximum(length[rows] - _CELLS, 0)
            steps = np.minimum(cells + np.floor(spare * (cells / _CELLS) ** 4), length[rows])
            edges = low[rows, None] + steps
            middles, below = (edges[:, :-1] + edges[:, 1:] - 1) / 2, np.zeros(edges.shape)
            np.cumsum(self.probabilities(middles, rows) * np.diff(edges), axis=1, out=below[:, 1:])
            yield rows, edges, below

    def mass(self) -> Array:
        """Each row's total before it is scaled."""
        return np.concatenate([below[:, -1] for *_, below in self._tables()])

    def bounds(self, endog: Array) -> tuple[Array, Array]:
        found = np.empty((2, len(endog)))
        for rows, edges, below in self._tables():
            counts = np.stack([endog[rows], endog[rows] + 1])
            found[:, rows] = _interpolated(counts, edges, below / below[:, -1:])
        return found[0], found[1]

    def quantile(self, levels: Array) -> Array:
        found = np.empty(levels.shape)
        for rows, edges, below in self._tables():
            reached = _interpolated(levels[..., rows], below / below[:, -1:], edges)
            found[..., rows] = np.maximum(np.ceil(reached) - 1, edges[:, 0])
        return found


def _interpolated(points: Array, x: Array, y: Array) -> Array:
    """``np.interp`` for each row of ``x`` and ``y``, (n, cells), at ``points``, (..., n)."""
    last, start = x.shape[1] - 2, np.arange(len(x)) * x.shape[1]
    cell = np.zeros(points.shape, dtype=np.intp)
    for step in 2 ** np.arange(last.bit_length())[::-1]:
        further = np.minimum(cell + step, last)
        cell = np.where(x.take(start + further) < points, further, cell)
    cell += start
    left, bottom = x.take(cell), y.take(cell)
    share = np.clip((points - left) / np.maximum(x.take(cell + 1) - left, 1e-300), 0, 1)
    return bottom + share * (y.take(cell + 1) - bottom)
