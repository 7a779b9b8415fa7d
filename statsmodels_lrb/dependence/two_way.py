"""Dependence in two ways: by two groupings, or by groups and by time."""

from __future__ import annotations

from dataclasses import dataclass

from ..arrays import Array, combine_codes
from .base import Dependence
from .periods import Periods


@dataclass(frozen=True, eq=False)
class TwoWay(Dependence):
    """Rows may be dependent if either way says so. The units are the cells of the two."""

    first: Dependence
    second: Dependence

    units = "groups"

    @classmethod
    def of(cls, first: Dependence, second: Dependence) -> TwoWay:
        return cls(combine_codes([first.labels, second.labels], len(first.labels)), first, second)

    def assumption(self) -> str:
        if isinstance(self.second, Periods):
            return (
                f"Rows may be dependent if they are in the same one of the {self.first.n_units} "
                f"groups, or near in time, among the {self.second.n_periods} periods."
            )
        return (
            f"Rows may be dependent if they share one of the {self.first.n_units} groups of the "
            f"first kind, or one of the {self.second.n_units} of the second."
        )

    @property
    def ways(self) -> tuple[Dependence, ...]:
        return self.first, self.second

    def take(self, rows: Array | slice) -> TwoWay:
        return TwoWay(self.labels[rows], self.first.take(rows), self.second.take(rows))
