"""From a space to neighbourhoods: ties, radius and kernel."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .. import progress
from ..arrays import Array, combine_codes, spans
from ..exceptions import OptionError
from ..threads import thread_map
from .boxes import partition
from .neighborhoods import MAX_ENTRIES, Neighborhoods
from .regions import Region, regions
from .search import is_exact, nearest, within_cells
from .space import Space, find_points

#: Distances within this relative margin are tied.
_TIE = 1e-7
#: Among many rows a few distances agree by chance. Below this share that is not worth unequal
#: draw probabilities.
_CHANCE_TIES = 1e-3
#: Points tried before a search by radius. Each costs one pass over the rows; the search itself
#: would take seconds to reach the limit on pairs.
_PROBES = 16
#: A search by radius first looks this far, and any search that falls short `_GROWTH` times as far.
_FIRST_LOOK, _GROWTH = 32, 3
#: To bound the work, it stops at `_TIED_SIZES` sizes and `_TIED_EXTRA` more points, or at
#: `_TIED_PAIRS` pairs. The points then found to be tied at the edge stand for the rest.
_TIED_SIZES, _TIED_EXTRA, _TIED_PAIRS = 8, 64, 4_000_000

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


class _Found(NamedTuple):
    """Some points, their donor points, (points, width), and the draw probabilities if unequal."""

    points: Array
    donors: Array
    probability: Array | None


def default_size(n: int) -> int:
    """The cube root of ``n``, rounded up, and at least 2."""
    root = round(n ** (1 / 3))
    return max(2, root + (root**3 < n))


def build_neighborhoods(space: Space, rule: Rule) -> Neighborhoods:
    """Every row's neighbourhood. Identical rows are searched once, as one point."""
    n = len(space.coordinates)
    if rule.plain and rule.size >= n and space.strata is None:
        return Neighborhoods.of_groups(np.zeros(n, dtype=np.intp))
    cells = space.cells()
    point, first = find_points(space.coordinates, cells)
    counts = np.bincount(point)
    if rule.plain and counts.min() >= min(rule.size, rule.enough):
        return Neighborhoods.of_groups(point)
    too_many = len(first) * min(rule.size, len(first)) > MAX_ENTRIES
    if too_many and not rule.plain:
        raise _too_large(rule)
    searches = list(regions(space, cells, first, counts, rule.size, join=not too_many))
    if rule.radius is not None:
        widest = max(_most_within(region, rule.radius, space.exponent) for region in searches)
        if len(first) * widest > 2 * MAX_ENTRIES:
            raise _too_large(rule)

    def search(region: Region) -> list[_Found]:
        return list(_search(region, counts, rule, space.exponent))

    with progress.stage("Neighbours", len(first), "point"):
        if too_many:
            return Neighborhoods.of_groups(_boxes(searches, counts, rule.size)[point], exact=False)
        # One large region is shared among the threads, and many small ones are dealt out.
        large = [len(region.queries) > len(first) / 4 for region in searches]
        pieces = [search(region) for region, alone in zip(searches, large, strict=True) if alone]
        pieces += thread_map(
            search, [r for r, alone in zip(searches, large, strict=True) if not alone]
        )
    index, probability = _tables([found for piece in pieces for found in piece], len(first), rule)
    exact = all(r.cells is not None or is_exact(r.coordinates, space.exponent) for r in searches)
    return Neighborhoods(point, index, probability, exact)


def _tables(pieces: list[_Found], count: int, rule: Rule) -> tuple[Array, Array | None]:
    """The donors and draw probabilities of all ``count`` points, padded to one width."""
    width = max(found.donors.shape[1] for found in pieces)
    if count * width > 2 * MAX_ENTRIES:
        raise _too_large(rule)
    equal = all(found.probability is None and found.donors.shape[1] == width for found in pieces)
    index = np.zeros((count, width), dtype=np.int32)
    probability = None if equal else np.zeros(index.shape)
    for points, donors, own in pieces:
        index[points, : donors.shape[1]] = donors
        if probability is not None:
            probability[points, : donors.shape[1]] = 1 / donors.shape[1] if own is None else own
    return index, probability


