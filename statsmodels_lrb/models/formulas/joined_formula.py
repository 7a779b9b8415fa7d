"""Add terms to a model's formula, and remove the terms that they make redundant."""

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
