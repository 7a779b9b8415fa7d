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
        first, second = self.first, self.second
        if isinstance(second, Periods):
            return (
                f"Rows may be dependent if they are in the same one of the {first.n_units} "
                f"groups{first.named}, or near in time, among the {second.n_periods} "
                f"periods{second.named}."
            )
        return (
            f"Rows may be dependent if they share one of the {first.n_units} "
            f"groups{first.named or ' of the first kind'}, or one of the {second.n_units} "
            f"groups{second.named or ' of the second kind'}."
        )

    @property
    def ways(self) -> tuple[Dependence, ...]:
        return self.first, self.second

    def take(self, rows: Array | slice) -> TwoWay:
        return TwoWay(self.labels[rows], self.first.take(rows), self.second.take(rows))
