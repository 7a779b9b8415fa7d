"""Algorithm 1, line 2: each row's neighbourhood, with ties, a radius and a kernel."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils import progress
from statsmodels_lrb._utils.arrays import Array, indicators, spans
from statsmodels_lrb._utils.threads import thread_map
from statsmodels_lrb.exceptions import OptionError

from .boxes import find_boxes
from .neighborhoods import MAX_ENTRIES, Neighborhoods
from .rule import KERNELS, Rule, default_size
from .search import is_exact, nearest, within_cells
from .space import Region, Space, find_points, regions

#: Distances within this relative margin are tied.
_TIE = 1e-7
#: Among many rows a few distances are tied by coincidence. Ties are ignored if they affect less
#: than this share of the points, which keeps the draw probabilities equal.
_NEGLIGIBLE_TIES = 1e-3


class _DonorTable(NamedTuple):
    """Some points, their donor points, (points, width), and the draw probabilities if unequal."""

    points: Array
    donors: Array
    probability: Array | None


def build_neighborhoods(space: Space, rule: Rule) -> Neighborhoods:
    """Every row's neighbourhood. Identical rows are searched once, as one point."""
    n = len(space.coordinates)
    if rule.plain and rule.size >= n and space.strata is None:
        return Neighborhoods.of_groups(np.zeros(n, dtype=np.intp))
    cells = space.cells()
    point, first = find_points(space.coordinates, cells)
    counts, n_points = np.bincount(point), len(first)
    if rule.plain and counts.min() >= min(rule.size, rule.enough):
        return Neighborhoods.of_groups(point)
    if rule.rough or n_points * min(rule.size, n_points) > MAX_ENTRIES:
        if not rule.plain:
            raise _too_large(rule)
        return _in_boxes(space, cells, point, first, counts, rule)

    searches = list(regions(space, cells, first, counts, rule.size, join=True))
    separate = [region for region in searches if region.cells is None]
    if rule.radius is not None:
        for region in separate:
            if n_points * _max_within_radius(region, rule.radius, space.exponent) > 2 * MAX_ENTRIES:
                raise _too_large(rule)
    pieces = _search_all(searches, counts, rule, space.exponent)
    exact = all(is_exact(each.coordinates, space.exponent, each.labels) for each in separate)
    return Neighborhoods(point, *_tables(pieces, n_points, rule), exact)


def _in_boxes(
    space: Space, cells: Array, point: Array, first: Array, counts: Array, rule: Rule
) -> Neighborhoods:
    """Each box becomes one point, at its centre. Those of few rows search among the others."""
    box = find_boxes(space, cells, first, counts, rule)
    point, first = box[point], first[np.unique(box, return_index=True)[1]]
    counts = np.bincount(point)
    lacking = counts < min(rule.size, tuning.SMALL_CELL)
    if space.until_format_6 or not lacking.any():
        return Neighborhoods.of_groups(point, exact=False)

    centres = space.coordinates.copy()
    centres[first] = indicators(point) @ space.coordinates / counts[:, None]
    searches = []
    for region in regions(replace(space, coordinates=centres), cells, first, counts, rule.size):
        if len(queries := region.queries[lacking[region.points[region.queries]]]):
            searches.append(replace(region, queries=queries))
    full = np.flatnonzero(~lacking)
    pieces = _search_all(searches, counts, rule, space.exponent)
    pieces.append(_DonorTable(full, full[:, None], None))
    return Neighborhoods(point, *_tables(pieces, len(first), rule), exact=False)


def _search_all(
    searches: list[Region], counts: Array, rule: Rule, exponent: float
) -> list[_DonorTable]:
    """A large region uses all the threads itself, and small ones get a thread each."""
    search = partial(_search, counts=counts, rule=rule, exponent=exponent)
    large = [region for region in searches if len(region.queries) > len(counts) / 4]
    small = [region for region in searches if len(region.queries) <= len(counts) / 4]
    with progress.stage("Neighbours", sum(len(region.queries) for region in searches), "point"):
        return list(chain(*map(search, large), *thread_map(search, small)))


def _tables(pieces: list[_DonorTable], n_points: int, rule: Rule) -> tuple[Array, Array | None]:
    """The donors and draw probabilities of all the points, padded to one width."""
    width = max(piece.donors.shape[1] for piece in pieces)
    if n_points * width > 2 * MAX_ENTRIES:
        raise _too_large(rule)
    equal = all(piece.probability is None and piece.donors.shape[1] == width for piece in pieces)
    index = np.zeros((n_points, width), dtype=np.int32)
    probability = None if equal else np.zeros(index.shape)
    for points, donors, own in pieces:
        index[points, : donors.shape[1]] = donors
        if probability is not None:
            probability[points, : donors.shape[1]] = 1 / donors.shape[1] if own is None else own
    return index, probability


