"""How many rows or groups each parameter's variance rests on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, spans
from ..refit.estimate import Estimate
from .sandwich import EXACT, leverages

#: Rows are taken in pieces of about this many numbers, which stay in the cache.
_PIECE = 1 << 17


class Concentration(NamedTuple):
    """For each parameter, (p,): the largest share of its variance from one row or group, and the
    degrees of freedom of that variance."""

    largest_share: Array
    freedom: Array


def of_rows(estimate: Estimate, spread: Array | None = None) -> Concentration:
    """The concentration over independent rows, whose SDs are ``spread`` times the model's.

    The shares are of the sandwich. With d_i a row's part of the model's own variance and h_i its
    leverage, the degrees of freedom are (sum d)^2 / sum(d^2 / (1 - h)). That is the lower bound of
    `freedom`, in pieces that need no memory.
    """
    objective, theta, endog = estimate.objective, estimate.theta, estimate.problem.endog
    directions = estimate.jacobian(theta) @ estimate.bread
    scores = objective.row_scores(theta, endog)[:, 0] * objective.weights
    kept = 1 - leverages(objective, theta, endog, scores)
    # A row that is fitted exactly takes its variance from the others.
    inflation = (kept > EXACT) / np.maximum(kept, EXACT)
    weights = objective.weights * (1.0 if spread is None else spread**2)
    largest, total, first, second = np.zeros((4, len(directions)))
    for rows in spans(len(endog), len(directions) * (1 + objective.family.n_extra), _PIECE):
        moves = objective.changes(directions, rows)
        squares = np.einsum("aki,ai->ki", moves, scores[:, rows]) ** 2
        largest, total = np.maximum(largest, squares.max(axis=1)), total + squares.sum(axis=1)
        information = objective.row_information(theta, endog[rows], rows) * weights[rows]
        parts = np.einsum("aki,aki->ki", moves, np.einsum("abi,bki->aki", information, moves))
        first, second = first + parts.sum(axis=1), second + parts**2 @ inflation[rows]
    return Concentration(largest / total, np.clip(first**2 / second, 1, len(endog) - len(theta)))


def largest_shares(estimate: Estimate, totals: Array) -> Array:
    """Each parameter's largest share from one of the groups' scores ``totals``, (G, k)."""
    squares = (totals @ estimate.bread @ estimate.jacobian(estimate.theta).T) ** 2
    return squares.max(axis=0) / squares.sum(axis=0)
