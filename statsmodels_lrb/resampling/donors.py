"""Algorithm 1, lines 4 to 7: each row draws a donor, whose residual gives it a response.

`DonorSampler` does that as written. `donor_sampler` may choose a quicker equivalent.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from statsmodels_lrb._utils.arrays import Array, golden_ratio_sequence, spans, tile_for
from statsmodels_lrb._utils.threads import thread_map
from statsmodels_lrb.likelihood.objective import Objective, Replicates

from .adapters.base import ClassAdapter
from .adapters.categorical import Functional
from .adapters.quantile import Quantile
from .classes import ClassSampler, FunctionalSampler
from .integrated import influential_rows, integrated_meat
from .neighbors.draws import Choice, below
from .neighbors.neighborhoods import MAX_ENTRIES, SPACED, Neighborhoods
from .residuals import Residuals
from .sampler import ListedSampler


@dataclass(frozen=True)
class Donors:
    """The residuals, each row's neighbourhood of donors, and the sampler that draws from them."""

    residuals: Residuals
    neighborhoods: Neighborhoods
    sampler: ListedSampler
    #: False if every row is a donor to every other.
    local: bool = True


def donor_sampler(
    residuals: Residuals, neighborhoods: Neighborhoods, tabulate: bool
) -> ListedSampler:
    """The quickest sampler for ``residuals``.

    ``tabulate`` allows a table of all possible responses, which pays if many replicates are drawn.
    """
    adapter = residuals.adapter

    # A class can be drawn from its probability, unless the donor's weight must come with it.
    if residuals.pilot.fixed_weights:
        if isinstance(adapter, ClassAdapter) and not residuals.afresh:
            cuts = adapter.cuts(residuals.fitted)
            return ClassSampler(neighborhoods.probability_above(residuals.values, cuts))
        if isinstance(adapter, Functional):
            return FunctionalSampler(residuals, neighborhoods)

    # A table holds one version of each donor's residual, and a functional residual needs them all.
    if not tabulate or residuals.name == "functional":
        return DonorSampler(residuals, neighborhoods)
    if neighborhoods.listable:
        return TableSampler(residuals, neighborhoods)

    # Quantiles are too slow to compute in each replicate. Under the correction the standard errors
    # come from the listed donors in any case, so the table uses those donors for a neighbourhood
    # that is too large to list.
    table_fits = len(residuals.values) * SPACED <= MAX_ENTRIES
    if isinstance(adapter, Quantile) and residuals.afresh and table_fits:
        return TableSampler(residuals, neighborhoods)
    return DonorSampler(residuals, neighborhoods)


class DonorSampler(ListedSampler):
    """Computes each response from its donor's residual. Neighbourhoods may be of any size."""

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
        """The residuals sorted by point, so that a row's draws lie close together in memory."""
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
        donors, probs = self.neighborhoods.listing(rows, self._members)
        version = None
        if self.residuals.versions is not None:
            # Each pair of row and donor takes another version, so that their noise averages out.
            uniforms = golden_ratio_sequence(donors.size, rows.start * self.width).reshape(
                donors.T.shape
            )
            version = (uniforms.T * len(self.residuals.versions)).astype(np.intp)
        return self.residuals.responses(donors, rows, version), probs, donors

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


class _Table(NamedTuple):
    """Row i's responses are ``responses[starts[i] : starts[i + 1]]``, and likewise its donors.

    ``donors`` is None if the weights are fixed. A table padded to one width would be slower to
    read.
    """

    starts: Array
    responses: Array
    donors: Array | None
    #: The draw probabilities, (n, width); None if they are equal.
    probs: Array | None
    choice: Choice


class TableSampler(DonorSampler):
    """Tabulates every possible response at the first use, so that a replicate is a look-up."""

    @cached_property
    def _table(self) -> _Table:
        neighborhoods, width = self.neighborhoods, self.width
        padded = neighborhoods.tied and neighborhoods.listable
        equal = not padded and (neighborhoods.equal or not neighborhoods.listable)
        lengths = neighborhoods.sizes if padded else np.full(self.n, width)
        starts = np.append(0, lengths.cumsum())
        responses, probs = np.empty(starts[-1]), None if equal else np.empty((self.n, width))
        donors = None if self.residuals.pilot.fixed_weights else np.empty(starts[-1], np.int32)

        def fill(rows: slice) -> None:
            own_responses, own_probs, own_donors = self.listing_with_donors(rows)
            listed = np.arange(width) < lengths[rows, None]
            entries = slice(starts[rows.start], starts[rows.stop])
            responses[entries] = own_responses.T[listed]
            if donors is not None:
                donors[entries] = own_donors.T[listed]
            if probs is not None:
                probs[rows] = own_probs.T

        thread_map(fill, list(spans(self.n, width)))
        return _Table(starts, responses, donors, probs, Choice(width, probs))

    def _draw_entries(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        table = self._table
        return table.choice.draw(rng, count, np.arange(rows.start, rows.stop), table.starts[rows])

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        return self._table.responses.take(self._draw_entries(rng, count, rows), mode="clip").T

    def draw_with_donors(
        self, rng: np.random.Generator, count: int, rows: slice
    ) -> tuple[Array, Array]:
        table, entries = self._table, self._draw_entries(rng, count, rows)
        assert table.donors is not None
        return table.responses.take(entries, mode="clip").T, table.donors.take(entries).T

    def listing(self, rows: slice) -> tuple[Array, Array]:
        table = self._table
        first, last = table.starts[:-1][rows, None], table.starts[1:][rows, None] - 1
        values = table.responses.take(np.minimum(first + np.arange(self.width), last)).T
        if table.probs is None:
            return values, np.broadcast_to(1 / self.width, values.shape)
        return values, table.probs[rows].T
