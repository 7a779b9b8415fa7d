"""A fitted formula of patsy's or formulaic's, as factors and the products of them.

A factor is one expression, such as ``np.log(x)`` or ``C(g)``. Its values are an array (n, c): its
numbers, or one column with the position of each row's level. Missing values are NaN.
"""

from __future__ import annotations

import ast
import copy
import itertools
import re
from collections import ChainMap
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..arrays import Array
from ..exceptions import LRBError, listing, silenced, user_frame

_BACKTICKS = re.compile("`([^`]*)`")


class FormulaError(LRBError):
    """A term of a formula cannot be evaluated."""


@dataclass(frozen=True, eq=False)
class Factor:
    code: str
    #: The columns of the data that it uses.
    variables: list[str]
    #: None for a numerical factor.
    levels: list[Any] | None
    evaluate: Callable[[pd.DataFrame], Any]

    @cached_property
    def plain(self) -> str | None:
        """The variable's name if the factor is that variable, quoted or in ``C()`` at most."""
        if len(self.variables) != 1:
            return None
        name = re.escape(self.variables[0])
        bare = rf"({name}|`{name}`|Q\(['\"]{name}['\"]\))"
        return self.variables[0] if re.fullmatch(rf"{bare}|C\({bare}(,.*)?\)", self.code) else None

    def values(self, table: pd.DataFrame) -> Array:
        """The factor on the rows of ``table``. A level that the fit did not have is NaN."""
        try:
            with silenced():
                raw = table[self.plain] if self.plain else self.evaluate(table)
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
        """Whether it can have a slope. formulaic gives a comparison no levels, but it has none."""
        if self.levels is not None or self.plain:
            return self.levels is None
        with silenced():
            return np.asarray(self.evaluate(table)).dtype.kind != "b"


@dataclass(frozen=True)
class Term:
    factors: list[Factor]
    #: The names of its columns.
    names: list[str]
    #: Gives its blocks of columns, each a multiple of a product of factors. A categorical factor
    #: comes with its contrasts, (levels, c), and a numerical one with the slice of it to use.
    products: Callable[[], Iterator[tuple[float, dict[Factor, Any]]]]

    def columns(
        self, values: Mapping[Factor, Array], n: int, only: Factor | None = None
    ) -> Iterator[tuple[str, Array]]:
        """Each named column on ``n`` rows. With ``only``, products that lack that factor are 0."""
        recipes = []
        for scale, codings in self.products():
            scale = scale if only is None or only in codings else 0.0
            parts = [_coded(values[f], f.levels, coding) for f, coding in codings.items()]
            # In both libraries the first factor varies fastest.
            recipes += [(scale, choice) for choice in itertools.product(*reversed(parts))]
        if len(recipes) != len(self.names):
            raise FormulaError(f"The columns {listing(self.names)} cannot be built again.")
        for name, (scale, choice) in zip(self.names, recipes, strict=True):
            column = np.full(n, float(scale))
            with np.errstate(invalid="ignore", over="ignore"):
                for numbers, rows in choice:
                    column *= numbers[rows]
            yield name, column


def _coded(values: Array, levels: list[Any] | None, coding: Any) -> list[tuple[Array, Any]]:
    """A factor's columns, each as numbers and an index into them, to spare a matrix of dummies."""
    if levels is None:
        return [(column, slice(None)) for column in values[:, coding].T]
    positions = np.nan_to_num(values[:, 0], nan=-1).astype(np.intp)
    return [(np.append(contrast, np.nan), positions) for contrast in coding.T]


def formula_spec(model: Any) -> Any:
    """patsy's or formulaic's description of ``exog``; None for a model without a formula."""
    if not hasattr(model, "formula"):
        return None
    return getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)


def read_terms(spec: Any, names: Collection[Any], scope: Mapping[str, Any]) -> list[Term]:
    """The terms of ``spec``, for data with the columns ``names``.

    patsy remembers the functions and constants that a formula uses. formulaic does not, and looks
    them up in ``scope``.
    """
    if isinstance(spec, patsy.DesignInfo):
        return _patsy_terms(spec, names)
    return _formulaic_terms(spec, names, scope)


def _patsy_terms(spec: patsy.DesignInfo, names: Collection[Any]) -> list[Term]:
    def evaluate(info: patsy.FactorInfo, table: pd.DataFrame) -> Any:
        raw = info.factor.eval(info.state, table)
        # C() puts its data in a box, with the contrasts.
        return raw.data if type(raw).__module__ == "patsy.categorical" else raw

    def products(term: patsy.Term) -> Iterator[tuple[float, dict[Factor, Any]]]:
        for subterm in spec.term_codings[term]:
            contrasts = {f: coding.matrix for f, coding in subterm.contrast_matrices.items()}
            yield 1.0, {factors[f]: contrasts.get(f, slice(None)) for f in subterm.factors}

    factors = {}
    for f, info in spec.factor_infos.items():
        levels = None if info.categories is None else list(info.categories)
        factors[f] = Factor(f.name(), mentioned(f.name(), names), levels, partial(evaluate, info))
    return [
        Term([factors[f] for f in term.factors], spec.column_names[at], partial(products, term))
        for term, at in spec.term_slices.items()
    ]


