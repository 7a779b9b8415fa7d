"""The original fit, solved again in well-conditioned coordinates and checked."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from statsmodels_lrb._utils.arrays import Array, inverse
from statsmodels_lrb.dependence.sample import Fit
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.fixed_effects import FixedEffects
from statsmodels_lrb.equations.sandwich import Sandwich
from statsmodels_lrb.exceptions import FitError

from .levels import Levels, candidate_factors
from .losses.base import Loss
from .losses.solve import solve_loss
from .newton import Minima, minimize
from .objective import Objective
from .problem import Absorbed, Problem
from .whitening import in_row_space, whiten, whiten_predictors

#: A coefficient takes part in a direction if it makes this share of the largest contribution.
#: Directions found by iteration are accurate to about 1e-9.
_INVOLVED = 1e-6
#: The least information of a perfectly predicted row, which keeps standard errors finite.
_LEAST_INFORMATION = 1e-9
#: A second start has found another optimum if it gains this much log-likelihood.
_GAIN = 1e-3
#: Once one direction is flat, others with less information than this count as flat too.
_NEARLY_FLAT = 1e-3


@dataclass(frozen=True)
class Estimate(Fit):
    """The optimum ``theta`` of a problem, whose coefficients are ``basis @ theta``.

    ``null`` spans the directions of the coefficients that the rows in use do not identify.
    If perfectly predicted rows were set aside, ``unbounded`` is the model's own covariance of
    the coefficients along the directions that only those rows inform. A fit that is ``at_limit``
    has such directions too, though their rows still inform the other linear predictors.
    """

    problem: Problem
    objective: Objective
    theta: Array
    information: Array
    basis: Array
    null: Array
    levels: Levels
    #: The `candidate_factors`.
    factors: list[Array]
    unbounded: Array | None = None
    n_separated: int = 0
    #: True if the user's estimates were far from any optimum, and ``problem`` has ours instead.
    original_fit_failed: bool = False

    @property
    def at_limit(self) -> bool:
        return self.objective.held is not None and not self.problem.has_effects

    @property
    def unidentified(self) -> Array:
        """A mask of the parameters that are not estimable."""
        extras = np.zeros((self.problem.family.n_extra, self.null.shape[1]))
        return np.any(self.involved(np.vstack([self.null, extras])), axis=1)

    @cached_property
    def bread(self) -> Array:
        """The inverse of the information."""
        return inverse(self.information)

    @cached_property
    def _scales(self) -> Array:
        """How far a unit change of each parameter can move a linear predictor."""
        exog = self.problem.exog
        largest = np.maximum(exog.max(axis=0), -exog.min(axis=0))
        return np.append(np.where(largest > 0, largest, 1.0), np.ones(self.problem.family.n_extra))

    def involved(self, directions: Array) -> Array:
        """A mask of the parameters that move along each column of ``directions``, (params, d)."""
        if not directions.size:
            return np.zeros(directions.shape, dtype=bool)
        loadings = np.abs(directions) * self._scales[:, None]
        return loadings > _INVOLVED * loadings.max(axis=0)

    @cached_property
    def exact(self) -> bool:
        """Whether the model fits every row to rounding error."""
        y = self.problem.endog
        mean = self.problem.family.moments(*self.objective.predictor(self.theta))[0][0]
        return bool(np.abs(y - mean).max() <= 1e-13 * np.abs(y).max())

    def equations(self) -> Equations:
        problem, family = self.problem, self.problem.family
        # The CR2 for unequal variances needs the whole hat matrix, which fixed effects do not give.
        has_variances = family.linear_score and not problem.has_effects
        return Equations(
            **vars(self.objective.scores_at(self.theta, problem.endog)),
            theta=self.theta,
            information=self.information,
            bread=self.bread,
            to_params=self.jacobian(self.theta),
            names=problem.names,
            exog=problem.exog,
            factors=self.factors,
            categorical=family.categorical,
            linear=family.linear,
            weighted=bool(np.ptp(problem.weights)),
            details=self.details,
            max_df=family.max_df,
            response_variances=self._response_variances if has_variances else None,
        )

    @property
    def details(self) -> tuple[str, ...]:
        """Sentences on the estimating equations, for the methods paragraph."""
        problem = self.problem
        said = {
            problem.family.bread_source: not problem.family.linear,
            "The penalty is taken as given, and no allowance is made for the bias of smoothing.": (
                problem.penalty is not None
            ),
            "Every fit obeys the model's linear constraints.": problem.free is not None,
        }
        return tuple(sentence for sentence, applies in said.items() if applies)

    def residuals(self) -> Array:
        scores = self.objective.weighted_scores(self.theta, self.problem.endog)
        return scores[: len(self.objective.columns)]

    def _response_variances(self) -> Array:
        variances = self.problem.family.moments(*self.objective.predictor(self.theta))[1][0]
        return variances / self.problem.weights

    def covariance(self, form: Sandwich) -> Array:
        jacobian = self.jacobian(form.centre)
        return jacobian @ form.covariance @ jacobian.T

    def reported(self, theta: Array) -> Array:
        """Rows of ``theta`` as statsmodels' parameters."""
        r, given = self.objective.rank, self.problem.params[: len(self.basis)]
        # Along unidentified directions, the coefficients keep the values of the user's fit.
        coefficients = theta[..., :r] @ self.basis.T + self.null @ (self.null.T @ given)
        coefficients += self.problem.constrained_part
        return np.concatenate([coefficients, self.problem.family.to_reported(theta[..., r:])], -1)

    def from_steps(self, steps: Array) -> Array:
        """``theta`` plus ``steps``, (B, k), added on the reported scale to keep cuts in order."""
        r, family = self.objective.rank, self.problem.family
        moved, extra = self.theta + steps, self.theta[r:]
        reported = family.to_reported(extra) + steps[:, r:] @ family.reported_jacobian(extra).T
        moved[:, r:] = [family.from_reported(row) for row in reported]
        return moved

    def jacobian(self, theta: Array) -> Array:
        """The derivative of `reported`."""
        extra = theta[self.basis.shape[1] :]
        return linalg.block_diag(self.basis, self.problem.family.reported_jacobian(extra))


