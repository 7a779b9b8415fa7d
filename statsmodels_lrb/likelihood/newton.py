"""Damped Newton iterations for many fits at once: the solver that decides what has failed.

The design must have orthogonal columns of unit mean square, so that a step's length is the
typical change of the linear predictor. Convergence is judged on that length, never on the score
or the loss: a separated fit flattens both while its steps stay long.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from statsmodels_lrb._utils.arrays import Array, spans

from .objective import Derivatives, Objective, Replicates

MAX_STEPS = 100
#: No step moves the linear predictor further than this, in root mean square. With several
#: predictors a step may be as long as the distance from the starting value, since a nearly
#: separated class has large coefficients.
_MAX_STEP_LENGTH = 8.0
#: A direction with less than this share of the largest information is lost in rounding.
_SINGULAR = 1e-11
#: A direction has diverged once its rows have less than this share of a typical row's
#: information. The other coefficients are then about this close to their limit.
_DIVERGED = 1e-9
#: A flat direction is stationary if its score is at most this many times the floor on the
#: information. Heavy-tailed links need the margin, and a misclassified row exceeds it by far.
_STATIONARY = 1e5
#: After this many steps along a flat direction that is not stationary, the loss has no minimum.
_MAX_SLIDES = 6


class Minima(NamedTuple):
    """The results of B minimisations, with the directions along which each loss is flat.

    Attributes
    ----------
    theta : ndarray, (B, k)
        The last iterates.
    converged : ndarray of bool, (B,)
        Whether each fit reached a minimum, or its limit along the flat directions.
    empty : ndarray of bool, (B, F)
        The levels of the design's factor that have no information left.
    flat : dict
        The other flat directions, (k, d), by the number of the fit, for fits that have any.
    """

    theta: Array
    converged: Array
    empty: Array
    flat: dict[int, Array]

    def directions(self, b: int) -> Array:
        """All the flat directions of fit ``b``, (k, d)."""
        levels = np.flatnonzero(self.empty[b])
        axes = (np.arange(self.theta.shape[1])[:, None] == levels).astype(float)
        return np.hstack([axes, self.flat[b]]) if b in self.flat else axes


class _Step(NamedTuple):
    """Newton steps, (B, k), with the flat directions as in `Minima`.

    ``sliding``, (B,), marks the fits that have a nonzero score along a flat direction.
    """

    step: Array
    empty: Array
    flat: dict[int, Array]
    sliding: Array


def newton(
    objective: Objective, start: Array, y: Array, tolerance: float = 1e-6
) -> tuple[Array, Array]:
    """Minimise the loss of each row of ``y``, (B, n), from ``start``, (k,) or (B, k).

    Returns the last iterates, and whether each reached an optimum that is finite and unique.
    """
    minima = minimize(objective, start, y, tolerance=tolerance, limits=False)
    return minima.theta, minima.converged


def minimize(
    objective: Objective,
    start: Array,
    y: Array,
    multipliers: Array | None = None,
    offsets: Array | None = None,
    tolerance: float = 1e-6,
    limits: bool = True,
    steps: int = MAX_STEPS,
) -> Minima:
    """Minimise the loss for each row of ``y``, (B, n), allowing for infinite estimates.

    Under quasi-separation the information along the diverging directions falls by a constant factor
    at each step. With ``limits`` such a direction is held fixed once it is flat, and the others
    converge to their limit: the extended maximum likelihood estimate (Geyer 2009, Electronic
    Journal of Statistics 3, 259-289). Otherwise a flat direction ends the fit unconverged. A fit
    that is unconverged after ``steps`` trial steps is left at its best point so far.
    """
    family, r, count = objective.family, objective.rank, len(y)
    theta = np.array(np.broadcast_to(start, (count, start.shape[-1])))
    unit = 1.0 if family.unitless else family.step_unit(objective.predictor(theta[0])[0])

    current = objective.derivatives(theta, y, multipliers, offsets)
    converged, empty = np.zeros(count, dtype=bool), np.zeros(current.diagonal.shape, dtype=bool)
    flat: dict[int, Array] = {}
    # Information below this floor counts as none.
    floor = np.full(count, 1e-300)
    if limits and family.unitless:
        # A row with one event is informative however large the counts of the others are.
        floor += _DIVERGED * np.minimum(_diagonal(current).mean(axis=1), objective.weights.sum())

    step, damping, slides = np.zeros_like(theta), np.ones(count), np.zeros(count)
    active, moved = np.ones(count, dtype=bool), np.arange(count)
    for _ in range(steps):
        total = current.loss + current.diagonal.sum(axis=1) + current.rest.sum(axis=(1, 2))
        active &= np.isfinite(total)
        moved = moved[active[moved]]

        # Each fit whose last step was accepted gets a new step, and has converged if that is short.
        if len(moved):
            here = current if len(moved) == count else Derivatives(*(a[moved] for a in current))
            floor[moved] = np.maximum(floor[moved], _SINGULAR * _diagonal(here).max(axis=1))
            on_bound = (theta[moved, r:] <= family.extra_floor) & (here.score[:, r:] < 0)
            if on_bound.any():
                here = _holding_extras(here, on_bound)
            new = _newton_step(here, floor[moved])
            step[moved] = new.step
            slides[moved[new.sliding]] += 1
            if limits:
                stuck = slides[moved] > _MAX_SLIDES
            else:
                stuck = new.sliding | new.empty.any(axis=1)
                stuck[list(new.flat)] = True
            size = np.linalg.norm(new.step, axis=1) / unit
            done = ~(stuck | new.sliding) & ((size < tolerance) | family.linear)
            theta[moved[done]] += new.step[done]
            converged[moved[done]], empty[moved[done]] = True, new.empty[done]
            flat.update({int(moved[b]): null for b, null in new.flat.items() if done[b]})
            active[moved[done | stuck]] = False
            longest = np.full(len(moved), _MAX_STEP_LENGTH)
            if objective.splits:
                longest = np.maximum(longest, np.linalg.norm((theta - start)[moved], axis=1) / unit)
            damping[moved] = np.minimum(1.0, longest / np.maximum(size, 1e-300))

        # Backtracking: a step is accepted if the loss does not rise, and otherwise shortened.
        active &= damping > 1e-8
        at = np.flatnonzero(active)
        if not len(at):
            break
        trial = theta[at] + damping[at, None] * step[at]
        trial[:, r:] = np.maximum(trial[:, r:], family.extra_floor)
        there = objective.derivatives(trial, *Replicates(y, multipliers, offsets).take(active))
        accepted = there.loss <= current.loss[at] + current.rounding[at]
        moved = at[accepted]
        theta[moved] = trial[accepted]
        for stored, values in zip(current, there, strict=True):
            stored[moved] = values[accepted]
        damping[at[~accepted]] /= 3

    theta[:, r:] = np.maximum(theta[:, r:], family.extra_floor)
    if family.bounded:
        # The loss is not evaluated after the last step, which may have left the family's domain.
        for rows in spans(y.shape[1], count):
            eta, extra = objective.predictor(theta, rows)
            if offsets is not None:
                eta[0] += offsets[:, rows]
            converged &= np.isfinite(family.moments(eta, extra)[1]).all(axis=1)
    return Minima(theta, converged, empty, flat)


def _diagonal(at: Derivatives) -> Array:
    """The absolute diagonal of the information, (B, k)."""
    return np.abs(np.hstack([at.diagonal, np.einsum("bii->bi", at.rest)]))


def _holding_extras(at: Derivatives, on_bound: Array) -> Derivatives:
    """Derivatives under which the extra parameters that are ``on_bound``, (B, m), do not move."""
    held: Array = np.zeros(at.score.shape, dtype=bool)
    held[:, -on_bound.shape[1] :] = on_bound
    score, held = np.where(held, 0.0, at.score), held[:, at.diagonal.shape[1] :]
    diagonal = np.eye(held.shape[1]) * _diagonal(at).max(axis=1)[:, None, None]
    rest = np.where(held[:, :, None] | held[:, None, :], diagonal, at.rest)
    return at._replace(score=score, cross=at.cross * ~held[:, None, :], rest=rest)


def _newton_step(at: Derivatives, floor: Array) -> _Step:
    """Steps that descend even where the loss is not convex, and leave flat directions alone.

    The levels are eliminated first. With information [[D, C], [C', E]] and score (s, t), the
    other parameters' step v solves (E - C' D^-1 C) v = t - C' D^-1 s, and the levels' step is
    D^-1 (s - C v).
    """
    size = at.diagonal.shape[1]
    level_score, score = at.score[:, :size], at.score[:, size:]
    empty, sliding = np.zeros(level_score.shape, dtype=bool), np.zeros(len(score), dtype=bool)
    schur = at.rest
    if size:
        inverse, empty, sliding = _reciprocal(at.diagonal, level_score, floor)
        ratio = at.cross * inverse[:, :, None]
        schur = schur - ratio.transpose(0, 2, 1) @ at.cross
        score = score - (level_score[:, None, :] @ ratio)[:, 0]

    flat = {}
    try:
        # This raises unless every eigenvalue of every fit is above the floor.
        np.linalg.cholesky(schur - floor[:, None, None] * np.eye(score.shape[1]))
        step = np.linalg.solve(schur, score[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        # Step by the absolute eigenvalues, and leave out the stationary flat directions.
        values, vectors = np.linalg.eigh(schur)
        along = (score[:, None, :] @ vectors)[:, 0]
        scale, held, slope = _reciprocal(values, along, floor)
        step = (vectors @ (along * scale)[:, :, None])[:, :, 0]
        sliding |= slope
        for b in np.flatnonzero(held.any(axis=1)).tolist():
            null = vectors[b][:, held[b]]
            flat[b] = np.vstack([-ratio[b] @ null, null]) if size else null
    if size:
        step = np.hstack([level_score * inverse - (ratio @ step[:, :, None])[:, :, 0], step])
    return _Step(step, empty, flat, sliding)


def _reciprocal(curvature: Array, score: Array, floor: Array) -> tuple[Array, Array, Array]:
    """1 / |curvature|, (B, d), but 0 along directions that are flat and stationary.

    Also returns the mask of those, and which fits, (B,), have a flat direction with a slope.
    """
    floor, curvature = floor[:, None], np.abs(curvature)
    flat = curvature <= floor
    held = flat & (np.abs(score) <= _STATIONARY * floor)
    return np.where(held, 0, 1 / np.maximum(curvature, floor)), held, np.any(flat & ~held, axis=1)
