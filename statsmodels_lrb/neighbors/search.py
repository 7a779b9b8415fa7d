"""Nearest-neighbour search, exact where that is cheap, in memory linear in the rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, spans
from ..threads import thread_map

#: A tree is quick in this many dimensions or fewer, at any size.
TREE_DIMENSIONS = 3
#: In more dimensions, all pairs are compared up to this many points, and above it the pairs
#: within boxes of about `BOX` points.
EXACT_POINTS = 4096
BOX = 512
#: Of a squared distance's 52 bits, so many are dropped. The rest resolve 1.5e-8 of it.
_DROPPED_BITS = 26


def is_exact(points: Array, exponent: float) -> bool:
    return len(points) <= EXACT_POINTS or _suits_tree(points, exponent)


def _suits_tree(points: Array, exponent: float) -> bool:
    return points.shape[1] <= TREE_DIMENSIONS and exponent >= 1


def partition(points: Array, size: int) -> list[Array]:
    """Halve the points along their widest direction until boxes hold ``size`` or a few more."""

    def halve(rows: Array) -> list[Array]:
        boxes = len(rows) // size
        if boxes < 2:
            return [rows]
        sample = points[rows[:: max(1, len(rows) // 256)]]
        sample = sample - sample.mean(axis=0)
        # Standardised variables tie at first; rounding must not pick among them.
        spread = np.einsum("ij,ij->j", sample, sample) * (1 + 1e-6 * np.arange(sample.shape[1]))
        cut = len(rows) * (boxes // 2) // boxes
        order = np.argpartition(points[rows, np.argmax(spread)], cut)
        return halve(rows[order[:cut]]) + halve(rows[order[cut:]])

    return halve(np.arange(len(points)))


def nearest(points: Array, queries: Array, k: int, exponent: float) -> tuple[Array, Array]:
    """Positions and distances, nearest first, of ``k`` points near each of ``points[queries]``."""
    index, distance = np.empty((len(queries), k), dtype=np.int32), np.empty((len(queries), k))
    if _suits_tree(points, exponent):
        tree = cKDTree(points)

        def query(part: slice) -> None:
            found = tree.query(points[queries[part]], k, p=exponent)
            distance[part], index[part] = found[0].reshape(-1, k), found[1].reshape(-1, k)

        thread_map(query, list(spans(len(queries), k, 1 << 17)))
        return index, distance

    slot = np.full(len(points), -1)
    slot[queries] = np.arange(len(queries))

    def compare(box: Array) -> None:
        local = points[box] - points[box].mean(axis=0)
        asking = np.flatnonzero(slot[box] >= 0)
        for part, found, lengths in _all_pairs(local, asking, k, exponent):
            index[slot[box[part]]], distance[slot[box[part]]] = box[found], lengths

    size = len(points) if is_exact(points, exponent) else max(BOX, 4 * k)
    thread_map(compare, partition(points, size))
    return index, distance


def _all_pairs(
    points: Array, queries: Array, k: int, exponent: float
) -> Iterator[tuple[Array, Array, Array]]:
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
                gaps = np.abs(column[asking, None] - column)
                if exponent == np.inf:
                    np.maximum(powers[:, :n], gaps, out=powers[:, :n])
                else:
                    powers[:, :n] += gaps**exponent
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
    # Positive doubles sort as integers do, and their last bits can carry the column.
    # Dropping those bits also hides the rounding of the products, which differs between CPUs.
    mask, top = (1 << max(width.bit_length(), _DROPPED_BITS)) - 1, np.iinfo(np.int64).max
    packed = (values.take(at).view(np.int64) + mask // 2) & (top & ~mask)
    packed |= at - np.repeat(np.arange(count) * width, lengths)
    keys = np.full((count, lengths.max()), top)
    keys[np.arange(keys.shape[1]) < lengths[:, None]] = packed
    keys.sort(axis=1)
    return keys[:, :k] & mask, (keys[:, :k] & ~mask).view(np.float64)
