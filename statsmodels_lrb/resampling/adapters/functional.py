"""Functional residuals (Liu, Lin and Zhang, 2025): a class's residual as a whole distribution.

A surrogate or quantile residual is one draw from it. Using the distribution itself gives the
probability of each class in closed form, with no draw at all.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from statsmodels_lrb._utils.arrays import Array

from .base import Fitted, Randomised

#: Given donors, (width, rows), and the rows that they serve: the probability that each donor's
#: residual gives its row a class above 0, 1, ..., as an array (classes - 1, width, rows).
Transport = Callable[[Array, Array | slice], Array]

#: Added to every class's probability, so that a row's own residual always gives its own class.
_MIN_PROBABILITY = 1e-11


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
