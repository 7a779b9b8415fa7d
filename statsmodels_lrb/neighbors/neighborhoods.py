"""Every row's distribution over the rows that lend to it, in memory linear in the rows."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Array, evenly_spread, spans
from ..threads import thread_map
from .slots import Slots, below

#: Neighbourhoods of up to this many rows are listed in full.
LISTED = 128
#: Larger ones are represented, where a list is needed, by this many evenly spaced members.
SPACED = 64
#: The most entries in a table of rows by neighbours.
MAX_ENTRIES = 30_000_000


class Neighborhoods:
    """Rows are grouped in sites, whose members are interchangeable.

    A row of site s borrows from site ``index[s, j]`` with ``probability[s, j]`` (None: equal
    chances), and there from any member alike. A million rows in four cells need four sites.
    """

    def __init__(
        self, site: Array, index: Array, probability: Array | None, exact: bool = True
    ) -> None:
        self.site, self.index, self.probability, self.exact = site, index, probability, exact
        self.counts = np.bincount(site)
        self.starts = np.cumsum(self.counts) - self.counts
        self.members = np.argsort(site, kind="stable").astype(np.int32)
        self.tied = len(self.counts) < len(site)

    @classmethod
    def of_groups(cls, group: Array, exact: bool = True) -> Neighborhoods:
        """Each row borrows from its own group."""
        return cls(group, np.arange(group.max() + 1, dtype=np.int32)[:, None], None, exact)

    def _chances(self) -> Array:
        if self.probability is None:
            return np.broadcast_to(1 / self.index.shape[1], self.index.shape)
        return self.probability

    @cached_property
    def _site_sizes(self) -> Array:
        if self.probability is None and not self.tied:
            return np.full(len(self.index), self.index.shape[1])
        return (self.counts[self.index] * (self._chances() > 0)).sum(axis=1)

    @property
    def sizes(self) -> Array:
        """How many rows can lend to each row."""
        return self._site_sizes[self.site]

    @cached_property
    def listable(self) -> bool:
        """Whether `listing` is complete."""
        width = self._site_sizes.max()
        return not self.tied or bool(width <= LISTED and width * len(self.site) <= MAX_ENTRIES)

    @property
    def width(self) -> int:
        """The number of donors that `listing` gives for each row."""
        return int(self._site_sizes.max()) if self.listable else SPACED

    def collision(self) -> Array:
        """Each row's sum of squared draw probabilities."""
        if self.probability is None and not self.tied:
            return 1 / self.sizes
        return (self._chances() ** 2 / self.counts[self.index]).sum(axis=1)[self.site]

    def mean(self, values: Array) -> Array:
        """Each row's expectation of ``values``, (n, c), over its lenders."""
        if self.tied:
            n = len(values)
            entries = (np.ones(n), self.members, np.append(self.starts, n))
            by_site = sparse.csr_matrix(entries, shape=(len(self.counts), n)) @ values
            by_site /= self.counts[:, None]
        else:
            by_site = values.take(self.members, axis=0)

        def average(sites: slice) -> Array:
            index = self.index[sites]
            pointers = np.arange(len(index) + 1, dtype=np.int32) * index.shape[1]
            entries = (self._chances()[sites].ravel(), index.ravel(), pointers)
            return sparse.csr_matrix(entries, shape=(len(index), len(by_site))) @ by_site

        parts = list(spans(len(self.index), self.index.shape[1], 1 << 19))
        return np.concatenate(thread_map(average, parts)).take(self.site, axis=0)

    def share_above(self, values: Array, cuts: Array) -> Array:
        """Each row's chance of borrowing a value above each of its own ``cuts``, (m, n)."""
        n, chances = len(values), self._chances()
        shares = np.empty(cuts.shape)
        if self.tied:
            # One sorted key holds every site's values in order.
            order = np.argsort(values, kind="stable")
            ordered = values[order]
            keys = np.sort(self.site[order] * (n + 1) + np.arange(n))
        else:
            ordered = values[self.members]

        def fill(part: slice) -> None:
            rows = self.members[part]
            index, chance = self.index[self.site[rows]], chances[self.site[rows]]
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
        """The ``members`` for `listing` when ``values`` are lent; None if it needs none."""
        return None if self.listable else np.lexsort((values, self.site))

    def listing(self, rows: slice, members: Array | None = None) -> tuple[Array, Array | None]:
        """The lenders of some rows, (rows, width), and their chances (None: equal).

        Unless `listable`, an evenly spaced sample of ``members``, which is `members` with each
        site sorted by what is lent. Its phase varies from row to row, so that every lender
        counts in the total.
        """
        site = self.site[rows]
        index = self.index[site]
        if not self.tied:
            equal = self.probability is None
            return self.members.take(index), None if equal else self._chances()[site]
        chances, counts = self._chances()[site], self.counts[index]
        if self.listable:
            mass = counts * (chances > 0)
            marks = np.arange(self._site_sizes.max()) + np.full((len(site), 1), 0.5)
        else:
            mass = chances
            phase = evenly_spread(len(site), rows.start)
            marks = (np.arange(SPACED) + phase[:, None]) / SPACED
        ends = np.cumsum(mass, axis=1)
        valid = marks < ends[:, -1:]
        marks = np.where(valid, marks, marks[:, :1])
        slot = np.zeros(marks.shape, dtype=np.intp)
        for end in ends.T[:-1]:
            slot += marks >= end[:, None]
        slot += np.arange(len(site))[:, None] * index.shape[1]
        count = counts.take(slot)
        within = (1 - (ends.take(slot) - marks) / mass.take(slot)) * count
        at = self.starts[index.take(slot)] + np.clip(within.astype(np.intp), 0, count - 1)
        lenders = (self.members if members is None else members)[at]
        return lenders, valid * chances.take(slot) / count if self.listable else None

    @cached_property
    def _slots(self) -> Slots:
        return Slots(self.index.shape[1], self.probability)

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        """Lenders for some rows in ``count`` replicates, (count, rows)."""
        site = self.site[rows]
        if self.index.shape[1] > 1:
            site = self.index.take(self._slots.draw(rng, count, site))
        at = below(rng, count, site.shape[-1], self.counts[site])
        at += self.starts[site]
        return self.members.take(at)
