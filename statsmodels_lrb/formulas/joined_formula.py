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
        # A spline for each level of a factor spans their common line too.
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
