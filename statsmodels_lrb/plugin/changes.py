"""How the designs change when one variable does: all that a marginal effect needs of a formula."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..exceptions import OptionError, UnavailableError, listing
from .design import Design, as_levels

#: A derivative's step, as a share of the variable's spread or of its value, whichever is less.
_STEP = 1e-5
#: A column that moves by this share of its range within one step has jumped, and has no slope.
_JUMP = 0.1
_CHANGED = (
    "The data frame no longer gives the model's design: it was sorted or changed after the fit. "
    "Fit the model again."
)


@dataclass(frozen=True)
class Change:
    """For each design, the columns that change and by how much, (n, c)."""

    columns: list[Array]
    values: list[Array]

    @classmethod
    def of(cls, differences: list[Array]) -> Change:
        columns = [np.flatnonzero(difference.any(axis=0)) for difference in differences]
        return cls(columns, [d[:, at] for d, at in zip(differences, columns, strict=True)])

    def __bool__(self) -> bool:
        return any(len(at) for at in self.columns)


@dataclass(frozen=True)
class Variation:
    """One variable's effects, each a named `Change`.

    A slope's change is the designs' derivative, and there is no ``reference``. Otherwise that
    takes the rows to the reference level, and each effect's change takes them on from there.
    """

    reference: Change | None
    effects: dict[str, Change]


class Covariates:
    """The variables of some ``designs`` on the model's rows, with those in ``fixed`` set."""

    def __init__(self, designs: list[Design], fixed: Mapping[Any, Any]) -> None:
        if not isinstance(fixed, Mapping):
            raise OptionError(f"at must be a dict such as {{'age': 40}}, not {fixed!r}.")
        for design in designs:
            design.check_formula()
        self.designs = designs
        try:
            table = pd.concat([design.table() for design in designs], axis=1)
        except KeyError as error:
            raise UnavailableError(_CHANGED) from error
        self.observed = table.loc[:, ~table.columns.duplicated()]
        self.names = [name for name in self.observed if self.observed[name].nunique() > 1]
        self.table, self.matrices = self.observed.copy(), self._as_fitted()
        if fixed:
            self._fix(fixed)

    def _fix(self, fixed: Mapping[Any, Any]) -> None:
        for name, value in fixed.items():
            self.table[name] = self._filled(self.known(name, "at"), self._checked(name, value))
        try:
            self.matrices = self._built(self.table)
        except Exception as error:  # A formula runs the user's code, which can raise anything.
            raise OptionError(f"The formula cannot be evaluated at {fixed!r}: {error}") from error
        if not all(np.isfinite(matrix).all() for matrix in self.matrices):
            raise OptionError(f"The formula gives missing or infinite values at {fixed!r}.")

    def _as_fitted(self) -> list[Array]:
        """The designs, once it is seen that the data, which are the user's, still give them."""
        try:
            built = self._built(self.observed)
            pairs = zip(built, self.designs, strict=True)
            if all(np.allclose(new, np.asarray(d.observed), 1e-6, 1e-10) for new, d in pairs):
                return built
            cause = None
        except Exception as error:  # A formula runs the user's code, which can raise anything.
            cause = error
        raise UnavailableError(_CHANGED) from cause

    def known(self, name: Any, argument: str) -> Any:
        if name not in self.names:
            raise OptionError(
                f"{argument} names {name!r}, which is not a variable of the model. Choose from "
                f"{listing(self.names, 40)}."
            )
        return name

    def is_factor(self, name: Any) -> bool:
        named = any(name in design.categorical for design in self.designs)
        return named or self.observed[name].dtype.kind not in "iuf"

    def levels(self, name: Any) -> list[Any]:
        return self.observed[name].drop_duplicates().sort_values().tolist()

    def grid(self, name: Any, count: int) -> list[Any]:
        """A factor's levels, or ``count`` even steps across the range of a number."""
        levels = self.levels(name)
        if self.is_factor(name) or len(levels) == 2:
            return levels
        return list(np.linspace(levels[0], levels[-1], count))

    def typical(self, name: Any, rows: Array) -> Any:
        """The value that a variable is fixed at, or else its median or its most common level."""
        values = self.table[name].iloc[rows]
        if self.is_factor(name) or values.nunique() <= 2:
            return values.mode().tolist()[0]
        return float(values.median())

    def _checked(self, name: Any, value: Any) -> Any:
        if np.ndim(value):
            raise OptionError(f"at takes one value for {name!r}, not {value!r}.")
        if self.is_factor(name):
            return as_levels(pd.Series([value], name=name), self.levels(name), "at")[0]
        if np.asarray(value).dtype.kind not in "iufb" or not np.isfinite(value):
            raise OptionError(f"at must give {name!r} a number, not {value!r}.")
        return value

    def _filled(self, name: Any, value: Any) -> pd.Series:
        dtype = self.observed[name].dtype if self.is_factor(name) else float
        return pd.Series(value, self.observed.index, dtype)

    def _built(self, table: pd.DataFrame) -> list[Array]:
        return [design.build(table) for design in self.designs]

    def at(self, name: Any, values: pd.Series | Array, rows: Any = slice(None)) -> list[Array]:
        """The designs' ``rows``, with the variable ``name`` set to ``values``."""
        table = self.table.iloc[rows].copy(deep=False)
        table[name] = values
        return self._built(table)

    def variations(self, names: list[Any], dummy: bool) -> Iterator[Variation]:
        for name in names:
            values = self.observed[name]
            if values.dtype.kind in "mM":
                raise OptionError(
                    f"{name!r} is a time, which has no unit. Put it in the data as a number, or "
                    "leave it out with variables=."
                )
            if self.is_factor(name):
                yield self._contrasts(name, self.levels(name))
            elif dummy and values.isin([0, 1]).all():
                variation = self._contrasts(name, [0, 1])
                [change] = variation.effects.values()
                yield Variation(variation.reference, {str(name): change})
            elif slope := self._slope(name):
                yield Variation(None, {str(name): slope})
            else:
                yield self._contrasts(name, self._steps(name))

    def _slope(self, name: Any) -> Change:
        """Central differences that stay within the data, outside which a spline has no value."""
        x, seen = self.table[name].to_numpy(float), self.observed[name].to_numpy(float)
        spread, low, high = seen.std(), min(seen.min(), x.min()), max(seen.max(), x.max())
        step = _STEP * np.where(x == 0, spread, np.clip(np.abs(x), _STEP * spread, spread))

        def differences(rows: Array | slice, times: float) -> list[Array]:
            up = np.minimum(x[rows] + times * step[rows], high)
            down = np.maximum(x[rows] - times * step[rows], low)
            pairs = zip(self.at(name, up, rows), self.at(name, down, rows), strict=True)
            slopes = []
            for design, (above, below) in zip(self.designs, pairs, strict=True):
                moved = above - below
                moved[np.abs(moved) > _JUMP * np.ptp(np.asarray(design.observed), axis=0)] = 0
                slopes.append(moved / (up - down)[:, None])
            return slopes

        slopes = differences(slice(None), 1)
        smooth = all(np.isfinite(slope).all() for slope in slopes)
        if smooth and low == 0 and len(zeros := np.flatnonzero(x == 0)):
            # A root has an infinite slope at zero, which shows as one that shrinks with the step.
            pairs = zip(slopes, differences(zeros, 10), strict=True)
            smooth = all(np.all(np.abs(s[zeros]) <= 1.2 * np.abs(far)) for s, far in pairs)
        if not smooth:
            raise OptionError(
                f"The formula has no finite slope in {name!r} at some rows. Fix it at a value with "
                "at=, or leave it out with variables=."
            )
        return Change.of(slopes)

    def _own_columns(self, name: Any) -> list[list[int]]:
        """For each design, the columns that depend on ``name`` alone."""
        return [
            [j for _, _, used, own in design.factors if used == [name] for j in own]
            for design in self.designs
        ]

    def _steps(self, name: Any) -> list[Any]:
        """A value from each step of a number that the formula only cuts, as I(x > 3) does."""
        pairs = zip(self.designs, self._own_columns(name), strict=True)
        patterns = np.hstack([np.asarray(design.observed)[:, at] for design, at in pairs])
        if not patterns.size:
            raise OptionError(
                f"{name!r} has no slope here, and no steps of its own. Put its term in the data "
                "as a column, or leave it out with variables=."
            )
        first = np.unique(patterns, axis=0, return_index=True)[1]
        return sorted(self.observed[name].iloc[first].tolist())

    def _contrasts(self, name: Any, levels: list[Any]) -> Variation:
        """Each level against the reference, under its coefficient's name if it has one."""
        own = self._own_columns(name)
        rows = [int((self.observed[name] == level).argmax()) for level in levels]
        pairs = list(zip(self.designs, own, strict=True))
        patterns = np.hstack([np.asarray(d.observed)[np.ix_(rows, at)] for d, at in pairs])
        columns = [d.names[j] for d, at in pairs for j in at]
        blank = np.flatnonzero(~patterns.any(axis=1))
        first = int(blank[0]) if len(blank) and self.is_factor(name) else 0
        base = self.at(name, self._filled(name, levels[first]))
        effects = {}
        for j, level in enumerate(levels):
            if j == first:
                continue
            moved = patterns[j] - patterns[first]
            named = {columns[c] for c in np.flatnonzero(moved)}
            dummy = (
                len(named) == 1 and moved.max() == 1 and np.sum(patterns[:, moved != 0].any(1)) == 1
            )
            label = named.pop() if dummy else f"{name}[T.{level}]"
            there = self.at(name, self._filled(name, level))
            effects[label] = Change.of([new - old for new, old in zip(there, base, strict=True)])
        differences = [new - old for new, old in zip(base, self.matrices, strict=True)]
        return Variation(Change.of(differences), effects)
