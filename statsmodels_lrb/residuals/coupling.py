"""The residual of an unordered class: the maximal coupling of two rows' probabilities.

A donor with the probabilities p has the class c, and the row has the probabilities q. The row keeps
c with the chance min(1, q_c / p_c), and otherwise takes class k in proportion to (q_k - p_k)+. If
c follows p the result follows q, and no other rule that does so changes the class less often
(Lindvall 1992, Lectures on the Coupling Method, section I.5). It has no order of the classes in
it, and for two classes it is the surrogate residual.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .base import Coupled, Fitted
from .functional import Functional, Transport, class_probabilities


class Coupling(Functional, Coupled):
    """The residual is the donor's class with its probabilities, which no one number can hold.

    The number that stands for it in pictures is the fitted chance of the classes not observed.
    """

    def at_shares(self, endog: Array, fitted: Fitted, shares: Array) -> Array:
        own = class_probabilities(fitted)[endog.astype(np.intp), np.arange(len(endog))]
        return np.broadcast_to(1 - own, shares.shape)

    def responses(self, residuals: Array, fitted: Fitted) -> Array:
        raise NotImplementedError("An unordered class comes from coupled(), not from a number.")

    def coupled(
        self, residuals: Array, shares: Array, endog: Array, donors: Fitted, fitted: Fitted
    ) -> Array:
        p, q = class_probabilities(donors).reshape(-1, *endog.shape), class_probabilities(fitted)
        return np.sum(_above(endog, p, q[:, None]) > shares, axis=0, dtype=float)

    def transport(self, endog: Array, fitted: Fitted) -> Transport:
        chances = class_probabilities(fitted)
        return lambda donors, rows: _above(
            endog.take(donors), chances.take(donors, axis=1), chances[:, None, rows]
        )


def _above(endog: Array, p: Array, q: Array) -> Array:
    """The chance of a class above 0, 1, ... from donors (w, n), whose ``p`` is (classes, w, n)."""
    kept = np.minimum(1, q / p) * (endog == np.arange(len(p))[:, None, None])
    lacking = np.maximum(q - p, 0)
    lacking *= (1 - kept.sum(axis=0)) / np.maximum(lacking.sum(axis=0), 1e-300)
    return np.cumsum((kept + lacking)[:0:-1], axis=0)[::-1]
