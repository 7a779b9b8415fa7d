"""Each row's distribution over its donors, stored in memory linear in the number of rows."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from statsmodels_lrb._utils.arrays import (
    Array,
    golden_ratio_sequence,
    indicators,
    rounded,
    spans,
    stable_order,
)
from statsmodels_lrb._utils.threads import thread_map

from .draws import Choice, below

#: Neighbourhoods of up to this many rows are listed in full. A table is as wide as the largest.
LISTED = 128
#: A larger neighbourhood is listed as a systematic sample of this many members.
SPACED = 64
#: The most entries in a table of rows by donors: with its probabilities, about a third of a GB.
MAX_ENTRIES = 30_000_000


class Neighborhoods:
    """Every row's donors and their draw probabilities.

    Rows with equal covariates share a *point*, and are interchangeable. ``point``, (n,), is each
    row's point. A row at point s draws the point ``index[s, j]`` with ``probability[s, j]`` (None
    means equal probabilities), and then one of that point's rows uniformly as its donor. So a
    million rows in four cells need only four points. ``exact`` is false if the search for
    neighbours was approximate.
    """

    def __init__(
        self, point: Array, index: Array, probability: Array | None, exact: bool = True
    ) -> None:
        self.point, self.index, self.exact = point, index, exact
        self.equal = probability is None
        if probability is None:
            probability = np.broadcast_to(1 / index.shape[1], index.shape)
        self.probability = probability
        # The rows at point s are members[starts[s] : starts[s] + counts[s]].
        self.members = stable_order(point).astype(np.int32)
        self.counts = np.bincount(point)
        self.starts = np.cumsum(self.counts) - self.counts
        self.tied = len(self.counts) < len(point)

    @classmethod
    def of_groups(cls, group: Array, exact: bool = True) -> Neighborhoods:
        """Each row's donors are its own group."""
        return cls(group, np.arange(group.max() + 1, dtype=np.int32)[:, None], None, exact)

    def sort_donors(self) -> None:
        """Sort each point's donor points in place, by their rows' probability and then by number.

        A search lists them by distance. Rounding error orders equal distances, so a covariate's
        units would decide which donor a random number picks. Donors of equal probability stay
        adjacent, which lets `Choice` draw them by inversion.
        """
        if self.equal:
            self.index.sort(axis=1)
            return
        for points in spans(*self.index.shape):
            index, probability = self.index[points], self.probability[points]
            each = probability / self.counts[index]
            # A kernel's weights carry the rounding error of the distances, so they are rounded.
            coarse = rounded(each / each.max(axis=1, keepdims=True), 1.0)
            coarse = np.where(probability > 0, np.maximum(coarse, 2.0**-32), 0.0)
            order = np.argsort(index - (coarse * 2.0**32).astype(np.int64) * len(self.index))
            index[:] = np.take_along_axis(index, order, axis=1)
            mass = np.take_along_axis(coarse, order, axis=1) * self.counts[index]
            probability[:] = mass / mass.sum(axis=1, keepdims=True)

    @cached_property
    def _point_sizes(self) -> Array:
        if self.equal and not self.tied:
            return np.full(len(self.index), self.index.shape[1])
        return (self.counts[self.index] * (self.probability > 0)).sum(axis=1)

    @property
    def sizes(self) -> Array:
        """Each row's number of donors."""
        return self._point_sizes[self.point]

    @cached_property
    def listable(self) -> bool:
        """Whether the neighbourhoods are small enough for `listing` to give every donor."""
        width = self._point_sizes.max()
        return not self.tied or bool(width <= LISTED and width * len(self.point) <= MAX_ENTRIES)

    @property
    def width(self) -> int:
        """The number of donors that `listing` gives for each row."""
        return int(self._point_sizes.max()) if self.listable else SPACED

    def sum_squared_probabilities(self) -> Array:
        """Each row's sum of squared draw probabilities."""
        if self.equal and not self.tied:
            return 1 / self.sizes
        return (self.probability**2 / self.counts[self.index]).sum(axis=1)[self.point]

    def mean(self, values: Array) -> Array:
        """Each row's expectation of ``values``, (n, c), over its donors."""
        point_means = indicators(self.point) @ values / self.counts[:, None]

        def average(points: slice) -> Array:
            index = self.index[points]
            pointers = np.arange(len(index) + 1, dtype=np.int32) * index.shape[1]
            entries = (self.probability[points].ravel(), index.ravel(), pointers)
            return sparse.csr_matrix(entries, shape=(len(index), len(self.index))) @ point_means

        parts = list(spans(len(self.index), self.index.shape[1], 1 << 19))
        return np.concatenate(thread_map(average, parts)).take(self.point, axis=0)

    def probability_above(self, values: Array, cuts: Array) -> Array:
        """Each row's probability of drawing a value above each of its own ``cuts``, (m, n)."""
        n, shares = len(values), np.empty(cuts.shape)
        if self.tied:
            # Keys in order of point and then rank, so that a search counts a point's lower values.
            order = np.argsort(values)
            ordered = values[order]
            keys = np.sort(self.point[order] * (n + 1) + np.arange(n))
        else:
            point_values = values[self.members]

        def fill(part: slice) -> None:
            rows = self.members[part]
            index, probability = self.index[self.point[rows]], self.probability[self.point[rows]]
            for share, cut in zip(shares, cuts[:, rows], strict=True):
                if self.tied:
                    rank = np.searchsorted(ordered, cut, side="right")[:, None]
                    at = np.searchsorted(keys, index.astype(np.int64) * (n + 1) + rank)
                    above = 1 - (at - self.starts[index]) / self.counts[index]
                else:
                    above = point_values.take(index) > cut[:, None]
                share[rows] = np.einsum("ij,ij->i", above, probability)

        thread_map(fill, list(spans(n, self.index.shape[1], 1 << 17)))
        return np.clip(shares, 0.0, 1.0)

    def sorted_by(self, values: Array) -> Array:
        """The `members` to pass to `listing` when the donors' ``values``, (n,), are resampled.

        If `listing` samples the donors, sorting each point's rows by value stratifies the sample.
        """
        return self.members if self.listable else np.lexsort((values, self.point))

    def listing(self, rows: slice, members: Array) -> tuple[Array, Array]:
        """The donors of some rows and their probabilities, each (width, rows).

        Unless `listable`, the donors are a systematic sample of ``members``; see `sorted_by`. The
        sample's start varies from row to row, so that every donor counts in a sum over the rows.
        """
        if self.tied and self.listable:
            every_row = np.arange(*rows.indices(len(self.point)))
            return self.weighted_listing(every_row, members)[:2]
        point = self.point[rows]
        index, probability = self.index[point], self.probability[point]
        if not self.tied:
            return members.take(index).T, probability.T

        # The donor points divide the interval from 0 to SPACED by their probabilities, and each
        # point's rows divide its part equally. The donors are those in whose parts the marks fall.
        marks = np.arange(SPACED) + golden_ratio_sequence(len(point), rows.start)[:, None]
        ends = np.cumsum(probability, axis=1)
        ends = SPACED * (ends / ends[:, -1:])
        marks_passed = np.clip(np.ceil(ends - marks[:, :1]), 0, SPACED).astype(np.intp)
        entry = np.repeat(np.arange(ends.size), np.diff(marks_passed, axis=1, prepend=0).ravel())
        fraction = 1 - (ends.take(entry) - marks.ravel()) / (SPACED * probability.take(entry))
        donor_point = index.take(entry)
        count = self.counts.take(donor_point)
        within = np.clip((fraction * count).astype(np.intp), 0, count - 1)
        donors = members.take(self.starts.take(donor_point) + within).reshape(marks.shape).T
        return donors, np.broadcast_to(1 / SPACED, donors.shape)

    def weighted_listing(self, rows: Array, members: Array) -> tuple[Array, Array, Array]:
        """The donors of ``rows``, their weights and their draw probabilities, each (width, rows).

        Every donor whose probability is 1 / `LISTED` or more is listed, however large other rows'
        neighbourhoods are, and its weight is its probability. A point whose rows have smaller
        probabilities is represented by a systematic sample of its ``members``, whose weights add up
        to the point's probability. Short lists are padded with the row itself, at weight 0.
        """
        index, probability = self.index[self.point[rows]], self.probability[self.point[rows]]
        taken = np.where(probability > 0, self.counts.take(index), 0)
        if not self.listable:
            taken = np.minimum(taken, np.ceil(LISTED * probability - 1e-9).astype(np.intp))
        lengths = taken.sum(axis=1)

        # For each listed donor: its entry in the flattened tables, and its place within its point.
        entry = np.repeat(np.arange(taken.size), taken.ravel())
        within = np.arange(len(entry)) - (taken.cumsum() - taken.ravel()).take(entry)
        if not self.listable:
            within = within + np.repeat(golden_ratio_sequence(len(rows)), lengths)
            within = (within * self.counts[index].take(entry) / taken.take(entry)).astype(np.intp)

        listed = np.arange(self.width if self.listable else lengths.max()) < lengths[:, None]
        donors = np.repeat(rows[:, None], listed.shape[1], axis=1)
        donors[listed] = members.take(self.starts[index].take(entry) + within)
        weights, draw_probs = np.zeros((2, *listed.shape))
        weights[listed] = (probability / np.maximum(taken, 1)).take(entry)
        draw_probs[listed] = (probability / self.counts[index]).take(entry)
        return donors.T, weights.T, draw_probs.T

    @cached_property
    def _choice(self) -> Choice:
        return Choice(self.index.shape[1], None if self.equal else self.probability)

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        """Donors for some rows in ``count`` replicates, (count, rows)."""
        return np.ascontiguousarray(self.members.take(self.draw_positions(rng, count, rows)).T)

    def draw_positions(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        """The same draw as `draw`, but as positions in `members`, (rows, count)."""
        point = self.point[rows, None]
        if self.index.shape[1] > 1:
            point = self.index.take(self._choice.draw(rng, count, point[:, 0]))
        positions = below(rng, len(point), count, self.counts.take(point))
        positions += self.starts.take(point)
        return positions
