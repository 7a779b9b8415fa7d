"""Independent rows."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from statsmodels_lrb._utils.arrays import Array

from .base import Dependence


class IndependentRows(Dependence):
    """Every row is a unit of its own, even one that repeats another by its frequency weight."""

    units = "rows"
    declared = False

    @classmethod
    def of(cls, n: int) -> IndependentRows:
        """For ``n`` rows, which need no labels."""
        return cls(np.zeros(n, dtype=bool))

    def assumption(self) -> str:
        return "Rows are assumed to be independent."

    @property
    def independent(self) -> bool:
        return True

    @cached_property
    def codes(self) -> Array:
        return np.arange(len(self.labels))

    def pieces(self, values: Array) -> Array:
        return values
