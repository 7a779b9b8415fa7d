"""Quick random choices among the columns of a table."""

from __future__ import annotations

import numpy as np

from statsmodels_lrb._utils.arrays import Array, spans
from statsmodels_lrb._utils.threads import thread_map


def random_bits(rng: np.random.Generator, count: int, width: int) -> Array:
    """Uniform 32-bit integers, (count, width), two from each word of the generator."""
    words = rng.bit_generator.random_raw((count * width + 1) // 2)
    return words.view(np.uint32)[: count * width].reshape(count, width)


def below(rng: np.random.Generator, count: int, width: int, limit: int | Array) -> Array:
    """Uniform integers below ``limit``, (count, width)."""
    scaled = np.multiply(random_bits(rng, count, width), limit, dtype=np.int64)
    scaled >>= 32
    return scaled


class Choice:
    """Draws a column for rows of a table, with the given ``probability``, (rows, width).

    None means equal probabilities. Ties at a neighbourhood's boundary give rows with only two
    distinct probabilities, which are drawn by inverting the CDF. Any other table is drawn from by
    Walker's alias method (Vose 1991, IEEE Transactions on Software Engineering 17, 972-975).
    """

    def __init__(self, width: int, probability: Array | None) -> None:
        self.width = width
        self.lines = self.alias = None
        if probability is None:
            return
        lines = [_quantile_lines(probability[rows]) for rows in spans(len(probability), width)]
        if all(part.size for part in lines):
            self.lines = np.hstack(lines)
        else:
            parts = list(spans(len(probability), 1, 4096))
            tables = thread_map(lambda rows: _alias_table(probability[rows]), parts)
            self.alias = [np.concatenate(pieces) for pieces in zip(*tables, strict=True)]

    def draw(
        self, rng: np.random.Generator, count: int, rows: Array, starts: Array | None = None
    ) -> Array:
        """Positions in the flattened table, (len(rows), count).

        A row's draws lie together, so that looking them up reads a large table in order. If the
        table is stored without its padding, ``starts`` says where each of ``rows`` begins.
        """
        if self.lines is None:
            at = below(rng, len(rows), count, self.width)
        else:
            # Each operation is rounded once, as IEEE 754 lays down, so every CPU agrees.
            intercepts, slopes = self.lines.take(rows, axis=1).reshape(2, 2, -1, 1)
            uniform = random_bits(rng, len(rows), count).view(np.int32).astype(np.float32)
            uniform += np.float32(2**31)
            first, second = uniform * slopes[0], uniform * slopes[1]
            first += intercepts[0]
            second += intercepts[1]
            # Processors convert to 32 bits several times faster, and no table is too long for it.
            at = np.maximum(first, second, out=first).astype(np.int32)
        if self.alias is not None:
            keep, jump = self.alias
            entry = at + rows[:, None] * self.width
            rejected = random_bits(rng, len(rows), count) >= keep.take(entry)
            at += rejected * jump.take(entry)
        at += (rows * self.width if starts is None else starts).astype(at.dtype)[:, None]
        return at


def _quantile_lines(probability: Array) -> Array:
    """The quantile functions of rows that run p, ..., p, q, ..., q, 0, ..., with p >= q.

    With m positive entries, the column at upper-tail probability v is the whole part of
    max((1 - v) / p, m - v / q). Returns both lines' intercepts and then their slopes in 2^32 v,
    (4, rows); or an empty array if some row has another form.
    """
    used = np.count_nonzero(probability, axis=1)
    high, low = probability[:, 0], probability[np.arange(len(used)), used - 1]
    columns = np.arange(probability.shape[1])
    leading = np.count_nonzero(probability > high[:, None] * (1 - 1e-9), axis=1)
    pattern = np.where(columns < leading[:, None], high[:, None], low[:, None])
    pattern[columns >= used[:, None]] = 0
    if np.abs(pattern - probability).max() > 1e-9 or np.any(low <= 0):
        return np.zeros(0)
    # This keeps a column computed in single precision below the end of its row.
    inside = 1 - 2.0**-21
    lines = [inside / high, inside * used, -(2.0**-32) / high, -(2.0**-32) / low]
    return np.array(lines, dtype=np.float32)


def _alias_table(probability: Array) -> tuple[Array, Array]:
    """For each column, the 32-bit probability of keeping it, and the offset to its alias."""
    n, width = probability.shape
    order = np.argsort(probability, axis=1, kind="stable")
    mass = np.take_along_axis(probability, order, axis=1) * width
    rows = np.arange(n)
    low, high = np.zeros(n, dtype=np.intp), np.full(n, width - 1)
    spare = mass[:, -1].copy()
    keep, jump = np.ones((n, width)), np.zeros((n, width), dtype=np.int32)
    for _ in range(width - 1):
        # The column of largest probability fills up the smallest. Once its own mass falls below 1,
        # it is filled up by the next largest.
        spent = spare < 1 - 1e-12
        filled = np.where(spent, high, low)
        own = np.where(spent, spare, mass[rows, low])
        high, low = np.where(spent, high - 1, high), np.where(spent, low, low + 1)
        spare = np.where(spent, mass[rows, high], spare) - (1 - own)
        column = order[rows, filled]
        keep[rows, column], jump[rows, column] = own, order[rows, high] - column
    return np.clip(keep * 2.0**32, 0, 2**32 - 1).astype(np.uint32), jump
