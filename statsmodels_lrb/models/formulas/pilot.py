"""Formulas of the pilot model, in patsy's syntax.

`pilot_design` evaluates the user's ``pilot`` formula, with ``^`` read as a power.
`joined_formula` and `full_rank_formula` add the pilot's terms to the model's own formula.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Hashable, Iterator
from itertools import islice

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
_SPLINE = re.compile(r"bs\((.*), df=\d+\)")
_POWER = re.compile(r"I\((.*) \*\* [23]\)")
_FACTOR = re.compile(r"C\((.*)\)")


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


def joined_formula(formula: str, terms: list[str]) -> str:
    """Add ``terms`` to ``formula``, and subtract the powers that a cubic spline spans."""
    joined = " + ".join([formula.strip(), *terms])
    try:
        parsed = patsy.ModelDesc.from_formula(joined).rhs_termlist
    except patsy.PatsyError:  # Syntax that only formulaic reads.
        return joined
    with_spline, without = [], []
    for term in parsed:
        codes = [factor.name() for factor in term.factors]
        if any(map(_SPLINE.fullmatch, codes)):
            with_spline.append(codes)
        else:
            without.append(codes)
    splined = {m[1] for codes in with_spline for code in codes if (m := _SPLINE.fullmatch(code))}
    spanned = set()
    for codes in with_spline:
        spanned.add(_variables(codes))
        # Separate splines for the levels of a factor also span the variable's main effect.
        spanned.add(_variables([code for code in codes if not _FACTOR.fullmatch(code)]))
    redundant = []
    for codes in without:
        powered = {m[1] for code in codes if (m := _POWER.fullmatch(code))}
        if _variables(codes) in spanned and powered <= splined:
            redundant.append(":".join(codes))
    return " - ".join([joined, *redundant])


def _variables(codes: list[str]) -> frozenset[str]:
    """The variables of a term's factors, without their splines, powers and ``C()``."""
    matches = (_SPLINE.fullmatch(c) or _POWER.fullmatch(c) or _FACTOR.fullmatch(c) for c in codes)
    return frozenset(m[1] if m else code for m, code in zip(matches, codes, strict=True))


def full_rank_formula(formula: str, terms: list[str], data: pd.DataFrame, sliced: bool) -> str:
    """`joined_formula`, but reduce or drop any term that is collinear in the ``data``.

    ``sliced`` says whether a spline's columns may be sliced, which only patsy's formulas allow.
    """
    scope = patsy.EvalEnvironment([user_scope(), {"np": np}])

    def rank_deficiency(added: list[str]) -> int:
        right = joined_formula(formula, added).partition("~")[2]
        design = np.asarray(patsy.dmatrix(right, data, scope))
        # The numerical rank, as statsmodels computes it: very large powers count as collinear.
        return design.shape[1] - int(np.linalg.matrix_rank(design))

    try:
        baseline = rank_deficiency([])
        if rank_deficiency(terms) <= baseline:
            return joined_formula(formula, terms)
        kept: list[str] = []
        # Splines without an interaction go last, since an interaction may span them already.
        for term in sorted(terms, key=lambda term: ":" not in term and term.startswith("bs(")):
            usable = (
                v for v in _alternatives(term, sliced) if rank_deficiency([*kept, v]) <= baseline
            )
            kept += islice(usable, 1)
    except patsy.PatsyError:  # Syntax or names that only the user's own call could read.
        return joined_formula(formula, terms)
    return joined_formula(formula, kept)


def _alternatives(term: str, sliced: bool) -> Iterator[str]:
    """Yield ``term``, then forms of it with the same span, then forms with smaller splines."""
    yield term
    if (scaled := re.sub(r"I\((.+?)\*\*([23])\)", r"I(standardize(\1)**\2)", term)) != term:
        yield scaled
    if sliced and ":" not in term and _SPLINE.fullmatch(term):
        # If the variable itself is in the model, one of the spline's columns is redundant.
        yield f"{term}.iloc[:, 1:]"
    pieces = re.split(r"(?<=df=)(\d+)", term)
    while max(sizes := [int(size) for size in pieces[1::2]], default=0) > 3:
        pieces[1::2] = [str(min(size, max(sizes) - 1)) for size in sizes]
        yield "".join(pieces)
