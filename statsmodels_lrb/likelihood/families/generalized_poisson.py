"""Consul's generalised Poisson likelihood, as GP-P (Zamani and Ismail 2012).

With the dispersion b = alpha mean^(p - 2), s = 1 + b mean and t = 1 + b y,

    log P(y) = y log(mean / s) + (y - 1) log t - mean t / s - log y!

and the variance is mean s^2. A negative b gives underdispersion, and the support ends where t = 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from statsmodels_lrb._utils.arrays import Array, spans

from .base import Scores, Terms
from .counts import CountFamily, information_in_alpha, row_sum
from .distributions import Distribution
from .support import Support, nan_unless_positive

#: A count is at the edge of its support if t is below this. Its curvature grows as 1 / t^2, and so
#: is valid only very near the estimate. Using that curvature makes the standard errors for "counts
#: of at most 3" 25% too small.
_EDGE = 0.1
#: The score of such a count grows as 1 / t, far faster than its influence on the estimate. So
#: `row_scores` caps the counts at this t.
_CAP = 0.05
#: Below this t the logarithm is extrapolated by a parabola, so that a refit can start from a count
#: outside the support. No optimum is this close to the edge.
_OUTSIDE = 1e-5
#: The tolerance on a row's total probability, which departs from 1 if its support is very short.
_MASS_TOLERANCE = 0.05
#: The number of cells in a row's table of probabilities. If a row has more possible counts than
#: this, the cells widen, and each takes the probability at its midpoint. The CDF is then accurate
#: to about 1e-4, at a cost that does not grow with the counts.
_CELLS = 256


class GeneralizedPoissonFamily(CountFamily):
    name = "GeneralizedPoisson"
    n_extra = 1
    estimates_dispersion = True
    bounded = True
    divergence_cause = "The counts may be too underdispersed for the generalised Poisson."

    def __init__(self, power: float) -> None:
        self.power = power

    def _parts(self, eta: Array, extra: Array) -> tuple[Array, Array, Array, Array]:
        """The mean, b / alpha, b and s, which is NaN unless it is positive."""
        mean = np.exp(eta[0])
        db_dalpha = self.unit * mean ** (self.power - 2)
        b = extra.astype(mean.dtype) * db_dalpha
        return mean, db_dalpha, b, nan_unless_positive(1 + b * mean)

    def _scores(self, y: Array, eta: Array, extra: Array, cap: bool) -> tuple[Array, Array]:
        """The scores of the log mean and of alpha, each (B, n).

        A count whose t is below `_CAP` is capped if ``cap`` is true, and otherwise gives NaN.
        """
        mean, db_dalpha, b, s = self._parts(eta, extra)
        t = 1 + b * y
        if not t.min() > _CAP:
            largest = np.maximum((_CAP - 1) / np.minimum(b, -1e-30), 1) if cap else np.nan
            y = np.where((t < _CAP) & (y > 1), largest, y)
            t = np.maximum(t, _CAP)
        score = (y - mean) / (s * s)
        alpha_score = y * ((y - 1) / t - mean / s) - mean * score
        alpha_score *= db_dalpha
        return score + (self.power - 2) * extra.astype(mean.dtype) * alpha_score, alpha_score

    def log_zero(self, eta: Array, extra: Array) -> Array:
        mean, _, _, s = self._parts(eta, extra)
        return -mean / s

    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        mean, db_dalpha, b, s = self._parts(eta, extra)
        t, q = 1 + b * y, self.power - 2
        inside = np.maximum(t, _OUTSIDE)
        beyond = t / inside - 1
        log_t = np.log(inside) + beyond - beyond**2 / 2
        loss = mean * t / s - y * (eta[0] - np.log(s)) - (y - 1) * log_t
        # u and g are the scores of the log mean and of b, and u_b and g_b their derivatives in b.
        # The chain rule then gives those for alpha.
        ratio, pairs = mean / s, y * (y - 1) / inside
        u = (y - mean) / (s * s)
        g = pairs * (1 - beyond) - y * ratio - mean * u
        u_b = -2 * ratio * u
        g_b = y * (ratio**2 - pairs / inside) - mean * u_b
        mixed = u_b + q * (b * g_b + g)
        curvature = ratio / s - b * u_b - q * b * (u_b + mixed)
        return Terms(
            loss,
            (u + q * b * g)[None],
            curvature[None, None],
            (db_dalpha * g)[None],
            (-db_dalpha * mixed)[None, None],
            row_sum(-(db_dalpha**2) * g_b, weights)[:, None],
        )

    def scores(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Scores:
        score, alpha_score = self._scores(y, eta, extra, cap=False)
        return score[None], row_sum(alpha_score, weights)

    def row_scores(self, y: Array, eta: Array, extra: Array) -> Array:
        return np.stack(self._scores(y, eta, extra, cap=True))

    def moments(self, eta: Array, extra: Array) -> tuple[Array, Array]:
        mean, _, _, s = self._parts(eta, extra)
        return mean, mean * s * s

    def information(self, y: Array, eta: Array, extra: Array) -> Array:
        mean, _, _, s = self._parts(eta, extra)
        return (mean / (s * s))[None, None]

    def row_information(self, y: Array, eta: Array, extra: Array) -> Array:
        mean, db_dalpha, b, s = self._parts(eta, extra)
        b_info = 2 * (mean / s) ** 2 / np.maximum(1 + 2 * b, _EDGE)
        return information_in_alpha(mean / (s * s), b_info, db_dalpha, extra, self.power)

    def distribution(
        self, eta: Array, extra: Array, precision: Array, support: Support
    ) -> Distribution:
        mean, _, b, s = self._parts(np.maximum(eta, -100.0), extra)
        return GeneralizedPoisson(mean / s, b * mean / s)

    def irregular(self, endog: Array, eta: Array, extra: Array) -> Array:
        return (1 + self._parts(eta, extra)[2] * endog < _EDGE) & (endog > 1)

    def cautions(self, endog: Array, eta: Array, extra: Array) -> list[str]:
        if extra[0] >= 0:
            return []
        mean, _, b, s = self._parts(eta, extra)
        at_edge = (1 + b * endog < _EDGE) & (endog > 0)
        mass = GeneralizedPoisson(mean / s, b * mean / s).total_mass()
        count = np.count_nonzero(at_edge | (np.abs(mass - 1) > _MASS_TOLERANCE))
        if count == 0:
            return []
        return [
            "The counts are so underdispersed that the generalised Poisson gives them a largest "
            f"value, and {count} of the rows lie at the edge of that support. A few rows then "
            "determine the estimates, and the standard errors are rough: far too small if those "
            "rows are outliers. Use the Poisson, whose bootstrap standard errors allow for "
            "underdispersion."
        ]


@dataclass(frozen=True)
class GeneralizedPoisson(Distribution):
    """P(y) = theta (theta + lam y)^(y - 1) exp(-theta - lam y) / y!, or 0 past the support.

    The CDF and quantiles come from a table of each row's probabilities, scaled to a total of 1.
    """

    theta: Array
    lam: Array

    def _tables(self) -> Iterator[tuple[slice, Array, Array]]:
        """Blocks of rows, with each cell's first count and the unscaled probability below it."""
        # A table spans 8 standard deviations on either side of the mean, and a further 25 decay
        # lengths of the geometric upper tail. The probability beyond it is less than 1e-12.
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
