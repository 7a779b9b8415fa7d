"""Small-sample degrees of freedom in statsmodels' own tests."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from statsmodels.stats.contrast import ContrastResults

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.copies import shallow_copy
from statsmodels_lrb.equations.freedom import DegreesOfFreedom
from statsmodels_lrb.exceptions import ResamplingWarning, warn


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
    stock = shallow_copy(results, results._stock)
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
