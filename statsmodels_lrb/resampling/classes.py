"""Responses that are classes, drawn from each row's chances of them."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, spans
from ..neighbors.draws import random_bits
from ..neighbors.neighborhoods import Neighborhoods
from ..refit.objective import Objective
from ..residuals.functional import Functional, Transport
from ..threads import thread_map
from .integrated import influential_rows
from .residuals import Residuals
from .sampler import ListedSampler


class ClassSampler(ListedSampler):
    """Binary and ordinal responses: ``above[j]`` is the chance of a class above j."""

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
        chances = np.maximum(-np.diff(self.above[:, rows], axis=0, prepend=1, append=0), 0)
        return np.broadcast_to(np.arange(self.width + 0.0)[:, None], chances.shape), chances


class FunctionalSampler(ClassSampler):
    """Classes from residuals that are drawn afresh in every replicate.

    If donor j gives a row a 1 with chance s_j and is drawn with probability w_j, the row's chance
    is p = sum(w s), and (p (1 - p) - sum(w^2 s (1 - s))) / (1 - sum(w^2)) is unbiased for its
    variance. ``fresh``, (classes - 1, classes - 1, n), holds the sums that are taken off, for the
    indicators of a class above 0, 1, ...

    Where some neighbourhoods are too large to list, replicates take the chances ``above``, from one
    draw of the residuals, or else those of an even sample of the donors. That noise cancels over
    many rows. The corrected variance of the influential ones uses their exact chances.
    """

    def __init__(
        self, residuals: Residuals, neighborhoods: Neighborhoods, above: Array | None = None
    ) -> None:
        self.residuals, self.neighborhoods = residuals, neighborhoods
        n, cuts = len(residuals.values), residuals.fitted.support.n_classes - 1
        self.fresh = np.zeros((cuts, cuts, n), dtype=np.float32)
        if above is None:
            above, members = np.empty((cuts, n)), neighborhoods.sorted_by(residuals.values)
            transport = self._transport()

            def fill(rows: slice) -> None:
                donors, chances = neighborhoods.listing(rows, members)
                each = 1 / donors.shape[1] if chances is None else chances.T
                above[:, rows], self.fresh[..., rows] = _sums(transport(donors.T, rows), each, each)

            thread_map(fill, list(spans(n, neighborhoods.width * cuts)))
        super().__init__(above)

    def _transport(self) -> Transport:
        adapter = self.residuals.adapter
        assert isinstance(adapter, Functional)
        return adapter.transport(self.residuals.problem.endog, self.residuals.fitted)

    def _exact_where_influential(self) -> tuple[Array, Array]:
        neighborhoods = self.neighborhoods
        if neighborhoods.listable:
            return self.above, self.fresh
        influential = influential_rows(self.residuals.pilot.leverage, neighborhoods)
        if not len(influential):
            return self.above, self.fresh
        above, fresh = self.above.copy(), self.fresh.copy()
        members, transport = neighborhoods.sorted_by(self.residuals.values), self._transport()
        for part in spans(len(influential), neighborhoods.width * len(above)):
            rows = influential[part]
            donors, chances, single = neighborhoods.weighted_listing(rows, members)
            above[:, rows], fresh[..., rows] = _sums(transport(donors, rows), chances, single)
        return above, fresh

    def meat(
        self, objective: Objective, theta: Array, factors: Array, corrected: bool = False
    ) -> Array:
        meat = np.zeros((len(theta), len(theta)))
        chances, fresh = self._exact_where_influential() if corrected else (self.above, self.fresh)
        for rows in spans(self.n, self.width**2):
            above = chances[:, rows]
            variance = _nested((1 - above[:, None]) * above) - corrected * fresh[..., rows]
            variance *= factors[rows] * objective.weights[rows] ** 2
            jumps = np.diff(objective.row_scores(theta, self.listing(rows)[0], rows), axis=1)
            partial = np.einsum("aij,ikj->akj", jumps, variance)
            meat += objective.gram(np.einsum("akj,bkj->abj", partial, jumps), rows)
        return meat


def _sums(shares: Array, chances: Array | float, single: Array | float) -> tuple[Array, Array]:
    """``above`` and ``fresh`` from the donors' ``shares``, (classes - 1, width, rows).

    The other arguments are those that `Neighborhoods.weighted_listing` gives.
    """
    weighted = shares * chances
    above = weighted.sum(axis=1)
    weighted *= single
    return above, _nested(np.einsum("aij,bij->abj", 1 - shares, weighted))


def _nested(products: Array) -> Array:
    """The covariances of nested indicators, from ``products[a, b]`` = P(not a) P(b), for a <= b."""
    upper = np.tri(len(products), dtype=bool).T[..., None]
    return np.where(upper, products, products.transpose(1, 0, 2))
