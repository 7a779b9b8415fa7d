"""One-way clusters."""

from __future__ import annotations

from .base import Dependence


class Groups(Dependence):
    """Rows of one group may be dependent, and the groups are independent."""

    units = "groups"

    def assumption(self) -> str:
        return (
            f"The {self.n_units} groups{self.named} are assumed to be independent, but not the "
            "rows within them."
        )

    @property
    def independent(self) -> bool:
        return self.n_units == len(self.labels)
