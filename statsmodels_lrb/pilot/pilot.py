"""The pilot's mean for a problem."""

from __future__ import annotations

import numpy as np

from ..exceptions import OptionError
from ..problem import Problem, Variable
from ..refit.estimate import Estimate
from .growing import GrowingFit
from .search import Search


def informative_rows(problem: Problem) -> int:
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
        given = [Variable("offset", problem.offset), Variable("weights", problem.weights)]
        variables = [*problem.variables, *given]
        return Search(fit, variables, informative_rows(problem)).run()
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
