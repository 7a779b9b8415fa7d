"""Each row's distribution of regenerated responses, in the form quickest to draw from."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, spans, tile_for
from ..neighbors.neighborhoods import SPACED, Neighborhoods
from ..neighbors.slots import Slots, random_bits
from ..residuals.base import ClassAdapter
from ..threads import thread_map
from .lending import Lending


class Sampler(ABC):
    """Makes the data of replicates."""

    n: int

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        """Responses for some rows, (count, rows)."""

    def batch(
        self, rng: np.random.Generator, count: int, dtype: Any = np.float64
    ) -> tuple[Array, Array | None]:
        """Responses (count, n), and any multipliers of the rows' weights."""
        y = np.empty((count, self.n), dtype=dtype)
        for rows in spans(self.n, count, tile_for(self.n)):
            y[:, rows] = self.draw(rng, count, rows)
        return y, None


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


class LentOutcomes(Outcomes):
    """Responses made when needed from a lender's residual: for neighbourhoods of any size."""

    def __init__(self, lending: Lending, neighborhoods: Neighborhoods) -> None:
        self.lending, self.neighborhoods = lending, neighborhoods
        self.n = len(lending.residuals)
        self.width = int(neighborhoods.sizes.max()) if neighborhoods.listable else SPACED

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        return self.lending.responses(self.neighborhoods.draw(rng, count, rows), rows)

    @cached_property
    def _members(self) -> Array | None:
        if self.neighborhoods.listable:
            return None
        return np.lexsort((self.lending.residuals, self.neighborhoods.site))

    def listing(self, rows: slice) -> tuple[Array, Array | None]:
        lenders, chances = self.neighborhoods.listing(rows, self._members)
        return self.lending.responses(lenders.T, rows), None if chances is None else chances.T


class TableOutcomes(Outcomes):
    """Every possible response worked out once, so that a replicate is a table look-up."""

    def __init__(self, lent: LentOutcomes) -> None:
        self.n = lent.n
        first, chances = lent.listing(slice(0, 1))
        self.width = len(first)
        self.table = np.empty((self.n, self.width))
        self.chances = None if chances is None else np.empty(self.table.shape)

        def fill(rows: slice) -> None:
            values, chances = lent.listing(rows)
            self.table[rows] = values.T
            if self.chances is not None and chances is not None:
                self.chances[rows] = chances.T

        thread_map(fill, list(spans(self.n, self.width)))
        self.slots = Slots(self.width, self.chances)

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        at = self.slots.draw(rng, count, np.arange(rows.start, rows.stop))
        return self.table.take(at, mode="wrap")

    def listing(self, rows: slice) -> tuple[Array, Array | None]:
        return self.table[rows].T, None if self.chances is None else self.chances[rows].T


def make_outcomes(lending: Lending, neighborhoods: Neighborhoods, many_draws: bool) -> Outcomes:
    if isinstance(lending.adapter, ClassAdapter):
        cuts = lending.adapter.cuts(lending.fitted)
        return ClassOutcomes(neighborhoods.share_above(lending.residuals, cuts))
    lent = LentOutcomes(lending, neighborhoods)
    return TableOutcomes(lent) if many_draws and neighborhoods.listable else lent
