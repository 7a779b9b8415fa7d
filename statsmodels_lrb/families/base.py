"""All that the rest of the package may ask of a likelihood.

Shapes: B fits, n rows, L linear predictors and m extra parameters, which all rows share. Responses
``y`` are (B, n), the predictors ``eta`` are (L, B, n) and ``extra`` is (B, m); B may be 1 in any
of them. The C = L + m *components* are all that one row's likelihood depends on.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .distributions import Distribution
from .latent import Latent
from .support import Support
from .variances import Variance

#: The quantiles that stand for a row's distribution in `Family.quadrature`. They serve only
#: differences of scores between two fits, in which most of the error cancels.
_QUADRATURE_POINTS = 16
#: The least variance of a class or a count that a Pearson residual divides by. It is the floor
#: that R's links give, and a probit's variance is otherwise 1e-200 at a linear predictor of 30.
LEAST_VARIANCE = float(np.finfo(float).eps)


class Terms(NamedTuple):
    """A negative log-likelihood and its derivatives, unweighted.

    ``loss`` is (B, n). ``score``, (L, B, n), is minus its derivative in the linear predictors,
    and ``curvature``, (L, L, B, n), its second derivative. Extra parameters add their scores,
    (m, B, n), their cross derivatives with the predictors, (m, L, B, n), and the weighted sum
    of their own second derivatives, (B, m, m).
    """

    loss: Array
    score: Array
    curvature: Array
    extra_score: Array | None = None
    cross: Array | None = None
    block: Array | None = None


class Family(ABC):
    """A likelihood or quasi-likelihood."""

    #: The distribution's name; two models' deviances are comparable if their ``scale`` is equal.
    name: str
    scale: str
    n_predictors = 1
    n_extra = 0
    #: The least value of an extra parameter, at which an estimate may rest.
    extra_floor = -np.inf
    #: The unit in which the extra parameters are held; see `scaled_for`.
    unit = 1.0

    #: Least squares: one Newton step is exact.
    linear = False
    #: The score is linear in the response, as in a GLM: only its mean and variance matter.
    linear_score = False
    #: The response is one of a few classes, coded from 0, and `class_probabilities` is defined.
    categorical = False
    #: The response is a quantity, so that its distance from the mean has a meaning.
    quantitative = True
    #: The responses have an order.
    ordered = True
    #: A mean plus a multiple of the standard deviation keeps what the likelihood reads of a
    #: response. It does not keep excess zeros, or the distance from a bound.
    moment_residuals = True
    #: The likelihood reads digits of the response that single precision would drop.
    fine_response = False
    #: The extra parameters supply the constant, which the design must not hold.
    implies_constant = False
    #: The linear predictor has no units, and runs to infinity when the data are separated.
    unitless = True
    #: Some values of the linear predictor give an impossible mean.
    bounded = False
    #: The variance is known only up to a factor.
    dispersed = False
    #: The last parameter is a dispersion such as alpha, whose estimate is biased and skewed.
    estimates_dispersion = False
    #: The mean lies between 0 and 1.
    proportion = False
    #: The distribution of the latent error of a binary or ordinal response.
    error: Latent | None = None
    #: The responses that an infinite linear predictor fits perfectly.
    extremes: tuple[float, ...] = ()
    #: Why coefficients have no finite estimate when they have none, and what to do, if that is
    #: something other than the separation that any model can suffer.
    flat_cause = ""

    # The likelihood.

    @abstractmethod
    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        """The loss and its derivatives in double precision; NaN outside the domain."""

    @abstractmethod
    def scores(
        self, y: Array, eta: Array, extra: Array, weights: Array | None = None
    ) -> tuple[Array, Array | None]:
        """The predictors' scores, (L, B, n), and the extras' weighted totals, (B, m).

        This is the inner loop of the refits. It keeps the precision of ``eta``, which it may
        overwrite.
        """

    @abstractmethod
    def deviance(self, y: Array, eta: Array, extra: Array) -> Array:
        """Each row's deviance at unit weight, (B, n)."""

    def row_scores(self, y: Array, eta: Array, extra: Array) -> Array:
        """The scores of all the components, (C, B, n)."""
        terms = self.terms(y, eta, extra)
        if terms.extra_score is None:
            return terms.score
        return np.concatenate([terms.score, terms.extra_score])

    @abstractmethod
    def information(self, y: Array, eta: Array, extra: Array) -> Array:
        """A positive semi-definite stand-in for the curvature, (L, L, B, n), to weight rows by."""

    def row_information(self, y: Array, eta: Array, extra: Array) -> Array:
        """The same for all the components, (C, C, B, n). Extra parameters must override it."""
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
        """Squared errors from the fit ``at``, over the variance ``scaled_at``: (B, n).

        Each of the two is a pair of ``eta`` and ``extra``.
        """
        variance = self.moments(*scaled_at)[1]
        # A variance that has the response's units can be of any size, and so has no floor.
        if self.extremes and not self.dispersed:
            variance = np.maximum(variance, LEAST_VARIANCE)
        return (y - self.moments(*at)[0]) ** 2 / variance

    def indices(self, eta: Array) -> Array:
        """The linear predictors in a form that does not depend on how the response is coded."""
        return eta

    def predictions(self, eta: Array, extra: Array) -> Array:
        """What the model's ``predict`` gives, (outputs, B, n): the mean, or each class's chance."""
        if self.quantitative:
            return self.moments(eta, extra)[0][None]
        return self.class_probabilities(eta, extra)

    def class_probabilities(self, eta: Array, extra: Array) -> Array:
        """Each class's probability, (classes, B, n), if the response is `categorical`."""
        mean = self.moments(eta, extra)[0]
        return np.stack([1 - mean, mean])

    def thresholds(self, extra: Array) -> Array:
        """The values at which the predictor plus the latent `error` changes class, for one fit."""
        return np.zeros(1)

    def has_law(self, support: Support) -> bool:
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
        """Responses and their chances, each (points, n), that give a score's mean under one fit."""
        at = eta[:, None], extra[None]
        if self.linear_score or not (self.categorical or self.has_law(support)):
            return self.moments(*at)[0], np.ones((1, eta.shape[1]))
        if self.categorical:
            chances = self.class_probabilities(*at)[:, 0]
            return np.broadcast_to(np.arange(len(chances) + 0.0)[:, None], chances.shape), chances
        ones = np.ones((_QUADRATURE_POINTS, eta.shape[1]))
        levels = (np.cumsum(ones, axis=0) - 0.5) / len(ones)
        return self.distribution(eta, extra, ones[0], support).quantile(levels), ones / len(ones)

    def variance_function(self, extra: Array) -> Variance | None:
        """The variance function whose quasi-likelihood is the family's at one fit, if any is."""
        return None

    def predictor_at(self, mean: Array) -> Array | None:
        """The linear predictor that gives ``mean``, if the family has a quick way to it."""
        return None

    def safe_start(self, endog: Array, offset: Array) -> tuple[Array, Array] | None:
        """Constant predictors, (L,), and extra parameters from which Newton's method does well.

        Only a loss that is not convex needs them: there statsmodels' own fit can go far astray.
        """
        return None

    def lost(self, y: Array, multipliers: Array | None = None) -> Array:
        """A mask, (B,), of the responses that lack a class which the model has a parameter for."""
        return np.zeros(len(y), dtype=bool)

    def irregular(self, endog: Array, eta: Array, extra: Array) -> Array:
        """A mask, (n,), of the rows whose curvature at one fit says nothing of nearby fits."""
        return np.zeros(len(endog), dtype=bool)

    def cautions(self, endog: Array, eta: Array, extra: Array) -> list[str]:
        """What is wrong with one fit to ``endog``, (n,), such as an estimate on a boundary."""
        return []

    # statsmodels' parameters.

    def scaled_for(self, endog: Array, params: Array) -> Family:
        """The family with its extra parameters in units that suit the estimates ``params``."""
        return self

    def to_reported(self, extra: Array) -> Array:
        """Extra parameters as statsmodels reports them."""
        return extra

    def from_reported(self, reported: Array) -> Array:
        """The inverse of `to_reported`, for one vector."""
        return reported

    def reported_jacobian(self, extra: Array) -> Array:
        """The derivative of `to_reported` at one vector."""
        return np.eye(self.n_extra)


def out_of_range(name: str, endog: Array, positive: bool = False) -> list[str]:
    """The caution for negative responses, and for zeros too if they must be ``positive``."""
    least = endog.min()
    if least > 0 or (least == 0 and not positive):
        return []
    return [
        f"Some responses are {'negative' if least < 0 else 'zero'}, which the {name} family does "
        "not allow, so regenerated responses are not kept positive. Check the data and the family."
    ]
