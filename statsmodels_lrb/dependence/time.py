"""Serial dependence: rows that are near in time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np
from scipy.fft import dct

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, indicators

from .base import Dependence

#: Neighbouring periods are joined until this many units remain, and at most this many cosines are
#: used. Slow cosines hardly change within such a unit, and the work then grows with the rows alone.
MAX_UNITS, MAX_COSINES = 512, 128


@dataclass(frozen=True, eq=False)
class Periods(Dependence):
    """The labels are times, of which only the order matters.

    The pieces are the sums of the periods' scores along the slowest cosines, as in the estimator of
    Lazarus, Lewis, Stock and Watson (2018), JBES 36, 541-559.
    """

    #: The number of cosines, if the user chose it.
    n_cosines: int | None = None

    units = "periods"

    def assumption(self) -> str:
        return (
            "Rows may be dependent if they are near in time, among the "
            f"{self.n_periods} periods{self.named}."
        )

    @cached_property
    def ranks(self) -> Array:
        """Each row's period, (n,), numbered from 0."""
        return np.unique(self.labels, return_inverse=True)[1]

    @cached_property
    def n_periods(self) -> int:
        return int(self.ranks.max()) + 1

    @cached_property
    def codes(self) -> Array:
        return self.ranks // ceil(self.n_periods / MAX_UNITS)

    @property
    def cosine_factor(self) -> float:
        """By default the cosines number this times the periods to the power 2/3."""
        single = len(self.labels) < 2 * self.n_periods
        return tuning.COSINES_FOR_SERIES if single else tuning.COSINES_FOR_PANELS

    @property
    def n_pieces(self) -> int:
        count = self.n_cosines
        if count is None:
            count = min(round(self.cosine_factor * self.n_periods ** (2 / 3)), MAX_COSINES)
        return max(min(count, self.n_units - 1), 1)

    @cached_property
    def mixing(self) -> Array:
        return cosine_weights(self.n_pieces, self.n_units)

    def slow_share(self, values: Array, sizes: Array, total: float) -> float:
        sums = indicators(self.codes) @ values / np.sqrt(np.bincount(self.codes, sizes))[:, None]
        slowest = max(self.n_pieces, tuning.SLOW_COSINES)
        return float(np.sum(dct(sums, axis=0, norm="ortho")[: slowest + 1] ** 2)) / total


def cosine_weights(count: int, length: int) -> Array:
    """The weight of each of T periods in each of J pieces, (J, T)."""
    return np.sqrt(2 / count) * cosines(count, length)[1:]


def cosines(last: int, length: int) -> Array:
    """cos(π j (t + 1/2) / T) for j from 0 to ``last`` and the T times t: (last + 1, T)."""
    return np.cos(np.pi * np.outer(np.arange(last + 1), (np.arange(length) + 0.5) / length))
