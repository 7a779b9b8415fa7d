"""The design of a GLMGam: its linear columns, and splines in the smoother's variables."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import OptionError, listing
from statsmodels_lrb.models.readers.base import Block
from statsmodels_lrb.models.user_data import UserData

from .design import Design, as_table

#: A spline's slope is a difference over this share of its variable's range.
_STEP = 1e-6


class SmoothDesign(Design):
    """The model keeps no formula, so each linear column is a variable of its own."""

    def __init__(self, block: Block, observed: Array | None, frame: UserData) -> None:
        super().__init__(block, observed, frame)
        self.smoothers = {each.variable_name: each for each in block.smoother.smoothers}
        self.linear = self.names[: len(self.names) - block.smoother.dim_basis]
        self.variables = list(dict.fromkeys([*self.linear, *self.smoothers]))

    def table(self) -> pd.DataFrame:
        smooth = {name: np.ravel(each.x).astype(float) for name, each in self.smoothers.items()}
        return super().table()[self.linear].assign(**smooth)

    def build(self, table: pd.DataFrame) -> Array:
        columns = [table[self.linear].to_numpy(dtype=float)]
        for name, smoother in self.smoothers.items():
            values, (low, high) = table[name].to_numpy(dtype=float), self._range(name)
            if not np.all((low <= values) & (values <= high)):
                raise OptionError(
                    f"The spline in {name!r} was fitted only from {low:g} to {high:g}. Give values "
                    "within that range."
                )
            columns.append(smoother.transform(values))
        return np.hstack(columns)

    def _range(self, name: Any) -> tuple[float, float]:
        return np.min(self.smoothers[name].x), np.max(self.smoothers[name].x)

    def slopes(self, table: pd.DataFrame, name: Any) -> Array:
        if name not in self.smoothers:
            return super().slopes(table, name)
        low, high = self._range(name)
        up, down = (np.clip(table[name] + s * (high - low), low, high) for s in (_STEP, -_STEP))
        change = self.build(table.assign(**{name: up})) - self.build(table.assign(**{name: down}))
        return change / (up - down).to_numpy()[:, None]

    def _read(self, given: Any) -> Array:
        if (table := as_table(given, self.variables)) is None:
            raise OptionError(f"exog must be a data frame or a dict of {listing(self.variables)}.")
        if "Intercept" in self.linear and "Intercept" not in table:
            table = table.assign(Intercept=1.0)
        self._require(table, self.variables)
        return self.build(table)
