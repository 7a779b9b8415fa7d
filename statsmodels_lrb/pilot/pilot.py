"""The pilot's mean and spread for a problem."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array
from ..exceptions import OptionError
from ..families.glm import GLMFamily
from ..families.links import Log
from ..families.variances import PowerVariance
from ..problem import Problem, Variable
from ..refit.estimate import Estimate
from ..refit.objective import Objective
from .growing import GrowingFit
from .search import Search


def _informative_rows(problem: Problem) -> int:
    """All rows, or twice those that differ from the commonest response if that is fewer."""
    y = problem.endog
    commonest = max(np.count_nonzero(y == y.min()), np.count_nonzero(y == y.max()))
    return min(len(y), 2 * (len(y) - int(commonest)))


def pilot_mean(estimate: Estimate, pilot: str | None) -> tuple[GrowingFit, list[str]]:
    """The fit to resample around, and the terms it adds to the model's."""
    problem = estimate.problem
    fit = GrowingFit.start(estimate.objective, estimate.theta, problem.endog)
    if pilot is None or estimate.exact:
        return fit, []
    if problem.pilot_columns is None:
        variables = [*problem.variables, Variable("offset", problem.offset)]
        return Search(fit, variables, _informative_rows(problem)).run()
    columns = problem.pilot_columns.T
    new = fit.novel(columns).shape[1]
    if new == 0:
        return fit, []
    wider = fit.extended(columns) if len(fit.theta) + new < problem.n - 1 else None
    if wider is None:
        raise OptionError(
            f"pilot={pilot!r} cannot be fitted: it has too many terms for {problem.n} rows, or "
            "no optimum within the link's range. Use fewer terms, or pilot='auto'."
        )
    return wider, list(problem.pilot_names)


def _normal_scores(variable: Variable) -> Variable:
    """A number on the scale of normal quantiles, so that no outlier steers the spread."""
    if variable.factor:
        return variable
    values = variable.values
    ordered = np.sort(values[:: 1 + len(values) // 20_000])
    levels = ndtr(np.linspace(-1, 1, 15) * ndtri(1 - 1 / (len(ordered) + 1)))
    knots, group = np.unique(ordered[(levels * len(ordered)).astype(int)], return_inverse=True)
    scores = np.bincount(group, ndtri(levels)) / np.bincount(group)
    return Variable(variable.name, np.interp(values, knots, scores))


def pilot_spread(
    problem: Problem, mean: GrowingFit, residuals: Array
) -> tuple[Array | None, list[str]]:
    """How the residuals' size varies with the covariates, if it clearly does.

    With several covariates neighbours are too far apart to follow a changing variance, and
    averaging it away makes standard errors too small.
    """
    n, freedom = problem.n, np.clip(1 - mean.leverage, 1e-3, 1)
    squares = residuals**2 / freedom
    squares /= np.average(squares, weights=freedom)
    if not np.isfinite(squares).all():
        return None, []
    family = GLMFamily("Gamma", Log(), PowerVariance(2))
    objective = Objective(family, np.ones((n, 1)), np.zeros(n), freedom)
    variables = [
        *problem.variables,
        Variable("fitted value", mean.predictor[0][0]),
        Variable("weights", problem.weights),
    ]
    start = GrowingFit.start(objective, np.zeros(1), squares)
    search = Search(start, [_normal_scores(v) for v in variables], _informative_rows(problem), 3)
    fit, names = search.run()
    if not names:
        return None, []
    return np.exp(np.clip(fit.predictor[0][0], -9, 9) / 2), [f"variance by {x}" for x in names]
