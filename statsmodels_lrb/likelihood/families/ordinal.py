"""The cumulative link model. Its extra parameters are the cutpoints themselves."""

from __future__ import annotations

from itertools import product

import numpy as np

from statsmodels_lrb._utils.arrays import Array

from .base import Family, Scores, Terms
from .latent import Latent
from .support import Support


class OrdinalFamily(Family):
    """Class j is seen when the linear predictor plus an error lies in the j-th interval."""

    name = scale = "ordinal"
    categorical = implies_constant = True
    quantitative = False
    error: Latent

    def __init__(self, error: Latent, n_classes: int) -> None:
        self.error = error
        self.n_classes, self.n_extra = n_classes, n_classes - 1
        self.extremes = (0.0, n_classes - 1.0)

    def _bounds(self, y: Array, eta: Array, extra: Array, outer: float) -> tuple[Array, Array]:
        """The latent error's interval for each response; ``outer`` stands for infinity."""
        cuts = np.empty((len(extra), self.n_extra + 2), dtype=eta.dtype)
        cuts[:, 0], cuts[:, 1:-1], cuts[:, -1] = -outer, extra, outer
        at = y.astype(np.intp) + np.arange(len(cuts))[:, None] * cuts.shape[1]
        return cuts.take(at) - eta[0], cuts.ravel()[1:].take(at) - eta[0]

    def _densities(self, y: Array, eta: Array, extra: Array) -> tuple[Array, ...]:
        """The observed class's log probability log P, its two bounds, and f(bound) / P at each."""
        low, high = self._bounds(y, eta, extra, 0.0)
        first, last = y == 0, y == self.n_extra
        low_below, low_above = self.error.log_tails(low)
        high_below, high_above = self.error.log_tails(high)
        # Take the difference in the smaller tail, where it does not cancel.
        upper = ~first & (last | (low_above < high_below))
        big = np.where(upper, low_above, high_below)
        small = np.where(first | last, -np.inf, np.where(upper, high_above, low_below))
        logp = big + np.log(-np.expm1(small - big))
        at_low = np.exp(np.where(first, -np.inf, self.error.logpdf(low)) - logp)
        at_high = np.exp(np.where(last, -np.inf, self.error.logpdf(high)) - logp)
        return logp, low, high, at_low, at_high

    def _by_cut(self, y: Array, as_low: Array, as_high: Array) -> Array:
        """Assign each row's values to the cutpoints below and above its class, (m, B, n)."""
        cut = np.arange(self.n_extra)[:, None, None]
        return (y == cut + 1) * as_low + (y == cut) * as_high

    def _class_sums(self, y: Array, values: Array, weights: Array | None) -> Array:
        """Weighted sums within each class, (B, classes)."""
        values = values if weights is None else values * weights
        at = y.astype(np.intp) + np.arange(len(values))[:, None] * self.n_classes
        sums = np.bincount(at.ravel(), values.ravel(), len(values) * self.n_classes)
        return sums.reshape(-1, self.n_classes)

    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        logp, low, high, at_low, at_high = self._densities(y, eta, extra)
        low_curvature = at_low * (at_low + self.error.logpdf_deriv(low))
        high_curvature = at_high * (at_high - self.error.logpdf_deriv(high))
        mixed = -at_low * at_high
        block = np.zeros((len(logp), self.n_extra, self.n_extra))
        cut = np.arange(self.n_extra)
        block[:, cut, cut] = self._class_sums(y, high_curvature, weights)[:, :-1]
        block[:, cut, cut] += self._class_sums(y, low_curvature, weights)[:, 1:]
        between = self._class_sums(y, mixed, weights)[:, 1:-1]
        block[:, cut[1:], cut[:-1]] = block[:, cut[:-1], cut[1:]] = between
        return Terms(
            -logp,
            (at_low - at_high)[None],
            (low_curvature + high_curvature + 2 * mixed)[None, None],
            self._by_cut(y, -at_low, at_high),
            self._by_cut(y, -low_curvature - mixed, -high_curvature - mixed)[:, None],
            block,
        )

    def scores(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Scores:
        if self.error.symmetric:
            # Mirror each interval into the lower tail, where probabilities do not cancel.
            low, high = self._bounds(y, eta, extra, 1e12)
            mirrored = high > -low
            prob, upper_pdf = self.error.cdf_pdf(np.minimum(high, -low))
            lower_cdf, lower_pdf = self.error.cdf_pdf(np.minimum(low, -high))
            prob -= lower_cdf
            prob[prob < 1e-25] = np.nan
            # Swap the two densities back where mirrored. A product is faster than np.where.
            swap = (upper_pdf - lower_pdf) * mirrored
            at_low, at_high = (lower_pdf + swap) / prob, (upper_pdf - swap) / prob
        else:
            *_, at_low, at_high = self._densities(y, eta, extra)
        cut_scores = self._class_sums(y, at_high, weights)[:, :-1]
        cut_scores -= self._class_sums(y, at_low, weights)[:, 1:]
        return (at_low - at_high)[None], cut_scores

    def row_scores(self, y: Array, eta: Array, extra: Array) -> Array:
        *_, at_low, at_high = self._densities(y, eta, extra)
        return np.concatenate([(at_low - at_high)[None], self._by_cut(y, -at_low, at_high)])

    def information(self, y: Array, eta: Array, extra: Array) -> Array:
        return np.maximum(self.terms(y, eta, extra).curvature, 0.0)

    def row_information(self, y: Array, eta: Array, extra: Array) -> Array:
        """The expected outer product of the scores."""
        information = np.zeros((self.n_extra + 1, self.n_extra + 1, *eta.shape[1:]))
        for j in range(self.n_classes):
            logp, _, _, at_low, at_high = self._densities(np.full(eta.shape[1:], j), eta, extra)
            # Components j and j + 1 are the cutpoints below and above class j.
            scores = {0: at_low - at_high}
            if j > 0:
                scores[j] = -at_low
            if j < self.n_extra:
                scores[j + 1] = at_high
            for a, b in product(scores, repeat=2):
                information[a, b] += np.nan_to_num(np.exp(logp) * scores[a] * scores[b])
        return information

    def moments(self, eta: Array, extra: Array) -> tuple[Array, Array]:
        """The mean and variance of the class number, counted from 0."""
        mean, square = np.zeros((2, *np.broadcast_shapes(eta.shape[1:], extra[:, :1].shape)))
        for j in range(self.n_extra):
            above = np.exp(self.error.log_tails(extra[:, j, None] - eta[0])[1])
            mean += above
            square += (2 * j + 1) * above
        return mean, np.maximum(square - mean * mean, 1e-14)

    def class_probabilities(self, eta: Array, extra: Array) -> Array:
        below, above = np.exp(self.error.log_tails(extra.T[:, :, None] - eta))
        # A difference of the smaller tails does not cancel.
        middle = np.where(above[:-1] < below[1:], above[:-1] - above[1:], below[1:] - below[:-1])
        return np.concatenate([below[:1], middle, above[-1:]])

    def support(self, endog: Array, trials: Array, weights: Array) -> Support:
        return Support(0, self.n_extra, steps=np.ones(len(endog)), n_classes=self.n_classes)

    def to_reported(self, extra: Array) -> Array:
        """The first cutpoint, and the logarithms of the increments."""
        return np.concatenate([extra[..., :1], np.log(np.diff(extra))], axis=-1)

    def from_reported(self, reported: Array) -> Array:
        return np.concatenate([reported[:1], np.exp(reported[1:])]).cumsum()

    def reported_jacobian(self, extra: Array) -> Array:
        differences = np.eye(self.n_extra) - np.eye(self.n_extra, k=-1)
        return differences / np.concatenate([[1.0], np.diff(extra)])[:, None]
