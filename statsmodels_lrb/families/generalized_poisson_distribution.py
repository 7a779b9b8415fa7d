"""The generalised Poisson's CDF and quantiles, from a table of each row's probabilities."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array, spans
from .distributions import Distribution

#: The cells of a row's table. A row with more counts than this gets cells that widen, each with
#: the probability of its middle: the CDF is then right to about 1e-4, in a time that does not grow.
_CELLS = 256


@dataclass(frozen=True)
class GeneralizedPoisson(Distribution):
    """P(y) = theta (theta + lam y)^(y - 1) exp(-theta - lam y) / y!, or 0 past the support.

    Each row's probabilities are scaled to a total of 1.
    """

    theta: Array
    lam: Array

    def _tables(self) -> Iterator[tuple[slice, Array, Array]]:
        """Blocks of rows, with each cell's first count and the unscaled probability below it."""
        # A table spans 8 standard deviations to either side, and 25 lengths of the geometric tail
        # further up. Beyond that lies less than 1e-12.
        mean, sd = self.theta / (1 - self.lam), np.sqrt(self.theta / (1 - self.lam) ** 3)
        lam = np.clip(self.lam, 0.1, 1 - 1e-6)
        low = np.floor(np.maximum(mean - 8 * sd, 0))
        high = np.ceil(mean + 8 * sd + 25 / (lam - 1 - np.log(lam)))
        length = np.nan_to_num(high - low, nan=1.0)[:, None]
        cells = np.arange(min(_CELLS, length.max()) + 1)
        for rows in spans(len(low), len(cells)):
            widening = np.floor(np.maximum(length[rows] - _CELLS, 0) * (cells / _CELLS) ** 4)
            edges = low[rows, None] + np.minimum(cells + widening, length[rows])
            middles = (edges[:, :-1] + edges[:, 1:] - 1) / 2
            cdf = np.zeros(edges.shape)
            np.cumsum(self._pmf(middles, rows) * np.diff(edges), axis=1, out=cdf[:, 1:])
            yield rows, edges, cdf

    def _pmf(self, counts: Array, rows: slice) -> Array:
        """The probabilities of ``counts``, (rows, cells), which are multiples of 1/2."""
        # Look the factorials up, if their table is much shorter than the counts.
        largest = 2 * counts.max()
        if largest > counts.size / 4:
            log_factorials = special.gammaln(counts + 1)
        else:
            table = special.gammaln(np.arange(largest + 1) / 2 + 1)
            log_factorials = table.take((2 * counts).astype(np.intp), mode="clip")
        theta = self.theta[rows, None]
        rate = theta + self.lam[rows, None] * counts
        logs = (counts - 1) * np.log(np.maximum(rate, 1e-300)) - rate - log_factorials
        return np.where(rate > 0, theta * np.exp(np.minimum(logs, 700)), 0.0)

    def total_mass(self) -> Array:
        """Each row's total probability before it is scaled."""
        return np.concatenate([cdf[:, -1] for _, _, cdf in self._tables()])

    def cdf_interval(self, endog: Array) -> tuple[Array, Array]:
        limits = np.empty((2, len(endog)))
        for rows, edges, cdf in self._tables():
            counts = np.stack([endog[rows], endog[rows] + 1])
            limits[:, rows] = _interp_rows(counts, edges, cdf / cdf[:, -1:])
        return limits[0], limits[1]

    def quantile(self, levels: Array) -> Array:
        counts = np.empty(levels.shape)
        for rows, edges, cdf in self._tables():
            position = _interp_rows(levels[..., rows], cdf / cdf[:, -1:], edges)
            counts[..., rows] = np.maximum(np.ceil(position) - 1, edges[:, 0])
        return counts


def _interp_rows(points: Array, x: Array, y: Array) -> Array:
    """``np.interp`` for each row of ``x`` and ``y``, (n, cells), at ``points``, (..., n)."""
    last, row_start = x.shape[1] - 2, np.arange(len(x)) * x.shape[1]
    # A binary search in all rows at once.
    cell = np.zeros(points.shape, dtype=np.intp)
    for bit in reversed(range(last.bit_length())):
        further = np.minimum(cell + 2**bit, last)
        cell = np.where(x.take(row_start + further) < points, further, cell)
    cell += row_start
    x0, y0 = x.take(cell), y.take(cell)
    fraction = np.clip((points - x0) / np.maximum(x.take(cell + 1) - x0, 1e-300), 0, 1)
    return y0 + fraction * (y.take(cell + 1) - y0)
