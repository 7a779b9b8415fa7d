"""The original fit under a `Loss`: its optimum, its bread, and the influence of its scale."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, inverse
from statsmodels_lrb.equations.design import ALL, Rows
from statsmodels_lrb.exceptions import FitError

from ..newton import minimize
from ..objective import Objective
from .base import Loss
from .scales import Rule, influence_curve

#: The numerical error of the optimum, in standard errors.
_TOLERANCE = 1e-9
#: The bandwidths and the bread are found from each other this many times.
_ROUNDS = 8
#: The bread is singular if a level's rows are all outliers, so its eigenvalues are at least this
#: share of their mean. That level gets a huge standard error, and the others stay accurate.
_FLAT = 1e-4


class Solved(NamedTuple):
    objective: Objective
    theta: Array
    information: Array
    cautions: list[str]


def solve_loss(loss: Loss, objective: Objective, start: Array, y: Array) -> Solved:
    """The optimum that is reached from the user's estimates, ``start``."""
    x, (n, k) = objective.design, objective.design.shape
    given = y - x @ start
    loss = _calibrated(loss, given, y)
    theta = loss.minimize(x, y[None], None, start, _TOLERANCE)[0]
    if np.isnan(theta).any():
        raise FitError(
            f"The iterations of this {loss.name} regression do not settle on an optimum. Use fewer "
            "terms, or for an RLM the default norm."
        )
    residuals = y - x @ theta
    slopes, information = _bread(loss, objective, residuals)
    loss = replace(loss, slope=float(np.trace(information)) / (n * k), max_df=loss.bread_df(slopes))
    cautions = loss.fit_cautions(residuals, k)
    # The loss may be flat at its minimum, and then any point there is an optimum.
    excess = (
        2 * loss.slope * abs(np.sum(loss.rho(given) - loss.rho(residuals))) / loss.score_variance
    )
    gap = min(np.linalg.norm(start - theta) / loss.standard_error(n, 1), np.sqrt(excess))
    if gap > tuning.LOSS_GAP and residuals.any():
        cautions.append(
            f"The original fit did not converge: its estimates are about {gap:.2g} standard errors "
            "from the optimum, to which the standard errors belong. Allow it more iterations, or "
            "rescale very large or very small variables."
        )
    objective = replace(objective, family=loss)
    if (corners := loss.corner_scores(x, residuals)) is not None:
        objective = CorneredObjective(loss, x, objective.offset, objective.weights, corners=corners)
    if loss.scale_rule is not None:
        objective = _with_scale(objective, loss, loss.scale_rule, residuals, slopes, information)
    return Solved(objective, theta, information, cautions)


def _calibrated(loss: Loss, residuals: Array, y: Array) -> Loss:
    """The ``loss`` with the spread, slope and score variance that these ``residuals`` have."""
    deviations = np.abs(residuals - np.median(residuals))
    # The median deviation is zero if most responses are tied, and the others then stand in.
    median, high = np.quantile(deviations, [0.5, 0.9])
    spread = max(1.5 * median, high / 10, deviations.mean() / 1e5, np.abs(y).max() / 1e10) or 1.0
    loss = replace(loss, spread=float(spread))
    slope = np.mean(loss.psi(residuals + spread) - loss.psi(residuals - spread)) / (2 * spread)
    variance = np.mean(loss.psi(residuals) ** 2) or 1.0
    return replace(loss, slope=abs(float(slope)) or 1.0, score_variance=float(variance))


def _bread(loss: Loss, objective: Objective, residuals: Array) -> tuple[Array, Array]:
    """Each row's derivative of ψ, smoothed over its fitted value's standard error, and their Gram.

    This is the induced smoothing of Brown and Wang (2005), Biometrika 92, 149-158. Where the rows
    say little the standard errors are large, and so the window widens until it holds some rows.
    """
    x, (n, k) = objective.design, objective.design.shape
    widest = max(np.quantile(np.abs(residuals), tuning.WIDEST_WINDOW), loss.spread)
    widths = np.full(n, loss.spread / 2)
    for _ in range(_ROUNDS):
        slopes = loss.smoothed_slopes(residuals, widths, k)
        information = _at_least(objective.gram(slopes[None, None]), _FLAT * n * loss.slope)
        errors = np.sqrt(n * loss.score_variance) * np.linalg.norm(x @ inverse(information), axis=1)
        widths = np.clip(errors, 1e-6 * loss.spread, widest)
    return slopes, information


