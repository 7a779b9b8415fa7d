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
    batched = False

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
        before, after = (
            objective.derivatives(at, y, multipliers, offsets) for at in (centre, theta)
        )
        # statsmodels' steps are undamped, and can overshoot to where no derivative is left.
        theta[~(after.loss <= before.loss + before.rounding)] = self.centre
        return theta, before.score @ self.bread, np.zeros(len(y), dtype=bool)
