"""Build the model's design matrices for new or modified rows."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model
from statsmodels.genmod.families.links import Log

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import OptionError, UnavailableError, listing
from statsmodels_lrb.models.columns import check_order
from statsmodels_lrb.models.formulas.fitted import FittedFormula, as_levels
from statsmodels_lrb.models.formulas.terms import Spec, user_scope
from statsmodels_lrb.models.readers.base import Block
from statsmodels_lrb.models.supported import reader_of
from statsmodels_lrb.models.user_data import UserData


class Design:
    """A design matrix without a formula, whose variables are therefore its own columns.

    ``observed`` holds the model's own rows, and is None once the data were removed.
    """

    def __init__(self, block: Block, observed: Array | None, frame: UserData) -> None:
        self.keyword, self.names, self.coefficients = block.keyword, block.names, block.coefficients
        self.observed, self.frame = observed, frame
        #: The names of the variables that the design is built from.
        self.variables = block.names

    def table(self) -> pd.DataFrame:
        """The `variables` on the model's own rows."""
        return pd.DataFrame(self.observed, columns=pd.Index(self.names, dtype=object))

    def build(self, table: pd.DataFrame) -> Array:
        """The matrix for the rows of ``table``, which holds the `variables`."""
        return table[self.names].to_numpy(dtype=float)

    def slopes(self, table: pd.DataFrame, name: Any) -> Array:
        """The derivative of `build` in the numerical variable ``name``."""
        return np.tile([float(column == name) for column in self.names], (len(table), 1))

    def main_effect(self, name: Any) -> list[int]:
        """The columns of a formula's main effects that depend on ``name`` alone."""
        return []

    def unlinked_columns(self) -> list[Any]:
        """The columns that seem to be derived from the model's variables, but are held fixed."""
        return []

    def new_rows(self, given: Any) -> Array:
        """Validate the user's new rows ``given``, and return their design matrix."""
        matrix = self._read(given)
        if not len(matrix):
            raise OptionError(f"{self.keyword} has no rows.")
        if (bad := ~np.isfinite(matrix)).any():
            raise OptionError(
                f"{self.keyword} gives missing or infinite values of "
                f"{listing(np.array(self.names)[bad.any(axis=0)])}, first in row "
                f"{bad.any(axis=1).argmax()}. Correct or drop those rows."
            )
        return matrix

    def auxiliary_rows(self, given: Any, exog: Any, n: int) -> Array:
        """`new_rows` of an inflation or precision design, to go with the ``n`` rows of ``exog``."""
        if given is None and exog is None:
            return np.asarray(self.observed)
        matrix = self.new_rows(exog if given is None else given)
        if len(matrix) != n:
            raise OptionError(f"{self.keyword} has {len(matrix)} rows, and exog has {n}.")
        if exog is None:
            check_order(self.keyword, given, self.frame.model.data.row_labels)
        elif isinstance(exog, pd.DataFrame):
            check_order(self.keyword, given, exog.index)
        return matrix

    def _require(self, table: pd.DataFrame, names: list[Any]) -> None:
        if absent := [name for name in names if name not in table]:
            raise OptionError(
                f"{self.keyword} has no column {listing(map(repr, absent))}. The model needs "
                f"{listing(names, 40)}."
            )

    def _read(self, given: Any) -> Array:
        if (table := as_table(given, self.names)) is not None:
            if self._match_by_name(list(table.columns)):
                self._require(table, self.names)
                table = table[self.names]
            given = table
        try:
            matrix = np.array(given, dtype=float, ndmin=1)
        except (TypeError, ValueError) as error:
            raise OptionError(f"{self.keyword} must hold numbers: {error}.") from error
        if matrix.ndim == 1:
            matrix = matrix[:, None] if len(self.names) == 1 else matrix[None]
        if matrix.shape[1:] != (len(self.names),):
            raise OptionError(
                f"{self.keyword} must have the model's {len(self.names)} columns "
                f"({listing(self.names)}), but has the shape {matrix.shape}."
            )
        return matrix

    def _match_by_name(self, labels: list[Any]) -> bool:
        """Whether new columns with these ``labels`` must be matched by name, and not by position.

        Names such as x1 and x2 may be statsmodels' own, which the user's columns need not have.
        """
        automatic = r"const|[xz]\d+|inflate_.+|precision(-\d+)?"
        if not all(re.fullmatch(automatic, str(name)) for name in self.names):
            return True
        shared = [(j, label) for j, label in enumerate(labels) if label in self.names]
        if self.keyword == "exog" and isinstance(self.frame.model.data.orig_exog, pd.DataFrame):
            return bool(shared)
        # Match by position, unless one of the model's names appears at another position.
        return any(self.names.index(label) != j for j, label in shared)


