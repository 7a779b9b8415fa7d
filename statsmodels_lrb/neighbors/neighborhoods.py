"""Every row's distribution over its donors, in memory linear in the rows."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Array, evenly_spread, rounded, spans, stable_order
from ..threads import thread_map
from .draws import Choice, below

#: Neighbourhoods of up to this many rows are listed in full. A table is as wide as the largest.
LISTED = 128
#: Larger ones are represented, where a list is needed, by this many evenly spaced members.
SPACED = 64
#: The most entries in a table of rows by donors: with its probabilities, about a third of a GB.
MAX_ENTRIES = 30_000_000


class Neighborhoods:
    """Rows lie at distinct points, and the rows of a point are interchangeable.

    A row at point s draws point ``index[s, j]`` with ``probability[s, j]`` (None: all equal), and
    then any of its rows alike as the donor. A million rows in four cells need four points.
    """

    def __init__(
        self, point: Array, index: Array, probability: Array | None, exact: bool = True
    ) -> None:
        self.point, self.index, self.probability, self.exact = point, index, probability, exact
        self.counts = np.bincount(point)
        self.starts = np.cumsum(self.counts) - self.counts
        self.members = stable_order(point).astype(np.int32)
        self.tied = len(self.counts) < len(point)

    @classmethod
    def of_groups(cls, group: Array, exact: bool = True) -> Neighborhoods:
        """Each row's donors are its own group."""
        return cls(group, np.arange(group.max() + 1, dtype=np.int32)[:, None], None, exact)

    def sort_donors(self) -> None:
        """List each point's donor points by probability and then number, before any is drawn.

        A search lists them by distance. Among equal distances rounding then decides, and with it
        a covariate's units would decide which donor a random number picks.
        """
        if self.probability is None:
            self.index.sort(axis=1)
            return
        for points in spans(*self.index.shape):
            index, probability = self.index[points], self.probability[points]
            # A kernel's weights carry the rounding of the distances.
            coarse = np.maximum(rounded(probability, 1.0), 2.0**-32 * (probability > 0))
            order = np.argsort(index - (coarse * 2.0**32).astype(np.int64) * len(self.index))
            coarse = np.take_along_axis(coarse, order, axis=1)
            index[:] = np.take_along_axis(index, order, axis=1)
            probability[:] = coarse / coarse.sum(axis=1, keepdims=True)

    def _probabilities(self) -> Array:
        if self.probability is None:
            return np.broadcast_to(1 / self.index.shape[1], self.index.shape)
        return self.probability

    @cached_property
    def _point_sizes(self) -> Array:
        if self.probability is None and not self.tied:
            return np.full(len(self.index), self.index.shape[1])
        return (self.counts[self.index] * (self._probabilities() > 0)).sum(axis=1)

    @property
    def sizes(self) -> Array:
        """Each row's number of donors."""
        return self._point_sizes[self.point]

    @cached_property
    def listable(self) -> bool:
        """Whether `listing` is complete."""
        width = self._point_sizes.max()
        return not self.tied or bool(width <= LISTED and width * len(self.point) <= MAX_ENTRIES)

    @property
    def width(self) -> int:
        """The number of donors that `listing` gives for each row."""
        return int(self._point_sizes.max()) if self.listable else SPACED

    @property
    def lengths(self) -> Array:
        """For each row, the number of entries in `listing` after which there is only padding."""
        return self.sizes if self.tied and self.listable else np.full(len(self.point), self.width)

    def collision(self) -> Array:
        """Each row's sum of squared draw probabilities."""
        if self.probability is None and not self.tied:
            return 1 / self.sizes
        return (self._probabilities() ** 2 / self.counts[self.index]).sum(axis=1)[self.point]

    def mean(self, values: Array) -> Array:
        """Each row's expectation of ``values``, (n, c), over its donors."""
        if self.tied:
            n = len(values)
            entries = (np.ones(n), self.members, np.append(self.starts, n))
            by_point = sparse.csr_matrix(entries, shape=(len(self.counts), n)) @ values
            by_point /= self.counts[:, None]
        else:
            by_point = values.take(self.members, axis=0)

        def average(points: slice) -> Array:
            index = self.index[points]
            pointers = np.arange(len(index) + 1, dtype=np.int32) * index.shape[1]
            entries = (self._probabilities()[points].ravel(), index.ravel(), pointers)
            return sparse.csr_matrix(entries, shape=(len(index), len(by_point))) @ by_point

        parts = list(spans(len(self.index), self.index.shape[1], 1 << 19))
        return np.concatenate(thread_map(average, parts)).take(self.point, axis=0)

    def share_above(self, values: Array, cuts: Array) -> Array:
        """Each row's probability of drawing a value above each of its own ``cuts``, (m, n)."""
        n, probabilities = len(values), self._probabilities()
        shares = np.empty(cuts.shape)
        if self.tied:
            # One sorted key holds every point's values in order.
            order = np.argsort(values)
            ordered = values[order]
            keys = np.sort(self.point[order] * (n + 1) + np.arange(n))
        else:
            ordered = values[self.members]

        def fill(part: slice) -> None:
            rows = self.members[part]
            index, chance = self.index[self.point[rows]], probabilities[self.point[rows]]
            for share, cut in zip(shares, cuts[:, rows], strict=True):
                if self.tied:
                    rank = np.searchsorted(ordered, cut, side="right")[:, None]
                    at = np.searchsorted(keys, index.astype(np.int64) * (n + 1) + rank)
                    above = 1 - (at - self.starts[index]) / self.counts[index]
                else:
                    above = ordered.take(index) > cut[:, None]
                share[rows] = np.einsum("ij,ij->i", above, chance)

        thread_map(fill, list(spans(n, self.index.shape[1], 1 << 17)))
        return np.clip(shares, 0.0, 1.0)

    def sorted_by(self, values: Array) -> Array | None:
        """The ``members`` for `listing` when ``values`` are drawn; None if it needs none."""
        return None if self.listable else np.lexsort((values, self.point))

    def listing(self, rows: slice, members: Array | None = None) -> tuple[Array, Array | None]:
        """The donors of some rows, (rows, width), and their probabilities (None: equal).

        Unless `listable`, an evenly spaced sample of ``members``, which is `members` with each
        point sorted by what is drawn. Its phase varies from row to row, so that every donor
        counts in the total.
        """
        point = self.point[rows]
        index = self.index[point]
        if not self.tied:
            equal = self.probability is None
            return self.members.take(index), None if equal else self._probabilities()[point]
        probabilities, counts = self._probabilities()[point], self.counts.take(index)
        members = self.members if members is None else members
        if self.listable:
            counts = (counts * (probabilities > 0)).ravel()
            entry = np.repeat(np.arange(len(counts)), counts)
            at = (
                np.arange(len(entry))
                + (self.starts[index.ravel()] - counts.cumsum() + counts)[entry]
            )
            listed = np.arange(self.width) < self._point_sizes[point, None]
            donors = np.repeat(members[self.starts[index[:, :1]]], self.width, axis=1)
            each = np.zeros(listed.shape)
            donors[listed] = members.take(at)
            each[listed] = (probabilities.ravel() / np.maximum(counts, 1)).take(entry)
            return donors, each
        marks = np.arange(SPACED) + evenly_spread(len(point), rows.start)[:, None]
        ends = np.cumsum(probabilities, axis=1)
        ends = SPACED * (ends / ends[:, -1:])
        # A donor point gets as many of the marks as fall within its probability.
        passed = np.clip(np.ceil(ends - marks[:, :1]), 0, SPACED).astype(np.intp)
        entry = np.repeat(np.arange(ends.size), np.diff(passed, axis=1, prepend=0).ravel())
        count = counts.take(entry)
        within = 1 - (ends.take(entry) - marks.ravel()) / (SPACED * probabilities.take(entry))
        at = self.starts[index].take(entry) + np.clip(
            (within * count).astype(np.intp), 0, count - 1
        )
        return members.take(at).reshape(marks.shape), None

    def weighted_listing(self, rows: Array, members: Array | None) -> tuple[Array, Array, Array]:
        """Donors of ``rows``, the probability that each stands for, and its own; all (width, rows).

        Unlike `listing`, it is exact for every donor whose probability is 1 / `LISTED` or more,
        however large other rows' neighbourhoods are. A point of lighter donors is represented by
        evenly spaced ``members``, which are as in `listing`.
        """
        index, probabilities = self.index[self.point[rows]], self._probabilities()[self.point[rows]]
        members, counts = self.members if members is None else members, self.counts.take(index)
        taken = counts * (probabilities > 0)
        if not self.listable:
            taken = np.minimum(taken, np.ceil(LISTED * probabilities - 1e-9).astype(np.intp))
        lengths = taken.sum(axis=1)
        entry = np.repeat(np.arange(taken.size), taken.ravel())
        place = np.arange(len(entry)) - (taken.cumsum() - taken.ravel())[entry]
        place = place + np.repeat(evenly_spread(len(rows)), lengths)
        count, marks = counts.take(entry), taken.take(entry)
        listed = np.arange(lengths.max()) < lengths[:, None]
        donors = np.repeat(rows[:, None], listed.shape[1], axis=1)
        donors[listed] = members[
            self.starts[index].take(entry) + (place * count / marks).astype(int)
        ]
        chances, single = np.zeros((2, *listed.shape))
        chances[listed] = probabilities.take(entry) / marks
        single[listed] = probabilities.take(entry) / count
        return donors.T, chances.T, single.T

    @cached_property
    def _choice(self) -> Choice:
        return Choice(self.index.shape[1], self.probability)

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        """Donors for some rows in ``count`` replicates, (count, rows)."""
        return np.ascontiguousarray(self.members.take(self.places(rng, count, rows)).T)

    def places(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        """The same draw as positions in `members`, (rows, count)."""
        point = self.point[rows, None]
        if self.index.shape[1] > 1:
            point = self.index.take(self._choice.draw(rng, count, point[:, 0]))
        at = below(rng, len(point), count, self.counts.take(point))
        at += self.starts.take(point)
        return at
