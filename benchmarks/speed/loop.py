"""Simulated correct models: the default call against a statsmodels refit loop, on one core."""

from __future__ import annotations

import itertools
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from .cases import Case
from .timing import median_refit, seconds

_MODELS = (
    "OLS",
    "GLM logit",
    "GLM probit",
    "GLM Poisson",
    "GLM Gamma",
    "Logit",
    "Probit",
    "Poisson",
)
_ROWS, _COVARIATES = 20_000, 10


def _gap(case: Case, x: np.ndarray, result: Any) -> float:
    """How far refits lie from tightly converged statsmodels refits, in standard errors."""
    pairs = itertools.islice(zip(result.lrb.responses(), result.lrb.params, strict=True), 3)
    gaps = [np.abs(case.tight(y, x, result.params) - params) / result.bse for y, params in pairs]
    return float(np.max(gaps))


def _row(case: Case) -> list[str]:
    y, x = case.data()
    result = case.lrb(y, x)
    start = {} if case.model == "OLS" else {"start_params": result.params}
    loop = median_refit(partial(case.fit, x=x, **start), result.lrb.responses()) * result.lrb.n_boot
    ours, gap = seconds(partial(case.lrb, y, x)), _gap(case, x, result)
    return [case.model, f"{loop:.1f}", f"{ours:.3f}", f"{loop / ours:.0f}", f"{gap:.0e}"]


def correct_models(quick: bool) -> pd.DataFrame:
    n = 500 if quick else _ROWS
    with threadpool_limits(1):
        rows = [_row(Case(model, n, _COVARIATES)) for model in _MODELS]
    return pd.DataFrame(rows, columns=["Model", "Loop, s", "Ours, s", "Times faster", "Gap, SE"])
