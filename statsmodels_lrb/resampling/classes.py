"""Responses that are classes, drawn from each row's chances of them."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, spans
from ..neighbors.draws import random_bits
from ..neighbors.neighborhoods import Neighborhoods
from ..refit.objective import Objective, Rows
from ..residuals.functional import Transport
from ..threads import thread_map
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
    draw of the residuals' ``values``, or else those of an even sample of the donors. That noise
    cancels over many rows. The corrected variance of the ``influential`` rows uses their exact
    chances, which ``expected`` holds.
    """

    def __init__(
        self,
        transport: Transport,
        neighborhoods: Neighborhoods,
        n_classes: int,
        values: Array,
        influential: Array,
        above: Array | None = None,
    ) -> None:
        n = len(values)
        members = neighborhoods.sorted_by(values) if above is None or len(influential) else None
        self.expected = np.empty((n_classes - 1, n)) if above is None else above.copy()
        self.fresh = np.zeros((n_classes - 1, n_classes - 1, n), dtype=np.float32)

        def fill(rows: Rows, donors: Array, chances: Array | float, single: Array | float) -> None:
            shares = transport(donors, rows)
            weighted = shares * chances
            self.expected[:, rows] = weighted.sum(axis=1)
            weighted *= single
            self.fresh[..., rows] = _nested(np.einsum("aij,bij->abj", 1 - shares, weighted))

        def fill_listed(rows: slice) -> None:
            donors, chances = neighborhoods.listing(rows, members)
            each = 1 / donors.shape[1] if chances is None else chances.T
            fill(rows, donors.T, each, each)

        depth = neighborhoods.width * (n_classes - 1)
        if above is None:
            thread_map(fill_listed, list(spans(n, depth)))
            above = self.expected if neighborhoods.listable else self.expected.copy()
        if not neighborhoods.listable:
            thread_map(
                lambda rows: fill(rows, *neighborhoods.weighted_listing(rows, members)),
                [influential[part] for part in spans(len(influential), depth)],
            )
        super().__init__(above)

    def meat(
        self, objective: Objective, theta: Array, factors: Array, corrected: bool = False
    ) -> Array:
        meat = np.zeros((len(theta), len(theta)))
        for rows in spans(self.n, self.width**2):
            above = (self.expected if corrected else self.above)[:, rows]
            variance = _nested((1 - above[:, None]) * above) - corrected * self.fresh[..., rows]
            variance *= factors[rows] * objective.weights[rows] ** 2
            jumps = np.diff(objective.row_scores(theta, self.listing(rows)[0], rows), axis=1)
            partial = np.einsum("aij,ikj->akj", jumps, variance)
            meat += objective.gram(np.einsum("akj,bkj->abj", partial, jumps), rows)
        return meat


def _nested(products: Array) -> Array:
    """The covariances of nested indicators, from ``products[a, b]`` = P(not a) P(b), for a <= b."""
    upper = np.tri(len(products), dtype=bool).T[..., None]
    return np.where(upper, products, products.transpose(1, 0, 2))
