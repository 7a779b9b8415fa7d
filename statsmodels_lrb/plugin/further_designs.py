"""All of a model's designs: ``exog``, and those of an inflation or a precision.

statsmodels takes the further ones as plain matrices. An effect must still move them with ``exog``
wherever the two share a covariate, so their columns are traced back to it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..exceptions import OptionError, listing
from .design import Design, as_table
from .models import reader_of
from .readers.base import Block
from .variables import formula_spec, position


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
    spec = formula_spec(model) if hasattr(model, "formula") else None
    observed = None if model.endog is None else np.asarray(block.given, dtype=float)
    first = Design(block.keyword, block.names, observed, spec, model, block.coefficients)
    return [first, *(_with_formula(one, first) or _traced(one, first) for one in further)]


def _with_formula(block: Block, first: Design) -> Design | None:
    """The design under the formula that made it, if the model's own data give it again."""
    spec = getattr(block.original, "design_info", getattr(block.original, "model_spec", None))
    if spec is None or first.spec is None or first.observed is None:
        return None
    observed = np.asarray(block.given, dtype=float)
    design = Design(block.keyword, block.names, observed, spec, first.model, block.coefficients)
    try:
        return design if np.allclose(design.build(design.table()), observed) else None
    except Exception:  # A formula runs the user's code, which can raise anything.
        return None


def _traced(block: Block, first: Design) -> TracedDesign:
    observed = np.asarray(block.given, dtype=float)
    if not block.in_mean:
        # Any one row serves for all, and new rows need none of its columns.
        observed = np.broadcast_to(observed[:1], observed.shape)
    columns = [] if first.observed is None else list(first.observed.T)
    usable = first.frame is not None and set(first.variables) <= set(first.frame.names)
    known = first.table().select_dtypes(["number", "bool"]) if usable else pd.DataFrame()
    shared, own = {}, {}
    for j in np.flatnonzero(np.ptp(observed, axis=0)).tolist():
        column, name = observed[:, j], block.names[j]
        if (at := position(column, columns)) is not None:
            shared[j] = at
        elif (at := position(column, known.to_numpy(dtype=float).T)) is not None:
            own[j] = known.columns[at]
        else:
            own[j] = f"{block.keyword} {name}" if name in first.variables else name
    parts = block.keyword, block.names, observed, None, first.model, block.coefficients
    return TracedDesign(*parts, first, shared, own)
