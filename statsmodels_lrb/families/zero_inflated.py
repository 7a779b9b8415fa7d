"""Zero-inflated counts (Lambert 1992): an excess zero with chance w, and otherwise a count.

Predictor 0 is the counts' log mean, and predictor 1 gives w through a distribution function. The
derivatives are those of any mixture (Louis 1982). With r the chance that a response is a count,
the score is the mean of the two states' scores, and the curvature is the mean of their curvatures
less r (1 - r) d d', where d is the difference between their scores.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, inverse
from .base import Terms
from .counts import CountFamily, totals
from .distributions import Distribution
from .latent import Latent
from .support import Support

#: Excess zeros are too few if their expected number is below this, as a logit's events would be,
#: or within this many standard errors of none.
_FEW, _CLEAR = 10, 2.0
#: With less information than this the inflation has no finite estimate, which has its own warning.
_FLAT = 1e-4


class ZeroInflatedFamily(CountFamily):
    n_predictors = 2
    moment_residuals = False
    flat_cause = (
        "There are few or no excess zeros, in all the rows or in a part that the inflation's terms "
        "single out. Use fewer terms in exog_infl, or the model without inflation."
    )

    def __init__(self, counts: CountFamily, latent: Latent) -> None:
        self.counts, self.latent = counts, latent
        self.name = f"ZeroInflated{counts.name}"
        self.n_extra, self.extra_floor = counts.n_extra, counts.extra_floor
        self.estimates_dispersion = counts.estimates_dispersion
        self.bounded, self.unit = counts.bounded, counts.unit

    def _log_odds(self, eta: Array, extra: Array) -> Array:
        """The log odds that a zero is a count."""
        return self.counts.log_zero(eta[:1], extra) - self.latent.log_odds(eta[1])

    def _excess(self, y: Array, eta: Array, extra: Array) -> Array:
        """The chance, 1 - r, that each response is an excess zero."""
        odds = np.exp(self._log_odds(eta, extra))
        odds += 1
        return (y == 0) / odds

    def log_zero(self, eta: Array, extra: Array) -> Array:
        below, above = self.latent.log_tails(eta[1])
        return np.logaddexp(below, above + self.counts.log_zero(eta[:1], extra))

    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        below, above = self.latent.log_tails(eta[1])
        density, slope = self.latent.logpdf(eta[1]), self.latent.slope(eta[1])
        up, down = np.exp(density - below), np.exp(density - above)
        # Through the less likely state, whose chance keeps its precision.
        log_odds = np.where(y == 0, self.counts.log_zero(eta[:1], extra) + above - below, np.inf)
        odds, likely = np.exp(-np.abs(log_odds)), log_odds > 0
        large = 1 / (1 + odds)
        small = odds * large
        r, excess = np.where(likely, large, small), np.where(likely, small, large)
        counts = self.counts.terms(y, eta[:1], extra, r if weights is None else r * weights)
        loss = np.where(likely, counts.loss - above, -below) + np.log(large)
        score, doubt, gap = counts.score[0], small * large, up + down
        curvature = np.empty((2, 2, *r.shape))
        curvature[0, 0] = r * counts.curvature[0, 0] - doubt * score * score
        curvature[0, 1] = curvature[1, 0] = doubt * score * gap
        curvature[1, 1] = excess * up * (up - slope) + r * down * (down + slope) - doubt * gap * gap
        scores = np.stack([r * score, excess * up - r * down])
        if counts.extra_score is None or counts.cross is None:
            return Terms(loss, scores, curvature)
        [of_alpha], [[cross]] = counts.extra_score, counts.cross
        shared = doubt * of_alpha
        cross = np.stack([r * cross - shared * score, shared * gap])
        block = counts.block - totals(shared * of_alpha, weights)[:, None]
        return Terms(loss, scores, curvature, (r * of_alpha)[None], cross[None], block)

    def scores(
        self, y: Array, eta: Array, extra: Array, weights: Array | None = None
    ) -> tuple[Array, Array | None]:
        excess = self._excess(y, eta, extra)
        r, scores = 1 - excess, np.empty((2, *excess.shape), dtype=eta.dtype)
        score, total = self.counts.scores(y, eta[:1], extra, r if weights is None else r * weights)
        np.multiply(score[0], r, out=scores[0])
        scores[1] = self.latent.binary_score(excess, eta[1])
        return scores, total

    def row_scores(self, y: Array, eta: Array, extra: Array) -> Array:
        excess = self._excess(y, eta, extra)
        scores = (1 - excess) * self.counts.row_scores(y, eta[:1], extra)
        return np.insert(scores, 1, self.latent.binary_terms(excess, eta[1])[1], axis=0)

    def moments(self, eta: Array, extra: Array) -> tuple[Array, Array]:
        w, rest = np.exp(np.maximum(self.latent.log_tails(eta[1]), -300))
        mean, variance = self.counts.moments(eta[:1], extra)
        return rest * mean, rest * (variance + w * mean * mean)

    def information(self, y: Array, eta: Array, extra: Array) -> Array:
        return self.row_information(y, eta, extra)[:2, :2]

    def row_information(self, y: Array, eta: Array, extra: Array) -> Array:
        """The expected information: of whether a response is zero, and of the positive counts."""
        zeros = np.zeros(eta.shape[1:])
        log_zero = self.counts.log_zero(eta[:1], extra)
        positive = np.maximum(-np.expm1(log_zero), 1e-300)
        at_zero = self.counts.row_scores(zeros, eta[:1], extra)
        truncated = self.counts.row_information(y, eta[:1], extra)
        truncated = truncated - at_zero[:, None] * at_zero * (np.exp(log_zero) / positive)
        # The negative binomial's information is approximate, and may leave too little here.
        roots = np.sqrt(np.maximum(np.einsum("aa...->a...", truncated), 0))
        truncated = np.clip(truncated, -roots[:, None] * roots, roots[:, None] * roots)
        rest = np.maximum(np.exp(self.latent.log_tails(eta[1])[1]), 1e-300)
        scores = self.row_scores(zeros, eta, extra) * np.exp(self.log_zero(eta, extra) / 2)
        scores /= np.sqrt(np.maximum(rest * positive, 1e-20))
        information = scores[:, None] * scores
        own = np.delete(np.arange(len(scores)), 1)
        information[np.ix_(own, own)] += rest * truncated
        return information

    def distribution(
        self, eta: Array, extra: Array, precision: Array, support: Support
    ) -> Distribution:
        rest = np.exp(self.latent.log_tails(eta[1])[1])
        return _ZeroInflated(self.counts.distribution(eta[:1], extra, precision, support), rest)

    def predictor_at(self, mean: Array) -> None:
        return None

    def safe_start(self, endog: Array, offset: Array) -> tuple[Array, Array]:
        """The counts' start from the positive responses, and an even chance of an excess zero."""
        rows = (endog > 0) | ~endog.any()
        eta, extra = self.counts.safe_start(endog[rows], offset[rows])
        return np.append(eta, 0), extra

    def irregular(self, endog: Array, eta: Array, extra: Array) -> Array:
        return self.counts.irregular(endog, eta[:1], extra)

    def cautions(self, endog: Array, eta: Array, extra: Array) -> list[str]:
        found = self.counts.cautions(endog, eta[:1], extra)
        # The error of the expected number of excess zeros, had each predictor only a constant.
        information = self.row_information(endog[None], eta[:, None], extra[None]).sum(axis=(2, 3))
        number, slope = (values.sum() for values in self.latent.cdf_pdf(eta[1]))
        error = slope * inverse(information)[1, 1] ** 0.5
        if information[1, 1] < _FLAT or number > max(_FEW, _CLEAR * error):
            return found
        unclear = (
            f"The data show few or no excess zeros: about {number:.3g}, with a standard error of "
            f"{error:.2g}. The inflation's coefficients are then barely determined, and their "
            "standard errors are rough. Use the model without inflation."
        )
        return [*found, unclear]

    def scaled_for(self, endog: Array, params: Array) -> CountFamily:
        return ZeroInflatedFamily(self.counts.scaled_for(endog, params), self.latent)


@dataclass(frozen=True)
class _ZeroInflated(Distribution):
    """One of ``counts`` with the chance ``rest``, (n,), and otherwise zero."""

    counts: Distribution
    rest: Array

    def cdf_interval(self, endog: Array) -> tuple[Array, Array]:
        low, high = (1 - self.rest * (1 - cdf) for cdf in self.counts.cdf_interval(endog))
        return np.where(endog > 0, low, 0.0), high

    def quantile(self, levels: Array) -> Array:
        inner = 1 - (1 - levels) / np.maximum(self.rest, 1e-300)
        return np.where(inner > 0, self.counts.quantile(np.maximum(inner, 1e-300)), 0.0)
