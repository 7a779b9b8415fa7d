"""The interface that every likelihood implements.

Shapes: B fits, n rows, L linear predictors and m extra parameters, which all rows share. Responses
``y`` are (B, n), the predictors ``eta`` are (L, B, n) and ``extra`` is (B, m); B may be 1 in any
of them. The C = L + m *components* are all that one row's likelihood depends on.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from statsmodels_lrb._utils.arrays import Array

from .distributions import Distribution
from .latent import Latent
from .support import Support
from .variances import Variance

#: The number of quantiles in `Family.quadrature`. Few are enough, since they are used only for
#: differences of scores between two fits, in which most of the quadrature error cancels.
_QUADRATURE_POINTS = 16
#: The floor on the variance in the Pearson residual of a class or a count. R's links give the same
#: floor. Without it a probit's variance is 1e-200 at a linear predictor of 30.
MIN_VARIANCE = float(np.finfo(float).eps)

#: The predictors' scores, (L, B, n), and the extra parameters' weighted totals, (B, m), if any.
Scores = tuple[Array, Array | None]


class Terms(NamedTuple):
    """The negative log-likelihood of each row, and its derivatives."""

    #: The negative log-likelihood, (B, n).
    loss: Array
    #: Minus the loss's derivative in the linear predictors, (L, B, n).
    score: Array
    #: The loss's second derivative in the linear predictors, (L, L, B, n).
    curvature: Array
    #: Minus the loss's derivative in the extra parameters, (m, B, n).
    extra_score: Array | None = None
    #: The loss's mixed derivative in the extra parameters and the predictors, (m, L, B, n).
    cross: Array | None = None
    #: The loss's second derivative in the extra parameters, (B, m, m). Unlike the other fields, it
    #: is already weighted and summed over the rows.
    block: Array | None = None


class Family(ABC):
    """A likelihood or quasi-likelihood."""

    name: str
    #: Two models' deviances are comparable if this label is equal.
    scale: str
    n_predictors = 1
    n_extra = 0
    #: The number of classes of an ordinal or multinomial response, and 0 for other responses.
    n_classes = 0
    #: The lower bound of an extra parameter. An estimate may lie on it.
    extra_floor = -np.inf
    #: The unit in which the extra parameters are stored; see `scaled_for`.
    unit = 1.0

    #: Least squares: one Newton step is exact.
    linear = False
    #: The score is linear in the response, as in a GLM: only its mean and variance matter.
    linear_score = False
    #: The response is one of a few classes, coded from 0, and `class_probabilities` is defined.
    categorical = False
    #: The response is numerical, so that its distance from the mean has a meaning.
    quantitative = True
    #: The responses have an order.
    ordered = True
    #: The likelihood has features that a Pearson residual does not carry from one row to another,
    #: such as excess zeros or the distance from a bound.
    needs_quantile_residuals = False
    #: The responses must stay in double precision.
    requires_float64 = False
    #: The extra parameters take the place of the constant, so the design must not have one.
    implies_constant = False
    #: The linear predictor has no units, and runs to infinity when the data are separated.
    unitless = True
    #: Some values of the linear predictor give an impossible mean.
    bounded = False
    #: The variance has an unknown scale factor, the GLM's dispersion.
    dispersed = False
    #: The last parameter is a dispersion such as alpha, whose estimate is biased and skewed.
    estimates_dispersion = False
    #: The mean lies between 0 and 1.
    proportion = False
    #: The distribution of the latent error of a binary or ordinal response.
    error: Latent | None = None
    #: The responses that an infinite linear predictor fits perfectly.
    extremes: tuple[float, ...] = ()
    #: The cause of infinite estimates and its remedy, for messages; empty for ordinary separation.
    divergence_cause = ""
    #: The most degrees of freedom that the estimate of the bread leaves.
    max_df: float = np.inf
    #: Where the sandwich's bread comes from, for the methods paragraph.
    bread_source = "The sandwich's bread is the inverse of the observed information."

    @property
    def bounded_score(self) -> bool:
        """Whether the score's variance is limited by the fit, however noisy a row is."""
        return self.categorical

    # The likelihood.

    @abstractmethod
    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        """The loss and its derivatives in double precision; NaN outside the domain."""

    @abstractmethod
    def scores(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Scores:
        """The scores alone, for the inner loop of the refits.

        They are computed in the precision of ``eta``, which may be overwritten.
        """

    def deviance(self, y: Array, eta: Array, extra: Array) -> Array:
        """Each row's deviance at unit weight, (B, n). By default the saturated loss is zero."""
        return 2 * self.terms(y, eta, extra).loss

    def row_scores(self, y: Array, eta: Array, extra: Array) -> Array:
        """The scores of all the components, (C, B, n)."""
        terms = self.terms(y, eta, extra)
        if terms.extra_score is None:
            return terms.score
        return np.concatenate([terms.score, terms.extra_score])

    @abstractmethod
    def information(self, y: Array, eta: Array, extra: Array) -> Array:
        """The expected curvature, or another positive semi-definite version, (L, L, B, n)."""

    def row_information(self, y: Array, eta: Array, extra: Array) -> Array:
        """Like `information`, for all components, (C, C, B, n). Override it if m > 0."""
        return self.information(y, eta, extra)

    # The response.

    @abstractmethod
    def support(self, endog: Array, trials: Array, weights: Array) -> Support:
        """The values that responses like ``endog``, (n,), can take.

        ``weights`` include the binomial ``trials``.
        """

    @abstractmethod
    def moments(self, eta: Array, extra: Array) -> tuple[Array, Array]:
        """The mean and the variance function, each (B, n)."""

    def pearson(self, y: Array, at: tuple[Array, Array], scaled_at: tuple[Array, Array]) -> Array:
        """Squared Pearson residuals, (B, n).

        The mean comes from the fit ``at`` and the variance from the fit ``scaled_at``. Each fit is
        a pair of ``eta`` and ``extra``.
        """
        variance = self.moments(*scaled_at)[1]
        # A variance that has the response's units can be of any size, and so has no floor.
        if self.extremes and not self.dispersed:
            variance = np.maximum(variance, MIN_VARIANCE)
        return (y - self.moments(*at)[0]) ** 2 / variance

    def indices(self, eta: Array) -> Array:
        """The linear predictors in a form that does not depend on how the response is coded."""
        return eta

    def predictions(self, eta: Array, extra: Array) -> Array:
        """The model's ``predict``, (outputs, B, n): the mean, or the class probabilities."""
        if self.quantitative:
            return self.moments(eta, extra)[0][None]
        return self.class_probabilities(eta, extra)

    def class_probabilities(self, eta: Array, extra: Array) -> Array:
        """Each class's probability, (classes, B, n), if the response is `categorical`."""
        mean = self.moments(eta, extra)[0]
        return np.stack([1 - mean, mean])

    def has_distribution(self, support: Support) -> bool:
        """Whether `distribution` is defined for responses on ``support``."""
        return False

    def distribution(
        self, eta: Array, extra: Array, precision: Array, support: Support
    ) -> Distribution:
        """Each row's distribution under one fit: ``eta`` is (L, n) and ``extra`` is (m,).

        ``precision``, (n,), is the weight over the dispersion.
        """
        raise NotImplementedError

    def quadrature(self, eta: Array, extra: Array, support: Support) -> tuple[Array, Array]:
        """Nodes and weights, each (points, n), for the expectation of a score under one fit."""
        fit, n = (eta[:, None], extra[None]), eta.shape[1]
        if self.linear_score or not (self.categorical or self.has_distribution(support)):
            return self.moments(*fit)[0], np.ones((1, n))
        if self.categorical:
            probs = self.class_probabilities(*fit)[:, 0]
            return np.broadcast_to(np.arange(len(probs), dtype=float)[:, None], probs.shape), probs
        weights = np.full((_QUADRATURE_POINTS, n), 1 / _QUADRATURE_POINTS)
        midpoints = np.cumsum(weights, axis=0) - weights / 2
        return self.distribution(eta, extra, np.ones(n), support).quantile(midpoints), weights

    def variance_function(self, extra: Array) -> Variance | None:
        """The variance function, if the family is a GLM at fixed ``extra``; otherwise None."""
        return None

    def predictor_at(self, mean: Array) -> Array | None:
        """The linear predictor that gives ``mean``, or None if the family does not provide it."""
        return None

    def safe_start(self, endog: Array, offset: Array) -> tuple[Array, Array] | None:
        """Starting values for Newton's method: constant predictors, (L,), and extra parameters.

        Only a loss that is not convex needs them, since statsmodels' own fit may then end far from
        the optimum. Other families return None.
        """
        return None

    def step_unit(self, eta: Array) -> float:
        """The unit in which Newton's method measures a change of predictors that have units."""
        return float(np.sqrt(np.mean(eta**2))) or 1.0

    def lost(self, y: Array, multipliers: Array | None = None) -> Array:
        """A mask, (B,), of the replicates that lack a class which has its own parameter."""
        lost = np.zeros(len(y), dtype=bool)
        for k in range(self.n_classes):
            in_class = y == k if multipliers is None else (y == k) & (multipliers > 0)
            lost |= ~in_class.any(axis=1)
        return lost

    def irregular(self, endog: Array, eta: Array, extra: Array) -> Array:
        """A mask, (n,), of the rows where the loss is far from quadratic around one fit."""
        return np.zeros(len(endog), dtype=bool)

    def cautions(self, endog: Array, eta: Array, extra: Array) -> list[str]:
        """Warning messages about one fit to ``endog``, (n,), such as a boundary estimate."""
        return []

    # statsmodels' parameters.

    def scaled_for(self, endog: Array, params: Array) -> Family:
        """The family with its extra parameters in units that suit the estimates ``params``."""
        return self

    def to_reported(self, extra: Array) -> Array:
        """Extra parameters as statsmodels reports them."""
        return extra * self.unit

    def from_reported(self, reported: Array) -> Array:
        """The inverse of `to_reported`, for one vector."""
        return np.maximum(reported / self.unit, self.extra_floor)

    def reported_jacobian(self, extra: Array) -> Array:
        """The derivative of `to_reported` at one vector."""
        return np.eye(self.n_extra) * self.unit


def out_of_range(name: str, endog: Array, positive: bool = False) -> list[str]:
    """The warning, if any, for negative responses, and for zeros if they must be ``positive``."""
    least = endog.min()
    if least > 0 or (least == 0 and not positive):
        return []
    return [
        f"Some responses are {'negative' if least < 0 else 'zero'}, which the {name} family does "
        "not allow, so regenerated responses are not kept positive. Check the data and the family."
    ]
