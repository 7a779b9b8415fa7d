"""Evaluate a fitted formula, and its derivatives, on new rows.

A factor such as ``I(year - year.min())`` depends on all the rows, and neither formula library
stores that minimum. So new rows are evaluated together with the fitted rows, and the factor is
refused if that changes its values on the fitted rows.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array, combine_codes
from statsmodels_lrb.exceptions import OptionError, UnavailableError, listing

from .terms import Factor, FormulaError, Scope, Spec, level_positions

_ADVICE = "Put that term in the data as a column, and fit the model again."
#: The finite-difference step, relative to the scale on which the factor may be curved.
_RELATIVE_STEP = 1e-6
#: A second step, this many times as long, checks that the derivative is finite.
_LONG_STEP_RATIO = 100


class FittedFormula:
    """The formula ``spec``, which built the design's columns ``names`` from ``rows`` of ``data``.

    ``fitted`` maps the names to the columns as they were fitted. It is empty if the model's data
    were removed, and ``rows`` is None if the model's rows cannot be found in ``data``. See
    `Spec.terms` for ``scope``.
    """

    def __init__(
        self,
        spec: Spec,
        data: pd.DataFrame,
        rows: Array | None,
        names: list[Any],
        fitted: Mapping[Any, Array],
        scope: Scope,
    ) -> None:
        self.data, self.rows, self.names, self.fitted = data, rows, names, fitted
        #: Each column's position. An ordinal model drops the formula's intercept.
        self.positions = {name: j for j, name in enumerate(names)}
        terms = spec.terms(list(data.columns), scope)
        self.terms = [term for term in terms if any(name in self.positions for name in term.names)]
        self.factors = list(dict.fromkeys(f for term in self.terms for f in term.factors))
        self.variables = list(dict.fromkeys(name for f in self.factors for name in f.variables))
        #: A factor on all the rows of the data, as the fit evaluated it.
        self._on_data = cache(lambda factor: factor.values(data))
        self._uses_other_rows = cache(self._differs_alone)

    @cached_property
    def reproduces_fit(self) -> bool:
        """Whether the data, which the user may have changed, still give the fitted columns."""
        if self.rows is None or not self.fitted:
            return False
        reproduced = set()
        try:
            values = {factor: self._on_data(factor)[self.rows] for factor in self.factors}
            for term in self.terms:
                for name, column in term.columns(values, len(self.rows)):
                    if name in self.fitted and agrees(column, self.fitted[name], 1e-9):
                        reproduced.add(name)
        except FormulaError:
            return False
        return reproduced == set(self.names)

    @cached_property
    def refusal(self) -> str | None:
        """A message that says why the formula cannot be evaluated on new rows; None if it can.

        Each factor must be a function of its variables alone. The test is that permuting the rows
        of the data permutes the factor's values in the same way.
        """
        order = np.random.default_rng(0).permutation(len(self.data))
        for factor in self.factors:
            if factor.bare_variable:
                continue
            try:
                expected = self._on_data(factor)[order]
                shuffled = factor.values(self._inputs(factor).iloc[order].reset_index(drop=True))
            except FormulaError as error:
                return f"The formula cannot be evaluated from the data alone ({error}). {_ADVICE}"
            if not factor.variables:
                return f"The formula's term {factor.code} uses no column of the data. {_ADVICE}"
            if not agrees(shuffled, expected, self._tolerance(factor)):
                return (
                    f"The formula's term {factor.code} depends on the order of the rows, or on an "
                    f"array from outside the data, so it has no value for other rows. {_ADVICE}"
                )
        return None

    def matrix(self, table: pd.DataFrame) -> Array:
        """The design for the rows of ``table``, which holds the `variables`."""
        return self._assemble({f: self.values(f, table) for f in self.factors}, len(table))

    def slopes(self, table: pd.DataFrame, name: str) -> Array:
        """The derivative of `matrix` in the numerical variable ``name``, by the product rule."""
        values = {factor: self.values(factor, table) for factor in self.factors}
        total = np.zeros((len(table), len(self.names)))
        for factor in self.factors:
            if name not in factor.variables or not factor.is_numerical(self.data):
                continue
            if factor.bare_variable:
                slope = np.ones((len(table), 1))
            else:
                function = partial(self._values_at, factor, table[factor.variables], name)
                observed = self.data[name].iloc[self.rows].to_numpy(float)
                slope = derivative(function, table[name].to_numpy(float), observed)
            total += self._assemble({**values, factor: slope}, len(table), only=factor)
        return total

    def values(self, factor: Factor, table: pd.DataFrame) -> Array:
        """The factor's values, (n, c), on the rows of ``table``. Raise if it is undefined there."""
        if self.refusal:
            raise UnavailableError(self.refusal)
        try:
            if factor.bare_variable:
                values = factor.values(table)
            else:
                values = self._evaluate_with_data(factor, table)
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

    def _values_at(self, factor: Factor, table: pd.DataFrame, name: str, x: Array) -> Array:
        return self.values(factor, table.assign(**{name: x}))

    def _assemble(
        self, values: Mapping[Factor, Array], n: int, only: Factor | None = None
    ) -> Array:
        """Build the design matrix, (n, columns), from its factors' ``values``.

        With ``only``, the columns that do not involve that factor are zero.
        """
        if absent := set(self.names).difference(*(term.names for term in self.terms)):
            raise UnavailableError(f"The formula gives no column {listing(absent)}. Fit it again.")
        matrix = np.zeros((n, len(self.names)), order="F")
        for term in self.terms:
            if only is None or only in term.factors:
                for name, column in term.columns(values, n, only):
                    if name in self.positions:
                        matrix[:, self.positions[name]] = column
        return matrix

    def _evaluate_with_data(self, factor: Factor, table: pd.DataFrame) -> Array:
        """Evaluate a factor that may depend on other rows, on the rows of ``table``.

        A row that also occurs in the data takes its value from there. The other rows are appended
        to the data, and evaluated together with them.
        """
        inputs, on_data, n = self._inputs(factor), self._on_data(factor), len(self.data)
        new = table[factor.variables].reset_index(drop=True)
        for name, dtype in inputs.dtypes.items():
            if isinstance(dtype, pd.CategoricalDtype):  # Keep the order of its categories.
                new[name] = as_levels(new[name], list(dtype.categories), "exog").astype(dtype)
        if not self.reproduces_fit and self._uses_other_rows(factor):
            raise UnavailableError(
                f"The formula's term {factor.code} depends on other rows, and the data were sorted "
                "or changed after the fit. Fit the model again."
            )
        combined = pd.concat([inputs, new], ignore_index=True)
        codes = [pd.factorize(combined[name], use_na_sentinel=False)[0] for name in combined]
        # The first occurrence of each distinct row, and each row's index among the distinct ones.
        _, first, inverse = np.unique(
            combine_codes(codes, len(combined)), return_index=True, return_inverse=True
        )
        unseen = first[first >= n]
        values = np.empty((len(combined), on_data.shape[1]))
        values[:n] = on_data
        if len(unseen):
            together = factor.values(combined.iloc[np.r_[:n, unseen]].reset_index(drop=True))
            values[unseen] = together[n:]
            unchanged = agrees(together[:n], on_data, self._tolerance(factor))
            # A threshold such as a median can move within a gap, and change no fitted row. So a
            # factor that uses other rows is also refused if it gives distinct rows one value.
            if not unchanged or (
                self._uses_other_rows(factor)
                and len(np.unique(on_data, axis=0)) < np.sum(first < n)
            ):
                raise UnavailableError(
                    f"The formula's term {factor.code} depends on other rows, so it would mean "
                    "something else for new values. Use center(x) or standardize(x), which "
                    "remember the original data, or put the term in the data as a column."
                )
        return values[first[inverse[n:]]]

    def _differs_alone(self, factor: Factor) -> bool:
        """Whether the factor changes on an extreme row when that row is evaluated alone.

        The rows tried are those with the minimum and maximum of each variable and of the factor. A
        summary such as a mean cannot equal both extremes, so one of the two reveals it.
        """
        inputs, known = self._inputs(factor), self._on_data(factor)
        complete = inputs.dropna()
        if complete.empty:
            return True
        keys = [pd.factorize(complete[name], sort=True)[0] for name in complete]
        keys.append(known[complete.index, 0])
        # The other keys break ties, so that the order of the rows plays no part.
        extremes = {end for key in keys for end in np.lexsort([*keys, key])[[0, -1]]}
        for row in complete.index[list(extremes)]:
            alone = known.copy()
            try:
                alone[row] = factor.values(inputs.iloc[[row]])[0]
            except ValueError:  # A FormulaError, or another number of columns.
                return True
            if not agrees(alone, known, self._tolerance(factor)):
                return True
        return False

    def _inputs(self, factor: Factor) -> pd.DataFrame:
        return self.data[factor.variables].reset_index(drop=True)

    def _tolerance(self, factor: Factor) -> float:
        """The relative tolerance for comparing two evaluations of the factor.

        It is wider for float32 variables, which become float64 when new rows are appended.
        """
        dtypes = [str(self.data[name].dtype).lower() for name in factor.variables]
        return 1e-6 if any(dtype.startswith("float32") for dtype in dtypes) else 1e-13


