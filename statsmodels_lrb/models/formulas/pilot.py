"""Build the design of a ``pilot`` formula, in patsy's syntax with ``^`` read as a power."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd
import patsy
from patsy.infix_parser import ParseNode
from patsy.parse_formula import parse_formula

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import OptionError, listing

from .terms import columns_used, user_scope

#: Some entries of ``pilot_terms`` are descriptions and not formulas. If a user pastes one into
#: ``pilot``, these patterns recognise it, and the message says what to write instead.
_ADVICE_BY_PATTERN = {
    r"variance by [^+]*[^+ ]": "Leave '{0}' out: the variance is searched under a formula too.",
    r"linear predictor": "Only pilot='auto' can bend the linear predictor.",
    r"\bs\((?!linear predictor)([^()]*)\)": "For the smooth function {0} write bs({1}, df=5).",
    r"\(([^():]*):([^():]*)\)\^(\d)": "For {0} write I(({1} * {2})**{3}).",
    r"(?<![\w.])\(([^():]*\+[^():]*)\)\s*\^\s*(\d)": "For interactions write ({1})**{2}.",
    r"\b(offset|weights)\b": "For '{0}' name the variable that it was computed from.",
}


def pilot_design(
    formula: str, columns: list[Hashable], read: Callable[[list[str]], pd.DataFrame]
) -> tuple[Array, list[str], list[str]]:
    """The formula's design matrix, the names of its terms, and the variables that it uses.

    ``columns`` are the names in the data, and ``read(names)`` returns those on the model's rows.
    """
    left, _, right = formula.rpartition("~")
    if left.strip():
        raise OptionError(f"pilot takes only a right-hand side: write pilot={right.strip()!r}.")
    # Like any formula, it may call the user's functions. patsy finds them by counting frames,
    # and the count differs between our entry points.
    scope = patsy.EvalEnvironment([user_scope(), {"np": np}])
    try:
        _refuse_bare_powers(parse_formula(right))
        terms, used = [], []
        for term in patsy.ModelDesc.from_formula(right).rhs_termlist:
            choices = [_expand_power(factor.code) for factor in term.factors]
            for codes in itertools.product(*choices):
                terms.append(patsy.Term([patsy.EvalFactor(code) for code in codes]))
                used += [name for code in codes for name in columns_used(code, columns)]
        terms, used = list(dict.fromkeys(terms)), list(dict.fromkeys(used))
        table = read(used)
        for name, values in table.items():
            if not isinstance(values.dtype, np.dtype):  # patsy cannot read pandas' own dtypes.
                table[name] = values.astype(float if values.dtype.kind in "iuf" else object)
        design = patsy.dmatrix(patsy.ModelDesc([], terms), table, scope, NA_action="raise")
    except (patsy.PatsyError, SyntaxError) as error:
        reason = error.message if isinstance(error, patsy.PatsyError) else error.msg
        raise OptionError(
            f"pilot={formula!r} cannot be evaluated: {reason}. {_advice(right, columns)}"
        ) from error
    if len(design) != len(table) or not np.isfinite(design).all():
        raise OptionError(f"pilot={formula!r} must give finite values for each row of the model.")
    names = [name for name in design.design_info.term_names if name != "Intercept"]
    return np.array(design), names, used


def _refuse_bare_powers(node: ParseNode) -> None:
    """Refuse ``x**2``, which patsy reads as the interaction of x with itself, and so as x."""
    if node.type == "**" and node.args[0].type == "PYTHON_EXPR":
        base, power = (argument.origin.relevant_code() for argument in node.args)
        raise OptionError(
            f"In a formula {base}**{power} is only {base}. For the power write "
            f"I({base}**{power}) in pilot."
        )
    for argument in node.args:
        _refuse_bare_powers(argument)


def _expand_power(code: str) -> list[str]:
    """The factors that ``code`` stands for. Python would read ``x^2`` as an exclusive or.

    As in ``pilot_terms``, a bare ``x^3`` is a polynomial up to that power: the square and the cube.
    """
    # The pattern's first alternative skips quoted names.
    code = re.sub(r"""('[^']*'|"[^"]*")|\^(?=[\s(-]*\.?\d)""", lambda m: m[1] or "**", code)
    # patsy has already taken any ** outside brackets for its own operator.
    if not (bare := re.fullmatch(r"(.+?)\s*\*\*\s*([\d.]+)", code)):
        return [code]
    base, power = bare.groups()
    powers = range(2, int(power) + 1) if power.isdigit() and int(power) > 2 else [power]
    return [f"I({base} ** {each})" for each in powers]


def _advice(formula: str, columns: list[Hashable]) -> str:
    """Advice on how to correct a formula that could not be evaluated."""
    advice = []
    for pattern, template in _ADVICE_BY_PATTERN.items():
        match = re.search(pattern, formula)
        if match and match[0] not in columns:
            advice.append(template.format(match[0], *match.groups()))
    if advice:
        return " ".join(advice)
    return (
        "Use 'auto', None, or a formula in variables without missing values "
        f"({listing(columns)}), with Q('...') around a name that is not one word."
    )
