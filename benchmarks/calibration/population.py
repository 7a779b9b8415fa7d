"""The population target: samples of rows, each with a coin toss added as a covariate.

A published table, or a large simulated one, is the population. Its own fit gives the coefficients
that intervals should cover, and the coin's coefficient is zero.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats

import statsmodels_lrb as lrb

from ..designs import TABLES, make_model, named_rng, normals, responses, solved
from ..internals import sandwich_variances

REAL = (
    *("AER/HousePrices", "MASS/Boston", "ggplot2/diamonds", "AER/CPS1985"),
    *("carData/Mroz", "modeldata/mlc_churn", "MASS/Pima.te"),
    *("AER/NMES1988", "AER/PhDPublications", "AER/RecreationDemand"),
)
SIMULATED = ("ols", "logit", "poisson")
SIZES = (100, 500)
_Z = stats.norm.isf(0.025)


def _population(name: str) -> tuple[str, str, pd.DataFrame]:
    if name in TABLES:
        return TABLES[name].kind, TABLES[name].terms, TABLES[name].load()
    rng = np.random.default_rng(0)
    x = normals(rng, 100_000, 3)
    eta = 0.5 * x.x1 + 0.3 * x.x2 + (x.x1**2 if name == "ols" else 0.8 * np.cos(2 * x.x1))
    return name, "x1 + x2 + x3", x.assign(y=responses(name, eta)(rng, (1, len(x)))[0])


def run(name: str, n: int, count: int, seed: int) -> pd.DataFrame:
    """For each method, how often the coin is rejected and the other coefficients are covered."""
    kind, terms, data = _population(name)
    whole = make_model(kind, f"y ~ {terms}", data)
    truth = np.append(whole.fit().params, 0)
    rng, found = named_rng(seed, name, n), defaultdict(list)
    for _ in range(count):
        rows = rng.integers(len(data), size=n)
        y, x = whole.endog[rows], np.column_stack([whole.exog[rows], rng.integers(0, 2, n)])
        try:
            fitted = (sm.OLS(y, x) if kind == "ols" else sm.GLM(y, x, whole.family)).fit()
            result = lrb.bootstrap(fitted, target="population", analytic=True, n_jobs=1)
        except (lrb.LRBError, ValueError):
            continue
        fit, table = solved(fitted), result.lrb.diagnostics()
        margins = {"population": np.diff(result.conf_int())[:, 0] / 2}
        margins["conditional"] = _Z * table.bse_conditional.to_numpy()
        for method in ("HC0", "HC3"):
            margins[method] = _Z * np.sqrt(np.maximum(sandwich_variances(fit, method), 0))
        for method, margin in margins.items():
            covered = np.abs(fitted.params - truth) <= margin
            found[method].append(np.where(fit.unidentified, np.nan, covered))
    rows = []
    for method, covered in found.items():
        each = np.nanmean(covered, axis=0)
        rows.append([method, len(covered), 1 - each[-1], each[:-1].mean(), each[:-1].min()])
    table = pd.DataFrame(rows, columns=["method", "data_sets", "coin", "coverage", "least"])
    return table.assign(scenario=name if name in TABLES else "simulated", kind=kind, n=n)
