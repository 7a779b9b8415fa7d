"""Residuals of binary, ordinal and multinomial responses."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from statsmodels_lrb._utils.arrays import Array

from .base import ClassAdapter, Coupled, Fitted, Randomised, class_interval
from .numerical import Response

#: Given donors, (width, rows), and the rows that they serve: the probability that each donor's
#: residual gives its row a class above 0, 1, ..., as an array (classes - 1, width, rows).
Transport = Callable[[Array, Array | slice], Array]

#: Added to every class's probability, so that a row's own residual always gives its own class.
_MIN_PROBABILITY = 1e-11
#: In `signed_cdf`, every class keeps an interval this wide, however unlikely it is.
_GAP = 1e-13


class Functional(Randomised):
    """An adapter for classes whose random draw can be integrated out.

    This gives the functional residual (Liu, Lin and Zhang, 2025): the whole distribution from which
    a surrogate or quantile residual is one draw. With it the probability of each new class has a
    closed form.
    """

    @abstractmethod
    def transport(self, endog: Array, fitted: Fitted) -> Transport:
        """The function from donors and rows to the distribution of the row's new class."""


def class_probabilities(fitted: Fitted) -> Array:
    """The fitted class probabilities, (classes, n), kept away from zero."""
    probs = fitted.family.class_probabilities(fitted.predictors[:, None], fitted.extra[None])
    return (probs[:, 0] + _MIN_PROBABILITY) / (1 + _MIN_PROBABILITY * len(probs))


class OrderedClasses(Functional):
    """The functional residual of ordered classes.

    The donor's quantile is uniform over the probability interval of its class, and the row gets the
    class whose own interval holds that quantile.
    """

    def transport(self, endog: Array, fitted: Fitted) -> Transport:
        probs = class_probabilities(fitted)
        cumulative = np.cumsum(probs, axis=0)
        observed = endog.astype(np.intp), np.arange(len(endog))
        top, width = cumulative[observed], probs[observed]

        def survival(donors: Array, rows: Array | slice) -> Array:
            fraction = top.take(donors) - cumulative[:-1, None, rows]
            fraction /= width.take(donors)
            return np.clip(fraction, 0, 1, out=fraction)

        return survival


class Surrogate(OrderedClasses, ClassAdapter):
    """Surrogate residuals (Liu and Zhang, 2018): the latent error, drawn given the class."""

    def cuts(self, fitted: Fitted) -> Array:
        # An ordinal model's extra parameters are its cutpoints. A binary model has one, at zero.
        cutpoints = fitted.extra if fitted.family.n_extra else np.zeros(1)
        return cutpoints[:, None] - fitted.linear_predictor

    def from_uniforms(self, endog: Array, fitted: Fitted, uniforms: Array) -> Array:
        error = fitted.family.error
        assert error is not None
        low, high = class_interval(self.cuts(fitted), endog, np.inf)
        low_below, low_above = error.log_tails(low)
        high_below, high_above = error.log_tails(high)
        level = np.maximum(uniforms, 1e-17)
        # The draw's two log tails, by interpolation between those of the interval's ends.
        log_level, log_rest = np.log(level), np.log1p(-level)
        below = np.logaddexp(log_rest + low_below, log_level + high_below)
        above = np.logaddexp(log_rest + low_above, log_level + high_above)
        # Invert whichever tail is the smaller: the other has rounded to one.
        lower = below < above
        draws = np.empty(level.shape)
        draws[lower] = error.lower_quantile(below[lower])
        draws[~lower] = error.upper_quantile(above[~lower])
        draws = np.where(np.isfinite(draws), draws, 0.0)
        return np.clip(draws, np.nextafter(low, np.inf), high)


def signed_cdf(fitted: Fitted) -> Array:
    """2 P(Y <= k) - 1 for each class k but the last, (classes - 1, n)."""
    error = fitted.family.error
    if error is None:
        cdf = 1 - fitted.mean[None]
    else:
        cdf = np.exp(error.log_tails(Surrogate().cuts(fitted))[0])
    m = len(cdf)
    return 2 * (cdf * (1 - (m + 1) * _GAP) + _GAP * np.arange(1, m + 1)[:, None]) - 1


