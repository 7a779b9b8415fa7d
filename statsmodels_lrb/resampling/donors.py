"""Algorithm 1, lines 4 to 7: each row draws a donor, whose residual gives it a response.

`DonorSampler` does that as written. `donor_sampler` may choose a quicker equivalent.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Array, evenly_spread, spans, tile_for
from ..neighbors.draws import Choice, below
from ..neighbors.neighborhoods import MAX_ENTRIES, SPACED, Neighborhoods
from ..refit.objective import Objective, Replicates
from ..residuals.base import ClassAdapter
from ..residuals.functional import Functional
from ..residuals.quantile import Quantile
from ..threads import thread_map
from .classes import ClassSampler, FunctionalSampler
from .integrated import influential_rows, integrated_meat
from .residuals import Residuals
from .sampler import ListedSampler


@dataclass(frozen=True)
class Donors:
    """The residuals, the rows that each row takes them from, and the sampler that does so."""

    residuals: Residuals
    neighborhoods: Neighborhoods
    sampler: ListedSampler
    #: False if every row is a donor to every other.
    local: bool = True


def donor_sampler(
    residuals: Residuals, neighborhoods: Neighborhoods, tabulate: bool
) -> ListedSampler:
    """The quickest sampler for ``residuals``. To ``tabulate`` pays if many replicates are drawn."""
    adapter = residuals.adapter

    # A class can be drawn from its probability, unless the donor's weight must come with it.
    if residuals.pilot.fixed_weights:
        if isinstance(adapter, ClassAdapter) and not residuals.afresh:
            cuts = adapter.cuts(residuals.fitted)
            return ClassSampler(neighborhoods.share_above(residuals.values, cuts))
        if isinstance(adapter, Functional):
            return FunctionalSampler(residuals, neighborhoods)

    # A table holds one version of each donor's residual, and a functional residual needs them all.
    if not tabulate or residuals.name == "functional":
        return DonorSampler(residuals, neighborhoods)
    if neighborhoods.listable:
        return TableSampler(residuals, neighborhoods)

    # Quantiles are too slow to find in each replicate. Under the correction the errors rest on the
    # listed donors in any case, so those stand for a neighbourhood that is too large to list.
    table_fits = len(residuals.values) * SPACED <= MAX_ENTRIES
    if isinstance(adapter, Quantile) and residuals.afresh and table_fits:
        return TableSampler(residuals, neighborhoods)
    return DonorSampler(residuals, neighborhoods)


class DonorSampler(ListedSampler):
    """Responses made when needed from a donor's residual: for neighbourhoods of any size."""

    def __init__(self, residuals: Residuals, neighborhoods: Neighborhoods) -> None:
        self.residuals, self.neighborhoods = residuals, neighborhoods
        self.n, self.width = len(residuals.values), neighborhoods.width
        self.streams = residuals.pilot.fixed_weights

    def draw_with_donors(
        self, rng: np.random.Generator, count: int, rows: slice
    ) -> tuple[Array, Array]:
        """Responses and their donors, each (count, rows)."""
        # Lines 4 and 5: row i draws r*_i from the residuals of its neighbourhood N_i.
        donors, version = self.neighborhoods.draw(rng, count, rows), None
        if self.residuals.versions is not None:
            version = below(rng, count, donors.shape[1], len(self.residuals.versions))
        # Line 6: r*_i gives the response y*_i.
        return self.residuals.responses(donors, rows, version), donors

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        if self.residuals.needs_donors:
            return self.draw_with_donors(rng, count, rows)[0]
        # The same draw with one look-up fewer, which is a fifth quicker on large data.
        values = self._values_by_point.take(self.neighborhoods.draw_positions(rng, count, rows))
        values = self.residuals.rescaled(np.ascontiguousarray(values.T), rows)
        return self.residuals.adapter.responses(values, self.residuals.fitted.take(rows))

    @cached_property
    def _values_by_point(self) -> Array:
        """The residuals with each point's side by side, where a row's draws share the cache."""
        return self.residuals.values.take(self.neighborhoods.members)

    def batch(
        self, rng: np.random.Generator, count: int, dtype: DTypeLike = np.float64
    ) -> Replicates:
        if self.residuals.pilot.fixed_weights:
            return super().batch(rng, count, dtype)
        # Each row takes its donor's weight and offset too.
        y, donors = np.empty((count, self.n), dtype), np.empty((count, self.n), np.int32)
        for rows in spans(self.n, count, tile_for(self.n)):
            y[:, rows], donors[:, rows] = self.draw_with_donors(rng, count, rows)
        weights, offset = self.residuals.problem.weights, self.residuals.problem.offset
        return Replicates(
            y,
            (weights.take(donors) / weights).astype(dtype, copy=False) if np.ptp(weights) else None,
            (offset.take(donors) - offset).astype(dtype, copy=False) if np.ptp(offset) else None,
        )

    @cached_property
    def _members(self) -> Array:
        return self.neighborhoods.sorted_by(self.residuals.values)

    def listing_with_donors(self, rows: slice) -> tuple[Array, Array, Array]:
        """Possible responses, their probabilities and their donors, each (width, rows)."""
        donors, chances = self.neighborhoods.listing(rows, self._members)
        version = None
        if self.residuals.versions is not None:
            # Each pair of row and donor takes another version, so that their noise averages out.
            shares = evenly_spread(donors.size, rows.start * self.width).reshape(donors.T.shape)
            version = (shares.T * len(self.residuals.versions)).astype(np.intp)
        return self.residuals.responses(donors, rows, version), chances, donors

    def listing(self, rows: slice) -> tuple[Array, Array]:
        return self.listing_with_donors(rows)[:2]

    def meat(
        self, objective: Objective, theta: Array, factors: Array, corrected: bool = False
    ) -> Array:
        residuals, neighborhoods = self.residuals, self.neighborhoods
        random = residuals.versions is not None and np.ptp(residuals.versions, axis=0).any()
        listing_is_exact = neighborhoods.listable and not random
        if listing_is_exact or not corrected:
            return super().meat(objective, theta, factors)
        rows = influential_rows(residuals.pilot.leverage, neighborhoods)
        meat = integrated_meat(residuals, neighborhoods, objective, theta, factors, rows)
        factors = factors.copy()
        factors[rows] = 0
        return meat + super().meat(objective, theta, factors)


