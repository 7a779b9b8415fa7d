"""Nearest-neighbour search, exact where that is cheap, in memory linear in the rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from statsmodels_lrb._utils import progress
from statsmodels_lrb._utils.arrays import Array, spans
from statsmodels_lrb._utils.threads import thread_map

from .boxes import partition

#: A k-d tree is quick in this many dimensions or fewer, for any number of points.
TREE_DIMENSIONS = 3
#: In more dimensions, all pairs are compared for up to `EXACT_POINTS` points. With more points an
#: exact search would cost more than all the refits, so pairs are compared only within boxes of
#: about `BOX` points.
EXACT_POINTS = 4096
BOX = 512
#: The last 26 of a squared distance's 52 bits are rounded off, since they differ between CPUs. The
#: remaining bits give a relative precision of 1.5e-8.
_LOW_BITS = (1 << 26) - 1


def is_exact(points: Array, exponent: float) -> bool:
    """Whether `nearest` finds the true nearest neighbours among ``points``, (n, d)."""
    return len(points) <= EXACT_POINTS or _suits_tree(points, exponent)


def _suits_tree(points: Array, exponent: float) -> bool:
    return points.shape[1] <= TREE_DIMENSIONS and exponent >= 1


def nearest(points: Array, queries: Array, k: int, exponent: float) -> tuple[Array, Array]:
    """Positions and distances, nearest first, of ``k`` points near each of ``points[queries]``."""
    index, distance = np.empty((len(queries), k), dtype=np.int32), np.empty((len(queries), k))
    if _suits_tree(points, exponent):
        tree = cKDTree(points)

        def search_tree(part: slice) -> None:
            distance[part], index[part] = tree.query(
                points[queries[part]], range(1, k + 1), p=exponent
            )
            progress.advance(part.stop - part.start)

        thread_map(search_tree, list(spans(len(queries), k, 1 << 17)))
        return index, distance

    query_number = np.full(len(points), -1)
    query_number[queries] = np.arange(len(queries))

    def search_box(box: Array) -> None:
        box = box[box >= 0]
        box_queries = np.flatnonzero(query_number[box] >= 0)
        for part, neighbors, distances in _all_pairs(points[box], box_queries, k, exponent):
            numbers = query_number[box[part]]
            index[numbers], distance[numbers] = box[neighbors], distances
            progress.advance(len(part))

    size = len(points) if is_exact(points, exponent) else max(BOX, 4 * k)
    thread_map(search_box, list(partition(points, size)))
    return index, distance


def _all_pairs(
    points: Array, queries: Array, k: int, exponent: float
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield some of the ``queries`` at a time, with their ``k`` nearest points and distances.

    Squared Euclidean distances come from one matrix product, as |a|^2 - 2 a'b + |b|^2.
    """
    n, points = len(points), points - points.mean(axis=0)
    squares = np.einsum("ij,ij->i", points, points)
    left = np.column_stack([-2 * points, squares, np.ones(n)])
    right = np.vstack([points.T, np.ones(n), squares])
    for block in spans(len(queries), n):
        part = queries[block]
        if exponent == 2:
            distance = left[part] @ right
        else:
            distance = cdist(points[part], points, "minkowski", p=exponent)
        distance[np.arange(len(part)), part] = 0
        # The low bits of a key hold the point's number, which also breaks ties.
        keys = _sort_keys(distance)
        keys |= np.arange(n)
        keys.partition(k - 1, axis=1)
        keys = np.sort(keys[:, :k], axis=1)
        distance = (keys & ~_LOW_BITS).view(np.float64)
        yield part, keys & _LOW_BITS, np.sqrt(distance) if exponent == 2 else distance


def within_cells(
    points: Array, cells: Array, queries: Array, exponent: float
) -> tuple[Array, Array]:
    """Positions and distances, nearest first, of all the points in each query's cell.

    ``cells`` is in rising order. Both results are (queries, largest cell), and a smaller cell is
    padded with infinite distances.
    """
    starts = np.searchsorted(cells, cells[queries], "left")
    ends = np.searchsorted(cells, cells[queries], "right")
    padded = starts[:, None] + np.arange((ends - starts).max())
    index = np.minimum(padded, ends[:, None] - 1)
    gaps = points.T.take(index, axis=1) - points.T[:, queries, None]
    distance = np.where(padded > index, np.inf, np.linalg.norm(gaps, exponent, axis=0))
    order = np.argsort(_sort_keys(distance), axis=1, kind="stable")
    progress.advance(len(queries))
    return np.take_along_axis(index, order, axis=1), np.take_along_axis(distance, order, axis=1)


def _sort_keys(distance: Array) -> Array:
    """The bits of ``abs(distance)`` as integers in the same order, with `_LOW_BITS` rounded off."""
    keys = distance.view(np.int64) + _LOW_BITS // 2
    keys &= np.iinfo(np.int64).max & ~_LOW_BITS
    return keys
