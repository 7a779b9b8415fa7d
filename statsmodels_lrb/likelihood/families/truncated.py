"""Counts that are truncated from below, and the hurdle model (Mullahy 1986).

With P_j the probability of a count j that cannot be observed, and S one less their sum, each
derivative of the truncated loss is that of the counts plus a sum over j with the weights P_j / S.
"""

from __future__ import annotations

import numpy as np
from scipy.special import gammaln

from statsmodels_lrb._utils.arrays import Array

from .base import Scores, Terms
from .counts import CountFamily, row_sum
from .distributions import Distribution, Truncated, ZeroInflated
from .latent import GumbelMin
from .support import Support

#: One less a sum of several probabilities has no precision below this.
_LEAST_SHARE = 1e-13


class _OfCounts(CountFamily):
    """A family that is built on ``counts``, and has their dispersion."""

    needs_quantile_residuals = requires_float64 = True

    def __init__(self, counts: CountFamily) -> None:
        self.counts, self.bounded, self.unit = counts, counts.bounded, counts.unit
        self.n_extra, self.extra_floor = counts.n_extra, counts.extra_floor
        self.estimates_dispersion = counts.estimates_dispersion

    def scores(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Scores:
        scores, count = self.row_scores(y, eta, extra), self.n_predictors
        total = row_sum(scores[count], weights) if self.n_extra else None
        return scores[:count].astype(eta.dtype), total

    def information(self, y: Array, eta: Array, extra: Array) -> Array:
        return self.row_information(y, eta, extra)[: self.n_predictors, : self.n_predictors]

    def predictor_at(self, mean: Array) -> None:
        return None

    def cautions(self, endog: Array, eta: Array, extra: Array) -> list[str]:
        return self.counts.cautions(endog, eta[:1], extra)


class TruncatedFamily(_OfCounts):
    """The ``counts``, given that they exceed ``truncation``."""

    def __init__(self, counts: CountFamily, truncation: int) -> None:
        super().__init__(counts)
        self.truncation, self.extremes = truncation, (truncation + 1.0,)
        self.name, self.scale = f"Truncated{counts.name}", f"counts above {truncation}"

    def _unseen(self, eta: Array, extra: Array) -> tuple[Array, list[tuple[Array, Array]]]:
        """S, and each count that cannot be observed with its P_j / S; all are (B, n)."""
        shape = max(eta.shape[1], len(extra)), eta.shape[2]
        values = [np.full(shape, float(j)) for j in range(self.truncation + 1)]
        log_zero = self.counts.log_zero(eta, extra)
        above = [
            np.exp(-self.counts.terms(y, eta, extra).loss - gammaln(y + 1)) for y in values[1:]
        ]
        seen = np.maximum(-np.expm1(log_zero) - sum(above), _LEAST_SHARE if above else 1e-300)
        return seen, [
            (y, p / seen) for y, p in zip(values, [np.exp(log_zero), *above], strict=True)
        ]

    def log_zero(self, eta: Array, extra: Array) -> Array:
        return np.full(eta.shape[1:], -np.inf)

    def row_scores(self, y: Array, eta: Array, extra: Array) -> Array:
        lower = sum(
            odds * self.counts.row_scores(j, eta, extra) for j, odds in self._unseen(eta, extra)[1]
        )
        return self.counts.row_scores(y, eta, extra) + lower

    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        (seen, unseen), own = self._unseen(eta, extra), self.counts.terms(y, eta, extra, weights)
        curvature, cross, block = own.curvature, own.cross, own.block
        shift, squares = np.zeros(()), np.zeros(())
        for j, odds in unseen:
            at = self.counts.terms(j, eta, extra, odds if weights is None else odds * weights)
            scores = self.counts.row_scores(j, eta, extra)
            shift, squares = shift + odds * scores, squares + odds * scores[:, None] * scores
            curvature = curvature + odds * at.curvature
            if self.n_extra:
                cross, block = cross + odds * at.cross, block + np.asarray(at.block)
        squares = squares + shift[:, None] * shift
        first = own.loss + np.log(seen), own.score + shift[:1], curvature - squares[:1, :1]
        if own.extra_score is None or cross is None:
            return Terms(*first)
        block = block - row_sum(squares[1, 1], weights)[:, None]
        return Terms(*first, own.extra_score + shift[1:], cross - squares[1:, :1], block)

    def row_information(self, y: Array, eta: Array, extra: Array) -> Array:
        seen, unseen = self._unseen(eta, extra)
        information, shift = self.counts.row_information(y, eta, extra) / seen, np.zeros(())
        for j, odds in unseen:
            scores = self.counts.row_scores(j, eta, extra)
            information, shift = (
                information - odds * scores[:, None] * scores,
                shift + odds * scores,
            )
        information -= shift[:, None] * shift
        # The negative binomial's information is approximate, and may leave this indefinite.
        diagonal = np.einsum("aa...->a...", information)
        roots = np.sqrt(np.maximum(diagonal, 0, out=diagonal))
        return np.clip(information, -roots[:, None] * roots, roots[:, None] * roots)

    def moments(self, eta: Array, extra: Array) -> tuple[Array, Array]:
        (mean, variance), (seen, unseen) = self.counts.moments(eta, extra), self._unseen(eta, extra)
        first = mean / seen - sum(odds * j for j, odds in unseen)
        second = (variance + mean**2) / seen - sum(odds * j**2 for j, odds in unseen)
        return first, np.maximum(second - first**2, _LEAST_SHARE)

    def support(self, endog: Array, trials: Array, weights: Array) -> Support:
        return Support(self.truncation + 1, steps=np.ones(len(endog)))

    def distribution(
        self, eta: Array, extra: Array, precision: Array, support: Support
    ) -> Distribution:
        counts = self.counts.distribution(eta, extra, precision, support)
        return Truncated(counts, eta.shape[1], self.truncation)

    def safe_start(self, endog: Array, offset: Array) -> tuple[Array, Array]:
        return self.counts.safe_start(endog, offset)

    def scaled_for(self, endog: Array, params: Array) -> CountFamily:
        return TruncatedFamily(self.counts.scaled_for(endog, params), self.truncation)


class HurdleFamily(_OfCounts):
    """Predictor 0 is the log mean of the ``counts``, which are truncated at zero.

    A response is positive if a Poisson count whose log mean is predictor 1 would be.
    """

    n_predictors = 2
    divergence_cause = (
        "In some level all the responses are zero, or none is, or the positive ones are all 1. "
        "Merge or drop the levels concerned."
    )

    def __init__(self, counts: CountFamily) -> None:
        super().__init__(counts)
        self.name, self.positive, self.latent = (
            f"Hurdle{counts.name}",
            TruncatedFamily(counts, 0),
            GumbelMin(),
        )

    def log_zero(self, eta: Array, extra: Array) -> Array:
        return -np.exp(eta[1])

    def row_scores(self, y: Array, eta: Array, extra: Array) -> Array:
        scores = (y > 0) * self.positive.row_scores(np.maximum(y, 1), eta[:1], extra)
        return np.insert(scores, 1, self.latent.binary_terms(1.0 * (y > 0), eta[1])[1], axis=0)

    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        crossed = 1.0 * (y > 0)
        own = crossed if weights is None else crossed * weights
        counts = self.positive.terms(np.maximum(y, 1), eta[:1], extra, own)
        loss, score, binary_curvature = self.latent.binary_terms(crossed, eta[1])
        curvature = np.zeros((2, 2, *loss.shape))
        curvature[0, 0], curvature[1, 1] = crossed * counts.curvature[0, 0], binary_curvature
        first = (
            loss + crossed * counts.loss,
            np.stack([crossed * counts.score[0], score]),
            curvature,
        )
        if counts.extra_score is None or counts.cross is None:
            return Terms(*first)
        cross = np.insert(crossed * counts.cross, 1, 0, axis=1)
        return Terms(*first, crossed * counts.extra_score, cross, counts.block)

    def row_information(self, y: Array, eta: Array, extra: Array) -> Array:
        below, above = self.latent.log_tails(eta[1])
        information = np.exp(below) * self.positive.row_information(y, eta[:1], extra)
        information = np.insert(np.insert(information, 1, 0, axis=0), 1, 0, axis=1)
        information[1, 1] = np.exp(2 * self.latent.logpdf(eta[1]) - below - above)
        return information

    def moments(self, eta: Array, extra: Array) -> tuple[Array, Array]:
        crossing, zero = np.exp(np.maximum(self.latent.log_tails(eta[1]), -300))
        mean, variance = self.positive.moments(eta[:1], extra)
        return crossing * mean, crossing * (variance + zero * mean**2)

    def distribution(
        self, eta: Array, extra: Array, precision: Array, support: Support
    ) -> Distribution:
        positive = self.positive.distribution(eta[:1], extra, precision, support)
        return ZeroInflated(positive, np.exp(self.latent.log_tails(eta[1])[0]))

    def safe_start(self, endog: Array, offset: Array) -> tuple[Array, Array]:
        rows = endog > 0 if endog.any() else slice(None)
        eta, extra = self.counts.safe_start(endog[rows], offset[rows])
        return np.append(eta, 0), extra

    def scaled_for(self, endog: Array, params: Array) -> CountFamily:
        return HurdleFamily(self.counts.scaled_for(endog, params))
