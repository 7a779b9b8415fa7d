"""The option ``groups``: independent clusters of rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.equations.base import Equations

from .labels import label_cautions
from .one_way import Checker, Column, OneWay, of_name
from .rows import IndependentRows
from .variance import Method, Noise, VarianceEstimate


class Groups(OneWay):
    """Rows of one cluster may be dependent, and the clusters are independent."""

    option, units = "groups", "clusters"
    has_independent_units = has_sparse_pieces = holds_groups = True
    stock_cov_type = "cluster"

    @classmethod
    def read(cls, table: pd.DataFrame, checked: Checker) -> Column:
        """Each column of labels is a way of its own."""
        columns = [values for _, values in _without_tuples(table).items()]
        codes = [checked(values, True) for values in columns]
        return Column(
            codes[0] if len(codes) == 1 else np.column_stack(codes),
            [of_name(values.name) for values in columns],
            [text for values in columns for text in label_cautions(cls.option, values)],
        )

    @classmethod
    def of(cls, values: Array, named: Any, options: Mapping[str, Any]) -> list[OneWay]:
        columns = values.reshape(len(values), -1).T
        names = named or [""] * len(columns)
        if len(columns) == 2:
            names = [names[0] or " of the first kind", names[1] or " of the second kind"]
        ways = []
        for labels, name in zip(columns, names, strict=True):
            ways += super().of(labels, name, options)
        return ways

    @classmethod
    def as_written(cls, table: pd.DataFrame | None, values: Array) -> pd.DataFrame:
        if table is not None:
            return _without_tuples(table)
        # Each fit has numbered the groups in its own way.
        return pd.DataFrame(values).apply(lambda codes: pd.factorize(codes)[0])

    @property
    def independent(self) -> bool:
        return self.n_units == len(self.labels)

    def variance(
        self, equations: Equations, method: Method, noise: Noise | None = None
    ) -> VarianceEstimate:
        method = method.applied_to(equations)
        clustered = super().variance(equations, method, noise)
        if not self.independent:
            return clustered
        # Every group is a single row, so the estimators for rows apply, with t tests as for groups.
        population = replace(method, target="population")
        rows = IndependentRows.of(equations.n).variance(equations, population, noise)
        freedom = rows.freedom or clustered.ways[0].freedom
        return replace(
            clustered,
            conditional=rows.conditional,
            population=rows.population,
            df=freedom.per_contrast(),
            freedom=freedom,
            estimator=rows.estimator if method.target == "population" else None,
            df_source=rows.df_source,
        )

    @property
    def relation(self) -> str:
        return f"are in the same one of the {self.n_units} clusters{self.named}"

    def assumption(self) -> str:
        return (
            f"The {self.n_units} clusters{self.named} are assumed to be independent, but not the "
            "rows within them."
        )

    def multiplied(self, what: str) -> str:
        return f"each cluster's {what}"

    def stock_attributes(self) -> dict[str, int]:
        return {**super().stock_attributes(), "n_groups": self.n_units}


def _without_tuples(table: pd.DataFrame) -> pd.DataFrame:
    """Pairs that tell all the rows apart, such as a panel's unit and period, are two groupings."""
    first = table.iloc[:, 0]
    if table.shape[1] == 1 and isinstance(first.iloc[0], tuple) and first.is_unique:
        return pd.DataFrame(first.tolist())
    return table
