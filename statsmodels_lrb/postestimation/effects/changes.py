"""The derivatives and contrasts of the design matrices in each variable, for marginal effects."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import LRBWarning, OptionError, listing, warn
from statsmodels_lrb.models.formulas.fitted import as_levels
from statsmodels_lrb.models.formulas.terms import Factor

from .design import Design, FormulaDesign


@dataclass(frozen=True)
class Change:
    """A change to each design matrix: the columns that change, and their differences, (n, c)."""

    columns: list[Array]
    values: list[Array]

    @classmethod
    def of(cls, differences: list[Array]) -> Change:
        columns = [np.flatnonzero(difference.any(axis=0)) for difference in differences]
        return cls(columns, [d[:, at] for d, at in zip(differences, columns, strict=True)])

    @classmethod
    def between(cls, before: list[Array], after: list[Array]) -> Change:
        return cls.of([new - old for new, old in zip(after, before, strict=True)])

    @property
    def is_zero(self) -> bool:
        return not any(len(at) for at in self.columns)


@dataclass(frozen=True)
class Variation:
    """One variable's effects, each a named `Change`.

    For a slope, the change is the designs' derivative and ``reference`` is None. For contrasts,
    ``reference`` moves the rows to the reference level, and each effect from there to its level.
    """

    reference: Change | None
    effects: dict[str, Change]


class Covariates:
    """The variables of some ``designs`` on the model's rows, with those in ``fixed`` set."""

    def __init__(
        self, designs: list[Design], fixed: Mapping[Any, Any], argument: str = "at"
    ) -> None:
        """``argument`` names, for messages, the user's argument that supplied ``fixed``."""
        if not isinstance(fixed, Mapping):
            raise OptionError(f"at must be a dict such as {{'age': 40}}, not {fixed!r}.")
        self.designs = designs
        self._formulas = [d.formula for d in designs if isinstance(d, FormulaDesign)]
        table = pd.concat([design.table() for design in designs], axis=1)
        self.observed = table.loc[:, ~table.columns.duplicated()]
        #: The variables that are not constant.
        self.names = [name for name in self.observed if self.observed[name].nunique() > 1]
        self.table = self.observed.copy()
        for name, value in fixed.items():
            self.known(name, argument)
            self.table[name] = self._constant(name, self._fixed_value(name, value, argument))
        self.matrices = [design.build(self.table) for design in designs]
        if not all(np.isfinite(matrix).all() for matrix in self.matrices):
            raise OptionError(f"The formula gives missing or infinite values at {fixed!r}.")
        for design in designs:
            if held := design.unlinked_columns():
                warn(
                    f"{design.keyword}'s column {listing(map(repr, held))} is held fixed while the "
                    "model's variables change. If it was made from one of them, only part of that "
                    "variable's effect is counted. Fit the model from a formula, with "
                    f"{design.keyword}=patsy.dmatrix(terms, data).",
                    LRBWarning,
                )

    def known(self, name: Any, argument: str) -> Any:
        """Return ``name``, from the user's ``argument``, or raise if it is not one of `names`."""
        if name not in self.names:
            raise OptionError(
                f"{argument} names {name!r}, which is not a variable of the model. Choose from "
                f"{listing(self.names, 40)}."
            )
        return name

    def _factors(self, name: Any) -> list[Factor]:
        return [f for formula in self._formulas for f in formula.factors if name in f.variables]

    def is_factor(self, name: Any) -> bool:
        has_levels = any(f.bare_variable and f.levels is not None for f in self._factors(name))
        return has_levels or self.observed[name].dtype.kind not in "iuf"

    def _is_binned(self, name: Any) -> bool:
        """Whether the formula only makes categories of ``name``, as C(k % 2) does."""
        factors, data = self._factors(name), self.designs[0].frame.data
        return bool(factors) and not any(factor.is_numerical(data) for factor in factors)

    def levels(self, name: Any) -> list[Any]:
        return self.observed[name].drop_duplicates().sort_values().tolist()

    def grid(self, name: Any, count: int) -> list[Any]:
        """A discrete variable's levels, or ``count`` equally spaced values across its range."""
        levels = self.levels(name)
        few_bins = self._is_binned(name) and len(levels) < count
        if self.is_factor(name) or len(levels) == 2 or few_bins:
            return levels
        return list(np.linspace(levels[0], levels[-1], count))

    def typical(self, name: Any, rows: Array) -> Any:
        """The value that a variable is fixed at, or else its median or its most common level."""
        values = self.table[name].iloc[rows]
        if self.is_factor(name) or values.nunique() <= 2:
            return values.mode().tolist()[0]
        if any(factor.levels is not None for factor in self._factors(name)):
            # A median between two observed values may fall in no category.
            return float(values.quantile(0.5, interpolation="lower"))
        return float(values.median())

    def _fixed_value(self, name: Any, value: Any, argument: str) -> Any:
        if np.ndim(value):
            raise OptionError(f"{argument} takes one value for {name!r}, not {value!r}.")
        if self.is_factor(name):
            return as_levels(pd.Series([value], name=name), self.levels(name), argument)[0]
        if np.asarray(value).dtype.kind not in "iufb" or not np.isfinite(value):
            raise OptionError(f"{argument} must give {name!r} a number, not {value!r}.")
        return value

    def _constant(self, name: Any, value: Any) -> pd.Series:
        dtype = self.observed[name].dtype if self.is_factor(name) else float
        return pd.Series(value, self.observed.index, dtype)

    def _designs_at(self, name: Any, value: Any) -> list[Array]:
        table = self.table.copy(deep=False)
        table[name] = self._constant(name, value)
        return [design.build(table) for design in self.designs]

    def variation(self, name: Any, dummy: bool, unit_step: bool) -> Variation:
        """One variable's effects. With ``dummy``, a 0/1 variable gets a contrast and no slope.

        With ``unit_step``, a numerical variable gets the contrast across one unit in place of its
        slope.
        """
        values = self.observed[name]
        if values.dtype.kind in "mM":
            if not self._is_binned(name):
                raise OptionError(
                    f"{name!r} is a time, which has no unit. Put it in the data as a number, "
                    "or leave it out with variables=."
                )
            return self._contrasts(name, self._bin_minimums(name))
        if self.is_factor(name):
            return self._contrasts(name, self.levels(name))
        if dummy and values.isin([0, 1]).all():
            contrast = self._contrasts(name, [0, 1])
            [change] = contrast.effects.values()
            return Variation(contrast.reference, {str(name): change})
        slope = self._slope(name, self.table)
        # The formula is a step function of the variable only if the slope is also zero at the
        # observed values, and not just at the fixed ones.
        if slope.is_zero and self._slope(name, self.observed).is_zero:
            return self._contrasts(name, self._bin_minimums(name))
        return self._unit_step(name) if unit_step else Variation(None, {str(name): slope})

    def _unit_step(self, name: Any) -> Variation:
        """The contrast from half a unit below each row's value to half a unit above it."""
        ends = []
        for shift in (-0.5, 0.5):
            table = self.table.copy(deep=False)
            table[name] = self.table[name] + shift
            ends.append([design.build(table) for design in self.designs])
        if not all(np.isfinite(matrix).all() for end in ends for matrix in end):
            raise OptionError(
                f"A ratio for {name!r} is taken across one unit, and the formula has no value half "
                "a unit from some rows. Rescale it, or leave it out with variables=."
            )
        return Variation(Change.between(self.matrices, ends[0]), {str(name): Change.between(*ends)})

    def _slope(self, name: Any, table: pd.DataFrame) -> Change:
        slopes = [design.slopes(table, name) for design in self.designs]
        if not all(np.isfinite(slope).all() for slope in slopes):
            raise OptionError(
                f"The formula has no finite slope in {name!r} at some rows. Fix it at a value with "
                "at=, or leave it out with variables=."
            )
        return Change.of(slopes)

    def _bin_minimums(self, name: Any) -> list[Any]:
        """The smallest value in each bin of a variable that the formula bins, as I(x > 3) does."""
        if any(factor.variables != [name] for factor in self._factors(name)):
            raise OptionError(
                f"{name!r} has no slope here, and no steps of its own. Put its term in the data "
                "as a column, or leave it out with variables=."
            )
        table = self.observed[[name]].drop_duplicates().sort_values(name)
        patterns = [
            formula.values(factor, table)
            for formula in self._formulas
            for factor in formula.factors
            if name in factor.variables
        ]
        first = np.unique(np.hstack(patterns), axis=0, return_index=True)[1]
        return table[name].iloc[np.sort(first)].tolist()

    def _contrasts(self, name: Any, levels: list[Any]) -> Variation:
        """Contrast each level with the reference level.

        A level with its own dummy takes that coefficient's name. Any other is named as
        ``name[T.level]``.
        """
        # The variable's main effect at each level, (levels, columns).
        rows = [int((self.observed[name] == level).argmax()) for level in levels]
        blocks, columns = [], []
        for design in self.designs:
            main = design.main_effect(name)
            blocks.append(np.asarray(design.observed)[np.ix_(rows, main)])
            columns += [design.names[j] for j in main]
        coding = np.hstack(blocks)
        # Under treatment coding the reference level is the row of zeros.
        zeros = np.flatnonzero(~coding.any(axis=1))
        reference = int(zeros[0]) if len(zeros) and self.is_factor(name) else 0
        base = self._designs_at(name, levels[reference])
        effects = {}
        for j, level in enumerate(levels):
            if j == reference:
                continue
            step = coding[j] - coding[reference]
            changed = {columns[c] for c in np.flatnonzero(step)}
            n_levels = np.count_nonzero(coding[:, step != 0].any(axis=1))
            has_own_dummy = len(changed) == 1 and step.max() == 1 and n_levels == 1
            label = changed.pop() if has_own_dummy else f"{name}[T.{level}]"
            effects[label] = Change.between(base, self._designs_at(name, level))
        return Variation(Change.between(self.matrices, base), effects)
