"""How many rows or groups each parameter's variance rests on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, spans
from ..refit.estimate import Estimate

#: Rows are taken in pieces of about this many numbers, which stay in the cache.
_PIECE = 1 << 17


class Concentration(NamedTuple):
    """For each parameter, (p,): the largest share of its variance from one row or group, and the
    degrees of freedom of that variance."""

    largest_share: Array
    freedom: Array


def of_rows(estimate: Estimate) -> Concentration:
    """The concentration over independent rows.

    The shares are of the sandwich. With d_i a row's part of the model's own variance, the degrees
    of freedom are Satterthwaite's (sum d)^2 / sum d^2.
    """
    objective, theta, endog = estimate.objective, estimate.theta, estimate.problem.endog
    directions = estimate.jacobian(theta) @ estimate.bread
    largest, total, first, second = np.zeros((4, len(directions)))
    for rows in spans(len(endog), len(directions) * (1 + objective.family.n_extra), _PIECE):
        moves, weights = objective.changes(directions, rows), objective.weights[rows]
        scores = objective.row_scores(theta, endog[rows], rows)[:, 0] * weights
        squares = np.einsum("aki,ai->ki", moves, scores) ** 2
        largest, total = np.maximum(largest, squares.max(axis=1)), total + squares.sum(axis=1)
        information = objective.row_information(theta, endog[rows], rows) * weights
        parts = np.einsum("aki,aki->ki", moves, np.einsum("abi,bki->aki", information, moves))
        first, second = first + parts.sum(axis=1), second + np.einsum("ki,ki->k", parts, parts)
    return Concentration(largest / total, np.minimum(first**2 / second, len(endog) - len(theta)))


def largest_shares(estimate: Estimate, totals: Array) -> Array:
    """Each parameter's largest share from one of the groups' scores ``totals``, (G, k)."""
    squares = (totals @ estimate.bread @ estimate.jacobian(estimate.theta).T) ** 2
    return squares.max(axis=0) / squares.sum(axis=0)
