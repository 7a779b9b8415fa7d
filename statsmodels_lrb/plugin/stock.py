"""statsmodels' own covariances for dependent rows, from the scores of any supported model."""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.stats import sandwich_covariance

from ..arrays import Array
from ..dependence.periods import Periods
from ..exceptions import OptionError
from ..refit.estimate import Estimate

#: The ``cov_type`` that statsmodels has for each kind of unit.
STOCK_TYPES = {"groups": "cluster", "periods": "HAC"}


def newey_west_lags(periods: int) -> int:
    """statsmodels' default, the rule of Newey and West (1994)."""
    return int(4 * (periods / 100) ** (2 / 9))


def stock_covariance(results: Any, fit: Estimate, cov_type: str) -> Array:
    """The covariance of theta, (k, k), as ``cov_type`` gives it.

    "HAC" is Newey and West's, or with several rows to a period Driscoll and Kraay's. It takes the
    settings of ``results`` if they have lags, and otherwise Newey and West's rule for those.
    """
    problem, ways = fit.problem, fit.problem.dependence.ways
    scores = fit.objective.contributions(fit.objective.weighted_scores(fit.theta, problem.endog))
    if cov_type == "cluster":
        groups = [way.codes for way in ways if way.units == "groups"]
        if not groups:
            raise OptionError("schemes='cluster' needs the clusters. Pass them as groups.")
        if len(groups) == 1:
            return sandwich_covariance.cov_cluster((scores, fit.bread), groups[0])
        both = np.column_stack(groups)
        return sandwich_covariance.cov_cluster_2groups((scores, fit.bread), both)[0]
    if ways[-1].units == "groups":
        raise OptionError("schemes='HAC' needs the periods of rows that come in groups. Pass time.")
    times = ways[-1].labels if isinstance(ways[-1], Periods) else problem.rows
    periods, codes = np.unique(times, return_inverse=True)
    settings = {
        "maxlags": newey_west_lags(len(periods)),
        "weights_func": sandwich_covariance.weights_bartlett,
        "use_correction": "cluster" if len(periods) < problem.n else False,
    }
    if "maxlags" in getattr(results, "cov_kwds", {}):
        settings = {name: results.cov_kwds[name] for name in settings}
    lags, kernel, correction = settings.values()
    return sandwich_covariance.cov_nw_groupsum(
        (scores, fit.bread), lags, codes, kernel, "hac" if correction is True else correction
    )
