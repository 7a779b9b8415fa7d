"""Families of tests, the negative binomial's alpha, and the interval methods on skewed data."""

from __future__ import annotations

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit

import statsmodels_lrb as lrb

from ..designs import Rng
from ..internals import METHODS

NULLS = 20


def _boot(fitted: object, rng: Rng, **options: object) -> object:
    return lrb.bootstrap(fitted, rng=int(rng.integers(2**32)), **options)


def familywise(kind: str, n: int, rng: Rng, count: int) -> pd.DataFrame:
    """Whether any of 20 null coefficients is rejected at 5%. Their estimates correlate at 0.5."""
    precision = (np.eye(NULLS) + 1) / 2
    x = rng.normal(size=(n, NULLS)) @ np.linalg.cholesky(np.linalg.inv(precision)).T
    signal = rng.normal(size=n)
    design = np.column_stack([np.ones(n), signal, x])
    rows = []
    for _ in range(count):
        if kind == "ols":
            noise = rng.normal(size=n) * np.exp(0.3 * signal)
            fitted = sm.OLS(signal + noise, design).fit()
        else:
            fitted = sm.Logit(1.0 * (rng.random(n) < expit(signal / 2)), design).fit(disp=0)
        result = _boot(fitted, rng)
        nulls = result.lrb.transform(lambda params: params[2:])
        rows.append(
            {
                "Unadjusted": nulls.pvalues().min() <= 0.05,
                "Bonferroni": NULLS * result.pvalues[2:].min() <= 0.05,
                "max-t": nulls.pvalues(adjust="max-t").min() <= 0.05,
            }
        )
    return pd.DataFrame(rows, dtype=float)


def dispersion(n: int, covariates: int, alpha: float, rng: Rng, count: int) -> pd.DataFrame:
    """Whether each interval covers the negative binomial's alpha."""
    rows = []
    for _ in range(count):
        x = rng.normal(size=(n, covariates))
        mean = np.exp(1 + 0.6 * x.sum(axis=1) / np.sqrt(covariates))
        y = rng.poisson(mean * rng.gamma(1 / alpha, alpha, n))
        fitted = sm.NegativeBinomial(y, sm.add_constant(x)).fit(maxiter=200, disp=0)
        result = _boot(fitted, rng, n_boot=399)
        limits = {
            "statsmodels": fitted.conf_int(),
            "Our summary": result.conf_int(),
            "`lrb.conf_int()`": result.lrb.conf_int(),
        }
        rows.append({name: ends[-1, 0] <= alpha <= ends[-1, 1] for name, ends in limits.items()})
    return pd.DataFrame(rows, dtype=float)


def methods(kind: str, rng: Rng, count: int) -> pd.DataFrame:
    """The share of a correct model's three coefficients that each method covers, at 60 rows."""
    n, beta = 60, np.array([0.3, 0.8, -0.5])
    rows = []
    for _ in range(count):
        x = sm.add_constant(rng.normal(size=(n, 2)))
        if kind == "ols":
            fitted = sm.OLS(x @ beta + rng.lognormal(size=n) - np.exp(0.5), x).fit()
        else:
            fitted = sm.Logit(1.0 * (rng.random(n) < expit(x @ beta)), x).fit(disp=0)
        details = _boot(fitted, rng, n_boot=199).lrb
        limits = {method: details.conf_int(method=method).T for method in METHODS}
        rows.append(
            {m: np.mean((low <= beta) & (beta <= high)) for m, (low, high) in limits.items()}
        )
    return pd.DataFrame(rows)