class TableSampler(DonorSampler):
    """Every possible response worked out once, so that a replicate is a table look-up.

    Row i's responses are ``table[starts[i] : starts[i + 1]]``. Padded to one width, the table
    would be slower to read.
    """

    def __init__(self, residuals: Residuals, neighborhoods: Neighborhoods) -> None:
        super().__init__(residuals, neighborhoods)
        padded = neighborhoods.tied and neighborhoods.listable
        equal = not padded and (neighborhoods.equal or not neighborhoods.listable)
        lengths = neighborhoods.sizes if padded else np.full(self.n, self.width)
        self.starts = np.append(0, lengths.cumsum())
        self.table = np.empty(self.starts[-1])
        self.chances = None if equal else np.empty((self.n, self.width))
        self.donors = None if residuals.pilot.fixed_weights else np.empty(len(self.table), np.int32)

        def fill(rows: slice) -> None:
            values, chances, donors = self.listing_with_donors(rows)
            listed = np.arange(self.width) < lengths[rows, None]
            entries = slice(self.starts[rows.start], self.starts[rows.stop])
            self.table[entries] = values.T[listed]
            if self.donors is not None:
                self.donors[entries] = donors.T[listed]
            if self.chances is not None:
                self.chances[rows] = chances.T

        thread_map(fill, list(spans(self.n, self.width)))
        self.choice = Choice(self.width, self.chances)

    def _draw_entries(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        return self.choice.draw(rng, count, np.arange(rows.start, rows.stop), self.starts[rows])

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        return self.table.take(self._draw_entries(rng, count, rows), mode="clip").T

    def draw_with_donors(
        self, rng: np.random.Generator, count: int, rows: slice
    ) -> tuple[Array, Array]:
        assert self.donors is not None
        entries = self._draw_entries(rng, count, rows)
        return self.table.take(entries, mode="clip").T, self.donors.take(entries).T

    def listing(self, rows: slice) -> tuple[Array, Array]:
        first, last = self.starts[:-1][rows, None], self.starts[1:][rows, None] - 1
        values = self.table.take(np.minimum(first + np.arange(self.width), last)).T
        if self.chances is None:
            return values, np.broadcast_to(1 / self.width, values.shape)
        return values, self.chances[rows].T
