"""Linear hypotheses, in the forms that statsmodels' tests take."""

from __future__ import annotations

from typing import Any

import patsy

from ..arrays import Array
from ..exceptions import OptionError, listing


def linear_hypotheses(hypotheses: Any, names: list[str]) -> tuple[Array, Array]:
    """The C, (p, q), and the values, (q,), of the hypotheses C' params = values."""
    try:
        constraint = patsy.DesignInfo(names).linear_constraint(hypotheses)
    except (patsy.PatsyError, TypeError, ValueError) as error:
        raise OptionError(
            f"The hypotheses cannot be read: {error}\nGive a matrix of {len(names)} columns, or "
            f"equations in {listing(names)}."
        ) from error
    return constraint.coefs.T, constraint.constants[:, 0]
