"""The model's design matrices, built again for other rows."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod.families.links import Log

from ..arrays import Array
from ..exceptions import OptionError, UnavailableError, listing
from ..families.base import Family
from ..formulas.slopes import derivative
from ..formulas.terms import Factor, user_scope
from ..plugin.columns import check_order
from ..plugin.fitted_formula import FittedFormula, as_levels
from ..plugin.frame import Frame
from ..plugin.models import reader_of


@dataclass(frozen=True, eq=False)
class Design:
    """One design matrix of a model: from a formula if it has a ``spec``, else as it was given."""

    #: The argument of statsmodels' ``predict`` that takes its new rows.
    keyword: str
    names: list[Any]
    #: The model's own rows; None once the data were removed.
    observed: Array | None
    spec: Any
    frame: Frame
    #: The linear predictors that it gives, each with the positions of its coefficients.
    coefficients: dict[int, slice]

    @cached_property
    def formula(self) -> FittedFormula:
        fitted = self.frame.design
        if self.keyword != "exog":
            fitted = dict(zip(self.names, np.asarray(self.observed).T, strict=True))
        formula = FittedFormula(self.spec, self.frame, self.names, fitted, user_scope())
        if formula.verified:
            return formula
        # Nothing shows that the caller's names still mean what they did in the fit.
        return FittedFormula(self.spec, self.frame, self.names, fitted, {})

    @property
    def factors(self) -> list[Factor]:
        return [] if self.spec is None else self.formula.factors

    @property
    def variables(self) -> list[Any]:
        """What the design is made from: the formula's variables, or else its own columns."""
        return self.names if self.spec is None else self.formula.variables

    def own_columns(self, name: Any) -> list[int]:
        """The columns of the formula's main effects that depend on ``name`` alone."""
        return [
            self.formula.positions[column]
            for term in ([] if self.spec is None else self.formula.terms)
            if [factor.variables for factor in term.factors] == [[name]]
            for column in term.names
            if column in self.formula.positions
        ]

    def table(self) -> pd.DataFrame:
        """The `variables` on the model's own rows."""
        if self.spec is None:
            return pd.DataFrame(self.observed, columns=pd.Index(self.names, dtype=object))
        if self.formula.fault and self.frame.state == "intact":
            raise UnavailableError(self.formula.fault)
        if not self.formula.verified or self.frame.state == "moved":
            raise UnavailableError(
                "The data frame no longer gives the model's design: it was sorted or changed "
                "after the fit. Fit the model again."
            )
        return self.frame.table(self.variables)

    def build(self, table: pd.DataFrame) -> Array:
        """The matrix for the rows of ``table``, which holds the `variables`."""
        if self.spec is None:
            return table[self.names].to_numpy(dtype=float)
        values = {factor: self.formula.values(factor, table) for factor in self.factors}
        return self.formula.matrix(values, len(table))

    def slopes(self, table: pd.DataFrame, name: Any) -> Array:
        """The derivative of `build` in the number ``name``, by the product rule."""
        n = len(table)
        if self.spec is None:
            return np.tile([float(column == name) for column in self.names], (n, 1))
        values = {factor: self.formula.values(factor, table) for factor in self.factors}
        total = np.zeros((n, len(self.names)))
        for factor in self.factors:
            if name in factor.variables and factor.is_numerical(self.frame.data):
                slope = self._factor_slope(factor, table, name)
                total += self.formula.matrix({**values, factor: slope}, n, only=factor)
        return total

    def _factor_slope(self, factor: Factor, table: pd.DataFrame, name: str) -> Array:
        if factor.bare_variable:
            return np.ones((len(table), 1))
        inputs = table[factor.variables]
        return derivative(
            lambda x: self.formula.values(factor, inputs.assign(**{name: x})),
            table[name].to_numpy(float),
            self.frame.column(name).to_numpy(float),
        )

    def new_rows(self, given: Any) -> Array:
        """The matrix for a user's rows. Any fault in them is an error that names it."""
        matrix = self._from_array(given) if self.spec is None else self._from_formula(given)
        if not len(matrix):
            raise OptionError(f"{self.keyword} has no rows.")
        if (bad := ~np.isfinite(matrix)).any():
            raise OptionError(
                f"{self.keyword} gives missing or infinite values of "
                f"{listing(np.array(self.names)[bad.any(axis=0)])}, first in row "
                f"{bad.any(axis=1).argmax()}. Mend or drop the rows concerned."
            )
        return matrix

    def further_rows(self, given: Any, exog: Any, n: int) -> Array:
        """The ``n`` rows of a design other than the first, whose own rows are ``exog``."""
        if given is None and exog is None:
            return np.asarray(self.observed)
        matrix = self.new_rows(exog if given is None else given)
        if len(matrix) != n:
            raise OptionError(f"{self.keyword} has {len(matrix)} rows, and exog has {n}.")
        own = self.frame.model.data.row_labels if exog is None else None
        check_order(self.keyword, given, exog.index if isinstance(exog, pd.DataFrame) else own)
        return matrix

    def _require(self, table: pd.DataFrame, names: list[Any]) -> None:
        if absent := [name for name in names if name not in table]:
            raise OptionError(
                f"{self.keyword} has no column {listing(map(repr, absent))}. The model needs "
                f"{listing(names, 40)}."
            )

    def _from_array(self, given: Any) -> Array:
        if (table := as_table(given, self.names)) is not None:
            if self._by_name(list(table.columns)):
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

    def _by_name(self, labels: list[Any]) -> bool:
        """Whether new columns with these ``labels`` must be matched by name, and not by position.

        Names such as x1 and x2 may be statsmodels' own, which the user's columns need not have.
        """
        pattern = r"const|[xz]\d+|inflate_.+|precision(-\d+)?"
        if not all(re.fullmatch(pattern, str(name)) for name in self.names):
            return True
        if self.keyword == "exog" and isinstance(self.frame.model.data.orig_exog, pd.DataFrame):
            return any(label in self.names for label in labels)
        return any(
            label in self.names and self.names.index(label) != j for j, label in enumerate(labels)
        )

    def _from_formula(self, given: Any) -> Array:
        table = as_table(given, self.variables)
        if table is None:
            raise OptionError(
                f"The model has a formula, so {self.keyword} must be a data frame or a dict of "
                f"its variables, not {type(given).__name__}."
            )
        if self.formula.fault:
            raise UnavailableError(self.formula.fault)
        self._require(table, self.variables)
        table = table.reset_index(drop=True).infer_objects()
        if not len(table):
            raise OptionError(f"{self.keyword} has no rows.")
        for name in self.variables:
            if (missing := table[name].isna()).any():
                raise OptionError(
                    f"{self.keyword} has a missing value of {name!r}, first in row "
                    f"{missing.argmax()}. Mend or drop the rows concerned."
                )
        for factor in self.factors:
            if factor.bare_variable and factor.levels is not None:
                table[factor.bare_variable] = as_levels(
                    table[factor.bare_variable], factor.levels, self.keyword
                )
            elif factor.bare_variable and table[factor.bare_variable].dtype.kind not in "iufb":
                raise OptionError(
                    f"{self.keyword}'s column {factor.bare_variable!r} must hold numbers."
                )
        return self.build(table)


def as_table(given: Any, names: list[Any]) -> pd.DataFrame | None:
    """A frame of the user's rows if they have column labels. A Series may be a row or a column."""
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


def read_family_alone(model: Any) -> Family:
    """The model's family, which predictions need even when the data have been removed."""
    return reader_of(model).family(np.zeros(1) if model.endog is None else model.endog)


def row_offsets(model: Any, n: int, own: bool, offset: Any = None, exposure: Any = None) -> Array:
    """The offset plus the log of the exposure, (n,).

    One that is not given is the model's if the rows are its ``own``. Otherwise, as in statsmodels,
    the offset is 0 and the exposure is 1.
    """
    total, reader = np.zeros(n), reader_of(model)
    for name, given in (("offset", offset), ("exposure", exposure)):
        if given is None:
            # statsmodels keeps the exposure as its logarithm.
            kept = reader.row_input(name) if own else None
            total += 0 if kept is None else np.ravel(kept)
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
