"""Quick random choices among the columns of a table."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, spans
from ..threads import thread_map


def random_bits(rng: np.random.Generator, count: int, width: int) -> Array:
    """Uniform 32-bit integers, (count, width), two from each word of the generator."""
    words = rng.bit_generator.random_raw((count * width + 1) // 2)
    return words.view(np.uint32)[: count * width].reshape(count, width)


def below(rng: np.random.Generator, count: int, width: int, limit: int | Array) -> Array:
    """Uniform integers below ``limit``, (count, width)."""
    scaled = np.multiply(random_bits(rng, count, width), limit, dtype=np.int64)
    scaled >>= 32
    return scaled


class Slots:
    """Draws a column for a row of a table: uniformly, or by Walker's alias method."""

    def __init__(self, width: int, probability: Array | None) -> None:
        self.width = width
        self.alias = None
        if probability is not None:
            parts = list(spans(len(probability), 1, 4096))
            tables = thread_map(lambda rows: _alias_table(probability[rows]), parts)
            self.alias = [np.concatenate(pieces) for pieces in zip(*tables, strict=True)]

    def draw(self, rng: np.random.Generator, count: int, rows: Array) -> Array:
        """Positions in the flattened table, (count, len(rows))."""
        at = below(rng, count, len(rows), self.width)
        at += rows * self.width
        if self.alias is not None:
            keep, jump = self.alias
            at += (random_bits(rng, count, len(rows)) >= keep.take(at)) * jump.take(at)
        return at


def _alias_table(probability: Array) -> tuple[Array, Array]:
    """For each slot, the 32-bit chance of keeping it, and the way to its alias."""
    n, width = probability.shape
    order = np.argsort(probability, axis=1, kind="stable")
    mass = np.take_along_axis(probability, order, axis=1) * width
    rows = np.arange(n)
    low, high = np.zeros(n, dtype=np.intp), np.full(n, width - 1)
    spare = mass[:, -1].copy()
    keep, jump = np.ones((n, width)), np.zeros((n, width), dtype=np.int32)
    for _ in range(width - 1):
        # The heaviest slot tops up the lightest, or, once spent, is topped up by the next.
        spent = spare < 1 - 1e-12
        slot = np.where(spent, high, low)
        own = np.where(spent, spare, mass[rows, low])
        high = high - spent
        low = low + ~spent
        spare = np.where(spent, mass[rows, high], spare) - (1 - own)
        column = order[rows, slot]
        keep[rows, column], jump[rows, column] = own, order[rows, high] - column
    return np.clip(keep * 2.0**32, 0, 2**32 - 1).astype(np.uint32), jump