class SignBased(ClassAdapter):
    """Sign-based residuals (Li and Shepherd, 2012): P(Y < y) - P(Y > y)."""

    def cuts(self, fitted: Fitted) -> Array:
        if fitted.family.quantitative:
            # A binary residual is y - mean, whose sign alone tells the class.
            return np.zeros((1, len(fitted.mean)))
        return signed_cdf(fitted)

    def residuals(self, endog: Array, fitted: Fitted, rng: np.random.Generator) -> Array:
        low, high = class_interval(signed_cdf(fitted), endog, 1.0)
        return (low + high) / 2


class ClassQuantile(OrderedClasses, ClassAdapter):
    """Quantile residuals of binary and ordinal responses."""

    def cuts(self, fitted: Fitted) -> Array:
        return ndtri((signed_cdf(fitted) + 1) / 2)

    def from_uniforms(self, endog: Array, fitted: Fitted, uniforms: Array) -> Array:
        low, high = class_interval(self.cuts(fitted), endog, 8.0)
        scores = ndtri(ndtr(low) + uniforms * (ndtr(high) - ndtr(low)))
        return np.clip(scores, np.nextafter(low, np.inf), high)


class ClassResponse(ClassAdapter, Response):
    """The class number as its own residual, for the local response bootstrap."""

    def cuts(self, fitted: Fitted) -> Array:
        halves = np.arange(fitted.support.n_classes - 1) + 0.5
        return np.broadcast_to(halves[:, None], (len(halves), len(fitted.mean)))


class Coupling(Functional, Coupled):
    """The residual of an unordered class: the maximal coupling of two rows' probabilities.

    A donor with the probabilities p has the class c, and the row has the probabilities q. The row
    keeps c with probability min(1, q_c / p_c), and otherwise takes class k in proportion to (q_k -
    p_k)+. If c follows p the result follows q, and no other rule that does so changes the class
    less often (Lindvall 1992, Lectures on the Coupling Method, section I.5). The order of the
    classes plays no part, and for two classes it is the surrogate residual.

    The residual is the donor's class together with its probabilities, and so is not one number.
    `from_uniforms` gives a number for plots: the fitted probability of the classes not observed.
    """

    def from_uniforms(self, endog: Array, fitted: Fitted, uniforms: Array) -> Array:
        observed = class_probabilities(fitted)[endog.astype(np.intp), np.arange(len(endog))]
        return np.broadcast_to(1 - observed, uniforms.shape)

    def responses(self, residuals: Array, fitted: Fitted) -> Array:
        raise NotImplementedError("An unordered class comes from coupled(), not from a number.")

    def coupled(
        self, residuals: Array, uniforms: Array, endog: Array, donors: Fitted, fitted: Fitted
    ) -> Array:
        p, q = class_probabilities(donors).reshape(-1, *endog.shape), class_probabilities(fitted)
        return np.sum(_coupled_survival(endog, p, q[:, None]) > uniforms, axis=0, dtype=float)

    def transport(self, endog: Array, fitted: Fitted) -> Transport:
        probs = class_probabilities(fitted)
        return lambda donors, rows: _coupled_survival(
            endog.take(donors), probs.take(donors, axis=1), probs[:, None, rows]
        )


def _coupled_survival(endog: Array, p: Array, q: Array) -> Array:
    """P(new class > k) for each k but the last, (classes - 1, width, n).

    ``endog``, (width, n), holds the donors' classes. ``p``, (classes, width, n), and ``q``,
    (classes, 1, n), are the class probabilities of the donors and of the rows.
    """
    kept = np.minimum(1, q / p) * (endog == np.arange(len(p))[:, None, None])
    moved = np.maximum(q - p, 0)
    moved *= (1 - kept.sum(axis=0)) / np.maximum(moved.sum(axis=0), 1e-300)
    probs = kept + moved
    return np.flipud(np.cumsum(np.flipud(probs[1:]), axis=0))
