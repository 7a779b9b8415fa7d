"""A model's formula with further terms, less those that the new ones make redundant."""

from __future__ import annotations

import re

import patsy

_SPLINE = re.compile(r"bs\((.*), df=\d+\)")
_POWER = re.compile(r"I\((.*) \*\* [23]\)")
_FACTOR = re.compile(r"C\((.*)\)")


def joined_formula(formula: str, terms: list[str]) -> str:
    """``formula`` plus ``terms``. A cubic spline spans its variable's powers, which must go."""
    joined = " + ".join([formula.strip(), *terms])
    try:
        every = patsy.ModelDesc.from_formula(joined).rhs_termlist
    except patsy.PatsyError:  # Syntax that only formulaic reads.
        return joined
    codes = [[factor.name() for factor in term.factors] for term in every]
    spanned = set()
    for factors in codes:
        if any(map(_SPLINE.fullmatch, factors)):
            spanned.add(_variables(factors))
            # A spline for each level of a factor spans their common line too.
            spanned.add(_variables([code for code in factors if not _FACTOR.fullmatch(code)]))
    redundant = [
        ":".join(factors)
        for factors in codes
        if _variables(factors) in spanned and _only_powers(factors, codes)
    ]
    return " - ".join([joined, *redundant])


def _variables(factors: list[str]) -> frozenset[str]:
    """The variables of a term, without their splines, powers and ``C()``."""
    matches = (_SPLINE.fullmatch(c) or _POWER.fullmatch(c) or _FACTOR.fullmatch(c) for c in factors)
    return frozenset(m[1] if m else code for m, code in zip(matches, factors, strict=True))


def _only_powers(factors: list[str], codes: list[list[str]]) -> bool:
    """Whether a term has no spline, and powers only of variables that have one in some term."""
    curved = {m[1] for other in codes for code in other if (m := _SPLINE.fullmatch(code))}
    powered = {m[1] for code in factors if (m := _POWER.fullmatch(code))}
    return powered <= curved and not any(map(_SPLINE.fullmatch, factors))
