"""Functional residuals (Liu, Lin and Zhang, 2025): a class's residual as a whole distribution.

A surrogate or quantile residual is one draw from it. Using the distribution itself gives the
chance of each class in closed form, with no draw at all.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from .base import Fitted, Randomised

#: Given donors, (width, rows), and the rows they serve: the chance that each donor's residual
#: gives its row a class above 0, 1, ..., as an array (classes - 1, width, rows).
Transport = Callable[[Array, Array | slice], Array]

#: Every class keeps this much probability, so that a row's own residual gives its own class.
_LEAST = 1e-11


class Functional(Randomised):
    """An adapter for classes whose randomisation can be integrated out."""

    @abstractmethod
    def transport(self, endog: Array, fitted: Fitted) -> Transport:
        """The chances that donors give to rows."""


def class_probabilities(fitted: Fitted) -> Array:
    """The fitted probabilities, (classes, n), none of them lost in rounding."""
    chances = fitted.family.class_probabilities(fitted.predictors[:, None], fitted.extra[None])
    return (chances[:, 0] + _LEAST) / (1 + _LEAST * len(chances))


class OrderedClasses(Functional):
    """The donor's quantile is uniform within its class; the row gets the class that holds it."""

    def transport(self, endog: Array, fitted: Fitted) -> Transport:
        chances = class_probabilities(fitted)
        cumulative = np.cumsum(chances, axis=0)
        own = endog.astype(np.intp), np.arange(len(endog))
        top, width = cumulative[own], chances[own]

        def above(donors: Array, rows: Array | slice) -> Array:
            shares = top.take(donors) - cumulative[:-1, None, rows]
            shares /= width.take(donors)
            return np.clip(shares, 0, 1, out=shares)

        return above