def _at_least(matrix: Array, least: float) -> Array:
    """The symmetric ``matrix``, with any eigenvalue below ``least`` raised to it."""
    values, vectors = np.linalg.eigh(matrix)
    return matrix + (vectors * np.maximum(least - values, 0)) @ vectors.T


@dataclass(frozen=True, kw_only=True)
class CorneredObjective(Objective):
    """A row that the fit passes through has its score in ``corners``, (n,), where ψ gives zero.

    Near an outer quantile those few rows hold much of the scores' variance.
    """

    corners: Array

    def take(self, rows: Rows) -> Objective:
        return replace(super().take(rows), corners=self.corners[rows])  # type: ignore[call-arg]

    def row_scores(self, theta: Array, y: Array, rows: Rows = ALL) -> Array:
        scores = super().row_scores(theta, y, rows)
        return np.where(scores == 0, self.corners[rows], scores)


@dataclass(frozen=True, kw_only=True)
class ScaledObjective(Objective):
    """A row's second component is its influence on the scale, which moves the total score.

    That component has no parameter of its own, and no information. The influence is `gains` times
    the row's ψ, through the coefficients, plus its `curve` at the row's residual.
    """

    #: The change in the total score, (k,), for each unit of the scale.
    direction: Array
    gains: Array
    curve: tuple[Array, Array]

    def n_parameters(self, n_components: int) -> int:
        return self.rank

    def take(self, rows: Rows) -> Objective:
        return replace(super().take(rows), gains=self.gains[rows])  # type: ignore[call-arg]

    def row_scores(self, theta: Array, y: Array, rows: Rows = ALL) -> Array:
        (psi,), (eta,) = super().row_scores(theta, y, rows), self.predictor(theta, rows)[0]
        return np.stack([psi, self.gains[rows] * psi + np.interp(y - eta, *self.curve)])

    def row_information(self, theta: Array, y: Array, rows: Rows = ALL) -> Array:
        return np.pad(super().row_information(theta, y, rows), ((0, 1), (0, 1), (0, 0)))

    def changes(self, dtheta: Array, rows: Rows = ALL) -> Array:
        return super().changes(np.column_stack([dtheta, dtheta @ self.direction]), rows)

    def contributions(self, scores: Array, rows: Rows = ALL) -> Array:
        return super().contributions(scores[:1], rows) + np.outer(scores[1], self.direction)

    def gram(self, matrices: Array, rows: Rows = ALL) -> Array:
        tie = np.column_stack([np.eye(self.rank), self.direction])
        return tie @ super().gram(matrices, rows) @ tie.T


def _with_scale(
    objective: Objective,
    loss: Loss,
    rule: Rule,
    residuals: Array,
    slopes: Array,
    information: Array,
) -> ScaledObjective:
    """Eliminate the scale's equation from the stacked ones. It matters if the noise is skewed."""
    x, sigma = objective.design, rule(residuals[None])[0]
    direction = (loss.psi(residuals) - slopes * residuals) @ x / sigma
    nodes, values = influence_curve(rule, residuals)
    # The scale's derivative in theta, by the influence's own slope over a wide window.
    width = sigma * len(x) ** -0.2
    up, down = (np.interp(residuals + side * width, nodes, values) for side in (1, -1))
    through = inverse(information) @ ((down - up) @ x / (2 * width))
    feedback = max(1 - through @ direction, 0.2)
    curve = nodes, values / feedback
    return ScaledObjective(
        loss,
        x,
        objective.offset,
        objective.weights,
        direction=direction,
        gains=x @ through / feedback,
        curve=curve,
    )


def for_pilot(objective: Objective, theta: Array, y: Array, grows: bool) -> tuple[Objective, Array]:
    """The pilot's objective and its optimum. A `Loss` is smoothed if the pilot ``grows``."""
    loss = objective.family
    if not isinstance(loss, Loss):
        return objective, theta
    plain = Objective(loss, objective.design, objective.offset, objective.weights)
    if not grows:
        return plain, theta
    residuals, smooth = y - objective.design @ theta, loss.smooth_version()
    # Its scores get the size of the model's, so that one can be corrected by the other.
    smooth = replace(
        smooth, size=np.sqrt(loss.score_variance) / (smooth.psi(residuals).std() or 1.0)
    )
    smooth = replace(smooth, slope=float(smooth.curvature(residuals).mean()))
    objective = replace(plain, family=smooth)
    return objective, minimize(objective, theta, y[None], tolerance=1e-4).theta[0]
