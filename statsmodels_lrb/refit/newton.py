"""Damped Newton iterations for many fits at once: the solver that decides what has failed.

The design must have orthogonal columns of unit mean square, so that a step's length is the
typical change of the linear predictor. Convergence is judged on that length, never on the score
or the loss: a separated fit flattens both while its steps stay long.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, spans
from .objective import Derivatives, Objective

MAX_STEPS = 100
#: No step moves the linear predictor further than this, in root mean square. With several
#: predictors it may go as far again as it has come: a narrowly separated class has far to go.
_LONGEST = 8.0
#: A direction with less than this share of the largest information is lost in rounding.
_SINGULAR = 1e-11
#: A direction has diverged once its rows have less than this share of a typical row's
#: information. The other coefficients are then about this close to their limit.
_DIVERGED = 1e-9
#: A direction without information is at rest if its score is within this factor of the least
#: information. Heavy-tailed links need the margin; a row on the wrong side exceeds it by far.
_AT_REST = 1e5
#: After this many steps along a flat direction that is not at rest, the loss has no minimum.
_MAX_SLIDES = 6


class Limits(NamedTuple):
    """Where B minimisations ended, and the directions along which each one's loss is flat.

    Those are the levels of the design's factor that ``empty``, (B, F), marks, and for fit b the
    columns of ``flat[b]``, (k, d), if it has that entry.
    """

    theta: Array
    converged: Array
    empty: Array
    flat: dict[int, Array]

    def directions(self, b: int) -> Array:
        """All the flat directions of fit ``b``, (k, d)."""
        levels = np.flatnonzero(self.empty[b])
        axes = np.arange(self.theta.shape[1])[:, None] == levels
        return np.hstack([axes, self.flat[b]]) if b in self.flat else 1.0 * axes


class _Step(NamedTuple):
    """Newton steps (B, k); flat directions as in `Limits`; whether any of those has a slope."""

    step: Array
    empty: Array
    flat: dict[int, Array]
    sliding: Array


def newton(
    objective: Objective,
    start: Array,
    y: Array,
    multipliers: Array | None = None,
    tolerance: float = 1e-6,
) -> tuple[Array, Array]:
    """Minimise the loss of each row of ``y``, (B, n), from ``start``, (k,) or (B, k).

    Returns the last iterates, and whether each reached an optimum that is finite and unique.
    """
    found = minimize(objective, start, y, multipliers, tolerance=tolerance, limits=False)
    return found.theta, found.converged


def minimize(
    objective: Objective,
    start: Array,
    y: Array,
    multipliers: Array | None = None,
    offsets: Array | None = None,
    tolerance: float = 1e-6,
    limits: bool = True,
    steps: int = MAX_STEPS,
) -> Limits:
    """Minimise the loss of each row of ``y``, (B, n), as far as it has a minimum.

    Under quasi-separation the information along the diverging directions falls by a constant
    factor at each step. With ``limits`` such a direction is held once it is flat, and the others
    converge to their limit: the extended maximum likelihood estimate (Geyer 2009, Electronic
    Journal of Statistics 3, 259-289). Otherwise a flat direction ends the fit unconverged.
    A fit that is unconverged after ``steps`` trial steps is left at its best point so far.
    """
    family, r, count = objective.family, objective.rank, len(y)
    theta = np.array(np.broadcast_to(start, (count, start.shape[-1])))
    unit = 1.0
    if not family.unitless:
        unit = float(np.sqrt(np.mean(objective.predictor(theta[0])[0] ** 2))) or 1.0
    one_step = family.linear and objective.ridge is None

    now = objective.derivatives(theta, y, multipliers, offsets)
    found = Limits(theta, np.zeros(count, dtype=bool), np.zeros(now.diagonal.shape, dtype=bool), {})
    floor = _least_information(objective, now, limits)
    step, length, slides = np.zeros_like(theta), np.ones(count), np.zeros(count)
    active, singular = np.ones(count, dtype=bool), np.zeros(count, dtype=bool)
    moved = np.arange(count)
    for _ in range(steps):
        finite = np.isfinite(now.loss + now.diagonal.sum(axis=1) + now.rest.sum(axis=(1, 2)))
        active &= finite
        moved = moved[finite[moved]]
        if len(moved):
            here = now if len(moved) == count else Derivatives(*(part[moved] for part in now))
            floor[moved] = np.maximum(floor[moved], _SINGULAR * _largest(here))
            if family.n_extra:
                resting = (theta[moved, r:] <= family.extra_floor) & (here.score[:, r:] < 0)
                here = _holding(here, resting)
            new = _newton_step(here, floor[moved], singular[moved])
            step[moved], singular[moved] = new.step, False
            singular[moved[list(new.flat)]] = True
            slides[moved] += new.sliding
            stuck = slides[moved] > _MAX_SLIDES
            if not limits:
                stuck = new.sliding | singular[moved] | new.empty.any(axis=1)
            size = np.linalg.norm(new.step, axis=1) / unit
            done = ~(stuck | new.sliding) & ((size < tolerance) | one_step)
            theta[moved[done]] += new.step[done]
            found.converged[moved[done]] = True
            found.empty[moved[done]] = new.empty[done]
            found.flat.update({int(moved[b]): null for b, null in new.flat.items() if done[b]})
            active[moved[done | stuck]] = False
            if not active.any():
                break
            come = np.linalg.norm((theta - start)[moved], axis=1) * bool(objective.splits)
            longest = np.maximum(_LONGEST, come / unit)
            length[moved] = np.minimum(1.0, longest / np.maximum(size, 1e-300))
        active &= length > 1e-8
        at = np.flatnonzero(active)
        if not len(at):
            break
        trial = theta[at] + length[at, None] * step[at]
        trial[:, r:] = np.maximum(trial[:, r:], family.extra_floor)
        there = objective.derivatives(trial, *subset(active, y, multipliers, offsets))
        better = there.loss <= now.loss[at] + now.slack[at]
        moved = at[better]
        theta[moved] = trial[better]
        for store, values in zip(now, there, strict=True):
            store[moved] = values[better]
        length[at[~better]] /= 3
    theta[:, r:] = np.maximum(theta[:, r:], family.extra_floor)
    if family.bounded:
        # The last step is taken untried, and next to a boundary it can cross it.
        for rows in spans(y.shape[1], count):
            eta, extra = objective.predictor(theta, rows)
            eta[0] += 0.0 if offsets is None else offsets[:, rows]
            found.converged[:] &= np.isfinite(family.moments(eta, extra)[1]).all(axis=1)
    return found


def subset(
    mask: Array, y: Array, multipliers: Array | None, offsets: Array | None
) -> tuple[Array, Array | None, Array | None]:
    """The data of the fits that ``mask`` marks."""
    if mask.all():
        return y, multipliers, offsets
    return (
        y[mask],
        None if multipliers is None else multipliers[mask],
        None if offsets is None else offsets[mask],
    )


def _diagonal(at: Derivatives) -> Array:
    return np.abs(np.hstack([at.diagonal, np.einsum("bii->bi", at.rest)]))


def _largest(at: Derivatives) -> Array:
    return _diagonal(at).max(axis=1)


def _least_information(objective: Objective, start: Derivatives, limits: bool) -> Array:
    """The information, (B,), below which a direction has diverged."""
    if not (limits and objective.family.unitless):
        return np.full(len(start.loss), 1e-300)
    # A row with one event is informative however large the counts of the others are.
    typical = np.minimum(_diagonal(start).mean(axis=1), objective.weights.sum())
    return _DIVERGED * typical + 1e-300


def _holding(at: Derivatives, resting: Array) -> Derivatives:
    """Derivatives under which the extra parameters that are ``resting``, (B, m), do not move."""
    if not resting.any():
        return at
    held: Array = np.zeros(at.score.shape, dtype=bool)
    held[:, -resting.shape[1] :] = resting
    score, held = np.where(held, 0.0, at.score), held[:, at.diagonal.shape[1] :]
    diagonal = np.eye(held.shape[1]) * _largest(at)[:, None, None]
    rest = np.where(held[:, :, None] | held[:, None, :], diagonal, at.rest)
    return at._replace(score=score, cross=at.cross * ~held[:, None, :], rest=rest)


def _newton_step(at: Derivatives, floor: Array, singular: Array) -> _Step:
    """Steps that descend even where the loss is not convex, and leave flat directions alone.

    The levels are eliminated first. With information [[D, C], [C', E]] and score (s, t), the
    other parameters' step v solves (E - C' D^-1 C) v = t - C' D^-1 s, and the levels' step is
    D^-1 (s - C v). ``singular`` marks the fits in which that system is expected to be flat.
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

    step, flat = np.empty_like(score), {}
    regular = ~singular
    try:
        np.linalg.cholesky(schur[regular] - floor[regular, None, None] * np.eye(score.shape[1]))
        step[regular] = np.linalg.solve(schur[regular], score[regular, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        regular[:] = False
    if not regular.all():
        hard = np.flatnonzero(~regular)
        values, vectors = np.linalg.eigh(schur[hard])
        along = (score[hard, None, :] @ vectors)[:, 0]
        scale, held, slope = _reciprocal(values, along, floor[hard])
        step[hard] = (vectors @ (along * scale)[:, :, None])[:, :, 0]
        sliding[hard] |= slope
        for j in np.flatnonzero(held.any(axis=1)):
            null = vectors[j][:, held[j]]
            flat[int(hard[j])] = np.vstack([-ratio[hard[j]] @ null, null]) if size else null
    if size:
        step = np.hstack([level_score * inverse - (ratio @ step[:, :, None])[:, :, 0], step])
    return _Step(step, empty, flat, sliding)


def _reciprocal(curvature: Array, score: Array, floor: Array) -> tuple[Array, Array, Array]:
    """1 / |curvature|, (B, d), but 0 where held; the mask of those; whether any fit slides."""
    floor, curvature = floor[:, None], np.abs(curvature)
    flat = curvature <= floor
    held = flat & (np.abs(score) <= _AT_REST * floor)
    return ~held / np.maximum(curvature, floor), held, np.any(flat & ~held, axis=1)
