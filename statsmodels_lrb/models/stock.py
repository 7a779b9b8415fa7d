"""statsmodels' own covariances for dependent rows: what they declare, and their values."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats import sandwich_covariance

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.dependence import DECLARING_OPTIONS, DESIGN_OPTIONS, KINDS
from statsmodels_lrb.equations.sandwich import HC_POWERS
from statsmodels_lrb.exceptions import OptionError, UnsupportedModelError
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.likelihood.problem import Problem
from statsmodels_lrb.options import Options

#: statsmodels' covariance types for dependent rows that `compare` shows.
STOCK_TYPES = ("cluster", "HAC")
#: The covariance types that declare no dependence beyond the model's own. Any other may.
_INDEPENDENT = {"nonrobust", "fixed scale", "fixed_scale", "hc0", "hc1", "hc2", "hc3"}
_INDEPENDENT |= {"robust", "naive", "bias_reduced"}  # GEE's


def carried_labels(results: Any, options: Options) -> dict[str, Any]:
    """The data of options such as ``groups`` and ``time`` that the fit's own covariance implies."""
    cov_type, n = str(getattr(results, "cov_type", "nonrobust")).lower(), len(results.model.endog)
    if cov_type in _INDEPENDENT:
        return {}
    if cov_type == "lrb":
        columns = results._lrb_record.columns
        return {name: columns[name] for name in (*DECLARING_OPTIONS, "named") if name in columns}
    stock = results.cov_kwds
    if cov_type.startswith("cluster"):
        return {"groups": np.asarray(stock["groups"]).reshape(n, -1)}
    if cov_type == "hac":
        return {"time": np.arange(n), "named": {"time": ", taken in the order of the rows"}}
    if cov_type in ("hac-groupsum", "nw-groupsum"):
        return {"time": np.asarray(stock["time"])}
    if cov_type in ("hac-panel", "nw-panel"):
        if stock["groups"] is not None:
            return {"groups": np.asarray(stock["groups"])}
        # As statsmodels reads it, a new unit starts wherever the time goes back.
        time = np.asarray(stock["time"])
        return {"groups": np.append(0, np.cumsum(time[1:] < time[:-1]))}
    if all(options.dependence.get(kind.option) is None for kind in KINDS):
        raise UnsupportedModelError(
            f"This fit has cov_type={results.cov_type!r}, which may say that its rows are "
            "dependent. Say how, with groups or time. If the rows are independent, pass a fit made "
            "without it."
        )
    return {}


def declared_options(results: Any, options: Options) -> set[str]:
    """The options that say how the data were collected: those given, and those of the fit."""
    given = {name for name in DECLARING_OPTIONS if options.dependence.get(name) is not None}
    return given | carried_labels(results, options).keys() - {"named"}


def with_implied_target(results: Any, options: Options) -> Options:
    """The ``options``, for the population by default if the fit itself has a design."""
    if "target" not in options.given and declared_options(results, options) & set(DESIGN_OPTIONS):
        return replace(options, target="population")
    return options


def newey_west_lags(periods: int) -> int:
    """statsmodels' default, the rule of Newey and West (1994)."""
    return int(4 * (periods / 100) ** (2 / 9))


def own_method(results: Any, problem: Problem) -> str | None:
    """`compare`'s name for the fit's own covariance; None if its dependence is not the same."""
    cov_type = str(getattr(results, "cov_type", "nonrobust")).lower()
    if cov_type == "nonrobust" or cov_type.upper() in HC_POWERS:
        return cov_type if cov_type == "nonrobust" else cov_type.upper()
    if not cov_type.startswith(("cluster", "hac", "nw")):
        return None
    carried, ways = carried_labels(results, Options()), problem.dependence.ways
    kind, labels = (
        ("cluster", carried["groups"]) if "groups" in carried else ("HAC", carried["time"])
    )
    theirs = [pd.factorize(c)[0] for c in labels.reshape(len(labels), -1)[problem.rows].T]
    ours = [pd.factorize(way.labels)[0] for way in ways if way.stock_cov_type == kind]
    if not np.array_equal(ours, theirs):
        return None
    return "cluster" if cov_type.startswith("cluster") else "HAC"


def own_freedom(results: Any) -> float:
    """The degrees of freedom of a plain statsmodels fit's own tests."""
    return getattr(results, "df_resid_inference", results.df_resid) if results.use_t else np.inf


def stock_covariance(results: Any, fit: Estimate, cov_type: str) -> Array:
    """The covariance of theta, (k, k), as ``cov_type`` gives it.

    "HAC" is Newey and West's, or with several rows to a period Driscoll and Kraay's. It takes the
    settings of ``results`` if they include ``maxlags``, and otherwise Newey and West's rule for the
    lags.
    """
    problem, ways = fit.problem, fit.problem.dependence.ways
    scores = fit.objective.contributions(fit.objective.weighted_scores(fit.theta, problem.endog))
    # statsmodels' small-sample factors count the parameters, and must count fixed effects too.
    spare = problem.n - len(fit.theta)
    for_effects = spare / (spare - problem.n_effects)
    if cov_type == "cluster":
        groups = [way.codes for way in ways if way.stock_cov_type == "cluster"]
        if not groups:
            raise OptionError("schemes='cluster' needs the clusters. Pass them as groups.")
        if len(groups) == 1:
            return for_effects * sandwich_covariance.cov_cluster((scores, fit.bread), groups[0])
        both = np.column_stack(groups)
        return for_effects * sandwich_covariance.cov_cluster_2groups((scores, fit.bread), both)[0]
    times = [way.labels for way in ways if way.stock_cov_type == "HAC"]
    if not (times or problem.dependence.resamples_rows):
        raise OptionError("schemes='HAC' needs the periods of rows that come in groups. Pass time.")
    periods, codes = np.unique(times[0] if times else problem.rows, return_inverse=True)
    settings = {
        "maxlags": newey_west_lags(len(periods)),
        "weights_func": sandwich_covariance.weights_bartlett,
        "use_correction": "cluster" if len(periods) < problem.n else False,
    }
    if "maxlags" in getattr(results, "cov_kwds", {}):
        settings = {name: results.cov_kwds[name] for name in settings}
    lags, kernel, correction = settings.values()
    return (for_effects if correction else 1) * sandwich_covariance.cov_nw_groupsum(
        (scores, fit.bread), lags, codes, kernel, "hac" if correction is True else correction
    )
