"""How standard errors vary with the seed, and the size of a joint test of many coefficients."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import statsmodels_lrb as lrb

from ..designs import TABLES, make_model, stock_fit


def run_seeds(name: str, count: int, seed: int) -> pd.DataFrame:
    """The largest relative standard deviation of a standard error over seeds, and any warnings."""
    table = TABLES[name]
    fitted = stock_fit(make_model(table.kind, f"y ~ {table.terms}", table.load()))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        errors = np.array([lrb.bootstrap(fitted, rng=seed + j, n_jobs=1).bse for j in range(count)])
    warned = {w.category.__name__ for w in caught if issubclass(w.category, lrb.LRBWarning)}
    relative_sd = errors.std(axis=0, ddof=1) / errors.mean(axis=0)
    found = {"scenario": f"{name} ({table.kind})", "sd": relative_sd.max()}
    return pd.DataFrame([{**found, "warnings": ", ".join(sorted(warned)) or "none"}])


def run_joint(count: int, seed: int) -> pd.DataFrame:
    """How often a Wald test rejects 150 dummies that have no effect, on 4,000 rows."""
    rng, rejected = np.random.default_rng(seed), []
    x = np.column_stack(
        [np.ones(4000), rng.normal(size=4000), np.eye(151)[np.arange(4000) % 151, 1:]]
    )
    for number in range(count):
        fitted = sm.OLS(x[:, 1] + rng.normal(size=4000), x).fit(cov_type="HC3")
        tests = (
            r.wald_test(np.eye(152)[2:], scalar=True)
            for r in (lrb.bootstrap(fitted, rng=number), fitted)
        )
        rejected.append([test.pvalue < 0.05 for test in tests])
    shares = np.mean(rejected, axis=0)
    return pd.DataFrame({"method": ["default", "HC3"], "data_sets": count, "rejected": shares})
