"""The model's covariates: raw variables and whole factors where a formula reveals them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.terms import Factor
from ..neighbors.space import find_points
from ..problem import Variable
from .fitted_formula import FittedFormula
from .frame import Frame, design_names, to_variable
from .readers.base import Block

#: A formula term's factors, and the names of its columns in the design.
Term = tuple[list[Factor], list[str]]


def read_variables(model: Any, exog: Array, frame: Frame, sort: bool) -> list[Variable]:
    """With ``sort``, levels that are read from the frame are numbered in sorted order."""
    names = [str(name) for name in design_names(model)]
    columns = [Variable(name, column) for name, column in zip(names, exog.T, strict=True)]
    if frame.spec is None:
        return columns
    design = {variable.name: variable.values for variable in columns}
    # Without the caller's scope, since a saved result must read the same covariates anywhere.
    formula = FittedFormula(frame.spec, frame, names, design, {})
    terms = [(t.factors, [c for c in t.names if c in design]) for t in formula.terms if t.factors]
    found = _main_effects(terms, design, frame)
    rest = [term for term in terms if any(factor not in found for factor in term[0])]
    variables = list(found.values())
    covariates = {variable.name for variable in variables}
    for factors, own in rest:
        further = [
            factor
            for factor in factors
            if factor not in found and not (factor.variables and {*factor.variables} <= covariates)
        ]
        trusted = formula.verified and not formula.fault and frame.state != "moved"
        raw = [_raw_variable(factor, frame, sort) if trusted else None for factor in further]
        if trusted and all(raw):
            variables += [variable for variable in raw if variable]
        else:
            variables += [Variable(name, design[name]) for name in own]
    unique: dict[tuple[str, bool], Variable] = {}
    for variable in variables:
        unique.setdefault((variable.name, variable.factor), variable)
    return list(unique.values())


def _raw_variable(factor: Factor, frame: Frame, sort: bool) -> Variable | None:
    """The one variable that ``factor`` transforms, if there is one."""
    # The parts of debt/price are not covariates, and may well reveal the response.
    if not factor.bare_variable and (
        len(factor.variables) != 1 or factor.variables[0] in frame.responses
    ):
        return None
    name, has_levels = factor.variables[0], bool(factor.bare_variable) and factor.levels is not None
    return to_variable(name, frame.column(name), has_levels, sort)


def position(column: Array, known: Iterable[Array]) -> int | None:
    """Where in ``known`` the same values stand as in ``column``, if anywhere."""
    return next((j for j, values in enumerate(known) if np.array_equal(column, values)), None)


def further_variables(blocks: list[Block], variables: list[Variable]) -> list[Variable]:
    """The columns of a model's further designs that neither ``exog`` nor its ``variables`` hold."""
    found: list[Variable] = []
    for block in blocks[1:]:
        for name, column in zip(block.names, np.asarray(block.given, dtype=float).T, strict=True):
            numbers = [v.values for v in variables + found if not v.factor]
            if np.ptp(column) and position(column, [*blocks[0].given.T, *numbers]) is None:
                taken = any(v.name == str(name) for v in variables)
                found.append(Variable(f"{block.keyword} {name}" if taken else str(name), column))
    return found


def _main_effects(
    terms: list[Term], design: dict[str, Array], frame: Frame
) -> dict[Factor, Variable]:
    """The factors and untransformed numbers that can be read off the design itself."""
    found = {}
    for (factor, *others), own in terms:
        if others:
            continue
        name = factor.bare_variable
        # formulaic leaves booleans numerical.
        if factor.levels is not None or (name and frame.data[name].dtype.kind == "b"):
            block = np.array([design[column] for column in own]).T
            codes = find_points(block, np.zeros(len(block), dtype=np.intp))[0]
            found[factor] = Variable(name or factor.code, codes, factor=True)
        elif name and len(own) == 1:
            found[factor] = Variable(name, design[own[0]])
    return found
