"""Read the model's covariates: from a formula, its untransformed variables and whole factors."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array, combine_codes
from statsmodels_lrb.dependence.labels import sorted_codes
from statsmodels_lrb.dependence.sample import Variable
from statsmodels_lrb.resampling.neighbors.space import find_points

from .formulas.fitted import FittedFormula
from .formulas.terms import Factor, Spec
from .readers.base import Block
from .user_data import UserData


def read_variables(blocks: list[Block], frame: UserData, sort: bool) -> list[Variable]:
    """The covariates of all the model's design matrices. See `to_variable` for ``sort``."""
    names = [str(name) for name in blocks[0].names]
    columns = list(zip(names, np.asarray(blocks[0].matrix, dtype=float).T, strict=True))
    if frame.spec is None:
        variables = [Variable(name, column) for name, column in columns]
    else:
        variables = _formula_variables(frame.spec, dict(columns), frame, sort)
    # An inflation or precision design adds its non-constant columns that are not yet listed.
    taken = {variable.name for variable in variables}
    for block in blocks[1:]:
        for label, column in zip(block.names, np.asarray(block.matrix, dtype=float).T, strict=True):
            known = [*blocks[0].matrix.T, *(v.values for v in variables if not v.factor)]
            if np.ptp(column) and find_column(column, known) is None:
                name = f"{block.keyword} {label}" if str(label) in taken else str(label)
                variables.append(Variable(name, column))
    return variables


def _formula_variables(
    spec: Spec, design: dict[str, Array], frame: UserData, sort: bool
) -> list[Variable]:
    """The covariates behind the columns ``design`` that the formula ``spec`` built."""
    # Without the caller's scope, since a saved result must read the same covariates anywhere.
    terms = [
        (term.factors, columns)
        for term in spec.terms(frame.names, {})
        if (columns := [name for name in term.names if name in design])
    ]
    # The main effects of factors and of untransformed numbers are read off the design itself.
    main: dict[Factor, Variable] = {}
    for factors, columns in terms:
        if len(factors) != 1:
            continue
        factor, name = factors[0], factors[0].bare_variable
        # formulaic leaves booleans numerical.
        if factor.levels is not None or (name and frame.data[name].dtype.kind == "b"):
            dummies = np.array([design[column] for column in columns]).T
            codes = _level_codes(dummies)
            main[factor] = Variable(name or factor.code, codes, factor=True)
        elif name and len(columns) == 1:
            main[factor] = Variable(name, design[columns[0]])
    variables = list(main.values())
    other_terms = [(factors, columns) for factors, columns in terms if set(factors) - set(main)]
    trusted = False
    if other_terms:
        formula = FittedFormula(spec, frame.data, frame.rows, list(design), design, {})
        trusted = formula.reproduces_fit and not formula.refusal and frame.state != "moved"

    # Any other term gives its raw variables if the data can be trusted, or else its own columns.
    main_names = {variable.name for variable in variables}
    for factors, columns in other_terms:
        new = [f for f in factors if f not in main and not main_names.issuperset(f.variables)]
        raw = [_raw_variable(factor, frame, sort) for factor in new if trusted]
        if trusted and all(raw):
            variables += filter(None, raw)
        else:
            variables += [Variable(name, design[name]) for name in columns]
    unique: dict[tuple[str, bool], Variable] = {}
    for variable in variables:
        unique.setdefault((variable.name, variable.factor), variable)
    return list(unique.values())


def _level_codes(dummies: Array) -> Array:
    """Each row's level, from a factor's columns, (n, q), in the order that `find_points` gives."""
    if np.all((dummies == 0) | (dummies == 1)) and dummies.sum(axis=1).max() <= 1:
        # Treatment coding needs no sort: the reference is first, and then the last column.
        places = dummies @ np.arange(dummies.shape[1], 0, -1)
        return combine_codes([places.astype(np.intp)], len(dummies))
    return find_points(dummies, np.zeros(len(dummies), dtype=np.intp))[0]


def _raw_variable(factor: Factor, frame: UserData, sort: bool) -> Variable | None:
    """The one variable that ``factor`` transforms, if there is one."""
    if name := factor.bare_variable:
        return to_variable(name, frame.column(name), factor.levels is not None, sort)
    # The parts of debt/price are not covariates, and may well reveal the response.
    if len(factor.variables) != 1 or factor.variables[0] in frame.responses:
        return None
    return to_variable(factor.variables[0], frame.column(factor.variables[0]), False, sort)


def to_variable(
    name: Hashable, values: pd.Series, factor: bool, sort: bool = True
) -> Variable | None:
    """Convert a column to a `Variable`; None if any value is missing or infinite.

    Numbers and times stay numerical unless ``factor`` is True. Levels are coded in sorted order if
    ``sort`` is True, and otherwise in order of first appearance.
    """
    if values.isna().any():
        return None
    values = values.infer_objects()
    if not factor and values.dtype.kind in "mM":
        values = (values - values.min()) / pd.Timedelta(1, "s")
    if not factor and pd.api.types.is_numeric_dtype(values) and values.dtype.kind != "b":
        numbers = values.to_numpy(dtype=float, copy=True)
        return Variable(str(name), numbers) if np.isfinite(numbers).all() else None
    codes = sorted_codes(values) if sort else pd.factorize(values)[0]
    return Variable(str(name), codes.astype(np.intp), factor=True)


def find_column(column: Array, known: Iterable[Array]) -> int | None:
    """The position of the first of ``known`` that equals ``column``, if any does."""
    return next((j for j, values in enumerate(known) if np.array_equal(column, values)), None)


def is_function_of(column: Array, variable: Array) -> bool:
    """Whether ``column`` is a function of ``variable``, and not merely for lack of ties.

    Any column is trivially a function of a variable without ties. So if there are few ties, the
    column must also have few turning points when sorted by the variable. In an independent
    sequence, two points in three are turning points.
    """
    distinct, first, codes = np.unique(variable, return_index=True, return_inverse=True)
    if not np.array_equal(column[first][codes], column):
        return False
    signs = np.sign(np.diff(column[first]))
    turns = int(np.count_nonzero(np.diff(signs[signs != 0])))
    return 2 * len(distinct) <= len(column) or 4 * turns < len(np.unique(column))
