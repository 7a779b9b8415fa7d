"""statsmodels' own tests, adapted to small-sample degrees of freedom and to zero inflation."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from statsmodels.base.model import Model, Results
from statsmodels.stats.contrast import ContrastResults

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.copies import shallow_copy
from statsmodels_lrb.equations.freedom import DegreesOfFreedom
from statsmodels_lrb.exceptions import ResamplingWarning, warn
from statsmodels_lrb.models.formulas import read_spec


def recorded_freedom(results: Any) -> DegreesOfFreedom | None:
    """The result's Satterthwaite degrees of freedom; None if it has none or ``use_t=False``."""
    return results._lrb_record.freedom if results.use_t else None


def warn_of_single_cluster_contrasts(freedom: DegreesOfFreedom | None, contrasts: Array) -> None:
    """Warn if any of the ``contrasts``, (p, q), is identified by a single cluster or period."""
    if freedom is not None and (count := freedom.identified_by_one_cluster(contrasts).sum()):
        warn(
            f"{count} of these {contrasts.shape[1]} contrasts rest largely on a single cluster or "
            "period. Such a contrast has no degrees of freedom, and so no test or interval, and it "
            "makes a joint test unreliable. Leave out the coefficients that the summary warns of.",
            ResamplingWarning,
        )


def with_freedom(results: Any, freedom: Any) -> Any:
    """A plain statsmodels result whose tests have degrees of freedom ``freedom``, one or many."""
    stock = shallow_copy(results, results._testing)
    stock._cache = {}
    stock.df_resid_inference = freedom
    return stock


def by_coefficient(results: Any) -> Any:
    """A plain statsmodels result in which each coefficient has its own degrees of freedom."""
    each = results._lrb_record.df
    return with_freedom(results, each.reshape(np.shape(results.params), order="F"))


def contrasts_of(results: Any, hypotheses: Any) -> Array:
    """The matrix, (p, q), of hypotheses in any form that statsmodels' tests take.

    statsmodels keeps its parser private, so this runs a t test and captures the matrix that it
    passes to ``cov_params``.
    """
    stock, seen = with_freedom(results, 1.0), []
    covariance = stock.cov_params

    def noting(r_matrix: Any = None, **keywords: Any) -> Any:
        seen.append(np.atleast_2d(np.asarray(r_matrix, dtype=float)).T)
        return covariance(r_matrix=r_matrix, **keywords)

    stock.cov_params = noting
    stock.t_test(hypotheses)
    return seen[0]


class JointFreedom(Protocol):
    """What a joint test needs of the degrees of freedom. See `DegreesOfFreedom`."""

    @property
    def max_rank(self) -> int: ...

    def for_joint_test(self, contrasts: Array) -> float: ...


def hotelling(test: Any, freedom: JointFreedom, contrasts: Array) -> Any:
    """Wald's F ``test`` as the approximate Hotelling test; NaN if there are too few clusters."""
    q, eta = test.df_num, freedom.for_joint_test(contrasts)
    if eta - q + 1 <= 0 or contrasts.shape[1] > freedom.max_rank:
        warn(
            f"These {contrasts.shape[1]} constraints rest on rows, clusters or periods that are "
            "too few to test them together, so the p-value is NaN. Test fewer at a time.",
            ResamplingWarning,
        )
        return ContrastResults(F=test.fvalue * np.nan, df_denom=np.nan, df_num=q)
    return ContrastResults(F=test.fvalue * (eta - q + 1) / eta, df_denom=eta - q + 1, df_num=q)


def _first_term(model: Model) -> int:
    """The position among the parameters at which the formula's terms begin; 0 with no formula.

    statsmodels uses a term's columns of ``exog`` as its positions among the parameters. In a
    zero-inflated model the inflation parameters come first. So the two tests below run statsmodels'
    method on a copy of the result whose ``wald_test`` or ``t_test`` shifts each constraint.
    """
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