class FormulaDesign(Design):
    """A design matrix built by the formula ``spec``. ``fitted`` holds its columns, by name."""

    def __init__(
        self,
        block: Block,
        observed: Array | None,
        frame: UserData,
        spec: Spec,
        fitted: dict[Any, Array],
    ) -> None:
        super().__init__(block, observed, frame)
        arguments = spec, frame.data, frame.rows, self.names, fitted
        self.formula = FittedFormula(*arguments, user_scope())
        if not self.formula.reproduces_fit:
            # The caller's variables may have changed since the fit, so do without them.
            self.formula = FittedFormula(*arguments, {})
        self.variables = self.formula.variables

    def table(self) -> pd.DataFrame:
        if self.formula.refusal and self.frame.state == "intact":
            raise UnavailableError(self.formula.refusal)
        if not self.formula.reproduces_fit or self.frame.state == "moved":
            raise UnavailableError(
                "The data frame no longer gives the model's design: it was sorted or changed "
                "after the fit. Fit the model again."
            )
        return self.frame.table(self.variables)

    def build(self, table: pd.DataFrame) -> Array:
        return self.formula.matrix(table)

    def slopes(self, table: pd.DataFrame, name: Any) -> Array:
        return self.formula.slopes(table, name)

    def main_effect(self, name: Any) -> list[int]:
        return [
            self.formula.positions[column]
            for term in self.formula.terms
            if len(term.factors) == 1 and term.factors[0].variables == [name]
            for column in term.names
            if column in self.formula.positions
        ]

    def _read(self, given: Any) -> Array:
        table = as_table(given, self.variables)
        if table is None:
            raise OptionError(
                f"The model has a formula, so {self.keyword} must be a data frame or a dict of "
                f"its variables, not {type(given).__name__}."
            )
        if self.formula.refusal:
            raise UnavailableError(self.formula.refusal)
        self._require(table, self.variables)
        table = table.reset_index(drop=True).infer_objects()
        if not len(table):
            raise OptionError(f"{self.keyword} has no rows.")
        for name in self.variables:
            if (missing := table[name].isna()).any():
                raise OptionError(
                    f"{self.keyword} has a missing value of {name!r}, first in row "
                    f"{missing.argmax()}. Correct or drop those rows."
                )
        for factor in self.formula.factors:
            name = factor.bare_variable
            if name and factor.levels is not None:
                table[name] = as_levels(table[name], factor.levels, self.keyword)
            elif name and table[name].dtype.kind not in "iufb":
                raise OptionError(f"{self.keyword}'s column {name!r} must hold numbers.")
        return self.build(table)


def as_table(given: Any, names: list[Any]) -> pd.DataFrame | None:
    """The user's rows as a data frame; None if they have no column labels.

    A Series is read as one column or as one row, by where it has one of the model's ``names``.
    """
    if isinstance(given, pd.Series):
        if given.name in names and given.name not in given.index:
            return given.to_frame()
        return given.to_frame().T.infer_objects() if given.index.isin(names).any() else None
    if isinstance(given, Mapping):
        scalars = all(np.ndim(values) == 0 for values in given.values())
        try:
            return pd.DataFrame(dict(given), index=[0] if scalars else None)
        except ValueError as error:
            raise OptionError(f"The new rows are not a table: {error}.") from error
    if hasattr(given, "to_pandas"):
        return given.to_pandas()
    return given if isinstance(given, pd.DataFrame) else None


def row_offsets(model: Model, n: int, own: bool, offset: Any = None, exposure: Any = None) -> Array:
    """The offset plus the log of the exposure, (n,).

    If either is not given and the rows are the model's ``own``, the model's values are used. For
    new rows the offset defaults to 0 and the exposure to 1, as in statsmodels.
    """
    total, reader = np.zeros(n), reader_of(model)
    for name, given in (("offset", offset), ("exposure", exposure)):
        if given is None:
            # statsmodels keeps the exposure as its logarithm.
            if own and (stored := reader.row_input(name)) is not None:
                total += np.ravel(stored)
            continue
        link = getattr(getattr(model, "family", None), "link", Log())
        if name not in reader.row_inputs or (name == "exposure" and not isinstance(link, Log)):
            raise OptionError(f"This {type(model).__name__} model takes no {name}.")
        values = np.asarray(given)
        valid = values.dtype.kind in "iuf" and values.shape in ((), (1,), (n,))
        if not (valid and np.isfinite(values).all() and (name == "offset" or np.all(values > 0))):
            kind = "finite" if name == "offset" else "positive"
            raise OptionError(f"{name} must be one {kind} number, or one for each of the {n} rows.")
        total += values if name == "offset" else np.log(values)
    return total
