"""Zero-inflated counts (Lambert 1992): an excess zero with probability w, or else a count.

Predictor 0 is the counts' log mean, and predictor 1 gives w through a distribution function. The
derivatives are those of any mixture (Louis 1982). With r the posterior probability that a response
is a count, the score is the mean of the two states' scores, and the curvature is the mean of their
curvatures less r (1 - r) d d', where d is the difference between their scores.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from statsmodels_lrb._utils.arrays import Array, inverse

from .base import Scores, Terms
from .counts import CountFamily, row_sum
from .distributions import Distribution, ZeroInflated
from .latent import Latent
from .support import Support

#: The user is warned if fewer excess zeros than this are expected, as for a logit with few events.
_MIN_EXCESS_ZEROS = 10
#: The user is also warned if the expected number is within this many standard errors of zero.
_MIN_Z = 2.0
#: With less information than this the inflation has no finite estimate, which has its own warning.
_MIN_INFORMATION = 1e-4


class ZeroInflatedFamily(CountFamily):
    n_predictors = 2
    needs_quantile_residuals = True
    divergence_cause = (
        "There are few or no excess zeros, in all the rows or in a part that the inflation's terms "
        "single out. Use fewer terms in exog_infl, or the model without inflation."
    )

    def __init__(self, counts: CountFamily, latent: Latent) -> None:
        self.counts, self.latent = counts, latent
        self.name = f"ZeroInflated{counts.name}"
        self.n_extra, self.extra_floor = counts.n_extra, counts.extra_floor
        self.estimates_dispersion = counts.estimates_dispersion
        self.bounded, self.unit = counts.bounded, counts.unit

    def _excess(self, y: Array, eta: Array, extra: Array) -> Array:
        """The posterior probability, 1 - r, that each response is an excess zero."""
        odds = np.exp(self.counts.log_zero(eta[:1], extra) - self.latent.log_odds(eta[1]))
        odds += 1
        return (y == 0) / odds

    def log_zero(self, eta: Array, extra: Array) -> Array:
        below, above = self.latent.log_tails(eta[1])
        return np.logaddexp(below, above + self.counts.log_zero(eta[:1], extra))

    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        below, above = self.latent.log_tails(eta[1])
        logpdf, deriv = self.latent.logpdf(eta[1]), self.latent.logpdf_deriv(eta[1])
        # The inflation's score is `up` for an excess zero, and minus `down` for a count.
        up, down = np.exp(logpdf - below), np.exp(logpdf - above)
        log_odds = np.where(y == 0, self.counts.log_zero(eta[:1], extra) + above - below, np.inf)
        r, excess = expit(log_odds), expit(-log_odds)

        counts = self.counts.terms(y, eta[:1], extra, r if weights is None else r * weights)
        loss = -np.logaddexp(np.where(y == 0, below, -np.inf), above - counts.loss)
        score, var_r, d = counts.score[0], r * excess, up + down
        scores = np.stack([r * score, excess * up - r * down])
        curvature = np.empty((2, 2, *r.shape))
        curvature[0, 0] = r * counts.curvature[0, 0] - var_r * score * score
        curvature[0, 1] = curvature[1, 0] = var_r * score * d
        curvature[1, 1] = excess * up * (up - deriv) + r * down * (down + deriv) - var_r * d * d
        if counts.extra_score is None or counts.cross is None:
            return Terms(loss, scores, curvature)
        alpha_score = counts.extra_score[0]
        shared = var_r * alpha_score
        cross = np.stack([r * counts.cross[0, 0] - shared * score, shared * d])
        block = counts.block - row_sum(shared * alpha_score, weights)[:, None]
        return Terms(loss, scores, curvature, (r * alpha_score)[None], cross[None], block)

    def scores(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Scores:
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
        w, p_count = np.exp(np.maximum(self.latent.log_tails(eta[1]), -300))
        mean, variance = self.counts.moments(eta[:1], extra)
        return p_count * mean, p_count * (variance + w * mean * mean)

    def information(self, y: Array, eta: Array, extra: Array) -> Array:
        return self.row_information(y, eta, extra)[:2, :2]

    def row_information(self, y: Array, eta: Array, extra: Array) -> Array:
        """The expected information: of whether a response is zero, and of the positive counts."""
        zeros = np.zeros(eta.shape[1:])
        log_zero = self.counts.log_zero(eta[:1], extra)
        positive = np.maximum(-np.expm1(log_zero), 1e-300)
        at_zero = self.counts.row_scores(zeros, eta[:1], extra)
        # The information of the zero-truncated counts, times their probability.
        truncated = self.counts.row_information(y, eta[:1], extra)
        truncated = truncated - at_zero[:, None] * at_zero * (np.exp(log_zero) / positive)
        # The negative binomial's information is approximate, and may leave this indefinite.
        roots = np.sqrt(np.maximum(np.einsum("aa...->a...", truncated), 0))
        truncated = np.clip(truncated, -roots[:, None] * roots, roots[:, None] * roots)
        p_count = np.maximum(np.exp(self.latent.log_tails(eta[1])[1]), 1e-300)
        scores = self.row_scores(zeros, eta, extra) * np.exp(self.log_zero(eta, extra) / 2)
        scores /= np.sqrt(np.maximum(p_count * positive, 1e-20))
        information = scores[:, None] * scores
        of_counts = np.delete(np.arange(len(scores)), 1)
        information[np.ix_(of_counts, of_counts)] += p_count * truncated
        return information

    def distribution(
        self, eta: Array, extra: Array, precision: Array, support: Support
    ) -> Distribution:
        p_count = np.exp(self.latent.log_tails(eta[1])[1])
        return ZeroInflated(self.counts.distribution(eta[:1], extra, precision, support), p_count)

    def predictor_at(self, mean: Array) -> None:
        return None

    def safe_start(self, endog: Array, offset: Array) -> tuple[Array, Array]:
        """Start the counts from the positive responses, and the inflation's predictor at zero."""
        rows = endog > 0 if endog.any() else slice(None)
        eta, extra = self.counts.safe_start(endog[rows], offset[rows])
        return np.append(eta, 0), extra

    def irregular(self, endog: Array, eta: Array, extra: Array) -> Array:
        return self.counts.irregular(endog, eta[:1], extra)

    def cautions(self, endog: Array, eta: Array, extra: Array) -> list[str]:
        messages = self.counts.cautions(endog, eta[:1], extra)
        # The expected number of excess zeros, and its standard error in a constants-only model.
        information = self.row_information(endog[None], eta[:, None], extra[None]).sum(axis=(2, 3))
        number, slope = (values.sum() for values in self.latent.cdf_pdf(eta[1]))
        se = slope * inverse(information)[1, 1] ** 0.5
        if information[1, 1] < _MIN_INFORMATION or number > max(_MIN_EXCESS_ZEROS, _MIN_Z * se):
            return messages
        few_zeros = (
            f"The data show few or no excess zeros: about {number:.3g}, with a standard error of "
            f"{se:.2g}. The inflation's coefficients are then barely determined, and their "
            "standard errors are rough. Use the model without inflation."
        )
        return [*messages, few_zeros]

    def scaled_for(self, endog: Array, params: Array) -> CountFamily:
        return ZeroInflatedFamily(self.counts.scaled_for(endog, params), self.latent)
