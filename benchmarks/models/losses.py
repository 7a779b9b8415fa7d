"""RLM and QuantReg on real designs, beside statsmodels' standard errors and R's quantreg."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import patsy
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from ..designs import TABLES, real
from ..designs.scenario import Rng, named_rng
from ..designs.tables import Table, main_effects
from ..internals import loss_optima

#: The bread's constants were settled on the first eight tables.
SETTLED = [table for table in TABLES.values() if table.kind == "ols"]
HELD_OUT = [
    main_effects("quantreg/engel", "ols", "foodexp", "income"),
    main_effects("wooldridge/bwght", "ols", "bwght", "cigs faminc parity male white"),
    main_effects("wooldridge/hprice2", "ols", "price", "crime nox rooms dist stratio"),
    main_effects("carData/Salaries", "ols", "salary", "rank discipline yrs_since_phd sex"),
]
#: None stands for RLM with its default norm and scale.
LOSSES = {"RLM": None, "Quantile 0.1": 0.1, "Median": 0.5, "Quantile 0.9": 0.9}
#: The most rows of a table, and the samples of rows behind the truth for each data set.
_ROWS, _TRUTHS = 1000, 5
#: statsmodels' quantile fits are slow, so only this share of the data sets get its errors.
_STOCK_SHARE = 0.2


@cache
def _generator(table: Table, right: bool) -> tuple[pd.DataFrame, Any]:
    """The covariates, and a function that draws responses for some of their rows."""
    data = table.load(_ROWS)
    design, y = data.drop(columns="y"), data.y.to_numpy()
    mean, sd, shocks = real.location_and_scale(
        pd.get_dummies(design, drop_first=True, dtype=float), y
    )
    if right:
        # A mean and a standard deviation that are both linear make every quantile linear.
        exog = np.asarray(patsy.dmatrix(table.terms, design))
        mean = exog @ np.linalg.lstsq(exog, mean, rcond=None)[0]
        sd = sd.mean() * (0.5 + (mean - mean.min()) / np.ptp(mean))

    def draw(rng: Rng, rows: np.ndarray, count: int) -> np.ndarray:
        size = count, len(rows)
        return mean[rows] + sd[rows] * (rng.choice(shocks, size) + 0.1 * rng.standard_normal(size))

    return design, draw


def _fit(formula: str, data: pd.DataFrame, q: float | None, **keywords: Any) -> Any:
    if q is None:
        return smf.rlm(formula, data).fit()
    return smf.quantreg(formula, data).fit(q, **keywords)


def _in_r(sets: list[tuple[np.ndarray, np.ndarray]], q: float) -> np.ndarray:
    """quantreg's default standard errors for large samples, "nid"; NaN without R."""
    if shutil.which("Rscript") is None:
        return np.full((len(sets), sets[0][0].shape[1]), np.nan)
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder) / "sets", Path(folder) / "errors"
        np.array([np.column_stack([y, x]) for x, y in sets]).tofile(given)
        shape = [len(sets), len(sets[0][1]), sets[0][0].shape[1] + 1]
        script = Path(__file__).with_name("quantreg.R")
        subprocess.run(["Rscript", script, given, found, *map(str, [q, *shape])], check=True)
        return np.fromfile(found).reshape(len(sets), -1)


def run(table: Table, right: bool, loss: str, target: str, count: int, seed: int) -> pd.DataFrame:
    """For each method and slope, the ratio of its standard error to the truth, and its coverage."""
    (design, draw), q = _generator(table, right), LOSSES[loss]
    rng, formula = named_rng(seed, f"{table.name} {right} {loss} {target}"), f"y ~ {table.terms}"
    exog, n = np.asarray(patsy.dmatrix(table.terms, design)), len(design)

    def sample() -> np.ndarray:
        while True:
            rows = rng.integers(n, size=n) if target == "population" else np.arange(n)
            if np.linalg.matrix_rank(exog[rows].T @ exog[rows]) == exog.shape[1]:
                return rows

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        first = _fit(formula, design.assign(y=draw(rng, np.arange(n), 1)[0]), q)
        # Each sample of rows gets five sets of responses, which cost less than five samples.
        samples = (sample() for _ in range(_TRUTHS * count))
        optima = np.vstack([loss_optima(first, exog[rows], draw(rng, rows, 5)) for rows in samples])
        truth, sd = np.nanmean(optima, axis=0), np.nanstd(optima, axis=0)

        found: dict[str, list] = {"ours": [], "statsmodels": []}
        sets, estimates = [], []
        for number in range(count):
            rows = sample()
            y = draw(rng, rows, 1)
            data = design.iloc[rows].assign(y=y[0]).reset_index(drop=True)
            with_stock = q is None or number < _STOCK_SHARE * count
            fitted = _fit(formula, data, q, **({} if with_stock else {"max_iter": 1}))
            if with_stock:
                found["statsmodels"].append([fitted.bse, *fitted.conf_int().T.to_numpy()])
            else:
                fitted._results.params = loss_optima(first, exog[rows], y)[0]
            ours = lrb.bootstrap(fitted, target=target, rng=number)
            found["ours"].append([ours.bse, *ours.conf_int().T.to_numpy()])
            sets.append((exog[rows], y[0]))
            estimates.append(fitted.params.to_numpy())
    if q is not None:
        pairs = zip(_in_r(sets, q), estimates, strict=True)
        found["quantreg"] = [[se, b - 1.96 * se, b + 1.96 * se] for se, b in pairs if se[0] > 0]

    lines = []
    for method, values in found.items():
        if values:
            bse, lower, upper = np.array(values, dtype=float).transpose(1, 0, 2)
            columns = {
                "ratio": bse.mean(axis=0) / sd,
                "coverage": np.mean((lower < truth) & (truth < upper), axis=0),
                "length": (upper - lower).mean(axis=0) / (3.92 * sd),
            }
            lines.append(pd.DataFrame(columns).iloc[1:].assign(method=method))
    model = "right" if right else "wrong"
    return pd.concat(lines).assign(table=table.name, model=model, loss=loss, target=target)
