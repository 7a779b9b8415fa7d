"""The original fit, solved again in well-conditioned coordinates and checked."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, matrix_power, spans
from ..exceptions import FitError, listing
from ..problem import Problem
from .newton import newton
from .objective import Objective


@dataclass(frozen=True)
class Estimate:
    """The optimum ``theta`` of a problem, whose coefficients are ``basis @ theta``.

    ``null`` spans the directions of the coefficients that the rows in use say nothing about.
    If perfectly predicted rows were set aside, ``unbounded`` is the model's own covariance of
    the coefficients along the directions that only those rows inform.
    """

    problem: Problem
    objective: Objective
    theta: Array
    information: Array
    basis: Array
    null: Array
    unbounded: Array | None = None
    n_separated: int = 0

    @property
    def unidentified(self) -> Array:
        """A mask of the parameters that are not estimable."""
        flags = _involved(self.null, self.problem.exog)
        return np.concatenate([flags, np.zeros(self.problem.family.n_extra, dtype=bool)])

    @cached_property
    def exact(self) -> bool:
        """Whether the model fits every row to rounding error."""
        y = self.problem.endog
        mean = self.problem.family.moments(*self.objective.predictor(self.theta))[0][0]
        return bool(np.abs(y - mean).max() <= 1e-13 * np.abs(y).max())

    def reported(self, theta: Array) -> Array:
        """Rows of ``theta`` as statsmodels' parameters."""
        r, given = self.objective.rank, self.problem.params[: len(self.basis)]
        # What the data do not determine stays where the user's fit left it.
        coefficients = theta[..., :r] @ self.basis.T + self.null @ (self.null.T @ given)
        return np.concatenate([coefficients, self.problem.family.to_reported(theta[..., r:])], -1)

    def jacobian(self, theta: Array) -> Array:
        """The derivative of `reported`."""
        (p, r), m = self.basis.shape, self.problem.family.n_extra
        jacobian = np.zeros((p + m, r + m))
        jacobian[:p, :r] = self.basis
        jacobian[p:, r:] = self.problem.family.reported_jacobian(theta[r:])
        return jacobian


def whiten(exog: Array, weights: Array) -> tuple[Array, Array]:
    """A basis that makes the weighted columns orthonormal in the mean, and their null space.

    The basis lies in the row space, so estimates are the pseudo-inverse's, as in statsmodels.
    """
    p = exog.shape[1]
    if p == 0:
        return np.zeros((0, 0)), np.zeros((0, 0))
    root = np.sqrt(weights / weights.sum())[:, None]
    pieces = [np.linalg.qr(exog[s] * root[s], mode="r") for s in spans(len(exog), 1, 2048 + 8 * p)]
    factor = np.linalg.qr(np.vstack(pieces), mode="r")
    norms = np.linalg.norm(factor, axis=0)
    norms[norms == 0] = 1.0
    _, values, rotation = np.linalg.svd(factor / norms)
    rank = int(np.sum(values > 1e-12 * values[0]))
    basis = rotation[:rank].T / values[:rank] / norms[:, None]
    if rank == p:
        return basis, np.zeros((p, 0))
    null = np.where(np.abs(rotation[rank:].T) > 1e-11, rotation[rank:].T, 0.0)
    null = np.linalg.qr(null / norms[:, None])[0]
    return basis - null @ (null.T @ basis), null


def _involved(null: Array, exog: Array) -> Array:
    if not null.size:
        return np.zeros(len(null), dtype=bool)
    sizes = np.abs(exog).max(axis=0)
    loadings = np.abs(null) * np.where(sizes > 0, sizes, 1.0)[:, None]
    return (loadings > 1e-7 * loadings.max(axis=0)).any(axis=1)


def _solve(problem: Problem) -> tuple[Estimate, bool]:
    family, p = problem.family, problem.exog.shape[1]
    linear = problem.exog @ problem.params[:p]
    extra = family.from_reported(problem.params[p:])
    at_fit = problem.endog[None], (linear + problem.offset)[None], extra[None]
    weights = problem.weights
    if not (family.unitless or family.linear):
        weights = weights * family.information(*at_fit)[0]
    if not np.isfinite(family.moments(*at_fit[1:])[1] * weights).all():
        raise FitError(
            f"Some fitted means are impossible for the {family.name} family, so the fit is not "
            "a valid optimum. Use a link that keeps the mean in range: logit for proportions, "
            "log for positive means."
        )
    basis, null = whiten(problem.exog, weights)
    if basis.shape[1] + family.n_extra == 0:
        raise FitError("Every column of the design is zero; add an intercept or a covariate.")
    objective = Objective(family, problem.exog @ basis, problem.offset, problem.weights)
    start = np.concatenate([(linear * weights) @ objective.design / weights.sum(), extra])
    found, converged = newton(objective, start, problem.endog[None])
    information = objective.information(found[0], problem.endog)
    return Estimate(problem, objective, found[0], information, basis, null), bool(converged[0])


def estimate(problem: Problem) -> Estimate:
    """Find the optimum, setting aside rows that a few coefficients predict perfectly."""
    fit, converged = _solve(problem)
    if converged:
        return fit
    family, exog = problem.family, problem.exog
    message = (
        "The original fit has no finite optimum: the data are separated{}, or the optimum lies "
        "on the edge of the link's range. No standard error is meaningful. Drop or merge the "
        "covariates that predict the response perfectly, or choose another link."
    )
    if (
        family.name == "ordinal"
        and whiten(exog - exog.mean(axis=0), problem.weights)[1].shape[1] > fit.null.shape[1]
    ):
        raise FitError(
            "The design implies a constant, which the thresholds already supply, so neither is "
            "estimable. Leave out one level of each factor: remove '0 +' from the formula."
        )
    scores = family.terms(problem.endog[None], *fit.objective.predictor(fit.theta)).score[0]
    informative = np.abs(scores) > 1e-7
    if not family.unitless or informative.mean() < 0.25:
        raise FitError(message.format(""))
    lost = whiten(exog[informative], problem.weights[informative])[1]
    separated = (np.abs(exog @ lost) > 1e-8 * (np.abs(exog) @ np.abs(lost)) + 1e-12).any(axis=1)
    separated &= ~informative
    involved = _involved(lost, exog)
    if separated.any() and not involved.all():
        reduced, converged = _solve(problem.take(np.flatnonzero(~separated)))
        if converged:
            unbounded = _unbounded(problem, separated, reduced.null)
            return replace(reduced, unbounded=unbounded, n_separated=int(separated.sum()))
    names = [problem.names[j] for j in np.flatnonzero(involved)]
    raise FitError(message.format(f" by {listing(names)}" if names else ""))


def _unbounded(problem: Problem, separated: Array, null: Array) -> Array:
    part, p = problem.take(np.flatnonzero(separated)), len(null)
    eta = part.exog @ part.params[:p] + part.offset
    extra = part.family.from_reported(part.params[p:])
    weights = part.weights * part.family.information(part.endog[None], eta[None], extra[None])[0]
    directions = null @ whiten(part.exog @ null, np.ones(part.n))[0]
    x = part.exog @ directions
    inverse = matrix_power((x.T * np.maximum(weights, 1e-9)) @ x, -1)
    return directions @ inverse @ directions.T
