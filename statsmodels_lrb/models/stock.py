"""statsmodels' own covariances for dependent rows, from the scores of any supported model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats import sandwich_covariance

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.dependence.time import Periods
from statsmodels_lrb.equations.sandwich import HC_POWERS
from statsmodels_lrb.exceptions import OptionError
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.likelihood.problem import Problem
from statsmodels_lrb.options import Options

from .dependence import carried_labels

#: The ``cov_type`` that statsmodels has for each kind of unit.
STOCK_TYPES = {"groups": "cluster", "periods": "HAC"}


def newey_west_lags(periods: int) -> int:
    """statsmodels' default, the rule of Newey and West (1994)."""
    return int(4 * (periods / 100) ** (2 / 9))


def own_method(results: Any, problem: Problem) -> str | None:
    """The method of `compare` that the fit's own covariance is, if its dependence is the same."""
    cov_type = str(results.cov_type).lower()
    if cov_type == "nonrobust" or cov_type.upper() in HC_POWERS:
        return cov_type if cov_type == "nonrobust" else cov_type.upper()
    if not cov_type.startswith(("cluster", "hac", "nw")):
        return None
    carried, ways = carried_labels(results, Options()), problem.dependence.ways
    units, labels = (
        ("groups", carried["groups"]) if "groups" in carried else ("periods", carried["time"])
    )
    theirs = [pd.factorize(c)[0] for c in labels.reshape(len(labels), -1)[problem.rows].T]
    ours = [pd.factorize(way.labels)[0] for way in ways if way.units == units]
    if not np.array_equal(ours, theirs):
        return None
    return "cluster" if cov_type.startswith("cluster") else "HAC"


def own_freedom(results: Any) -> float:
    """The degrees of freedom of a stock fit's own tests."""
    return getattr(results, "df_resid_inference", results.df_resid) if results.use_t else np.inf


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
