"""From a statsmodels result to plain arrays. Nothing of the user's is changed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, is_whole
from ..exceptions import FitError, LRBError
from ..options import Options
from ..problem import Problem, Variable
from .columns import read_columns
from .dependence import cluster_labels, dependence_refusal
from .frame import Frame
from .likelihood import read_family
from .models import refusal, row_input
from .variables import read_variables

#: Frequency weights are bootstrapped as repeated rows, up to this many.
MAX_REPEATED = 20_000_000
#: How far a proportion or rate that was published with two decimals can be from the exact one.
_ROUNDING = 0.00501


def _per_row(model: Any, name: str, default: float) -> Array:
    values = row_input(model, name)
    values = np.asarray(default if values is None else values, dtype=float).reshape(-1)
    return np.array(np.broadcast_to(values, len(model.endog)))


def _rows(model: Any, weights: Array) -> Array:
    """Each row's position, as often as it was observed."""
    counts = _per_row(model, "freq_weights", 1)
    if not (np.all(weights >= 0) and np.all(counts >= 0) and np.isfinite(weights * counts).all()):
        raise LRBError("Weights must be finite and not negative. Mend or drop the rows concerned.")
    if not is_whole(counts):
        raise LRBError(
            "freq_weights must be whole numbers, each the count of identical rows. Pass other "
            "weights as var_weights."
        )
    if counts.sum() > max(MAX_REPEATED, len(counts)):
        raise LRBError(
            f"freq_weights add up to {counts.sum():,.0f} rows, above the limit of "
            f"{MAX_REPEATED:,}. Use cov_type='HC0'."
        )
    return np.repeat(np.arange(len(counts)), np.rint(counts * (weights > 0)).astype(np.intp))


def _check_frequencies(model: Any, family: str, weights: Array) -> tuple[str, ...]:
    """A warning if ``freq_weights`` look like the denominators of proportions or rates.

    statsmodels' own errors are the same for either kind of weight. Ours are not: copies of a
    proportion show none of the noise of the trials behind it.
    """
    if family not in ("Binomial", "Poisson", "NegativeBinomial"):
        return ()
    counts, events = _per_row(model, "freq_weights", 1), model.endog * weights
    if counts.max() <= 1 or is_whole(events):
        return ()
    totals = events * counts
    if np.any(np.abs(totals - np.rint(totals)) > _ROUNDING * weights * counts):
        return ()
    ratios, sizes = ("proportions", "trials") if family == "Binomial" else ("rates", "exposures")
    return (
        f"The responses look like {ratios} with their {sizes} in freq_weights. Each is then taken "
        f"for that many identical rows, which makes the standard errors far too small. Pass the "
        f"{sizes} as var_weights.",
    )


def read_problem(
    results: Any, options: Options, columns: dict[str, Any] | None = None
) -> tuple[Problem, dict[str, Any]]:
    """The problem, and the ``columns`` that the options supply, read afresh unless given."""
    model = results.model
    if np.ndim(model.endog) != 1:
        raise refusal(f"{type(model).__name__} with several response columns")
    if cluster_labels(results) is not None:
        raise dependence_refusal(results, "are clustered")
    n = len(model.endog)
    exog = np.zeros((n, 0)) if model.exog is None else np.asarray(model.exog, dtype=float)
    trials = _per_row(model, "n_trials", 1)
    weights = trials * _per_row(model, "weights", 1) * _per_row(model, "var_weights", 1)
    # statsmodels keeps the exposure as its logarithm.
    offset = _per_row(model, "offset", 0) + _per_row(model, "exposure", 0)
    rows = _rows(model, weights)
    at: Array | slice = slice(None) if np.array_equal(rows, np.arange(n)) else rows
    endog, params = np.array(model.endog, dtype=float)[at], np.array(results.params, dtype=float)
    if not (len(rows) and np.isfinite(params).all() and np.isfinite(endog + offset[at]).all()):
        raise FitError(
            "The original fit has estimates or data that are not finite. Rescale very large "
            "covariates, which make a fit overflow, and drop rows with missing or infinite "
            "values (missing='drop')."
        )
    family, fallback = read_family(model, endog)
    variables = read_variables(model, exog, Frame(model))
    if columns is None:
        columns = read_columns(model, options, variables)
    problem = Problem(
        family=family,
        support=family.support(endog, trials[at], weights[at]),
        endog=endog,
        exog=exog[at],
        offset=offset[at],
        weights=weights[at],
        rows=rows,
        params=params,
        names=[str(name) for name in model.data.param_names],
        variables=[variable.take(at) for variable in variables],
        fallback=fallback,
        cautions=_check_frequencies(model, family.name, weights),
    )
    if "neighbor_data" in columns:
        distance = [Variable(*entry).take(at) for entry in columns["neighbor_data"]]
        problem = replace(problem, neighbor_variables=distance)
    if "strata" in columns:
        problem = replace(problem, strata=columns["strata"][at])
    if "pilot" in columns:
        design, names = columns["pilot"]
        problem = replace(problem, pilot_columns=design[at], pilot_names=tuple(names))
    return problem, columns
