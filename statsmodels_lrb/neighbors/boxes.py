"""Boxes of nearby points, for data too large to search exactly."""

from __future__ import annotations

import numpy as np

from .. import progress
from ..arrays import Array, evenly_spread

#: A box's widest direction is judged from this many of its points.
_SAMPLE = 32


def partition(points: Array, size: int) -> Array:
    """Cut ``points``, (n, d), across their widest direction until boxes hold about ``size``.

    Returns each box's points, (boxes, width), where -1 fills the spare places. All the boxes of
    one size are cut at once. A coordinate and a point's number share one integer, whose order
    has no ties and so is the same on any CPU.
    """
    n, count = len(points), max(1, len(points) // size)
    if count == 1:
        return np.arange(n)[None]
    # Whichever is the larger number takes up the remainder, which leaves few spare places.
    count, width = (-(-n // size), size) if count > size else (count, -(-n // count))
    # Copies of some points make the boxes equal, and are dropped at the end.
    source = np.append(np.arange(n), (evenly_spread(count * width - n) * n).astype(np.intp))
    columns = points.T.take(source, axis=1)
    columns -= columns.min(axis=1, keepdims=True)
    columns *= 2.0**30 / (columns.max() or 1.0)
    grid = columns.astype(np.int32)

    def cut(members: Array) -> Array:
        boxes = members.shape[1] // width
        if boxes == 1:
            return members
        progress.advance(0)
        wanted = max(_SAMPLE, 8 * _SAMPLE // len(members))
        sample = grid.take(members[:, :: max(1, members.shape[1] // wanted)], axis=1)
        direction = np.argmax(sample.var(axis=2), axis=0)
        keys = grid.take(members + (direction * len(source))[:, None]).astype(np.int64)
        keys <<= 32
        keys |= members
        keys.sort(axis=1)
        keys &= 0xFFFFFFFF
        if boxes % 2 == 0:
            return cut(keys.reshape(2 * len(keys), -1))
        return np.vstack([cut(part) for part in np.hsplit(keys, [boxes // 2 * width])])

    members = cut(np.arange(len(source))[None])
    return np.where(members < n, members, -1)
