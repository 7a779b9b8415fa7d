"""The model's covariates: raw variables and whole factors where a formula reveals them."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..arrays import Array
from ..exceptions import silenced
from ..neighbors.space import find_points
from ..problem import Variable
from .frame import Frame, design_names, to_variable
from .readers.base import Block

#: A formula term: its factors' code and whether each is categorical, and its columns' names.
Term = tuple[list[tuple[str, bool]], list[str]]


def formula_spec(model: Any) -> Any:
    return getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)


def formula_terms(spec: Any) -> Iterator[Term]:
    if isinstance(spec, patsy.DesignInfo):
        for term, columns in spec.term_slices.items():
            kinds = [(f.name(), spec.factor_infos[f].type == "categorical") for f in term.factors]
            yield kinds, spec.column_names[columns]
        return
    for term, columns in spec.term_indices.items():
        state = spec.encoder_state
        factors = [f.expr for f in term.factors if f.eval_method.value != "literal"]
        # formulaic calls pandas' string types numerical, though it gives them categories.
        kinds = [(f, f in state and "categories" in state[f][1]) for f in factors]
        yield kinds, [spec.column_names[j] for j in columns]


def _reproduces(spec: Any, frame: Frame, names: list[str], design: dict[str, Array]) -> bool:
    """Whether some rows of the frame, on their own, give the same rows of the design.

    They do not if the formula uses variables from the calling scope, or the frame has changed.
    """
    rows = np.unique(np.linspace(0, len(frame.kept) - 1, 64).astype(int))
    table = frame.table(names).iloc[rows]
    try:
        with silenced():
            if isinstance(spec, patsy.DesignInfo):
                built = np.asarray(patsy.build_design_matrices([spec], table)[0])
            else:
                texts = [name for name in table if isinstance(table[name].dtype, pd.StringDtype)]
                table = table.astype(dict.fromkeys(texts, object))
                # formulaic writes to the specification, which is the user's.
                own = spec.update(
                    encoder_state=copy.deepcopy(spec.encoder_state),
                    transform_state=copy.deepcopy(spec.transform_state),
                )
                built = np.asarray(own.get_model_matrix(table), dtype=float)
    except Exception:  # A formula runs the user's code, which can raise anything.
        return False
    pairs = [
        (c, design[n][rows])
        for n, c in zip(spec.column_names, built.T, strict=False)
        if n in design
    ]
    return len(built) == len(rows) and all(np.allclose(new, old) for new, old in pairs)


def plain_name(code: str, mentioned: list[str]) -> str | None:
    """The variable's name if ``code`` is that variable, quoted or in ``C()`` at most."""
    if len(mentioned) != 1:
        return None
    name = re.escape(mentioned[0])
    bare = rf"({name}|`{name}`|Q\(['\"]{name}['\"]\))"
    return mentioned[0] if re.fullmatch(rf"{bare}|C\({bare}(,.*)?\)", code) else None


def read_variables(model: Any, exog: Array, frame: Frame) -> list[Variable]:
    names = [str(name) for name in design_names(model)]
    columns = [Variable(name, column) for name, column in zip(names, exog.T, strict=True)]
    spec = formula_spec(model)
    if spec is None or not hasattr(model, "formula"):
        return columns
    design = {variable.name: variable.values for variable in columns}
    terms = [(kinds, [c for c in own if c in design]) for kinds, own in formula_terms(spec)]
    terms = [term for term in terms if all(term)]
    mentioned = {code: frame.mentioned(code) for kinds, _ in terms for code, _ in kinds}
    found = _main_effects(terms, design, frame, mentioned)
    rest = [term for term in terms if any(code not in found for code, _ in term[0])]
    used = list(dict.fromkeys(name for names in mentioned.values() for name in names))
    trusted = bool(rest) and _reproduces(spec, frame, used, design)
    variables = list(found.values())
    covariates = {variable.name for variable in variables}
    for kinds, own in rest:
        raw: list[Variable | None] = []
        for code, categorical in kinds:
            own_names = mentioned[code]
            if code in found or (own_names and set(own_names) <= covariates):
                continue
            plain = plain_name(code, own_names) is not None
            # The parts of debt/price are not covariates, and may well reveal the response.
            if plain or (len(own_names) == 1 and own_names[0] not in frame.responses):
                raw.append(
                    to_variable(own_names[0], frame.column(own_names[0]), categorical and plain)
                )
            else:
                raw.append(None)
        if trusted and all(raw):
            variables += [variable for variable in raw if variable]
        else:
            variables += [Variable(name, design[name]) for name in own]
    unique: dict[tuple[str, bool], Variable] = {}
    for variable in variables:
        unique.setdefault((variable.name, variable.factor), variable)
    return list(unique.values())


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
    terms: list[Term], design: dict[str, Array], frame: Frame, mentioned: dict[str, list[str]]
) -> dict[str, Variable]:
    """The factors and untransformed numbers that can be read off the design itself."""
    found = {}
    for kinds, own in terms:
        if len(kinds) > 1:
            continue
        code, categorical = kinds[0]
        name = plain_name(code, mentioned[code])
        # formulaic leaves booleans numerical.
        binary = name is not None and np.abs(design[own[0]]).max() <= 1
        if categorical or (binary and frame.column(name).dtype.kind == "b"):
            block = np.array([design[column] for column in own]).T
            codes = find_points(block, np.zeros(len(block), dtype=np.intp))[0]
            found[code] = Variable(name or code, codes, factor=True)
        elif name is not None and len(own) == 1:
            found[code] = Variable(name, design[own[0]])
    return found
