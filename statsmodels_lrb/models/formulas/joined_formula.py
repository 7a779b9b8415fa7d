"""A model's formula with further terms, less those that the new ones make redundant."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
import patsy

from .terms import user_scope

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


def full_rank_formula(formula: str, terms: list[str], data: pd.DataFrame, sliced: bool) -> str:
    """`joined_formula`, with any term that the ``data`` make collinear cut down or left out.

    A spline's columns can be ``sliced`` only in patsy's formulas.
    """
    scope = patsy.EvalEnvironment([user_scope(), {"np": np}])

    def redundancy(further: list[str]) -> int:
        right = joined_formula(formula, further).partition("~")[2]
        design = np.asarray(patsy.dmatrix(right, data, scope))
        # As statsmodels judges it, for which huge powers are collinear too.
        return design.shape[1] - int(np.linalg.matrix_rank(design))

    try:
        own = redundancy([])
        if redundancy(terms) <= own:
            return joined_formula(formula, terms)
        kept: list[str] = []
        # A single spline goes last, since it can give way to a product at no loss.
        for term in sorted(terms, key=lambda term: ":" not in term and term.startswith("bs(")):
            versions = (v for v in _versions(term, sliced) if redundancy([*kept, v]) <= own)
            kept += islice(versions, 1)
    except patsy.PatsyError:  # Syntax or names that only the user's own call could read.
        return joined_formula(formula, terms)
    return joined_formula(formula, kept)


def _versions(term: str, sliced: bool) -> Iterator[str]:
    """``term``; then the same span in other words; then with ever smaller splines."""
    yield term
    if (scaled := re.sub(r"I\((.+?)\*\*([23])\)", r"I(standardize(\1)**\2)", term)) != term:
        yield scaled
    if sliced and ":" not in term and _SPLINE.fullmatch(term):
        # Beside the variable itself, a spline needs one column less.
        yield f"{term}.iloc[:, 1:]"
    pieces = re.split(r"(?<=df=)(\d+)", term)
    while max(sizes := [int(size) for size in pieces[1::2]], default=0) > 3:
        pieces[1::2] = [str(min(size, max(sizes) - 1)) for size in sizes]
        yield "".join(pieces)
