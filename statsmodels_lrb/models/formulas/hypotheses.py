"""Parse linear hypotheses, in the forms that statsmodels' ``t_test`` and ``f_test`` accept."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import patsy

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import OptionError, listing


def linear_hypotheses(hypotheses: Any, names: list[str]) -> tuple[Array, Array]:
    """Return C, (p, q), and the values, (q,), of the hypotheses C' params = values."""
    # patsy reads a name that starts with a bracket or a sign as arithmetic, so all names are
    # replaced by placeholders.
    placeholders = [f"<{j}>" for j in range(len(names))]
    pattern = re.compile("|".join(map(re.escape, sorted(names, key=len, reverse=True))))

    def placeholder(found: re.Match[str]) -> str:
        if names.count(found[0]) > 1:
            raise OptionError(
                f"Several parameters are written {found[0]}. Give the models and terms names that "
                "differ as text, or give the hypotheses as a matrix."
            )
        return placeholders[names.index(found[0])]

    def rewritten(given: Any) -> Any:
        if isinstance(given, Mapping):
            return {rewritten(key): value for key, value in given.items()}
        if isinstance(given, list | tuple) and all(isinstance(each, str) for each in given):
            return [rewritten(each) for each in given]
        return pattern.sub(placeholder, given) if isinstance(given, str) else given

    readable = rewritten(hypotheses)
    try:
        constraint = patsy.DesignInfo(placeholders).linear_constraint(readable)
    except (patsy.PatsyError, TypeError, ValueError) as error:
        reason = error.message if isinstance(error, patsy.PatsyError) else error
        raise OptionError(
            f"The hypotheses cannot be read: {reason}. Give a matrix of {len(names)} columns, or "
            f"equations in {listing(names)}."
        ) from error
    return constraint.coefs.T, constraint.constants[:, 0]
