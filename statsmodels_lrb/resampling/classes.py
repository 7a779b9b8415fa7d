"""Algorithm 1, lines 5 and 6, for classes: one draw from each row's class probabilities."""

from __future__ import annotations

import numpy as np

from statsmodels_lrb._utils.arrays import Array, row_products, spans
from statsmodels_lrb._utils.threads import thread_map
from statsmodels_lrb.likelihood.objective import Objective

from .adapters.base import ClassAdapter
from .adapters.categorical import Functional, Transport
from .integrated import influential_rows
from .neighbors.draws import random_bits
from .neighbors.neighborhoods import Neighborhoods
from .residuals import Residuals
from .sampler import ListedSampler


class ClassSampler(ListedSampler):
    """Draws classes directly. ``above[j]``, (n,), is each row's probability of a class above j."""

    lists_classes = True

    def __init__(self, above: Array) -> None:
        self.above = above
        self.width, self.n = len(above) + 1, above.shape[1]
        self.limits = np.clip(np.rint(above * 2.0**32), 0, 2**32 - 1).astype(np.uint32)

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        bits = random_bits(rng, count, rows.stop - rows.start)
        classes = bits < self.limits[0, rows]
        if len(self.limits) > 1:
            classes = classes.astype(np.int16)
            for limit in self.limits[1:]:
                classes += bits < limit[rows]
        return classes

    def listing(self, rows: slice) -> tuple[Array, Array]:
        probs = np.maximum(-np.diff(self.above[:, rows], axis=0, prepend=1, append=0), 0)
        return np.broadcast_to(np.arange(self.width, dtype=float)[:, None], probs.shape), probs


class FunctionalSampler(ClassSampler):
    """Classes from randomised residuals that are redrawn in every replicate.

    If donor j gives a row a 1 with probability s_j and is drawn with probability w_j, the row's
    probability is p = sum(w s), and (p (1 - p) - sum(w^2 s (1 - s))) / (1 - sum(w^2)) is unbiased
    for its variance. ``excess``, (classes - 1, classes - 1, n), holds the sums that are subtracted,
    for the indicators of a class above 0, 1, ...

    If some neighbourhoods are too large to list, the probabilities come from one draw of the
    residuals, or else from a systematic sample of the donors. That noise cancels over many rows.
    The corrected variance uses the exact probabilities of the high-leverage rows.
    """

    def __init__(self, residuals: Residuals, neighborhoods: Neighborhoods) -> None:
        self.residuals, self.neighborhoods = residuals, neighborhoods
        n, n_cuts = len(residuals.values), residuals.fitted.support.n_classes - 1
        self.excess = np.zeros((n_cuts, n_cuts, n), dtype=np.float32)
        if isinstance(residuals.adapter, ClassAdapter) and not neighborhoods.listable:
            cuts = residuals.adapter.cuts(residuals.fitted)
            super().__init__(neighborhoods.probability_above(residuals.values, cuts))
            return
        above = np.empty((n_cuts, n))
        members, transport = neighborhoods.sorted_by(residuals.values), self._transport()

        def fill(rows: slice) -> None:
            donors, probs = neighborhoods.listing(rows, members)
            survival = transport(donors, rows)
            above[:, rows], self.excess[..., rows] = _donor_sums(survival, probs, probs)

        thread_map(fill, list(spans(n, neighborhoods.width * n_cuts)))
        super().__init__(above)

    def _transport(self) -> Transport:
        adapter = self.residuals.adapter
        assert isinstance(adapter, Functional)
        return adapter.transport(self.residuals.problem.endog, self.residuals.fitted)

    def _exact_where_influential(self) -> tuple[Array, Array]:
        """``above`` and ``excess``, with all the donors of the influential rows counted."""
        neighborhoods = self.neighborhoods
        influential = influential_rows(self.residuals.pilot.leverage, neighborhoods)
        if not len(influential):
            return self.above, self.excess
        above, excess = self.above.copy(), self.excess.copy()
        members, transport = neighborhoods.sorted_by(self.residuals.values), self._transport()
        for part in spans(len(influential), neighborhoods.width * len(above)):
            rows = influential[part]
            donors, weights, draw_probs = neighborhoods.weighted_listing(rows, members)
            survival = transport(donors, rows)
            above[:, rows], excess[..., rows] = _donor_sums(survival, weights, draw_probs)
        return above, excess

    def meat(
        self, objective: Objective, theta: Array, factors: Array, corrected: bool = False
    ) -> Array:
        above, excess = self.above, self.excess
        if corrected and not self.neighborhoods.listable:
            above, excess = self._exact_where_influential()
        meat = np.zeros((len(theta), len(theta)))
        for rows in spans(self.n, self.width**2):
            variance = _nested_covariance((1 - above[:, None, rows]) * above[:, rows])
            if corrected:
                variance -= excess[..., rows]
            variance *= factors[rows] * objective.weights[rows] ** 2
            # A score is the sum of the indicators, each times the score's jump at that class.
            jumps = np.diff(objective.row_scores(theta, self.listing(rows)[0], rows), axis=1)
            variance = row_products(row_products(jumps, variance), jumps.swapaxes(0, 1))
            meat += objective.gram(variance, rows)
        return meat


def _donor_sums(survival: Array, weights: Array, draw_probs: Array) -> tuple[Array, Array]:
    """``above`` and ``excess`` from the donors' s_j, ``survival``, (classes - 1, width, rows).

    The other arguments are as `Neighborhoods.weighted_listing` returns them.
    """
    weighted = survival * weights
    above = weighted.sum(axis=1)
    weighted *= draw_probs
    return above, _nested_covariance(row_products(1 - survival, weighted.swapaxes(0, 1)))


def _nested_covariance(products: Array) -> Array:
    """The covariances of nested indicators, from ``products[a, b]`` = P(not a) P(b), for a <= b."""
    upper = np.tri(len(products), dtype=bool).T[..., None]
    return np.where(upper, products, products.transpose(1, 0, 2))
