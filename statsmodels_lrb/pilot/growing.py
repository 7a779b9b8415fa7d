"""A fit that gains columns, and score tests of the columns it lacks."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from ..arrays import Array, matrix_power
from ..refit.newton import newton
from ..refit.objective import Objective
from .basis import whitened

#: The penalty on an added column of unit size, as a share of one row's information. It only
#: matters where the pilot separates the data, and there it keeps the fit finite.
RIDGE = 1e-3
#: Among significant terms, each degree of freedom must earn this share of BIC's price.
_PRICE = 0.6


@dataclass(frozen=True)
class Evidence:
    """The best leading ``columns`` of a candidate, their worth and their one-step coefficients."""

    gain: float
    columns: Array
    coefficients: Array


@dataclass(frozen=True)
class GrowingFit:
    objective: Objective
    theta: Array
    endog: Array
    #: The penalty that added columns get.
    penalty: float

    @classmethod
    def start(cls, objective: Objective, theta: Array, endog: Array) -> GrowingFit:
        fit = cls(objective, theta, endog, 0.0)
        if not objective.family.unitless:
            return fit
        return replace(fit, penalty=RIDGE * float(np.median(fit.weights)))

    @cached_property
    def predictor(self) -> tuple[Array, Array]:
        return self.objective.predictor(self.theta)

    @cached_property
    def weights(self) -> Array:
        """Each row's information."""
        objective = self.objective
        return (
            objective.weights
            * objective.family.information(self.endog[None], *self.predictor)[0, 0, 0]
        )

    @cached_property
    def scores(self) -> Array:
        objective = self.objective
        terms = objective.family.row_scores(self.endog[None], *self.predictor)
        return objective.weights * terms[0, 0]

    @property
    def _span(self) -> Array:
        """The design, with the constant that an ordinal model's cutpoints supply."""
        design = self.objective.design
        if self.objective.family.implies_constant:
            return np.column_stack([design, np.ones(len(design))])
        return design

    @cached_property
    def directions(self) -> Array:
        """What the fit can already do: columns orthonormal under `weights`, (n, k)."""
        span, ridge = self._span, self.objective.ridge
        gram = (span.T * self.weights) @ span
        if ridge is not None:
            gram += np.diag(ridge[: len(gram)])
        return span @ matrix_power(gram, -0.5)

    @cached_property
    def leverage(self) -> Array:
        return self.weights * np.einsum("ij,ij->i", self.directions, self.directions)

    @cached_property
    def dispersion(self) -> float:
        n, k = self.directions.shape
        return float(self.scores @ self.scores / self.weights.sum() * n / max(n - k, 1))

    def test(
        self, columns: Array, stops: Array, level: float, firm: float = 0.5
    ) -> Evidence | None:
        """Score tests of the first ``stops`` of ``columns``, (q, n), at significance ``level``.

        A sandwich test must then reach the share ``firm`` of the critical value.
        """
        weighted = columns * self.weights
        gram, cross = weighted @ columns.T, weighted @ self.directions
        floor = 1e-8 * np.diag(gram) + 1e-300
        gram = gram - cross @ cross.T + self.penalty * np.eye(len(gram))
        scores = columns @ self.scores - cross @ (self.scores @ self.directions)
        try:
            independent, lower, live = whitened(gram, scores, floor)
        except np.linalg.LinAlgError:
            return None
        live &= np.diag(lower) ** 2 > 3 * self.penalty
        statistic = np.cumsum(live * independent**2)[stops - 1] / self.dispersion
        df = np.cumsum(live)[stops - 1]
        # The simplest version of a term gets half of the level.
        critical = chdtri(np.maximum(df, 1), level / np.where(stops == stops[0], 2, 10))
        price = _PRICE * np.log(columns.shape[1])
        gain = np.where(statistic > critical, statistic - price * df, -np.inf)
        order = np.argsort(-gain)[: np.sum(gain > -np.inf)]
        # Far from the fit a score test overrates flexible terms, so a simpler one that does half
        # as well goes first; the rest can follow if it is still wanted.
        for best in [*np.flatnonzero((gain > 0) & (gain >= gain.max() / 2)), *order]:
            kept = np.flatnonzero(live[: stops[best]])
            coefficients = np.linalg.solve((lower @ lower.T)[np.ix_(kept, kept)], scores[kept])
            change = coefficients @ columns[kept] - self.directions @ (coefficients @ cross[kept])
            # An outlier or a noisy corner passes the test above but not this sandwich test.
            pull = change * self.scores
            if pull.sum() ** 2 > firm * critical[best] * (pull @ pull):
                return Evidence(float(gain[best]), kept, coefficients)
        return None

    def novel(self, columns: Array) -> Array:
        """An orthonormal basis, (n, new), of what ``columns``, (q, n), add to the design."""
        old = self._span
        new = columns.T / np.maximum(np.sqrt(np.mean(columns**2, axis=1)), 1e-300)
        new -= old @ (matrix_power(old.T @ old, -1) @ (old.T @ new))
        values, vectors = np.linalg.eigh(new.T @ new / len(new))
        fresh = values > 1e-12
        return new @ (vectors[:, fresh] / np.sqrt(values[fresh]))

    def extended(self, columns: Array) -> GrowingFit | None:
        """The fit with ``columns`` added; None if it fails or nothing in them is new."""
        objective, new = self.objective, self.novel(columns)
        design, r = objective.design, objective.rank
        if not new.size:
            return None
        ridge = None
        if self.penalty:
            ridge = np.zeros(len(self.theta)) if objective.ridge is None else objective.ridge
            ridge = np.insert(ridge, r, np.full(new.shape[1], self.penalty))
        wider = replace(objective, design=np.hstack([design, new]), ridge=ridge)
        start = np.insert(self.theta, r, np.zeros(new.shape[1]))
        theta, converged = newton(wider, start, self.endog[None], tolerance=1e-3)
        return GrowingFit(wider, theta[0], self.endog, self.penalty) if converged[0] else None
