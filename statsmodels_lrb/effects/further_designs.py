"""All of a model's designs: ``exog``, and those of an inflation or a precision.

statsmodels takes the further ones as plain matrices. An effect must still move them with ``exog``
wherever the two share a covariate, so their columns are traced back to it.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..exceptions import OptionError, UnavailableError, listing
from ..formulas.adapter import read_spec
from ..plugin.frame import Frame, agrees, follows
from ..plugin.models import reader_of
from ..plugin.readers.base import Block
from ..plugin.variables import position
from .design import Design, as_table


@dataclass(frozen=True, eq=False)
class TracedDesign(Design):
    """A further design without a formula. Columns that are not listed here stay as they are."""

    first: Design
    #: For each column that ``first`` has too, its place there.
    shared: dict[int, int]
    #: For each other column that varies, the name of the variable that it is.
    own: dict[int, Any]

    @property
    def variables(self) -> list[Any]:
        return list(self.own.values())

    def table(self) -> pd.DataFrame:
        columns = np.asarray(self.observed)[:, list(self.own)]
        return pd.DataFrame(columns, columns=pd.Index(self.variables, dtype=object))

    def build(self, table: pd.DataFrame) -> Array:
        return self._joined(table, self.first.build(table) if self.shared else None)

    def slopes(self, table: pd.DataFrame, name: Any) -> Array:
        slopes = np.zeros((len(table), len(self.names)))
        slopes[:, [j for j, variable in self.own.items() if variable == name]] = 1
        if self.shared:
            first = self.first.slopes(table, name)
            slopes[:, list(self.shared)] = first[:, list(self.shared.values())]
        return slopes

    def held_columns(self) -> list[Any]:
        """The columns that may be made from the variables of ``first``, yet do not move with them.

        Under a formula, that is any column that is not in the data. Otherwise it is one that is a
        function of a variable, or a combination of the columns of ``first``.
        """
        first = self.first
        own = [j for j, name in self.own.items() if name not in first.variables]
        if not own:
            return []
        table = first.table()
        variables = [pd.factorize(values, sort=True)[0] for _, values in table.items()]
        in_data = self.frame.numbers()[self.frame.rows].T
        basis = np.column_stack([np.ones(len(table)), np.asarray(first.observed)])
        held = []
        for j in own:
            column = np.asarray(self.observed)[:, j]
            if (
                (first.spec is not None and position(column, in_data) is None)
                or any(follows(column, variable) for variable in variables)
                or agrees(basis @ np.linalg.lstsq(basis, column, rcond=None)[0], column, 1e-8)
            ):
                held.append(self.names[j])
        return held

    def _joined(self, table: pd.DataFrame, first: Array | None) -> Array:
        matrix = np.repeat(np.asarray(self.observed)[:1], len(table), axis=0)
        matrix[:, list(self.own)] = table[self.variables].to_numpy(dtype=float)
        if first is not None:
            matrix[:, list(self.shared)] = first[:, list(self.shared.values())]
        return matrix

    def further_rows(self, given: Any, exog: Any, n: int) -> Array:
        if given is not None or exog is None:
            return super().further_rows(given, exog, n)
        table = as_table(exog, self.first.variables)
        table = pd.DataFrame(index=range(n)) if table is None else table
        if any(name not in table for name in self.variables):
            raise OptionError(f"New rows need {self.keyword} too, with {listing(self.names)}.")
        return self.new_rows(self._joined(table, self.first.new_rows(exog)))


def read_designs(model: Any) -> list[Design]:
    """The model's designs, ``exog`` first."""
    block, *further = reader_of(model).blocks()
    frame = Frame(model)
    observed = None if model.endog is None else np.asarray(block.given, dtype=float)
    first = Design(block.keyword, block.names, observed, frame.spec, frame, block.coefficients)
    return [first, *(_with_formula(one, first) or _traced(one, first) for one in further)]


def _with_formula(block: Block, first: Design) -> Design | None:
    """The design under the formula that made it, if the model's own data give it again."""
    spec = read_spec(block.original)
    if spec is None or first.spec is None or first.observed is None:
        return None
    observed = np.asarray(block.given, dtype=float)
    design = Design(block.keyword, block.names, observed, spec, first.frame, block.coefficients)
    return design if design.formula.verified and not design.formula.fault else None


def _traced(block: Block, first: Design) -> TracedDesign:
    observed = np.asarray(block.given, dtype=float)
    if not block.in_mean:
        # Any one row serves for all, and new rows need none of its columns.
        observed = np.broadcast_to(observed[:1], observed.shape)
    columns = [] if first.observed is None else list(first.observed.T)
    known = pd.DataFrame()
    if columns:
        with suppress(UnavailableError):  # Predictions may do without the data.
            known = first.table().select_dtypes(["number", "bool"])
    shared, own = {}, {}
    for j in np.flatnonzero(np.ptp(observed, axis=0)).tolist():
        column, name = observed[:, j], block.names[j]
        if (at := position(column, columns)) is not None:
            shared[j] = at
        elif (at := position(column, known.to_numpy(dtype=float).T)) is not None:
            own[j] = known.columns[at]
        else:
            # np.log(data.z) is called z too, and new rows' z must not be taken for it.
            data = first.frame.data
            other = name in data and not np.isin(column, data[name].dropna().to_numpy()).all()
            own[j] = f"{block.keyword} {name}" if other or name in first.variables else name
    parts = block.keyword, block.names, observed, None, first.frame, block.coefficients
    return TracedDesign(*parts, first, shared, own)
