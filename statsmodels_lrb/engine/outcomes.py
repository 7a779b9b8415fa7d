"""Each row's distribution of regenerated responses, in the form quickest to draw from."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, evenly_spread, spans, tile_for
from ..neighbors.neighborhoods import Neighborhoods
from ..neighbors.slots import Slots, below, random_bits
from ..refit.objective import Objective
from ..residuals.base import ClassAdapter
from ..residuals.functional import Functional, Transport
from ..threads import thread_map
from .closed_form import linear_meat
from .lending import Lending


class Replicates(NamedTuple):
    """The data of B replicates, each array (B, n): responses, and any changes to the rows.

    ``multipliers`` multiply the rows' weights, and ``offsets`` are added to their offsets.
    """

    endog: Array
    multipliers: Array | None = None
    offsets: Array | None = None

    def take(self, kept: Array | slice | int) -> Replicates:
        """Some of the replicates."""
        return Replicates(self.endog[kept], *(None if a is None else a[kept] for a in self[1:]))


class Sampler(ABC):
    """Makes the data of replicates."""

    n: int

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        """Responses for some rows, (count, rows)."""

    def batch(self, rng: np.random.Generator, count: int, dtype: Any = np.float64) -> Replicates:
        """The data of ``count`` replicates."""
        y = np.empty((count, self.n), dtype=dtype)
        for rows in spans(self.n, count, tile_for(self.n)):
            y[:, rows] = self.draw(rng, count, rows)
        return Replicates(y)


class Outcomes(Sampler):
    """A sampler whose distribution can be listed, which gives the closed form."""

    width: int

    @abstractmethod
    def listing(self, rows: slice) -> tuple[Array, Array | None]:
        """Possible responses (width, rows) and their chances (None: equal)."""

    def listings(self, depth: int = 1) -> Iterator[tuple[slice, Array, Array]]:
        for rows in spans(self.n, self.width * depth):
            values, chances = self.listing(rows)
            yield (
                rows,
                values,
                np.full((len(values), 1), 1 / len(values)) if chances is None else chances,
            )

    def moments(self) -> tuple[Array, Array]:
        """Each row's mean and variance."""
        mean, variance = np.empty((2, self.n))
        for rows, values, chances in self.listings():
            mean[rows] = (values * chances).sum(axis=0)
            variance[rows] = ((values - mean[rows]) ** 2 * chances).sum(axis=0)
        return mean, variance

    def meat(
        self, objective: Objective, theta: Array, factors: Array, corrected: bool = False
    ) -> Array:
        """The variance of the score at ``theta``, (k, k), each row's part times its factor.

        If ``corrected``, the factors restore what a finite neighbourhood loses.
        """
        if objective.family.linear_score:
            return linear_meat(objective, theta, factors * self.moments()[1])
        meat = np.zeros((len(theta), len(theta)))
        for rows, values, chances in self.listings(1 + objective.family.n_extra):
            scores = np.where(chances > 0, objective.row_scores(theta, values, rows), 0.0)
            scores -= (scores * chances).sum(axis=1, keepdims=True)
            weights = chances * factors[rows] * objective.weights[rows] ** 2
            meat += objective.gram(np.einsum("aij,bij->abj", scores * weights, scores), rows)
        return meat


class ClassOutcomes(Outcomes):
    """Binary and ordinal responses: ``above[j]`` is the chance of a class above j."""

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


class FunctionalOutcomes(ClassOutcomes):
    """Classes from residuals that are drawn afresh in every replicate.

    If donor j gives a row a 1 with chance s_j and is drawn with probability w_j, the row's chance
    is p = sum(w s), and (p (1 - p) - sum(w^2 s (1 - s))) / (1 - sum(w^2)) is unbiased for its
    variance. ``fresh``, (classes - 1, classes - 1, n), holds the sums that are taken off, for the
    indicators of a class above 0, 1, ...
    """

    def __init__(self, transport: Transport, neighborhoods: Neighborhoods, n_classes: int) -> None:
        n = len(neighborhoods.site)
        above = np.empty((n_classes - 1, n))
        self.fresh = np.empty((n_classes - 1, n_classes - 1, n), dtype=np.float32)

        def fill(rows: slice) -> None:
            donors, chances = neighborhoods.listing(rows)
            shares = transport(donors.T, rows)
            weighted = shares * (1 / donors.shape[1] if chances is None else chances.T)
            above[:, rows] = weighted.sum(axis=1)
            weighted *= 1 / donors.shape[1] if chances is None else chances.T
            self.fresh[..., rows] = _nested(np.einsum("aij,bij->abj", 1 - shares, weighted))

        thread_map(fill, list(spans(n, neighborhoods.width * (n_classes - 1))))
        super().__init__(above)

    def meat(
        self, objective: Objective, theta: Array, factors: Array, corrected: bool = False
    ) -> Array:
        meat = np.zeros((len(theta), len(theta)))
        for rows in spans(self.n, self.width**2):
            above = self.above[:, rows]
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


