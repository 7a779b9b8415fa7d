"""Responses from donors' residuals, in the form that is quickest to draw from."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, evenly_spread, spans, tile_for
from ..neighbors.draws import Choice, below
from ..neighbors.neighborhoods import MAX_ENTRIES, SPACED, Neighborhoods
from ..refit.objective import Objective
from ..residuals.base import ClassAdapter
from ..residuals.functional import Functional
from ..residuals.quantile import Quantile
from ..threads import thread_map
from .classes import ClassSampler, FunctionalSampler
from .integrated import influential_rows, integrated_meat
from .residuals import Residuals
from .sampler import ListedSampler, Replicates


class DonorSampler(ListedSampler):
    """Responses made when needed from a donor's residual: for neighbourhoods of any size."""

    def __init__(self, residuals: Residuals, neighborhoods: Neighborhoods) -> None:
        self.residuals, self.neighborhoods = residuals, neighborhoods
        self.n, self.width = len(residuals.values), neighborhoods.width

    @property
    def streams(self) -> bool:
        return self.residuals.pilot.fixed_weights

    def _draw(self, rng: np.random.Generator, count: int, rows: slice) -> tuple[Array, Array]:
        """Responses and their donors."""
        donors, versions = self.neighborhoods.draw(rng, count, rows), self.residuals.versions
        version = None if versions is None else below(rng, count, donors.shape[1], len(versions))
        return self.residuals.responses(donors, rows, version), donors

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        if not self.residuals.anonymous:
            return self._draw(rng, count, rows)[0]
        values = self._by_place.take(self.neighborhoods.places(rng, count, rows))
        return self.residuals.responses_of(np.ascontiguousarray(values.T), rows)

    @cached_property
    def _by_place(self) -> Array:
        """The residuals with each point's side by side, where a row's draws share the cache."""
        return self.residuals.values.take(self.neighborhoods.members)

    def batch(self, rng: np.random.Generator, count: int, dtype: Any = np.float64) -> Replicates:
        if self.residuals.pilot.fixed_weights:
            return super().batch(rng, count, dtype)
        y, donors = np.empty((count, self.n), dtype), np.empty((count, self.n), np.int32)
        for rows in spans(self.n, count, tile_for(self.n)):
            y[:, rows], donors[:, rows] = self._draw(rng, count, rows)
        weights, offset = self.residuals.problem.weights, self.residuals.problem.offset
        return Replicates(
            y,
            (weights.take(donors) / weights).astype(dtype, copy=False) if np.ptp(weights) else None,
            (offset.take(donors) - offset).astype(dtype, copy=False) if np.ptp(offset) else None,
        )

    @cached_property
    def _members(self) -> Array | None:
        return self.neighborhoods.sorted_by(self.residuals.values)

    def _listing(self, rows: slice) -> tuple[Array, Array | None, Array]:
        donors, chances = self.neighborhoods.listing(rows, self._members)
        version, versions = None, self.residuals.versions
        if versions is not None:
            # Each pair of row and donor takes another version, so that their noise averages out.
            pairs = evenly_spread(donors.size, rows.start * self.width).reshape(donors.shape)
            version = (pairs.T * len(versions)).astype(np.intp)
        values = self.residuals.responses(donors.T, rows, version)
        return values, None if chances is None else chances.T, donors.T

    def listing(self, rows: slice) -> tuple[Array, Array | None]:
        return self._listing(rows)[:2]

    def meat(
        self, objective: Objective, theta: Array, factors: Array, corrected: bool = False
    ) -> Array:
        residuals, neighborhoods = self.residuals, self.neighborhoods
        drawn = residuals.versions is not None and np.ptp(residuals.versions, axis=0).any()
        if not corrected or (neighborhoods.listable and not drawn):
            return super().meat(objective, theta, factors)
        rows = influential_rows(residuals.pilot.leverage, neighborhoods)
        others = factors.copy()
        others[rows] = 0
        meat = integrated_meat(residuals, neighborhoods, objective, theta, factors, rows)
        return meat + super().meat(objective, theta, others)


class TableSampler(DonorSampler):
    """Every possible response worked out once, so that a replicate is a table look-up.

    Row i's responses are ``table[starts[i] : starts[i + 1]]``. Padded to one width, the table
    would be slower to read.
    """

    def __init__(self, residuals: Residuals, neighborhoods: Neighborhoods) -> None:
        super().__init__(residuals, neighborhoods)
        lengths = neighborhoods.lengths
        self.starts = np.append(0, lengths.cumsum())
        self.table = np.empty(self.starts[-1])
        equal = self._listing(slice(0, 1))[1] is None
        self.chances = None if equal else np.empty((self.n, self.width))
        self.donors = None if residuals.pilot.fixed_weights else np.empty(len(self.table), np.int32)

        def fill(rows: slice) -> None:
            values, chances, donors = self._listing(rows)
            listed = np.arange(self.width) < lengths[rows, None]
            entries = slice(self.starts[rows.start], self.starts[rows.stop])
            self.table[entries] = values.T[listed]
            if self.donors is not None:
                self.donors[entries] = donors.T[listed]
            if self.chances is not None and chances is not None:
                self.chances[rows] = chances.T

        thread_map(fill, list(spans(self.n, self.width)))
        self.choice = Choice(self.width, self.chances)

    def _draw(self, rng: np.random.Generator, count: int, rows: slice) -> tuple[Array, Array]:
        at = self.choice.draw(rng, count, np.arange(rows.start, rows.stop), self.starts[rows])
        donors = at if self.donors is None else self.donors.take(at)
        return self.table.take(at, mode="clip").T, donors.T

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        return self._draw(rng, count, rows)[0]

    def listing(self, rows: slice) -> tuple[Array, Array | None]:
        first, last = self.starts[:-1][rows, None], self.starts[1:][rows, None] - 1
        values = self.table.take(np.minimum(first + np.arange(self.width), last))
        return values.T, None if self.chances is None else self.chances[rows].T


def donor_sampler(
    residuals: Residuals, neighborhoods: Neighborhoods, tabulate: bool
) -> ListedSampler:
    """The sampler for ``residuals``. To ``tabulate`` the responses pays if many are drawn."""
    adapter, fitted = residuals.adapter, residuals.fitted
    if residuals.pilot.fixed_weights:
        above = None
        if isinstance(adapter, ClassAdapter) and not (residuals.afresh and neighborhoods.listable):
            above = neighborhoods.share_above(residuals.values, adapter.cuts(fitted))
        if isinstance(adapter, Functional) and (above is None or residuals.afresh):
            return FunctionalSampler(residuals, neighborhoods, above)
        if above is not None:
            return ClassSampler(above)
    # Quantiles are too dear to find in each replicate. Under the correction the errors rest on the
    # listed donors in any case, so those stand for a neighbourhood that is too large to list.
    dear = isinstance(adapter, Quantile) and residuals.afresh
    listed = neighborhoods.listable or (dear and len(fitted.mean) * SPACED <= MAX_ENTRIES)
    if tabulate and listed and residuals.name != "functional":
        return TableSampler(residuals, neighborhoods)
    return DonorSampler(residuals, neighborhoods)
