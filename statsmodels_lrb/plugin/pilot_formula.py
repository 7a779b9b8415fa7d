"""A ``pilot`` formula as columns. It is patsy's language, with ``^`` read as a power."""

from __future__ import annotations

import itertools
import re
from typing import Any

import numpy as np
import patsy
from patsy.parse_formula import parse_formula

from ..arrays import Array
from ..exceptions import OptionError, listing, user_frame
from ..formulas.terms import columns_used
from .frame import Frame

#: Entries of ``pilot_terms`` that are descriptions and not formulas, and what to write for each.
_SPELLINGS = {
    r"variance by [^+]*[^+ ]": "Leave '{0}' out: the variance is searched under a formula too.",
    r"linear predictor": "Only pilot='auto' can bend the linear predictor.",
    r"faint curves": "For '{0}' write, for example, bs(x, df=5) + bs(z, df=5).",
    r"all second-order terms": "For '{0}' write, for example, (x + z)**2 + x^2 + z^2.",
    r"\bs\((?!linear predictor)([^()]*)\)": "For the smooth function {0} write cr({1}, df=5).",
    r"\(([^():]*):([^():]*)\)\^(\d)": "For {0} write I(({1} * {2})**{3}).",
    r"(?<![\w.])\(([^():]*\+[^():]*)\)\s*\^\s*(\d)": "For interactions write ({1})**{2}.",
    r"\b(offset|weights)\b": "For '{0}' name the variable that it was computed from.",
}


def read_pilot(formula: str, frame: Frame) -> tuple[Array, list[str], list[str]]:
    """The formula's design (rows of the model, columns), its terms, and the variables it uses."""
    left, _, right = formula.rpartition("~")
    if left.strip():
        raise OptionError(f"pilot takes only a right-hand side: write pilot={right.strip()!r}.")
    # Like any formula, it may call the user's functions. patsy finds them by counting frames,
    # and the count differs between our entry points.
    caller = user_frame()
    scope = patsy.EvalEnvironment([caller.f_locals, caller.f_globals, {"np": np}])
    try:
        _refuse_idle_powers(parse_formula(right))
        written = patsy.ModelDesc.from_formula(right).rhs_termlist
        terms = list(dict.fromkeys(term for old in written for term in _with_powers(old)))
        used = [
            name
            for term in terms
            for f in term.factors
            for name in columns_used(f.name(), frame.names)
        ]
        table = frame.checked_table("pilot", list(dict.fromkeys(used)))
        for name, values in table.items():
            if not isinstance(values.dtype, np.dtype):
                table[name] = values.astype(float if values.dtype.kind in "iuf" else object)
        design = patsy.dmatrix(patsy.ModelDesc([], terms), table, scope, NA_action="raise")
    except (patsy.PatsyError, SyntaxError) as error:
        reason = error.message if isinstance(error, patsy.PatsyError) else error.msg
        raise OptionError(
            f"pilot={formula!r} cannot be evaluated: {reason}. {_mend(right, frame)}"
        ) from error
    if len(design) != len(frame.kept) or not np.isfinite(design).all():
        raise OptionError(f"pilot={formula!r} must give finite values for each row of the model.")
    names = [name for name in design.design_info.term_names if name != "Intercept"]
    return np.array(design), names, used


def _refuse_idle_powers(node: Any) -> None:
    """To patsy ``x**2`` is x crossed with itself, which is x."""
    if node.type == "**" and node.args[0].type == "PYTHON_EXPR":
        base, power = (argument.origin.relevant_code() for argument in node.args)
        raise OptionError(
            f"In a formula {base}**{power} is only {base}. For the power write "
            f"I({base}**{power}) in pilot."
        )
    for argument in node.args:
        _refuse_idle_powers(argument)


def _with_powers(term: patsy.Term) -> list[patsy.Term]:
    choices = [map(patsy.EvalFactor, _powers(factor.code)) for factor in term.factors]
    return [patsy.Term(factors) for factors in itertools.product(*choices)]


def _powers(code: str) -> list[str]:
    """The factors that ``code`` stands for. Python would read ``x^2`` as an exclusive or.

    As in ``pilot_terms``, a bare ``x^3`` is a curve up to that power: the square and the cube.
    """
    # The first branch steps over quoted names.
    code = re.sub(r"""('[^']*'|"[^"]*")|\^(?=[\s(-]*\.?\d)""", lambda m: m[1] or "**", code)
    # patsy has already taken any ** outside brackets for its own operator.
    if not (bare := re.fullmatch(r"(.+?)\s*\*\*\s*([\d.]+)", code)):
        return [code]
    base, power = bare.groups()
    powers = range(2, int(power) + 1) if power.isdigit() and int(power) > 2 else [power]
    return [f"I({base} ** {each})" for each in powers]


def _mend(formula: str, frame: Frame) -> str:
    mends = [
        mend.format(found[0], *found.groups())
        for pattern, mend in _SPELLINGS.items()
        if (found := re.search(pattern, formula)) and found[0] not in frame.names
    ]
    general = (
        "Use 'auto', None, or a formula in variables without missing values "
        f"({listing(frame.names)}), with Q('...') around a name that is not one word."
    )
    return " ".join(mends) or general
