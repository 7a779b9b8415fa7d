"""Nearest-neighbour search in memory linear in the rows: exact if that is cheap, or in boxes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from statsmodels_lrb._utils import progress
from statsmodels_lrb._utils.arrays import Array, golden_ratio_sequence, spans
from statsmodels_lrb._utils.threads import thread_map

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
#: A box's coordinate of largest variance is estimated from at least this many of its points.
_BOX_SAMPLE = 32


class Labels(NamedTuple):
    """The last coordinates number the levels of ``n_factors`` factors, any two a ``step`` apart."""

    n_factors: int = 0
    step: float = 0.0


_NO_LABELS = Labels()


def is_exact(points: Array, exponent: float, labels: Labels = _NO_LABELS) -> bool:
    """Whether `nearest` finds the true nearest neighbours among ``points``, (n, d)."""
    return len(points) <= EXACT_POINTS or _suits_tree(points, exponent, labels)


def _suits_tree(points: Array, exponent: float, labels: Labels) -> bool:
    return points.shape[1] <= TREE_DIMENSIONS and exponent >= 1 and not labels.n_factors


def nearest(
    points: Array, queries: Array, k: int, exponent: float, labels: Labels = _NO_LABELS
) -> tuple[Array, Array]:
    """Positions and distances, nearest first, of ``k`` points near each of ``points[queries]``."""
    index, distance = np.empty((len(queries), k), dtype=np.int32), np.empty((len(queries), k))
    if _suits_tree(points, exponent, labels):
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
        for part, neighbors, distances in _all_pairs(points[box], box_queries, k, exponent, labels):
            numbers = query_number[box[part]]
            index[numbers], distance[numbers] = box[neighbors], distances
            progress.advance(len(part))

    size = len(points) if is_exact(points, exponent, labels) else max(BOX, 4 * k)
    thread_map(search_box, list(partition(points, size)))
    return index, distance


def _all_pairs(
    points: Array, queries: Array, k: int, exponent: float, labels: Labels
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield some of the ``queries`` at a time, with their ``k`` nearest points and distances.

    Squared Euclidean distances come from one matrix product, as |a|^2 - 2 a'b + |b|^2.
    """
    points, levels = np.hsplit(points, [points.shape[1] - labels.n_factors])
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
        for column in levels.T:
            differs = column[part, None] != column
            if exponent == 2:
                distance += differs * labels.step**2
            else:
                distance = np.linalg.norm([distance, differs * labels.step], exponent, axis=0)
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


def partition(points: Array, size: int, halving: bool = False) -> Array:
    """Split ``points``, (n, d), into boxes of about ``size`` nearby points.

    Returns the positions of each box's points, (boxes, width), padded with -1. The boxes are the
    leaves of a balanced k-d tree, which splits each node along its coordinate of largest variance.
    All the nodes of one size are split at once. With ``halving`` the boxes number a power of two,
    which is much quicker since a level of the tree then has one size.
    """
    n, n_boxes = len(points), len(points) // size
    if n_boxes <= 1:
        return np.arange(n)[None]
    # The larger of n_boxes and size is rounded up to cover all n, which leaves little padding.
    if halving:
        n_boxes = 2 ** round(math.log2(n / size))
        size = math.ceil(n / n_boxes)
    elif n_boxes > size:
        n_boxes = math.ceil(n / size)
    else:
        size = math.ceil(n / n_boxes)
    # Copies of some points make the boxes equal in size, and are dropped at the end.
    padded = np.append(
        np.arange(n), (golden_ratio_sequence(n_boxes * size - n) * n).astype(np.intp)
    )
    columns = points.T.take(padded, axis=1)
    columns -= columns.min(axis=1, keepdims=True)
    columns *= 2.0**30 / (columns.max() or 1.0)
    grid = columns.astype(np.int32)

    def split(members: Array) -> Array:
        """Halve each row of ``members`` recursively, until every row is one box."""
        boxes_in_row = members.shape[1] // size
        if boxes_in_row == 1:
            return members
        progress.advance(0)
        n_sampled = max(_BOX_SAMPLE, 8 * _BOX_SAMPLE // len(members))
        sample = grid.take(members[:, :: max(1, members.shape[1] // n_sampled)], axis=1)
        widest = np.argmax(sample.var(axis=2), axis=0)
        # A key holds a coordinate and then the point's number. It has no ties, so that the order
        # is the same on any CPU.
        keys = grid.take(members + (widest * len(padded))[:, None]).astype(np.int64)
        keys <<= 32
        keys |= members
        keys.sort(axis=1)
        members = keys & 0xFFFFFFFF
        if boxes_in_row % 2 == 0:
            return split(members.reshape(2 * len(members), -1))
        return np.vstack([split(part) for part in np.hsplit(members, [boxes_in_row // 2 * size])])

    members = split(np.arange(len(padded))[None])
    return np.where(members < n, members, -1)