def estimate(problem: Problem) -> Estimate:
    """Find the optimum, setting aside the rows that some coefficients predict perfectly."""
    if problem.absorbed is not None:
        return _with_effects(problem, problem.absorbed)
    kept = np.arange(problem.n)
    fit, separated = _solve(problem)
    while separated.any():
        kept = kept[~separated]
        reduced = problem.take(kept)
        if not (len(kept) and (reduced.exog.any() or problem.family.n_extra)):
            raise _no_optimum(problem)
        fit, separated = _solve(reduced)
    if len(kept) == problem.n:
        return fit
    if fit.unidentified.all():
        raise _no_optimum(problem)
    aside = problem.take(np.setdiff1d(np.arange(problem.n), kept))
    unbounded = _unbounded(aside, fit.null)
    if fit.unbounded is not None:
        unbounded += fit.unbounded
    return replace(fit, unbounded=unbounded, n_separated=aside.n)


def _with_effects(problem: Problem, absorbed: Absorbed) -> Estimate:
    """The fit of a model with fixed effects, which has found and checked its own optimum."""
    family, y = problem.family, problem.endog
    eta, extra = problem.predictor(problem.params)
    information = np.maximum(family.information(y[None], eta, extra)[0, 0, 0], 1e-150)
    effects = FixedEffects(absorbed.factors, information * problem.weights, absorbed.rank)
    design, basis, null = whiten(absorbed.within, effects.weights)
    theta = np.linalg.solve(basis, problem.params)
    held = eta[0] - problem.offset - design @ theta
    objective = Objective(
        family, design, problem.offset, problem.weights, held=held, effects=effects
    )
    factors = [v.values for v in problem.variables if v.factor and v.name not in absorbed.names]
    total, levels = effects.weights.sum() * np.eye(len(theta)), Levels.of(objective, [], y)
    return Estimate(problem, objective, theta, total, basis, null, levels, factors)


def _no_optimum(problem: Problem, involved: Array | None = None) -> FitError:
    by = "" if involved is None else f" by {problem.named(involved)}"
    advice = problem.family.divergence_cause or (
        "Drop or merge the covariates that predict the response perfectly, or choose another link."
    )
    return FitError(
        f"The original fit has no finite optimum: the data are separated{by}, or the optimum lies "
        f"on the edge of the link's range. No standard error is meaningful. {advice}"
    )


