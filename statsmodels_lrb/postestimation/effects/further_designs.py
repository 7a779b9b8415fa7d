"""Read all of a model's designs: ``exog``, and any inflation or precision design.

statsmodels takes ``exog_infl`` and ``exog_precision`` as plain matrices. A marginal effect must
change them together with ``exog`` wherever they share a covariate, so their columns are matched to
the columns and variables of ``exog``.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import OptionError, UnavailableError, listing
from statsmodels_lrb.models.formulas import read_spec
from statsmodels_lrb.models.formulas.fitted import agrees
from statsmodels_lrb.models.readers.base import Block
from statsmodels_lrb.models.supported import reader_of
from statsmodels_lrb.models.user_data import UserData
from statsmodels_lrb.models.variables import find_column, is_function_of

from .design import Design, FormulaDesign, as_table
from .smooth_design import SmoothDesign


def read_designs(model: Model) -> list[Design]:
    """The model's designs, ``exog`` first."""
    block, *further = reader_of(model).blocks()
    frame = UserData(model)
    observed = None if model.endog is None else np.asarray(block.matrix, dtype=float)
    if hasattr(model, "smoother"):
        linear = [] if model.linear_model is None else read_designs(model.linear_model)
        return [*linear, SmoothDesign(model, frame)]
    if frame.spec is None:
        first = Design(block, observed, frame)
    else:
        first = FormulaDesign(block, observed, frame, frame.spec, frame.design)
    return [first, *(_further_design(block, first) for block in further)]


def _further_design(block: Block, first: Design) -> Design:
    """A `FormulaDesign` if the block's formula reproduces its matrix, or else a `TracedDesign`."""
    observed, spec = np.asarray(block.matrix, dtype=float), read_spec(block.original)
    if spec is not None and first.frame.spec is not None and first.observed is not None:
        fitted = dict(zip(block.names, observed.T, strict=True))
        design = FormulaDesign(block, observed, first.frame, spec, fitted)
        if design.formula.reproduces_fit and not design.formula.refusal:
            return design
    return TracedDesign(block, observed, first)


class TracedDesign(Design):
    """An inflation or precision design without a formula, matched to the ``first`` design."""

    observed: Array

    def __init__(self, block: Block, observed: Array, first: Design) -> None:
        if not block.in_mean:
            # A precision does not affect the mean, so treat all its columns as constant.
            observed = np.broadcast_to(observed[:1], observed.shape)
        super().__init__(block, observed, first.frame)
        self.first = first
        #: For each column that ``first`` has too, its position there.
        self.shared: dict[int, int] = {}
        #: For each other column that is not constant, the name of its variable.
        self.own: dict[int, Any] = {}

        first_columns = [] if first.observed is None else list(first.observed.T)
        first_variables = pd.DataFrame()
        if first_columns:
            with suppress(UnavailableError):  # Predictions may do without the data.
                first_variables = first.table().select_dtypes(["number", "bool"])
        for j in np.flatnonzero(np.ptp(observed, axis=0)).tolist():
            column, name = observed[:, j], self.names[j]
            if (k := find_column(column, first_columns)) is not None:
                self.shared[j] = k
            elif (k := find_column(column, first_variables.to_numpy(dtype=float).T)) is not None:
                self.own[j] = first_variables.columns[k]
            else:
                # The Series np.log(data.z) is also named z, but is not the z of new rows.
                data = self.frame.data
                clash = name in data and not np.isin(column, data[name].dropna().to_numpy()).all()
                self.own[j] = f"{self.keyword} {name}" if clash or name in first.variables else name
        self.variables = list(self.own.values())

    def table(self) -> pd.DataFrame:
        labels = pd.Index(self.variables, dtype=object)
        return pd.DataFrame(self.observed[:, list(self.own)], columns=labels)

    def build(self, table: pd.DataFrame) -> Array:
        return self._assemble(table, self.first.build(table) if self.shared else None)

    def slopes(self, table: pd.DataFrame, name: Any) -> Array:
        slopes = np.zeros((len(table), len(self.names)))
        slopes[:, [j for j, variable in self.own.items() if variable == name]] = 1
        if self.shared:
            first = self.first.slopes(table, name)
            slopes[:, list(self.shared)] = first[:, list(self.shared.values())]
        return slopes

    def unlinked_columns(self) -> list[Any]:
        """The columns that are not the model's variables, but seem to be computed from them.

        Such a column is a function of one variable, or a linear combination of ``first``'s columns,
        or is missing from a formula's data.
        """
        own = [j for j, name in self.own.items() if name not in self.first.variables]
        if not own:
            return []
        table = self.first.table()
        variables = [pd.factorize(values, sort=True)[0] for _, values in table.items()]
        in_data = self.frame.numbers()[self.frame.rows].T
        basis = np.column_stack([np.ones(len(table)), np.asarray(self.first.observed)])
        held = []
        for j in own:
            column = self.observed[:, j]
            if (
                (self.frame.spec is not None and find_column(column, in_data) is None)
                or any(is_function_of(column, variable) for variable in variables)
                or agrees(basis @ np.linalg.lstsq(basis, column, rcond=None)[0], column, 1e-8)
            ):
                held.append(self.names[j])
        return held

    def _assemble(self, table: pd.DataFrame, first: Array | None) -> Array:
        """The matrix from its own variables in ``table`` and the rows of the ``first`` design."""
        matrix = np.repeat(self.observed[:1], len(table), axis=0)
        matrix[:, list(self.own)] = table[self.variables].to_numpy(dtype=float)
        if first is not None:
            matrix[:, list(self.shared)] = first[:, list(self.shared.values())]
        return matrix

    def auxiliary_rows(self, given: Any, exog: Any, n: int) -> Array:
        if given is not None or exog is None:
            return super().auxiliary_rows(given, exog, n)
        table = as_table(exog, self.first.variables)
        if table is None:
            table = pd.DataFrame(index=range(n))
        if any(name not in table for name in self.variables):
            raise OptionError(f"New rows need {self.keyword} too, with {listing(self.names)}.")
        return self.new_rows(self._assemble(table, self.first.new_rows(exog)))
