"""Refits one at a time by statsmodels, for a user's own link or family."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .newton import newton
from .objective import Objective


@dataclass(frozen=True)
class FallbackSolver:
    objective: Objective
    centre: Array
    fit: Callable[[Array, Array, Array, Array, Array], Array]
    dtype = np.float64

    def solve(self, y: Array, multipliers: Array | None = None) -> Array:
        """The estimates for each row of ``y``, NaN where there is no finite optimum."""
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
        return theta
