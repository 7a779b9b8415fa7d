"""Nearest-neighbour search, exact where that is cheap, in memory linear in the rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from .. import progress
from ..arrays import Array, spans
from ..threads import thread_map
from .boxes import partition

#: A tree is quick in this many dimensions or fewer, at any size.
TREE_DIMENSIONS = 3
#: In more dimensions, all pairs are compared up to this many points, and above it the pairs
#: within boxes of about `BOX` points. Exact search then costs more than all the refits.
EXACT_POINTS = 4096
BOX = 512
#: Of a squared distance's 52 bits, so many are dropped. The rest resolve 1.5e-8 of it.
_DROPPED_BITS = 26


def is_exact(points: Array, exponent: float) -> bool:
    return len(points) <= EXACT_POINTS or _suits_tree(points, exponent)


def _suits_tree(points: Array, exponent: float) -> bool:
    return points.shape[1] <= TREE_DIMENSIONS and exponent >= 1


def within_cells(
    points: Array, cells: Array, queries: Array, exponent: float
) -> tuple[Array, Array]:
    """Positions and distances, nearest first, of all the points in each query's cell.

    ``cells`` is in rising order. Both results are (queries, largest cell), and a smaller cell is
    padded with infinite distances.
    """
    starts, ends = (np.searchsorted(cells, cells[queries], side) for side in ("left", "right"))
    places = starts[:, None] + np.arange((ends - starts).max())
    index, powers = np.minimum(places, ends[:, None] - 1), np.zeros(places.shape)
    for column in points.T:
        _accumulate(powers, column.take(index) - column[queries, None], exponent)
    powers[places > index] = np.inf
    order = np.argsort(_coarse(powers, 0), axis=1, kind="stable")
    distance = np.take_along_axis(powers, order, axis=1) ** (
        1 / exponent if exponent < np.inf else 1
    )
    progress.advance(len(queries))
    return np.take_along_axis(index, order, axis=1), distance


def _accumulate(powers: Array, gaps: Array, exponent: float) -> None:
    """Add one coordinate's ``gaps`` to the ``powers`` of Minkowski distances."""
    if exponent == np.inf:
        np.maximum(powers, np.abs(gaps), out=powers)
    else:
        powers += gaps * gaps if exponent == 2 else np.abs(gaps) ** exponent


def _coarse(values: Array, bits: int) -> Array:
    """Integers that sort as the non-negative ``values`` do, with at least ``bits`` last bits clear.

    Dropping those bits hides the rounding of the distances, which differs between CPUs.
    """
    mask = (1 << max(bits, _DROPPED_BITS)) - 1
    return (values.view(np.int64) + mask // 2) & (np.iinfo(np.int64).max & ~mask)


def nearest(points: Array, queries: Array, k: int, exponent: float) -> tuple[Array, Array]:
    """Positions and distances, nearest first, of ``k`` points near each of ``points[queries]``."""
    index, distance = np.empty((len(queries), k), dtype=np.int32), np.empty((len(queries), k))
    if _suits_tree(points, exponent):
        tree = cKDTree(points)

        def query(part: slice) -> None:
            found = tree.query(points[queries[part]], k, p=exponent)
            distance[part], index[part] = found[0].reshape(-1, k), found[1].reshape(-1, k)
            progress.advance(len(found[0]))

        thread_map(query, list(spans(len(queries), k, 1 << 17)))
        return index, distance

    place = np.full(len(points), -1)
    place[queries] = np.arange(len(queries))

    def compare(box: Array) -> None:
        box = box[box >= 0]
        local = points[box]
        local -= local.mean(axis=0)
        asking = np.flatnonzero(place[box] >= 0)
        for part, found, lengths in _all_pairs(local, asking, k, exponent):
            index[place[box[part]]], distance[place[box[part]]] = box[found], lengths
            progress.advance(len(part))

    size = len(points) if is_exact(points, exponent) else max(BOX, 4 * k)
    thread_map(compare, list(partition(points, size)))
    return index, distance


def _all_pairs(
    points: Array, queries: Array, k: int, exponent: float
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield some of the ``queries`` at a time, with their ``k`` nearest points and distances.

    Euclidean distances come from one matrix product, as |a|^2 - 2 a'b + |b|^2.
    """
    n = len(points)
    groups = min(n, max(64, 3 * k))
    padded = -(-n // groups) * groups
    squares = np.einsum("ij,ij->i", points, points)
    left = np.column_stack([-2 * points, squares, np.ones(n)])
    right = np.zeros((left.shape[1], padded))
    right[:, :n] = np.vstack([points.T, np.ones(n), squares])
    for part in spans(len(queries), padded, 1 << (19 if n < 2 * BOX else 18)):
        asking = queries[part]
        if exponent == 2:
            powers = left[asking] @ right
        else:
            powers = np.zeros((len(asking), padded))
            for column in points.T:
                _accumulate(powers[:, :n], column[asking, None] - column, exponent)
        powers[:, n:] = np.inf
        powers[np.arange(len(asking)), asking] = 0
        found, lengths = _smallest(powers, k, groups)
        yield asking, found, lengths ** (1 / exponent if exponent < np.inf else 1)


def _smallest(values: Array, k: int, groups: int) -> tuple[Array, Array]:
    """The columns and sizes of each row's ``k`` least values, several times faster than argsort."""
    count, width = values.shape
    # The k-th least of the groups' minima is a bound that few more than k values meet.
    minima = values.reshape(count, -1, groups).min(axis=1)
    minima.sort(axis=1)
    at = np.flatnonzero(values <= minima[:, k - 1, None] * (1 + 2.0**-24) + 1e-13)
    starts = np.searchsorted(at, np.arange(count + 1) * width)
    lengths = np.diff(starts)
    # The keys' last bits carry the column.
    mask, top = (1 << max(width.bit_length(), _DROPPED_BITS)) - 1, np.iinfo(np.int64).max
    packed = _coarse(values.take(at), width.bit_length())
    packed |= at - np.repeat(np.arange(count) * width, lengths)
    keys = np.full((count, lengths.max()), top)
    keys[np.arange(keys.shape[1]) < lengths[:, None]] = packed
    keys.sort(axis=1)
    return keys[:, :k] & mask, (keys[:, :k] & ~mask).view(np.float64)