def agrees(new: Array, old: Array, tolerance: float = 1e-12) -> bool:
    """Whether two arrays are the same, up to rounding on the scale of each column of ``old``."""
    if new.shape != old.shape:
        return False
    if np.array_equal(new, old):
        return True
    size = np.where(np.isfinite(old), np.abs(old), 0).max(axis=0)
    with np.errstate(invalid="ignore"):
        close = np.abs(new - old) <= tolerance * size
    return bool(np.all(close | (new == old) | (np.isnan(new) & np.isnan(old))))


def as_levels(values: pd.Series, levels: list[Hashable], argument: str) -> pd.Series:
    """Replace ``values`` by the model's matching ``levels``, and raise if any has no match.

    ``argument`` names the user's argument in the message.
    """
    if isinstance(levels[0], pd.Timestamp | np.datetime64):
        values = pd.to_datetime(values, errors="coerce").astype(object).fillna(values)
    positions = level_positions(values, levels)
    if (new := np.isnan(positions)).any():
        raise OptionError(
            f"{argument} has the level {listing(map(repr, values[new].unique().tolist()))} of "
            f"{values.name!r}, which the model has not seen. Its levels are {listing(levels)}."
        )
    return pd.Series(levels, name=values.name).take(positions.astype(int)).set_axis(values.index)


