"""A fitted formula as terms and factors, whichever library built it.

A factor is one expression, such as ``np.log(x)`` or ``C(g)``, and a term is a product of factors.
A factor's values are an array (n, c): its numbers, or one column with the position of each row's
level. Missing values are NaN.
"""

from __future__ import annotations

import ast
import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import LRBError, listing, suppressed_warnings, user_frame

#: The functions and constants that a formula may use, by name.
Scope = Mapping[str, Any]


class FormulaError(LRBError):
    """A term of a formula cannot be evaluated."""


@dataclass(frozen=True, eq=False)
class Factor:
    """One expression of a formula, with the function that evaluates it on a data frame."""

    code: str
    #: The columns of the data that the expression uses.
    variables: list[str]
    #: The categories; None for a numerical factor.
    levels: list[Any] | None
    evaluate: Callable[[pd.DataFrame], Any]

    @cached_property
    def bare_variable(self) -> str | None:
        """The variable's name if the factor is just ``x``, ``Q("x")`` or ``C(x, ...)``."""
        if len(self.variables) != 1:
            return None
        name = re.escape(self.variables[0])
        bare = rf"({name}|`{name}`|Q\(['\"]{name}['\"]\))"
        return self.variables[0] if re.fullmatch(rf"{bare}|C\({bare}(,.*)?\)", self.code) else None

    def values(self, table: pd.DataFrame) -> Array:
        """The factor on the rows of ``table``. A level that the fit did not have is NaN."""
        try:
            with suppressed_warnings():
                raw = table[self.bare_variable] if self.bare_variable else self.evaluate(table)
            if self.levels is None:
                values = pd.DataFrame(raw).to_numpy(dtype=float, na_value=np.nan)
            else:
                values = level_positions(pd.Series(raw), self.levels)[:, None]
        except Exception as error:  # A formula runs the user's code, which can raise anything.
            raise FormulaError(f"{self.code}: {getattr(error, 'message', error)}") from error
        if len(values) != len(table):
            raise FormulaError(f"{self.code} gives {len(values)} rows for {len(table)}")
        return values

    def is_numerical(self, table: pd.DataFrame) -> bool:
        """Whether the factor is neither categorical nor boolean, and so can have a derivative."""
        if self.levels is not None:
            return False
        if self.bare_variable:
            return True
        # formulaic gives no levels to a comparison such as I(x > 0).
        with suppressed_warnings():
            return np.asarray(self.evaluate(table)).dtype.kind != "b"


#: A block of a term's columns: a constant, times a product of factors. A categorical factor comes
#: with its contrast matrix, (levels, c), and a numerical one with the slice of its columns to use.
Product = tuple[float, dict[Factor, Any]]


@dataclass(frozen=True)
class Term:
    """A product of factors, which gives one or more columns of the design matrix."""

    factors: list[Factor]
    #: The names of its columns.
    names: list[str]
    #: Called only on demand, since the contrast matrices can be large.
    products: Callable[[], Iterator[Product]]

    def columns(
        self, values: Mapping[Factor, Array], n: int, only: Factor | None = None
    ) -> Iterator[tuple[str, Array]]:
        """Yield each column's name and values, (n,), from the factors' ``values``.

        With ``only``, the columns that do not involve that factor are zero.
        """
        recipes = []
        for scale, codings in self.products():
            if only is not None and only not in codings:
                scale = 0.0
            parts = [_coded(values[f], f.levels, coding) for f, coding in codings.items()]
            # In both libraries the first factor varies fastest.
            recipes += [(scale, choice) for choice in itertools.product(*reversed(parts))]
        if len(recipes) != len(self.names):
            raise FormulaError(f"The columns {listing(self.names)} cannot be built again.")
        for name, (scale, choice) in zip(self.names, recipes, strict=True):
            column = np.full(n, float(scale))
            with np.errstate(invalid="ignore", over="ignore"):
                for numbers, index in choice:
                    column *= numbers[index]
            yield name, column


def _coded(values: Array, levels: list[Any] | None, coding: Any) -> list[tuple[Array, Any]]:
    """A factor's columns, each as ``numbers[index]``, so that no matrix of dummies is formed."""
    if levels is None:
        return [(column, slice(None)) for column in values[:, coding].T]
    positions = np.nan_to_num(values[:, 0], nan=-1).astype(np.intp)
    return [(np.append(contrast, np.nan), positions) for contrast in coding.T]


class Spec(ABC):
    """A formula library's specification of a design matrix."""

    @abstractmethod
    def terms(self, columns: Collection[Hashable], scope: Scope) -> list[Term]:
        """The terms, for data with these ``columns``.

        patsy remembers the functions and constants that a formula uses. formulaic does not, and
        looks them up in ``scope``.
        """

    @abstractmethod
    def _build(self, formula: str, table: pd.DataFrame, scope: Scope) -> Array:
        """The matrix of a new ``formula``, with a row for each row of ``table``."""

    def response(self, code: str, table: pd.DataFrame) -> Array:
        """The left-hand side ``code``, (n, c): its numbers, or a dummy for each class."""
        if code.isidentifier() and code in table and table[code].dtype.kind in "iuf":
            return table[code].to_numpy(float, na_value=np.nan)[:, None]
        try:
            with suppressed_warnings():
                return self._build(f"0 + {code}", table, {"np": np, "pd": pd, **user_scope()})
        except Exception as error:  # A formula runs the user's code, which can raise anything.
            raise FormulaError(f"{code}: {error}") from error


def user_scope() -> Scope:
    """The names that the user's calling code can see."""
    caller = user_frame()
    return {**caller.f_globals, **caller.f_locals}


def columns_used(code: str, columns: Collection[Hashable]) -> list[str]:
    """The names among ``columns`` that a formula's Python expression ``code`` uses."""
    if code in columns:
        return [code]
    return [name for name in names_used(code, functions=False) if name in columns]


def names_used(code: str, functions: bool) -> list[str]:
    """The variables that ``code`` names, and if asked the ``functions`` that it calls."""
    try:
        tree = ast.parse(re.sub("`([^`]*)`", lambda match: f"Q({match[1]!r})", code).strip())
    except SyntaxError:  # formulaic gives a column's name without its backticks.
        return [code]
    called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and (functions or node not in called):
            names.append(node.id)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Q" and node.args:
            names.append(getattr(node.args[0], "value", ""))
    return list(dict.fromkeys(names))


def level_positions(values: pd.Series, levels: list[Any]) -> Array:
    """Each value's position in ``levels``, or NaN."""
    # Through a Series, so that numpy's times and pandas' compare as equal.
    known = {level: j for j, level in enumerate(pd.Series(levels).tolist())}
    codes, distinct = pd.factorize(values)
    # A missing value has the code -1.
    return np.array([*(known.get(value, np.nan) for value in distinct), np.nan])[codes]
