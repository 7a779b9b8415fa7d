"""Where statsmodels and the formula libraries keep a design's specification, and whose it is."""

from __future__ import annotations

import patsy

from .patsy_spec import PatsySpec
from .terms import Spec

#: statsmodels 0.15 and formulaic's matrices use the first, and 0.14 and patsy's the second.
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
    """The names of the columns of a design matrix that is no data frame, if it remembers them."""
    return getattr(getattr(matrix, "design_info", None), "column_names", None)
