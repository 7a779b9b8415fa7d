"""Refits one at a time by statsmodels, for a user's own link or family."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .objective import Objective


@dataclass(frozen=True)
class StatsmodelsStart:
    """``fit`` is statsmodels' own: ``(endog, exog, offset, weights, start) -> params``."""

    objective: Objective
    centre: Array
    bread: Array
    fit: Callable[[Array, Array, Array, Array, Array], Array]
    dtype = np.float64

    def attempt(
        self, y: Array, multipliers: Array | None, offsets: Array | None
    ) -> tuple[Array, Array, Array]:
        """Starts for Newton's method (B, k), first steps (B, k), and that none is settled (B,).

        statsmodels calls a separated fit converged, and only further steps expose it.
        """
        objective, centre = self.objective, np.tile(self.centre, (len(y), 1))
        theta = np.empty_like(centre)
        for b, endog in enumerate(y):
            weights = objective.weights * (1.0 if multipliers is None else multipliers[b])
            offset = objective.offset + (0.0 if offsets is None else offsets[b])
            theta[b] = self.fit(endog, objective.design, offset, weights, self.centre)
        theta[np.isnan(theta).any(axis=1)] = self.centre
        first = objective.derivatives(centre, y, multipliers, offsets).score @ self.bread
        return theta, first, np.zeros(len(y), dtype=bool)
