"""The smooth terms of a GLMGam: splines in the smoother's variables."""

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
    def __init__(self, model: Any, frame: UserData) -> None:
        at = slice(model.k_exog_linear, len(model.exog_names))
        keyword = "exog_smooth" if model.k_exog_linear else "exog"
        block = Block(keyword, None, model.exog_names[at], {0: at})
        super().__init__(block, None if model.exog is None else model.exog[:, at], frame)
        self.smoothers = {each.variable_name: each for each in model.smoother.smoothers}
        self.variables = list(self.smoothers)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({name: np.ravel(each.x) for name, each in self.smoothers.items()})

    def build(self, table: pd.DataFrame) -> Array:
        columns = []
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
            return np.zeros((len(table), len(self.names)))
        low, high = self._range(name)
        up, down = (np.clip(table[name] + s * (high - low), low, high) for s in (_STEP, -_STEP))
        change = self.build(table.assign(**{name: up})) - self.build(table.assign(**{name: down}))
        return change / (up - down).to_numpy()[:, None]

    def _read(self, given: Any) -> Array:
        if (table := as_table(given, self.variables)) is None:
            raise OptionError(
                f"{self.keyword} must be a data frame or a dict of {listing(self.variables)}."
            )
        self._require(table, self.variables)
        return self.build(table)
