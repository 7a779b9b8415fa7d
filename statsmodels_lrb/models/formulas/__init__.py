"""Formulas of patsy and formulaic. No other folder knows either library.

`read_spec` turns either library's description of a design matrix into a `terms.Spec`.
"""

from __future__ import annotations

import patsy
import patsy.builtins

from .patsy_spec import PatsySpec
from .terms import Spec, names_used

#: The attributes that may hold a specification. statsmodels 0.15 and formulaic's matrices use the
#: first; statsmodels 0.14 and patsy's matrices use the second.
SPEC_ATTRIBUTES = ("model_spec", "design_info")


def read_spec(holder: object) -> Spec | None:
    """The specification on a model's ``data`` or on a design matrix, if it has one."""
    for name in SPEC_ATTRIBUTES:
        spec = getattr(holder, name, None)
        if isinstance(spec, patsy.DesignInfo):
            return PatsySpec(spec)
        if spec is not None:
            from .formulaic_spec import FormulaicSpec  # formulaic is optional.

            return FormulaicSpec(spec)
    return None


def array_labels(matrix: object) -> list[str] | None:
    """The column names of a patsy ``DesignMatrix``; None for a plain array."""
    return getattr(getattr(matrix, "design_info", None), "column_names", None)


def user_names(holder: object) -> set[str]:
    """The variables and functions in a specification, other than numpy and patsy's transforms."""
    spec = read_spec(holder)
    codes = [factor.code for term in spec.terms((), {}) for factor in term.factors] if spec else []
    names = {name for code in codes for name in names_used(code, functions=True)}
    return names - {*patsy.builtins.__all__, "np"}


def drop_intercept(holder: object) -> None:
    """Take the intercept out of a model's ``data``'s specification. Factors keep their coding."""
    for name in SPEC_ATTRIBUTES:
        if (spec := vars(holder).get(name)) is not None:
            is_patsy = isinstance(spec, patsy.DesignInfo)
            terms = spec.term_names if is_patsy else spec.terms
            setattr(
                holder, name, spec.subset([t for t in terms if str(t) not in ("Intercept", "1")])
            )
