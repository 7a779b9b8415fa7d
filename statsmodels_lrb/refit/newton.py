"""Damped Newton iterations for many fits at once: the solver that decides what has failed."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, spans
from .objective import Objective

MAX_STEPS = 100
#: A direction with less than this share of the largest information is not identified.
_FLAT = 1e-11


def newton(
    objective: Objective,
    start: Array,
    y: Array,
    multipliers: Array | None = None,
    tolerance: float = 1e-6,
) -> tuple[Array, Array]:
    """Minimise the loss of each row of ``y``, from ``start`` (k,) or (B, k).

    Returns the last iterates and whether each converged. The design must have orthogonal
    columns of unit mean square, so that a step's length is the typical change of the linear
    predictor. Convergence is judged on that length, never on the score or the loss: a
    separated fit flattens both while its steps stay long.
    """
    family, r = objective.family, objective.rank
    theta = np.array(np.broadcast_to(start, (len(y), start.shape[-1])))
    converged = np.zeros(len(y), dtype=bool)
    unit = 1.0
    if not family.unitless:
        unit = float(np.sqrt(np.mean(objective.predictor(theta[0])[0] ** 2))) or 1.0

    loss, slack, score, information = objective.evaluate(theta, y, multipliers)
    step, length, largest = np.zeros_like(theta), np.ones(len(y)), np.zeros(len(y))
    active = np.ones(len(y), dtype=bool)
    moved = np.arange(len(y))
    for _ in range(MAX_STEPS):
        finite = np.isfinite(loss[moved] + information[moved].sum(axis=(1, 2)))
        active[moved[~finite]] = False
        moved = moved[finite]
        if len(moved):
            resting = (theta[moved, r:] <= family.extra_floor) & (score[moved, r:] < 0)
            step[moved], values = _direction(information[moved], score[moved], resting)
            largest[moved] = np.maximum(largest[moved], values.max(axis=1))
            flat = ~(values.min(axis=1) > _FLAT * largest[moved])
            size = np.linalg.norm(step[moved], axis=1) / unit
            done = moved[~flat & ((size < tolerance) | (family.linear and objective.ridge is None))]
            theta[done] += step[done]
            converged[done] = True
            active[done] = active[moved[flat]] = False
            length[moved] = np.minimum(1.0, 8 / np.maximum(size, 1e-300))
        active &= length > 1e-8
        at = np.flatnonzero(active)
        if not len(at):
            break
        trial = theta[at] + length[at, None] * step[at]
        trial[:, r:] = np.maximum(trial[:, r:], family.extra_floor)
        found = objective.evaluate(trial, y[at], None if multipliers is None else multipliers[at])
        better = found[0] <= loss[at] + slack[at]
        moved = at[better]
        theta[moved] = trial[better]
        for store, new in zip((loss, slack, score, information), found, strict=True):
            store[moved] = new[better]
        length[at[~better]] /= 3
    theta[:, r:] = np.maximum(theta[:, r:], family.extra_floor)
    if family.bounded:
        # The last step is taken untried, and next to a boundary it can cross it.
        for rows in spans(y.shape[1], len(y)):
            converged &= np.isfinite(family.moments(*objective.predictor(theta, rows))[1]).all(
                axis=1
            )
    return theta, converged


def _direction(information: Array, score: Array, resting: Array) -> tuple[Array, Array]:
    """Newton steps that descend even where the loss is not convex, and the curvatures met.

    Extra parameters that are ``resting`` on their bound are held there.
    """
    if resting.any():
        held = np.zeros(score.shape, dtype=bool)
        held[:, -resting.shape[1] :] = resting
        score = np.where(held, 0.0, score)
        diagonal = np.eye(score.shape[1]) * np.abs(information[:, :1, :1])
        information = np.where(held[:, :, None] | held[:, None, :], diagonal, information)
    values, vectors = np.linalg.eigh(information)
    values = np.abs(values)
    along = (score[:, None, :] @ vectors)[:, 0] / np.maximum(values, 1e-300)
    return (vectors @ along[:, :, None])[:, :, 0], values