def _max_within_radius(region: Region, radius: float, exponent: float) -> int:
    """A lower bound on the size of the largest neighbourhood of this radius, from 16 points.

    Each point costs one pass over the rows. That detects too large a radius at once, where the
    search itself would take seconds to reach the limit on pairs.
    """
    coordinates = region.coordinates
    probes = coordinates[region.queries[:: math.ceil(len(region.queries) / 16)]]
    distances = (np.linalg.norm(coordinates - probe, exponent, axis=1) for probe in probes)
    return max(int(np.sum(distance <= radius)) for distance in distances)


def _too_large(rule: Rule) -> OptionError:
    option = "n_neighbors" if rule.radius is None else "radius"
    return OptionError(
        f"These neighbourhoods hold more than {MAX_ENTRIES:,} pairs of rows. Lower {option}, or "
        "use n_neighbors with kernel='uniform', which has no such limit."
    )


def _search(region: Region, counts: Array, rule: Rule, exponent: float) -> list[_DonorTable]:
    """The neighbourhoods of a region's queries. ``counts`` is the number of rows at each point."""
    n_points, counts, pieces = len(region.points), counts[region.points], []
    if region.cells is not None:
        sizes = np.minimum(rule.size, np.bincount(region.cells, counts)[region.cells]).astype(int)
        for part in spans(n_points, 96):
            queries = region.queries[part]
            nearby = within_cells(region.coordinates, region.cells, queries, exponent)
            pieces += _select(region, counts, queries, nearby, sizes[queries], rule, final=True)[0]
        return pieces

    size = min(rule.size, int(counts.sum()))
    if rule.radius is None:
        # Searching an eighth beyond the size reaches the end of most ties, and saves a second
        # search. To bound the work, tied points beyond the ``max_k`` nearest are left out.
        k = size + 1 + size // 8
        max_k = min(n_points, max(size + 16, min(8 * size + 64, 4_000_000 // n_points)))
    else:
        k, max_k = 32, n_points
    queries = region.queries
    while len(queries):
        k = min(k, max_k)
        if k * len(queries) > 3 * MAX_ENTRIES:
            raise _too_large(rule)
        nearby = nearest(region.coordinates, queries, k, exponent, region.labels)
        sizes = np.full(len(queries), size)
        complete, queries = _select(region, counts, queries, nearby, sizes, rule, final=k == max_k)
        pieces += complete
        k *= 3
    return pieces


def _select(
    region: Region,
    counts: Array,
    queries: Array,
    nearby: tuple[Array, Array],
    sizes: Array,
    rule: Rule,
    final: bool,
) -> tuple[list[_DonorTable], Array]:
    """Choose neighbourhoods of ``sizes`` rows among the points that a search has found.

    ``nearby`` holds positions and distances, (queries, k), nearest first. Returns the complete
    neighbourhoods, and the queries that need a wider search because their boundary may lie beyond
    the k points. If the search is ``final``, every neighbourhood counts as complete.
    """
    index, distance = nearby
    points, size = region.points.astype(np.int32), int(sizes.max())
    if rule.plain and counts.max() == 1 and sizes.min() == size:
        tied = distance[:, size : size + 1] <= distance[:, size - 1 : size] * (1 + _TIE)
        if np.count_nonzero(tied) < _NEGLIGIBLE_TIES * len(queries):
            return [_DonorTable(points[queries], points.take(index[:, :size]), None)], queries[:0]

    sizes = np.where(counts[queries] >= rule.enough, np.minimum(counts[queries], sizes), sizes)
    pieces, incomplete = [], []
    for part in spans(*index.shape):
        n_rows = np.where(distance[part] < np.inf, counts.take(index[part]), 0)
        last = np.argmax(n_rows.cumsum(axis=1) >= sizes[part, None], axis=1)
        edge = np.maximum(distance[part][np.arange(len(last)), last], rule.radius or 0.0)
        done = (distance[part, -1] > edge * (1 + _TIE)) | final
        incomplete.append(queries[part][~done])
        if done.any():
            probability = _draw_probabilities(
                distance[part][done], n_rows[done], edge[done, None], sizes[part][done, None], rule
            )
            donors = points.take(index[part, : probability.shape[1]][done])
            pieces.append(_DonorTable(points[queries[part][done]], donors, probability))
    return pieces, np.concatenate(incomplete)


def _draw_probabilities(
    distance: Array, counts: Array, edge: Array, size: Array, rule: Rule
) -> Array:
    """The draw probability of each donor point, (queries, width).

    ``edge`` is the distance of the last neighbour. Rows nearer than that count once each, and rows
    tied at that distance share equally what remains of ``size``.
    """
    mass = np.where(distance <= edge * (1 + _TIE), counts, 0.0)
    width = np.flatnonzero(mass.any(axis=0))[-1] + 1
    mass, distance = mass[:, :width], distance[:, :width]
    if rule.radius is None:
        tied = np.where(distance >= edge * (1 - _TIE), mass, 0.0)
        mass -= tied
        places_left = size - mass.sum(axis=1, keepdims=True)
        mass += tied * (places_left / tied.sum(axis=1, keepdims=True))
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
        index = nearest(region.coordinates, region.queries, k, space.exponent, region.labels)[0]
        donors[:k, region.points[region.queries]] = region.points[index].T
    return donors
