"""Refits one at a time by statsmodels, for a user's own link or family."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, matrix_power
from .newton import newton
from .objective import Objective


@dataclass(frozen=True)
class FallbackSolver:
    objective: Objective
    centre: Array
    information: Array
    fit: Callable[[Array, Array, Array, Array, Array], Array]
    dtype = np.float64

    def solve(self, y: Array, multipliers: Array | None = None) -> tuple[Array, Array]:
        """The estimates for each row of ``y``, NaN if there is no optimum, and the first steps."""
        objective = self.objective
        theta = np.empty((len(y), len(self.centre)))
        for b, endog in enumerate(y):
            weights = objective.weights * (1.0 if multipliers is None else multipliers[b])
            theta[b] = self.fit(endog, objective.design, objective.offset, weights, self.centre)
        # statsmodels calls a separated fit converged; further Newton steps expose it.
        failed = np.isnan(theta).any(axis=1)
        theta[failed] = self.centre
        theta, converged = newton(objective, theta, y, multipliers)
        theta[failed | ~converged] = np.nan
        scores = objective.evaluate(np.tile(self.centre, (len(y), 1)), y, multipliers)[2]
        return theta, scores @ matrix_power(self.information, -1)
