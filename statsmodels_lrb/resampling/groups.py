"""Replicates in which each group of rows gets one random multiplier."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from .sampler import Replicates, Sampler

#: Webb's (2023) six points, with mean 0 and variance 1. Signs alone give few groups too few values.
_WEBB = np.sqrt([1.5, 1.0, 0.5]) * np.array([[-1], [1]])


def webb(rng: np.random.Generator, count: int, n_groups: int) -> Array:
    """Multipliers, (count, n_groups)."""
    return _WEBB.take((rng.random((count, n_groups)) * _WEBB.size).astype(np.intp))


class GroupMultipliers(Sampler):
    """The responses ``centre`` plus ``errors`` times their group's multiplier."""

    def __init__(self, centre: Array, errors: Array, groups: Array) -> None:
        self.n, self.centre, self.errors, self.groups = len(centre), centre, errors, groups

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        y = webb(rng, count, self.groups.max() + 1).take(self.groups[rows], axis=1)
        y *= self.errors[rows]
        y += self.centre[rows]
        return y

    def batch(self, rng: np.random.Generator, count: int, dtype: Any = np.float64) -> Replicates:
        # All the rows at once, since a group's rows must share their multiplier.
        return Replicates(self.draw(rng, count, slice(0, self.n)).astype(dtype, copy=False))