def _solve(problem: Problem) -> tuple[Estimate, Array]:
    """The fit, and a mask of separated rows. The fit is the optimum only if there are none."""
    family, y = problem.family, problem.endog[None]
    eta, extra = problem.predictor(problem.params)
    weights = problem.weights
    if not (family.unitless or family.linear):
        weights = weights * family.information(y, eta, extra)[0, 0, 0]
    possible = np.isfinite(family.moments(eta, extra)[1][0] * weights)
    factors = candidate_factors(problem)
    objective, basis, null = _whitened(
        problem, weights if possible.all() else problem.weights, factors
    )
    levels = Levels.of(objective, factors, problem.endog)
    # The user's estimates in the new coordinates: a projection, since the design is orthonormal.
    eta[0] -= objective.offset
    start = np.append(objective.gradient(eta * weights / weights.sum()), extra)
    fit = Estimate(problem, objective, start, np.zeros((0, 0)), basis, null, levels, factors)
    separated = levels.separated(y)[0]
    if isinstance(family, Loss):
        return _minimised(fit, family), separated
    if separated.any():
        return fit, separated
    starts, failed = _starts(objective, start, y)
    if not (failed or possible.all()):
        raise FitError(
            f"Some fitted means are impossible for the {family.name} family, so the fit is not "
            "a valid optimum. Use a link that keeps the mean in range: logit for proportions, "
            "log for positive means."
        )

    optimum = _optimum(objective, starts, y)
    if not optimum.converged[0]:
        raise _no_optimum(problem)
    fit = replace(fit, theta=optimum.theta[0])
    if failed:
        start, problem = fit.theta, replace(problem, params=fit.reported(fit.theta))
        fit = replace(fit, problem=problem, original_fit_failed=True)
    flat = objective.zero_negligible_blocks(optimum.directions(0))
    if flat.size:
        separated = _separated_along(fit, flat)
        if separated.any():
            return fit, separated
        fit = _at_limit(fit, flat, start)

    # The information is that of the rows where the likelihood is regular.
    objective, endog = fit.objective, problem.endog
    if family.n_extra:
        eta, extra = objective.predictor(fit.theta)
        irregular = family.irregular(endog, eta[:, 0], extra[0])
        if irregular.any():
            objective, endog = objective.take(~irregular), endog[~irregular]
    return replace(fit, information=information_at_optimum(objective, fit.theta, endog)), separated


def _minimised(fit: Estimate, loss: Loss) -> Estimate:
    """The fit of a loss that has a solver and a bread of its own."""
    problem = fit.problem
    objective, theta, information, cautions = solve_loss(
        loss, fit.objective, fit.theta, problem.endog
    )
    problem = replace(problem, family=objective.family, cautions=(*problem.cautions, *cautions))
    return replace(fit, problem=problem, objective=objective, theta=theta, information=information)


def _whitened(
    problem: Problem, weights: Array, factors: list[Array]
) -> tuple[Objective, Array, Array]:
    """The objective in theta, and `Estimate.basis` and `Estimate.null`."""
    exog, columns, offset, free = problem.exog, problem.columns, problem.offset, problem.free
    if free is not None:
        exog, columns, offset = exog @ free, [slice(None)], offset + exog @ problem.constrained_part
    # A factor is kept sparse only if its coefficients are its own.
    sparse = factors if free is None and problem.penalty is None else []
    design, basis, null, splits = whiten_predictors(exog, columns, weights, sparse)
    if basis.shape[1] + problem.family.n_extra == 0:
        raise FitError(
            "Every column of the design is zero or constrained; add an intercept or a covariate."
        )
    if free is not None:
        basis, null = free @ basis, free @ null
    ridge = None if problem.penalty is None else basis.T @ problem.penalty @ basis
    return Objective(problem.family, design, offset, problem.weights, ridge, splits), basis, null


def _starts(objective: Objective, start: Array, y: Array) -> tuple[list[Array], bool]:
    """The starting points, and whether the user's estimates, ``start``, are too poor to use.

    They are too poor if `Family.safe_start` beats them by one unit of log-likelihood per row. A
    family with no safe start gets a constant predictor as its second start.
    """
    family, shares = objective.family, objective.weights / objective.weights.sum()
    safe = family.safe_start(y[0], objective.offset)
    if safe is None:
        if not family.unitless:
            return [start], False
        level, second = family.predictor_at(y.mean(axis=1)), start.copy()
        constant = 0.0 if level is None else level - objective.offset.mean()
        second[: objective.rank] = (constant * shares) @ objective.design
        return [start, second], False
    second = np.append(objective.gradient(safe[0][:, None, None] * shares), safe[1])
    user_loss, safe_loss = objective.derivatives(np.stack([start, second]), np.vstack([y, y])).loss
    if np.isfinite(safe_loss) and not user_loss <= safe_loss + y.size:
        return [second], True
    return [start, second], False


def _optimum(objective: Objective, starts: list[Array], y: Array) -> Minima:
    """The minimum from the first start, or from the second if that one ends on a plateau.

    A mixture's loss is flat wherever one component has probability zero, and statsmodels can stop
    there. statsmodels' Newton steps are undamped, and can also overshoot to where most means are
    zero.
    """
    first = minimize(objective, starts[0], y)
    if len(starts) == 1 or (first.converged[0] and not first.flat):
        return first
    second = minimize(objective, starts[1], y)
    losses = objective.derivatives(np.vstack([first.theta, second.theta]), np.vstack([y, y])).loss
    better = not first.converged[0] or losses[1] < losses[0] - _GAIN
    return second if second.converged[0] and better else first


