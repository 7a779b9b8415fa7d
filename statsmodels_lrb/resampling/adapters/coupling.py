"""The residual of an unordered class: the maximal coupling of two rows' probabilities.

A donor with the probabilities p has the class c, and the row has the probabilities q. The row keeps
c with probability min(1, q_c / p_c), and otherwise takes class k in proportion to (q_k - p_k)+. If
c follows p the result follows q, and no other rule that does so changes the class less often
(Lindvall 1992, Lectures on the Coupling Method, section I.5). The order of the classes plays no
part, and for two classes it is the surrogate residual.
"""

from __future__ import annotations

import numpy as np

from statsmodels_lrb._utils.arrays import Array

from .base import Coupled, Fitted
from .functional import Functional, Transport, class_probabilities


class Coupling(Functional, Coupled):
    """The adapter for unordered classes, which works through `coupled` and `transport`.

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
        return np.sum(_survival(endog, p, q[:, None]) > uniforms, axis=0, dtype=float)

    def transport(self, endog: Array, fitted: Fitted) -> Transport:
        probs = class_probabilities(fitted)
        return lambda donors, rows: _survival(
            endog.take(donors), probs.take(donors, axis=1), probs[:, None, rows]
        )


def _survival(endog: Array, p: Array, q: Array) -> Array:
    """P(new class > k) for each k but the last, (classes - 1, width, n).

    ``endog``, (width, n), holds the donors' classes. ``p``, (classes, width, n), and ``q``,
    (classes, 1, n), are the class probabilities of the donors and of the rows.
    """
    kept = np.minimum(1, q / p) * (endog == np.arange(len(p))[:, None, None])
    moved = np.maximum(q - p, 0)
    moved *= (1 - kept.sum(axis=0)) / np.maximum(moved.sum(axis=0), 1e-300)
    probs = kept + moved
    return np.flipud(np.cumsum(np.flipud(probs[1:]), axis=0))