def _formulaic_terms(spec: Any, names: Collection[Any], scope: Mapping[str, Any]) -> list[Term]:
    def products(term: Any) -> Iterator[tuple[float, dict[Factor, Any]]]:
        for scoped in term.scoped_terms:
            codings: dict[Factor, Any] = {}
            for part in scoped.factors:
                factor = factors[part.factor.expr]
                if factor.levels is None:
                    # A basis that spans the intercept loses its first column.
                    basis = spec.encoder_state[factor.code][0].value == "numerical"
                    codings[factor] = slice(int(basis and part.reduced), None)
                else:
                    contrasts = states[factor.code]["contrasts"]
                    codings[factor] = np.asarray(contrasts.get_coding_matrix(part.reduced), float)
            yield scoped.scale, codings

    states = {code: state for code, (_, state) in spec.encoder_state.items()}
    factors: dict[str, Factor] = {}
    terms = []
    for term in spec.structure:
        codes = [f.expr for f in term.term.factors if f.eval_method.value != "literal"]
        for code in codes:
            levels = states.get(code, {}).get("categories")
            evaluate = partial(_formulaic_value, spec, code, scope)
            factors.setdefault(code, Factor(code, mentioned(code, names), levels, evaluate))
        terms.append(Term([factors[c] for c in codes], list(term.columns), partial(products, term)))
    return terms


def _formulaic_value(spec: Any, code: str, scope: Mapping[str, Any], table: pd.DataFrame) -> Any:
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.layered_mapping import LayeredMapping
    from formulaic.utils.stateful_transforms import stateful_eval

    layers = LayeredMapping(LayeredMapping(table, name="data"), TRANSFORMS, scope, {"pd": pd})
    # formulaic writes to the state, which is the user's.
    raw = stateful_eval(code, layers, None, copy.deepcopy(spec.transform_state), spec)
    metadata, raw = getattr(raw, "__formulaic_metadata__", None), getattr(raw, "__wrapped__", raw)
    state = spec.encoder_state.get(code, (None, {}))[1]
    if metadata and metadata.encoder and "categories" not in state:
        # hashed() records no levels, so its own dummies stand for it.
        parts = (p for term in spec.structure for each in term.scoped_terms for p in each.factors)
        reduced = any(part.reduced for part in parts if part.factor.expr == code)
        dummies = metadata.encoder(raw, reduced, [], copy.deepcopy(state), spec)
        return np.asarray(dummies, dtype=float)
    if isinstance(raw, dict):
        return np.column_stack([v for key, v in raw.items() if not str(key).startswith("__")])
    return raw


def response_values(spec: Any, code: str, table: pd.DataFrame) -> Array:
    """A formula's left-hand side, (n, c): its numbers, or a dummy for each class."""
    scope = ChainMap(user_scope(), {"np": np, "pd": pd})
    try:
        with silenced():
            if isinstance(spec, patsy.DesignInfo):
                environment = patsy.EvalEnvironment([scope])
                # Missing values drop rows, which are then known by their positions.
                numbered = table.reset_index(drop=True)
                built = patsy.dmatrix(f"0 + {code}", numbered, environment, return_type="dataframe")
                return built.reindex(numbered.index).to_numpy(dtype=float)
            from formulaic import model_matrix

            built = model_matrix(f"0 + {code}", table, context=scope, na_action="ignore")
            return np.asarray(built, dtype=float)
    except Exception as error:  # A formula runs the user's code, which can raise anything.
        raise FormulaError(f"{code}: {error}") from error


def user_scope() -> dict[str, Any]:
    """The names that the user's calling code can see."""
    caller = user_frame()
    return {**caller.f_globals, **caller.f_locals}


def mentioned(code: str, names: Collection[Any]) -> list[str]:
    """Those of ``names`` that a Python expression from a formula uses."""
    if code in names:
        return [code]
    try:
        tree = ast.parse(_BACKTICKS.sub(lambda m: f"Q({m[1]!r})", code).strip())
    except SyntaxError:
        return []
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    found = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and id(node) not in called:
            found.append(node.id)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Q" and node.args:
            found.append(getattr(node.args[0], "value", ""))
    return [name for name in dict.fromkeys(found) if name in names]


def level_positions(values: pd.Series, levels: list[Any]) -> Array:
    """Each value's position in ``levels``, or NaN."""
    # Through a Series, so that numpy's times and pandas' compare as equal.
    known = {level: j for j, level in enumerate(pd.Series(levels).tolist())}
    codes, distinct = pd.factorize(values)
    return np.array([*(known.get(value, np.nan) for value in distinct), np.nan])[codes]
