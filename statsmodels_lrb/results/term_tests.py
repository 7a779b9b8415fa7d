"""statsmodels' tests of a formula's terms, for a model in which other parameters come first.

statsmodels uses a term's columns of ``exog`` as its positions among the parameters. In a
zero-inflated model the inflation parameters come first, so each constraint is shifted past them.
statsmodels' method runs on a copy of the result whose ``wald_test`` or ``t_test`` does the
shifting.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.base.model import Model, Results

from statsmodels_lrb._utils.copies import shallow_copy
from statsmodels_lrb.models.formulas import read_spec


def _first_term(model: Model) -> int:
    """The place among the parameters at which the formula's terms begin; 0 with no formula."""
    return 0 if read_spec(model.data) is None else getattr(model, "k_inflate", 0)


def wald_test_terms(
    results: Results,
    skip_single: bool = False,
    extra_constraints: Any = None,
    *args: Any,
    **kwargs: Any,
) -> Any:
    """``extra_constraints`` are in terms of all the parameters, and stay as they are."""
    start, proxy = _first_term(results.model), shallow_copy(results)

    def shift(constraint: Any) -> Any:
        if not start or any(constraint is extra for _, extra in extra_constraints or ()):
            return constraint
        return np.roll(constraint, start, axis=1)

    proxy.wald_test = lambda constraint, **given: results.wald_test(shift(constraint), **given)
    test = results._stock.wald_test_terms(proxy, skip_single, extra_constraints, *args, **kwargs)
    test.temp = [(name, shift(constraint)) for name, constraint in test.temp]
    return test


def t_test_pairwise(results: Results, *args: Any, **kwargs: Any) -> Any:
    start, proxy = _first_term(results.model), shallow_copy(results)
    proxy.t_test = lambda contrasts: results.t_test(np.roll(contrasts, start, axis=1))
    test = results._stock.t_test_pairwise(proxy, *args, **kwargs)
    test.contrasts = np.roll(test.contrasts, start, axis=1)
    return test
