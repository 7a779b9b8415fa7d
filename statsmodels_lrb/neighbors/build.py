"""From a space to neighbourhoods: factor cells, ties, radius and kernel."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, combine_codes
from ..exceptions import OptionError
from .neighborhoods import MAX_ENTRIES, Neighborhoods
from .search import is_exact, nearest, partition
from .space import Space, find_sites

#: A factor cell with fewer rows than this, and than the neighbourhood size, is widened.
SMALL_CELL = 8
#: Distances within this relative margin are tied.
_TIE = 1e-7
#: Sites tried before a search by radius. Each costs one pass over the rows; the search itself
#: would take seconds to reach the limit on pairs.
_PROBES = 16

KERNELS: dict[str, Callable[[Array], Array]] = {
    "uniform": np.ones_like,
    "triangular": lambda t: 1 - t,
    "epanechnikov": lambda t: 1 - t * t,
    "gaussian": lambda t: np.exp(-2 * t * t),
}


@dataclass(frozen=True)
class Rule:
    """The ``size`` nearest rows, or all within ``radius`` and at least ``size``."""

    size: int
    radius: float | None = None
    kernel: str = "uniform"
    #: This many rows at one point need no others, whatever ``size`` is.
    enough: float = np.inf

    @property
    def plain(self) -> bool:
        return self.kernel == "uniform" and self.radius is None


@dataclass(frozen=True)
class Pool:
    """Sites among which some of them, ``queries``, look for neighbours."""

    sites: Array
    points: Array
    queries: Array


def default_size(n: int) -> int:
    """The cube root of ``n``, rounded up, and at least 2."""
    root = round(n ** (1 / 3))
    return max(2, root + (root**3 < n))


def build_neighborhoods(space: Space, rule: Rule) -> Neighborhoods:
    n = len(space.points)
    if rule.plain and rule.size >= n and space.strata is None:
        return Neighborhoods.of_groups(np.zeros(n, dtype=np.intp))
    cells = space.cells()
    site, first = find_sites(space.points, cells)
    counts = np.bincount(site)
    if rule.plain and counts.min() >= min(rule.size, rule.enough):
        return Neighborhoods.of_groups(site)
    searches = list(pools(space, cells, first, counts, rule.size))
    if len(first) * min(rule.size, len(first)) > MAX_ENTRIES:
        if not rule.plain:
            raise _too_large(rule)
        return Neighborhoods.of_groups(_boxes(searches, counts, rule.size)[site], exact=False)
    if rule.radius is not None:
        widest = max(_most_within(pool, rule.radius, space.exponent) for pool in searches)
        if len(first) * widest > 2 * MAX_ENTRIES:
            raise _too_large(rule)

    found = [piece for pool in searches for piece in _search(pool, counts, rule, space.exponent)]
    width = max(piece[1].shape[1] for piece in found)
    if len(first) * width > 2 * MAX_ENTRIES:
        raise _too_large(rule)
    equal = all(chances is None and lenders.shape[1] == width for _, lenders, chances in found)
    index = np.zeros((len(first), width), dtype=np.int32)
    probability = None if equal else np.zeros(index.shape)
    for sites, lenders, chances in found:
        index[sites, : lenders.shape[1]] = lenders
        if probability is not None:
            probability[sites, : lenders.shape[1]] = (
                1 / lenders.shape[1] if chances is None else chances
            )
    exact = all(is_exact(pool.points, space.exponent) for pool in searches)
    return Neighborhoods(site, index, probability, exact)


def _most_within(pool: Pool, radius: float, exponent: float) -> int:
    """A lower bound on the largest neighbourhood of this radius, from a few of the sites."""
    probes = pool.points[pool.queries[:: -(-len(pool.queries) // _PROBES)]]
    metric = (
        {"metric": "chebyshev"} if exponent == np.inf else {"metric": "minkowski", "p": exponent}
    )
    return max(int((cdist([probe], pool.points, **metric) <= radius).sum()) for probe in probes)


def _too_large(rule: Rule) -> OptionError:
    option = "n_neighbors" if rule.radius is None else "radius"
    return OptionError(
        f"These neighbourhoods hold more than {MAX_ENTRIES:,} pairs of rows. Lower {option}, or "
        "use n_neighbors with kernel='uniform', which has no such limit."
    )


def _groups(codes: Array) -> list[Array]:
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def pools(space: Space, cells: Array, first: Array, counts: Array, size: int) -> Iterator[Pool]:
    """The searches that give every site its neighbours.

    A site searches its own cell; its stratum if the cell is small; and all rows if it is alone
    in its stratum. In the wider searches a differing factor outweighs ordinary distances.
    """
    points = space.points[first] if space.points.shape[1] else np.zeros((len(first), 1))
    cells = cells[first]
    small = np.bincount(cells, counts)[cells] < min(size, SMALL_CELL)
    for sites in _groups(cells):
        if not small[sites[0]]:
            own = points if len(sites) == len(points) else points[sites]
            yield Pool(sites, own, np.arange(len(sites)))
    if not small.any():
        return
    gap = 5 * np.sqrt(points.shape[1])
    columns = [points]
    for factor in space.factors:
        codes = combine_codes([factor[first]], len(first))
        columns.append(gap * (codes[:, None] == np.arange(codes.max() + 1)))
    points = np.hstack(columns)
    strata = np.zeros(len(first), dtype=np.intp) if space.strata is None else space.strata[first]
    alone = np.bincount(strata, counts)[strata] < 2
    for sites in _groups(strata):
        if not alone[sites[0]] and small[sites].any():
            yield Pool(sites, points[sites], np.flatnonzero(small[sites]))
    if alone.any():
        yield Pool(np.arange(len(first)), points, np.flatnonzero(alone))


def _boxes(searches: list[Pool], counts: Array, size: int) -> Array:
    """For very large data: boxes of about ``size`` rows that lend to each other."""
    box = np.empty(len(counts), dtype=np.intp)
    made = 0
    for pool in searches:
        sites = pool.sites[pool.queries]
        points = pool.points if len(sites) == len(pool.sites) else pool.points[pool.queries]
        for members in partition(points, max(2, round(size / counts[sites].mean()))):
            box[sites[members]] = made
            made += 1
    lonely = np.bincount(box, counts)[box] < 2
    box[lonely] = box[np.argmin(lonely)]
    return combine_codes([box], len(box))


def _search(
    pool: Pool, counts: Array, rule: Rule, exponent: float
) -> Iterator[tuple[Array, Array, Array | None]]:
    """Sites, their lenders and chances, looking further where the edge is not yet in sight."""
    total, counts, sites = len(pool.sites), counts[pool.sites], pool.sites.astype(np.int32)
    size = min(rule.size, int(counts.sum()))
    # Beyond this many distinct points tied at the edge, those found stand for the rest.
    most = max(size + 16, min(8 * size + 64, 4_000_000 // total))
    most = total if rule.radius is not None else min(total, most)
    queries, k = pool.queries, min(total, size + 1 if rule.radius is None else 32)
    while len(queries):
        if k * len(queries) > 2 * MAX_ENTRIES:
            raise _too_large(rule)
        index, distance = nearest(pool.points, queries, k, exponent)
        if rule.plain and counts.max() == 1 and k <= size + 1:
            tied = distance[:, -1] <= distance[:, size - 1] * (1 + _TIE)
            # Among many rows a few distances agree by chance; that is not worth unequal chances.
            if k == size or tied.mean() < 1e-3:
                yield sites[queries], sites.take(index[:, :size]), None
                return
        sizes = np.where(counts[queries] >= rule.enough, np.minimum(counts[queries], size), size)
        reached = np.argmax(np.cumsum(counts[index], axis=1) >= sizes[:, None], axis=1)
        edge = np.maximum(distance[np.arange(len(index)), reached], rule.radius or 0.0)
        done = (distance[:, -1] > edge * (1 + _TIE)) | (k == most)
        if done.any():
            index = index[done]
            chances = _chances(
                distance[done], counts[index], edge[done, None], sizes[done, None], rule
            )
            yield sites[queries[done]], sites.take(index[:, : chances.shape[1]]), chances
        queries, k = queries[~done], min(most, 3 * k)


def _chances(distance: Array, counts: Array, edge: Array, size: Array, rule: Rule) -> Array:
    """Draw probabilities: rows tied at the edge share the places that are left."""
    mass = counts * (distance <= edge * (1 + _TIE)).astype(float)
    if rule.radius is None:
        tied = mass * (distance >= edge * (1 - _TIE))
        mass -= tied
        mass += tied * (size - mass.sum(axis=1, keepdims=True)) / tied.sum(axis=1, keepdims=True)
    if rule.kernel != "uniform":
        # The bandwidth lies a little past the edge, so that the last neighbour still counts.
        bandwidth = edge * (1 + 1 / np.maximum(mass.sum(axis=1, keepdims=True) - 1, 1))
        mass *= KERNELS[rule.kernel](np.minimum(distance / np.where(edge > 0, bandwidth, 1), 1))
    mass = mass[:, : np.flatnonzero(mass.any(axis=0))[-1] + 1]
    return mass / mass.sum(axis=1, keepdims=True)


def ordered_lenders(space: Space, depth: int) -> Array:
    """Each row's nearest rows in order, (depth, n), padded with -1. No two rows may be tied."""
    n = len(space.points)
    lenders = np.full((depth, n), -1, dtype=np.int32)
    for pool in pools(space, space.cells(), np.arange(n), np.ones(n), default_size(n)):
        k = min(depth, len(pool.sites))
        index = nearest(pool.points, pool.queries, k, space.exponent)[0]
        lenders[:k, pool.sites[pool.queries]] = pool.sites[index].T
    return lenders
