"""The sandwich covariances HC0 to HC3, for every family."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, matrix_power, spans
from ..refit.estimate import Estimate
from ..refit.objective import Objective
from .closed_form import ClosedForm

#: The power of 1 / (1 - h) by which each kind multiplies a row's squared score.
KINDS = {"HC0": 0, "HC1": 0, "HC2": 1, "HC3": 2}
#: A row whose leverage is within this of 1 is fitted exactly, and has no residual to inflate.
EXACT = 1e-6
#: Rows are taken in pieces of about this many numbers, which stay in the cache.
_PIECE = 1 << 18


def row_information(objective: Objective, theta: Array, endog: Array) -> tuple[Array, Array]:
    """Each row's weighted information H_i, (C, C, n), and the inverse root of the total, (k, k)."""
    information = objective.row_information(theta, endog) * objective.weights
    total = objective.gram(information)
    return information, matrix_power(total, -0.5)


def leverages(objective: Objective, theta: Array, endog: Array, scores: Array) -> Array:
    """Each row's leverage, (n,): the share of its score ``scores``, (C, n), that the fit absorbs.

    With G = J I^-1 J' it is s'G H G s / s'G s, which for a GLM is the hat matrix's diagonal.
    """
    information, root = row_information(objective, theta, endog)
    leverage = np.empty(len(endog))
    for rows in spans(len(endog), len(theta) * len(scores), _PIECE):
        moves = objective.changes(root, rows)
        gram = np.einsum("aki,bki->abi", moves, moves)
        direction = scores[:, rows] if len(scores) > 1 else np.ones((1, moves.shape[2]))
        moved = np.einsum("abi,bi->ai", gram, direction)
        absorbed = np.einsum("ai,abi,bi->i", moved, information[..., rows], moved)
        leverage[rows] = absorbed / np.maximum(np.einsum("ai,ai->i", moved, direction), 1e-300)
    return leverage


def sandwich(estimate: Estimate, kind: str = "HC0", borrow: bool = False) -> ClosedForm:
    """The covariance of MacKinnon and White (1985), with the observed information as its bread.

    Its meat, (k, k), is the sum of s_i s_i' / (1 - h_i)^power, with the power in `KINDS`.
    A row that is fitted exactly has no residual. With ``borrow`` it gets the others' dispersion.
    """
    objective, theta, endog = estimate.objective, estimate.theta, estimate.problem.endog
    scores = objective.row_scores(theta, endog)[:, 0] * objective.weights
    if KINDS[kind]:
        kept = 1 - leverages(objective, theta, endog, scores)
        scores *= np.where(kept > EXACT, kept, 1.0) ** (-KINDS[kind] / 2)
        if borrow and (exact := kept <= EXACT).any():
            information = objective.row_information(theta, endog)[0, 0] * objective.weights
            dispersion = np.sum(scores[0] ** 2 * kept) / information[~exact].sum()
            scores[0, exact] = np.sqrt(dispersion * information[exact])
    meat = np.zeros((len(theta), len(theta)))
    for rows in spans(len(endog), 8 * len(scores)):
        meat += objective.gram(scores[:, None, rows] * scores[:, rows], rows)
    if kind == "HC1":
        meat *= len(endog) / (len(endog) - len(theta))
    return ClosedForm.at(estimate, meat)
