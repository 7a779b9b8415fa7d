"""Boxes of nearby points, for data too large to search exactly."""

from __future__ import annotations

import math

import numpy as np

from statsmodels_lrb._utils import progress
from statsmodels_lrb._utils.arrays import Array, evenly_spread

#: A box's coordinate of largest variance is estimated from at least this many of its points.
_BOX_SAMPLE = 32


def partition(points: Array, size: int) -> Array:
    """Split ``points``, (n, d), into boxes of about ``size`` nearby points.

    Returns the positions of each box's points, (boxes, width), padded with -1. The boxes are the
    leaves of a balanced k-d tree, which splits each node along its coordinate of largest variance.
    All the nodes of one size are split at once.
    """
    n, n_boxes = len(points), len(points) // size
    if n_boxes <= 1:
        return np.arange(n)[None]
    # The larger of n_boxes and size is rounded up to cover all n, which leaves little padding.
    if n_boxes > size:
        n_boxes = math.ceil(n / size)
    else:
        size = math.ceil(n / n_boxes)
    # Copies of some points make the boxes equal in size, and are dropped at the end.
    padded = np.append(np.arange(n), (evenly_spread(n_boxes * size - n) * n).astype(np.intp))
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
