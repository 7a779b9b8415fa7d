"""Standard errors and coverage, compared with the Monte Carlo truth."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import statsmodels_lrb as lrb

from ..designs import Rng, named_rng
from ..internals import Estimate, computing, estimate, refit_all, sandwich_variances, solved
from .scenarios import N, Scenario

#: Standard errors hardly depend on the number of replicates, so the study saves time with fewer.
N_BOOT = 199
#: The pseudo-true parameters are the fit to this many data sets at once. The true standard errors
#: are the standard deviations over this many fits, and have a Monte Carlo error of 1%.
_POOLED, _FITS = 200, 5120


def fitted_at(model: Any, params: np.ndarray) -> Any:
    return model.fit(start_params=params, method="bfgs", maxiter=0, disp=0, skip_hessian=True)


def solve(model: Any) -> Estimate:
    """The optimum, which statsmodels' own optimisers often miss on these models."""
    size = len(model.exog_names) * (getattr(model, "J", 2) - 1)
    return solved(fitted_at(model, np.full(size, 0.1)))


def optimum(fit: Estimate) -> np.ndarray:
    """The parameters, with those that have no finite estimate as far out as the solver went."""
    problem, params = fit.problem, fit.reported(fit.theta)
    if fit.at_limit:
        eta = fit.objective.predictor(fit.theta)[0][:, 0]
        eta[0] -= problem.offset
        for at, values in zip(problem.columns, eta, strict=True):
            params[at] = np.linalg.lstsq(problem.exog[:, at], values, rcond=None)[0]
    return params


def _truth(scenario: Scenario, rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """The pseudo-true parameters, and the standard deviation of their estimates."""
    # Refits that start from a fit on a boundary cannot leave it, so prefer an interior fit.
    fits = [solve(scenario.make(y)) for y in scenario.draw(rng, (8, N))]
    fit = min(fits, key=lambda fit: fit.at_limit)
    with computing():
        pooled = fit.problem.take(np.tile(np.arange(N), _POOLED))
        pooled = replace(pooled, endog=1.0 * scenario.draw(rng, (_POOLED, N)).ravel())
        centre = estimate(replace(pooled, params=optimum(fit)))
        batches = (scenario.draw(rng, (256, N)) for _ in range(_FITS // 256))
        params = refit_all(fit, fit.theta, fit.information, batches)
    return centre.reported(centre.theta), np.nanstd(params, axis=0, ddof=1)


def run(scenario: Scenario, count: int, seed: int) -> pd.DataFrame:
    """Each parameter's standard-error ratio and coverage, for the default and for HC0."""
    rng = named_rng(seed, scenario.name)
    centre, sd = _truth(scenario, rng)
    gaps, errors, warned = [], [], 0
    for y in scenario.draw(rng, (count, N)):
        model = scenario.make(y)
        fit = solve(model)
        fitted = fitted_at(model, optimum(fit))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", lrb.LRBWarning)
            result = lrb.bootstrap(fitted, n_boot=N_BOOT, rng=rng, n_jobs=1)
        warned += any(issubclass(w.category, lrb.LRBWarning) for w in caught)
        robust = np.sqrt(sandwich_variances(fit, "HC0"))
        gaps.append(np.abs(result.params.ravel(order="F") - centre))
        errors.append([result.bse.ravel(order="F"), robust])
    ratios, covered = (
        np.mean(errors, axis=0) / sd,
        np.mean(np.array(gaps)[:, None] < 1.96 * np.array(errors), axis=0),
    )
    columns = dict(
        zip(["ratio", "HC0 ratio", "coverage", "HC0 coverage"], [*ratios, *covered], strict=True)
    )
    table = pd.DataFrame({"parameter": fit.problem.names, **columns, "warned": warned / count})
    return table.iloc[scenario.judged or slice(None)].assign(
        model=scenario.model, case=scenario.case
    )
