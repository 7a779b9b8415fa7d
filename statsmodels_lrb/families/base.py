"""What the solvers need to know about a likelihood."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .latent import Latent


class Terms(NamedTuple):
    """A negative log-likelihood and its derivatives, for B fits of n rows, unweighted.

    ``score`` is minus the derivative of ``loss`` in the linear predictor and ``curvature``
    its second derivative; all three are (B, n). Families with m extra parameters add their
    scores and their cross derivatives with the linear predictor, both (m, B, n), and the
    weighted sum of their own second derivatives, (B, m, m).
    """

    loss: Array
    score: Array
    curvature: Array
    extra_score: Array | None = None
    cross: Array | None = None
    block: Array | None = None


class Family(ABC):
    """A (quasi-)likelihood. Responses are (B, n), ``eta`` (B, n) or (1, n), ``extra`` (B, m)."""

    #: The distribution's name; two models' deviances are comparable if their ``scale`` is equal.
    name: str
    scale: str
    n_extra = 0
    #: The least value of an extra parameter, at which an estimate may rest.
    extra_floor = -np.inf
    #: Least squares: one Newton step is exact.
    linear = False
    #: The linear predictor has no units, and runs to infinity when the data are separated.
    unitless = True
    #: Some values of the linear predictor give an impossible mean.
    bounded = False
    #: The variance is known only up to a factor.
    dispersed = False
    #: The distribution of the latent error of a binary or ordinal response.
    error: Latent | None = None
    #: The responses that an infinite linear predictor fits perfectly.
    extremes: tuple[float, ...] = ()

    @abstractmethod
    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        """The loss and its derivatives in double precision; NaN outside the domain."""

    @abstractmethod
    def scores(
        self, y: Array, eta: Array, extra: Array, weights: Array | None = None
    ) -> tuple[Array, Array | None]:
        """Quickly, in the precision of ``eta``: row scores, and the extras' weighted totals.

        ``eta`` may be overwritten.
        """

    @abstractmethod
    def moments(self, eta: Array, extra: Array) -> tuple[Array, Array]:
        """The mean and the variance function."""

    @abstractmethod
    def deviance(self, y: Array, eta: Array, extra: Array) -> Array:
        """Each row's deviance at unit weight."""

    def row_scores(self, y: Array, eta: Array, extra: Array) -> Array:
        """Scores of the linear predictor and of each extra parameter, (1 + m, B, n)."""
        terms = self.terms(y, eta, extra)
        if terms.extra_score is None:
            return terms.score[None]
        return np.concatenate([terms.score[None], terms.extra_score])

    def information(self, y: Array, eta: Array, extra: Array) -> Array:
        """A non-negative stand-in for the curvature, to weight rows by."""
        return np.maximum(self.terms(y, eta, extra).curvature, 0.0)

    def row_information(self, y: Array, eta: Array, extra: Array) -> Array:
        """Each row's positive semi-definite information about its components, (C, C, B, n)."""
        return self.information(y, eta, extra)[None, None]

    def predictor_at(self, mean: Array) -> Array | None:
        """The linear predictor that gives ``mean``, if the family has a quick way to it."""
        return None

    def lost(self, y: Array, multipliers: Array | None = None) -> Array:
        """A mask, (B,), of the responses that lack a class which the model has a parameter for."""
        return np.zeros(len(y), dtype=bool)

    def to_reported(self, extra: Array) -> Array:
        """Extra parameters as statsmodels reports them."""
        return extra

    def from_reported(self, reported: Array) -> Array:
        """The inverse of `to_reported`, for one vector."""
        return reported

    def reported_jacobian(self, extra: Array) -> Array:
        """The derivative of `to_reported` at one vector."""
        return np.eye(self.n_extra)