def derivative(function: Callable[[Array], Array], x: Array, observed: Array) -> Array:
    """The numerical derivative, (n, c), of ``function`` at ``x``, (n,); NaN where it is infinite.

    Each point gets four adjacent difference quotients. Their median is the central difference where
    the function is smooth or has a kink, and it ignores a jump, which affects only one quotient.
    Steps stay within the range of ``x`` and the ``observed`` values, outside which a spline is
    undefined.
    """
    low, high = min(observed.min(), x.min()), max(observed.max(), x.max())
    scale = np.full(len(x), observed.std())
    if not low < 0 < high:
        # A logarithm or a power is curved on the scale of its argument.
        size = np.where(x == 0, np.abs(observed[observed != 0]).min(), np.abs(x))
        scale = np.clip(size, 1e-5 * scale, scale)

    def quotients(step: Array) -> Array:
        centre = np.clip(x, low + 2 * step, high - 2 * step)
        points = np.clip(centre + np.arange(-2, 3)[:, None] * step, low, high)
        values = np.array([function(at) for at in points])
        return np.diff(values, axis=0) / np.diff(points, axis=0)[..., None]

    with np.errstate(invalid="ignore", divide="ignore"):
        slope = np.median(quotients(_RELATIVE_STEP * scale), axis=0)
        longer = quotients(_LONG_STEP_RATIO * _RELATIVE_STEP * scale)
        # A finite derivative lies within the range of a longer step's quotients. An infinite one,
        # such as that of sqrt(x) at 0, is far outside it.
        slack = 0.1 * np.abs(longer).min(axis=0) + 1e-2 * np.abs(slope).mean(axis=0)
        finite = (slope >= longer.min(axis=0) - slack) & (slope <= longer.max(axis=0) + slack)
    return np.where(finite, slope, np.nan)