def information_at_optimum(objective: Objective, theta: Array, endog: Array) -> Array:
    """The observed information, (k, k), at ``theta``, which is the fit to ``endog``.

    An extra parameter on its boundary gets its expected information, and no cross terms. The
    estimate is not a stationary point along it, so its observed information can have any sign.
    """
    information, r = objective.information(theta, endog), objective.rank
    for j in r + np.flatnonzero(theta[r:] <= objective.family.extra_floor):
        information[j] = information[:, j] = 0
        information[j, j] = objective.expected_information(theta, endog)[j, j]
    return information


def _separated_along(fit: Estimate, flat: Array) -> Array:
    """A mask of the rows that the directions ``flat``, (k, d), take to their extreme response.

    No row is marked if the rows that move still inform other linear predictors.
    """
    problem, objective = fit.problem, fit.objective
    if problem.family.implies_constant:
        centred = problem.exog - problem.exog.mean(axis=0)
        if whiten(centred, problem.weights).null.shape[1] > fit.null.shape[1]:
            raise FitError(
                "The design implies a constant, which the thresholds already supply, so neither "
                "is estimable. Leave out one level of each factor: remove '0 +' from the formula."
            )
    changes = np.abs(objective.changes(flat.T)[: problem.family.n_predictors]).max(axis=0)
    moving = (changes > _INVOLVED * changes.max(axis=1, keepdims=True)).any(axis=0)
    scores = np.abs(objective.row_scores(fit.theta, problem.endog)).max(axis=0)[0]
    involved = np.any(fit.involved(fit.jacobian(fit.theta) @ flat), axis=1)
    perfect = scores[moving].max(initial=0) < 1e-4 * max(1.0, scores.max())
    # Finite estimates remain if those rows are fitted perfectly and some parameter stays put, or
    # if there are several predictors and no extra parameter diverges.
    several = bool(objective.splits) and not flat[objective.rank :].any()
    some_remain = several or (perfect and not involved.all())
    if not (problem.family.unitless and moving.any() and some_remain):
        raise _no_optimum(problem, involved)
    return moving & perfect


def _at_limit(fit: Estimate, flat: Array, start: Array) -> Estimate:
    """The fit with its coefficients held where they are along ``flat``, (k, d).

    That is the limit in which a class never occurs in some rows, or no zero is an excess one.
    """
    objective, problem, r = fit.objective, fit.problem, fit.objective.rank
    values, vectors = np.linalg.eigh(objective.information(fit.theta, problem.endog)[:r, :r])
    weak = np.abs(values) < _NEARLY_FLAT
    if weak.sum() > flat.shape[1]:
        flat = objective.zero_negligible_blocks(
            np.pad(vectors[:, weak], ((0, len(flat) - r), (0, 0)))
        )
    smaller, theta, kept = objective.holding(fit.theta, flat)
    directions = fit.basis @ flat[:r]
    involved = np.any(fit.involved(fit.jacobian(fit.theta) @ flat), axis=1)
    directions[~involved[: len(directions)]] = 0
    # Excess zeros can hide a mean count that diverges, which any regenerated response would expose.
    expected = objective.expected_information(fit.theta, problem.endog)
    if np.any(np.diag(flat.T @ expected @ flat) > values[-1] * np.sum(flat**2, axis=0)):
        raise _no_optimum(problem, involved)
    basis, null = in_row_space(fit.basis[:, kept], np.hstack([fit.null, directions]))
    at_start = objective.expected_information(start, problem.endog)
    information = flat.T @ at_start @ flat + _LEAST_INFORMATION * flat.T @ flat
    unbounded = directions @ inverse(information) @ directions.T
    fit = replace(fit, objective=smaller, theta=theta, basis=basis, null=null, unbounded=unbounded)
    if fit.unidentified.all():
        raise _no_optimum(problem, involved)
    return fit


def _unbounded(aside: Problem, null: Array) -> Array:
    """The model's own covariance along ``null``, which only the rows set ``aside`` inform."""
    family, eta = aside.family, aside.predictor(aside.params)
    information = aside.weights * family.information(aside.endog[None], *eta)[:, :, 0]
    # Each predictor's change along the directions, with the predictors' rows one after another.
    changes = np.vstack([aside.exog[:, at] @ null[at] for at in aside.columns])
    x, basis, _ = whiten(changes, np.ones(len(changes)))
    weights = np.fmax(np.einsum("aai->ai", information).ravel(), _LEAST_INFORMATION)
    directions = null @ basis
    return directions @ inverse((x.T * weights) @ x) @ directions.T