class LentOutcomes(Outcomes):
    """Responses made when needed from a lender's residual: for neighbourhoods of any size."""

    def __init__(self, lending: Lending, neighborhoods: Neighborhoods) -> None:
        self.lending, self.neighborhoods = lending, neighborhoods
        self.n, self.width = len(lending.residuals), neighborhoods.width

    def _draw(self, rng: np.random.Generator, count: int, rows: slice) -> tuple[Array, Array]:
        """Responses and their donors."""
        donors, versions = self.neighborhoods.draw(rng, count, rows), self.lending.versions
        version = None if versions is None else below(rng, *donors.shape, len(versions))
        return self.lending.responses(donors, rows, version), donors

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        return self._draw(rng, count, rows)[0]

    def batch(self, rng: np.random.Generator, count: int, dtype: Any = np.float64) -> Replicates:
        if self.lending.fixed_weights:
            return super().batch(rng, count, dtype)
        y, donors = np.empty((count, self.n), dtype), np.empty((count, self.n), np.int32)
        for rows in spans(self.n, count, tile_for(self.n)):
            y[:, rows], donors[:, rows] = self._draw(rng, count, rows)
        weights, offset = self.lending.problem.weights, self.lending.problem.offset
        return Replicates(
            y,
            (weights.take(donors) / weights).astype(dtype, copy=False) if np.ptp(weights) else None,
            (offset.take(donors) - offset).astype(dtype, copy=False) if np.ptp(offset) else None,
        )

    @cached_property
    def _members(self) -> Array | None:
        if self.neighborhoods.listable:
            return None
        return np.lexsort((self.lending.residuals, self.neighborhoods.site))

    def _listing(self, rows: slice) -> tuple[Array, Array | None, Array]:
        donors, chances = self.neighborhoods.listing(rows, self._members)
        version, versions = None, self.lending.versions
        if versions is not None:
            # Each pair of row and donor takes another version, so that their noise averages out.
            pairs = evenly_spread(donors.size, rows.start * self.width).reshape(donors.shape)
            version = (pairs.T * len(versions)).astype(np.intp)
        values = self.lending.responses(donors.T, rows, version)
        return values, None if chances is None else chances.T, donors.T

    def listing(self, rows: slice) -> tuple[Array, Array | None]:
        return self._listing(rows)[:2]


class TableOutcomes(LentOutcomes):
    """Every possible response worked out once, so that a replicate is a table look-up."""

    def __init__(self, lending: Lending, neighborhoods: Neighborhoods) -> None:
        super().__init__(lending, neighborhoods)
        self.table = np.empty((self.n, self.width))
        self.chances = None if self._listing(slice(0, 1))[1] is None else np.empty(self.table.shape)
        self.donors = None if lending.fixed_weights else np.empty(self.table.shape, np.int32)

        def fill(rows: slice) -> None:
            tables = self.table, self.chances, self.donors
            for table, values in zip(tables, self._listing(rows), strict=True):
                if table is not None and values is not None:
                    table[rows] = values.T

        thread_map(fill, list(spans(self.n, self.width)))
        self.slots = Slots(self.width, self.chances)

    def _draw(self, rng: np.random.Generator, count: int, rows: slice) -> tuple[Array, Array]:
        at = self.slots.draw(rng, count, np.arange(rows.start, rows.stop))
        return self.table.take(at, mode="wrap"), at if self.donors is None else self.donors.take(at)

    def listing(self, rows: slice) -> tuple[Array, Array | None]:
        return self.table[rows].T, None if self.chances is None else self.chances[rows].T


def make_outcomes(lending: Lending, neighborhoods: Neighborhoods, many_draws: bool) -> Outcomes:
    adapter, fitted = lending.adapter, lending.fitted
    if lending.fixed_weights:
        # In a neighbourhood too large to list, the residuals' one draw adds next to no noise.
        ordered = isinstance(adapter, ClassAdapter)
        if isinstance(adapter, Functional) and (
            not ordered or (lending.afresh and neighborhoods.listable)
        ):
            transport = adapter.transport(lending.problem.endog, fitted)
            return FunctionalOutcomes(transport, neighborhoods, fitted.support.n_classes)
        if isinstance(adapter, ClassAdapter):
            return ClassOutcomes(neighborhoods.share_above(lending.residuals, adapter.cuts(fitted)))
    if many_draws and neighborhoods.listable and lending.name != "functional":
        return TableOutcomes(lending, neighborhoods)
    return LentOutcomes(lending, neighborhoods)
