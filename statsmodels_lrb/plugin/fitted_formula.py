"""A formula on other rows, with the meaning that it had in the fit.

A factor such as ``I(year - year.min())`` reads all the rows, and neither formula library remembers
what it read. So other rows are evaluated together with the fitted ones, which must come back
unchanged.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array, combine_codes
from ..exceptions import OptionError, UnavailableError, listing
from ..formulas.terms import Factor, FormulaError, level_positions
from .frame import Frame, agrees

_MEND = "Put that term in the data as a column, and fit the model again."


class FittedFormula:
    """The formula ``spec``, which gave the design's columns ``names`` from the data in ``frame``.

    ``fitted`` holds those columns, if they are known. See `read_terms` for ``scope``.
    """

    def __init__(
        self,
        spec: Any,
        frame: Frame,
        names: list[Any],
        fitted: Mapping[Any, Array],
        scope: Mapping[str, Any],
    ) -> None:
        self.frame, self.names, self.fitted = frame, names, fitted
        #: Each column's position. An ordinal model drops the formula's intercept.
        self.positions = {name: j for j, name in enumerate(names)}
        terms = spec.terms(frame.names, scope)
        self.terms = [term for term in terms if any(name in self.positions for name in term.names)]
        self.factors = list(dict.fromkeys(f for term in self.terms for f in term.factors))
        self.variables = list(dict.fromkeys(name for f in self.factors for name in f.variables))
        self.on_data = cache(self._on_data)
        self._reads_others = cache(self._differs_alone)

    def _on_data(self, factor: Factor) -> Array:
        """The factor on all the rows of the data, as the fit evaluated it."""
        return factor.values(self.frame.data)

    @cached_property
    def verified(self) -> bool:
        """Whether the data, which are the user's to change, still give the fitted columns."""
        rows = self.frame.rows
        if rows is None or not self.fitted:
            return False
        try:
            values = {factor: self.on_data(factor)[rows] for factor in self.factors}
            columns = (pair for term in self.terms for pair in term.columns(values, len(rows)))
            right = {
                name
                for name, column in columns
                if name in self.fitted and agrees(column, self.fitted[name], 1e-9)
            }
        except FormulaError:
            return False
        return right == set(self.names)

    @cached_property
    def fault(self) -> str | None:
        """Why some factor is no function of its variables, if one is not."""
        order = np.random.default_rng(0).permutation(len(self.frame.data))
        for factor in self.factors:
            if factor.bare_variable:
                continue
            try:
                expected = self.on_data(factor)[order]
                shuffled = factor.values(self._inputs(factor).iloc[order].reset_index(drop=True))
            except FormulaError as error:
                return f"The formula cannot be evaluated from the data alone ({error}). {_MEND}"
            if not factor.variables:
                return f"The formula's term {factor.code} uses no column of the data. {_MEND}"
            if not agrees(shuffled, expected, self._rounding(factor)):
                return (
                    f"The formula's term {factor.code} depends on the order of the rows, or on an "
                    f"array from outside the data, so it has no value for other rows. {_MEND}"
                )
        return None

    def matrix(self, values: Mapping[Factor, Array], n: int, only: Factor | None = None) -> Array:
        """The design from its factors' ``values``; with ``only``, its products with that one."""
        if absent := set(self.names).difference(*(term.names for term in self.terms)):
            raise UnavailableError(f"The formula gives no column {listing(absent)}. Fit it again.")
        matrix = np.zeros((n, len(self.names)), order="F")
        for term in self.terms:
            if only is None or only in term.factors:
                for name, column in term.columns(values, n, only):
                    if name in self.positions:
                        matrix[:, self.positions[name]] = column
        return matrix

    def values(self, factor: Factor, table: pd.DataFrame) -> Array:
        """The factor on the rows of ``table``, or an error that says why it has no value there."""
        if self.fault:
            raise UnavailableError(self.fault)
        try:
            values = (
                factor.values(table) if factor.bare_variable else self._beside_data(factor, table)
            )
        except FormulaError as error:
            raise OptionError(
                f"The formula cannot be evaluated at these values: {error}"
            ) from error
        if factor.levels is not None and (unknown := np.isnan(values[:, 0])).any():
            row = table[factor.variables].iloc[unknown.argmax()]
            raise OptionError(
                f"At {listing(f'{name} = {value}' for name, value in row.items())}, {factor.code} "
                f"has a level that the model has not seen. Its levels are {listing(factor.levels)}."
            )
        return values

    def _beside_data(self, factor: Factor, table: pd.DataFrame) -> Array:
        """Rows that the data have take their values from there, and the rest are evaluated."""
        inputs, known, n = self._inputs(factor), self.on_data(factor), len(self.frame.data)
        new = table[factor.variables].reset_index(drop=True)
        for name, dtype in inputs.dtypes.items():
            if isinstance(dtype, pd.CategoricalDtype):  # It may have an order.
                new[name] = as_levels(new[name], list(dtype.categories), "exog").astype(dtype)
        both = pd.concat([inputs, new], ignore_index=True)
        codes = [pd.factorize(both[name], use_na_sentinel=False)[0] for name in both]
        _, first, cells = np.unique(
            combine_codes(codes, len(both)), return_index=True, return_inverse=True
        )
        source = first[cells[n:]]
        unseen = first[first >= n]
        if not self.verified and self._reads_others(factor):
            raise UnavailableError(
                f"The formula's term {factor.code} depends on other rows, and the data were sorted "
                "or changed after the fit. Fit the model again."
            )
        values = np.empty((len(both), known.shape[1]))
        values[:n] = known
        if len(unseen):
            together = factor.values(both.iloc[np.r_[:n, unseen]].reset_index(drop=True))
            values[unseen] = together[n:]
            unchanged = agrees(together[:n], known, self._rounding(factor))
            # A threshold such as a median can move within a gap, and change no fitted row.
            if not unchanged or (
                self._reads_others(factor) and len(np.unique(known, axis=0)) < np.sum(first < n)
            ):
                raise UnavailableError(
                    f"The formula's term {factor.code} depends on other rows, so it would mean "
                    "something else for new values. Use center(x) or standardize(x), which "
                    "remember the original data, or put the term in the data as a column."
                )
        return values[source]

    def _differs_alone(self, factor: Factor) -> bool:
        """Whether a row at either end of a variable, or of the factor, has another value alone.

        No summary of a variable is equal to both its ends, so one of the two shows it.
        """
        inputs, known = self._inputs(factor), self.on_data(factor)
        complete = inputs.dropna()
        if complete.empty:
            return True
        keys = [pd.factorize(complete[name], sort=True)[0] for name in complete]
        keys.append(known[complete.index, 0])
        # The other keys break ties, so that the order of the rows plays no part.
        ends = {end for key in keys for end in np.lexsort([*keys, key])[[0, -1]]}
        for row in complete.index[list(ends)]:
            alone = known.copy()
            try:
                alone[row] = factor.values(inputs.iloc[[row]])[0]
            except (FormulaError, ValueError):
                return True
            if not agrees(alone, known, self._rounding(factor)):
                return True
        return False

    def _inputs(self, factor: Factor) -> pd.DataFrame:
        return self.frame.data[factor.variables].reset_index(drop=True)

    def _rounding(self, factor: Factor) -> float:
        """Columns in single precision become double when new rows join them."""
        kinds = [str(self.frame.data[name].dtype).lower() for name in factor.variables]
        return 1e-6 if any(kind.startswith("float32") for kind in kinds) else 1e-13


def as_levels(values: pd.Series, levels: list[Any], where: str) -> pd.Series:
    """``values`` as the model's own ``levels`` of a variable. Any other value is an error."""
    if isinstance(levels[0], pd.Timestamp | np.datetime64):
        values = pd.to_datetime(values, errors="coerce").astype(object).fillna(values)
    positions = level_positions(values, levels)
    if (new := np.isnan(positions)).any():
        raise OptionError(
            f"{where} has the level {listing(map(repr, values[new].unique().tolist()))} of "
            f"{values.name!r}, which the model has not seen. Its levels are {listing(levels)}."
        )
    return pd.Series(levels, name=values.name).take(positions.astype(int)).set_axis(values.index)
