"""Whether weights, offsets or trials tell of the response, beyond what the covariates do.

Follow-up time, class weights and weights made from the response all do. A variance conditional on
them would be nearly zero, so they are then taken as part of the outcome.
"""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc

from ..arrays import Array, matrix_power
from ..problem import Problem
from .growing import GrowingFit

#: The chance of taking fixed weights for part of the outcome, which makes errors a little wide.
LEVEL = 0.01
#: The test looks at about this many quantiles of each of weights and offset.
_KNOTS = 64


def _ranks(values: Array) -> Array:
    """Mid-ranks, about, scaled to lie between -1 and 1."""
    ordered = np.sort(values[:: 1 + len(values) // 20_000])
    levels = np.linspace(0, 1, _KNOTS)
    knots, group = np.unique(
        ordered[(levels * (len(ordered) - 1)).astype(int)], return_inverse=True
    )
    return 2 * np.interp(values, knots, np.bincount(group, levels) / np.bincount(group)) - 1


def depends_on_weights(fit: GrowingFit, problem: Problem) -> bool:
    """The sandwich score test of adding the ranks of the weights and offset, and their squares."""
    given = (problem.weights, problem.offset)
    ranks = [_ranks(v) for v in given if np.ptp(v) > 1e-12 * np.abs(v).max()]
    if not ranks:
        return False
    columns = np.stack([*ranks, *np.square(ranks)])
    if fit.members is not None:
        return fit.test(columns, np.array([len(columns)]), 2 * LEVEL) is not None
    # Each column in each predictor, (q L, L, n), less what the fit can already do.
    changes = np.einsum("ji,ab->jabi", columns, np.eye(len(fit.scores)))
    changes = changes.reshape(-1, *fit.scores.shape)
    weighted = np.einsum("abi,jbi->jai", fit.weights, changes)
    changes -= np.tensordot(np.tensordot(weighted, fit.directions, 2), fit.directions, (1, 2))
    gram = np.tensordot(weighted, changes, ((1, 2), (1, 2)))
    values, vectors = np.linalg.eigh(gram / np.trace(fit.weights).sum())
    contributions = vectors[:, values > 1e-8].T @ np.sum(changes * fit.scores, axis=1)
    if not len(contributions):
        return False
    score = contributions.sum(axis=1)
    statistic = score @ matrix_power(contributions @ contributions.T, -1) @ score
    return bool(chdtrc(len(score), statistic) < LEVEL)