def _most_within(region: Region, radius: float, exponent: float) -> int:
    """A lower bound on the largest neighbourhood of this radius, from a few of the points."""
    if region.cells is not None:
        return 1
    coordinates = region.coordinates
    probes = coordinates[region.queries[:: -(-len(region.queries) // _PROBES)]]
    metric = (
        {"metric": "chebyshev"} if exponent == np.inf else {"metric": "minkowski", "p": exponent}
    )
    return max(int((cdist([probe], coordinates, **metric) <= radius).sum()) for probe in probes)


def _too_large(rule: Rule) -> OptionError:
    option = "n_neighbors" if rule.radius is None else "radius"
    return OptionError(
        f"These neighbourhoods hold more than {MAX_ENTRIES:,} pairs of rows. Lower {option}, or "
        "use n_neighbors with kernel='uniform', which has no such limit."
    )


def _boxes(searches: list[Region], counts: Array, size: int) -> Array:
    """For very large data: each point's box of about ``size`` rows, all donors to each other."""

    def divide(region: Region) -> Array:
        points, coordinates = region.points[region.queries], region.coordinates
        if len(points) < len(coordinates):
            coordinates = coordinates[region.queries]
        members = partition(coordinates, max(2, round(size / counts[points].mean())))
        progress.advance(len(points))
        return np.where(members < 0, -1, points[members])

    # The last entry takes the spare places.
    box, made = np.empty(len(counts) + 1, dtype=np.intp), 0
    for members in thread_map(divide, searches):
        box[members] = made + np.arange(len(members))[:, None]
        made += len(members)
    box = box[:-1]
    lonely = np.bincount(box, counts)[box] < 2
    box[lonely] = box[np.argmin(lonely)]
    return combine_codes([box], len(box))


def _search(region: Region, counts: Array, rule: Rule, exponent: float) -> Iterator[_Found]:
    """The neighbourhoods of a region's queries, looking further where no edge is yet in sight."""
    total, counts, points = (
        len(region.points),
        counts[region.points],
        region.points.astype(np.int32),
    )
    if region.cells is not None:
        sizes = np.minimum(rule.size, np.bincount(region.cells, counts)[region.cells]).astype(int)
        for part in spans(total, _GROWTH * _FIRST_LOOK):
            queries = region.queries[part]
            index, distance = within_cells(region.coordinates, region.cells, queries, exponent)
            yield from _cut(points, counts, queries, index, distance, sizes[queries], rule, True)[0]
        return
    size = min(rule.size, int(counts.sum()))
    most = max(size + _TIED_EXTRA // 4, min(_TIED_SIZES * size + _TIED_EXTRA, _TIED_PAIRS // total))
    most = total if rule.radius is not None else min(total, most)
    # An eighth more than the size sees the end of most ties, and saves a second search.
    queries, k = region.queries, size + 1 + size // 8 if rule.radius is None else _FIRST_LOOK
    while len(queries):
        k = min(k, most)
        if k * len(queries) > 3 * MAX_ENTRIES:
            raise _too_large(rule)
        index, distance = nearest(region.coordinates, queries, k, exponent)
        sizes = np.full(len(queries), size)
        found, queries = _cut(points, counts, queries, index, distance, sizes, rule, k == most)
        yield from found
        k *= _GROWTH


def _cut(
    points: Array,
    counts: Array,
    queries: Array,
    index: Array,
    distance: Array,
    sizes: Array,
    rule: Rule,
    final: bool,
) -> tuple[list[_Found], Array]:
    """Neighbourhoods of ``sizes`` rows from the nearest points, and the queries that need more.

    ``index`` and ``distance``, (queries, k), are in rising order. If ``final``, none needs more.
    """
    size = int(sizes.max())
    if rule.plain and counts.max() == 1 and sizes.min() == size:
        beyond = distance[:, size : size + 1] <= distance[:, size - 1 : size] * (1 + _TIE)
        if np.count_nonzero(beyond) < _CHANCE_TIES * len(queries):
            return [_Found(points[queries], points.take(index[:, :size]), None)], queries[:0]
    own, found, left = counts[queries], [], []
    sizes = np.where(own >= rule.enough, np.minimum(own, sizes), sizes)
    for part in spans(*index.shape):
        held = np.where(distance[part] < np.inf, counts.take(index[part]), 0)
        reached = np.argmax(held.cumsum(axis=1) >= sizes[part, None], axis=1)
        edge = np.maximum(distance[part][np.arange(len(held)), reached], rule.radius or 0.0)
        done = (distance[part, -1] > edge * (1 + _TIE)) | final
        left.append(queries[part][~done])
        if done.any():
            probability = _draw_probabilities(
                distance[part][done], held[done], edge[done, None], sizes[part][done, None], rule
            )
            donors = points.take(index[part, : probability.shape[1]][done])
            found.append(_Found(points[queries[part][done]], donors, probability))
    return found, np.concatenate(left)


def _draw_probabilities(
    distance: Array, counts: Array, edge: Array, size: Array, rule: Rule
) -> Array:
    """Each donor point's probability: rows tied at the edge share the places that are left."""
    mass = counts * (distance <= edge * (1 + _TIE)).astype(float)
    width = np.flatnonzero(mass.any(axis=0))[-1] + 1
    mass, distance = mass[:, :width], distance[:, :width]
    if rule.radius is None:
        tied = mass * (distance >= edge * (1 - _TIE))
        mass -= tied
        mass += tied * ((size - mass.sum(axis=1, keepdims=True)) / tied.sum(axis=1, keepdims=True))
    if rule.kernel != "uniform":
        # The bandwidth lies a little past the edge, so that the last neighbour still counts.
        bandwidth = edge * (1 + 1 / np.maximum(mass.sum(axis=1, keepdims=True) - 1, 1))
        mass *= KERNELS[rule.kernel](np.minimum(distance / np.where(edge > 0, bandwidth, 1), 1))
    return mass / mass.sum(axis=1, keepdims=True)


def ordered_donors(space: Space, depth: int) -> Array:
    """Each row's nearest rows in order, (depth, n), padded with -1. No two rows may be tied."""
    n = len(space.coordinates)
    donors = np.full((depth, n), -1, dtype=np.int32)
    for region in regions(space, space.cells(), np.arange(n), np.ones(n), default_size(n)):
        k = min(depth, len(region.points))
        index = nearest(region.coordinates, region.queries, k, space.exponent)[0]
        donors[:k, region.points[region.queries]] = region.points[index].T
    return donors
