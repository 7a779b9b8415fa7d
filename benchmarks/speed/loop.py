"""The default call against a statsmodels refit loop on the same responses."""

from __future__ import annotations

import itertools
import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from .cases import Case, seconds

MAIN = [
    ("GLM probit", 1),
    *((model, 10) for model in ("GLM probit", "GLM logit", "GLM Poisson", "GLM Gamma", "OLS")),
    ("OrderedModel", 5),
    ("NegativeBinomial", 5),
]
#: These classes refit faster than GLM does, and so are the harder baseline.
DISCRETE = [("Probit", 1), ("Probit", 10), ("Logit", 10), ("Poisson", 10)]
_BUDGET = 0.7


def _loop(case: Case, x: np.ndarray, result: Any) -> float:
    """The seconds for all refits, from the median of those that fit into the budget."""
    start = {} if case.model == "OLS" else {"start_params": result.params}
    times: list[float] = []
    for y in result.lrb.responses():
        began = time.perf_counter()
        case.fit(y, x, **start)
        times.append(time.perf_counter() - began)
        if len(times) >= 5 and sum(times) > _BUDGET:
            break
    return float(np.median(times)) * result.lrb.n_boot


def _gap(case: Case, x: np.ndarray, result: Any) -> float:
    """How far refits lie from tightly converged statsmodels refits, in standard errors."""
    gaps = []
    for y, params in itertools.islice(
        zip(result.lrb.responses(), result.lrb.params, strict=True), 3
    ):
        gaps.append(np.abs(case.tight(y, x, result.params) - params) / result.bse)
    return float(np.max(gaps))


def measure(case: Case) -> dict[str, Any]:
    y, x = case.data()
    result = case.lrb(y, x)
    # The loop gets whichever number of BLAS threads suits it.
    with threadpool_limits(1):
        serial = _loop(case, x, result)
    ours = seconds(partial(case.lrb, y, x), 7)
    loop = min(serial, _loop(case, x, result))
    return {"ours": ours, "loop": loop, "ratio": loop / ours, "gap": _gap(case, x, result)}


def _table(cases: list[Case]) -> pd.DataFrame:
    found = pd.DataFrame([measure(case) for case in cases])
    table = pd.DataFrame(
        {
            "Model": [case.model for case in cases],
            "Covariates": [case.d for case in cases],
            "Rows": [f"{case.n:,}" for case in cases],
            "Loop, s": found.loop.map("{:.1f}".format),
            "Ours, s": found.ours.map("{:.3f}".format),
            "Times faster": found.ratio.map("{:.0f}".format),
            "Gap, SE": found.gap.map("{:.0e}".format),
        }
    )
    mean = np.exp(np.log(found.ratio[table.Model != "OLS"]).mean())
    last = {"Model": "Geometric mean, without OLS", "Times faster": f"**{mean:.0f}**"}
    return pd.concat([table.astype(str), pd.DataFrame([last])])


def main_cases() -> pd.DataFrame:
    return _table([Case(model, n, d) for model, d in MAIN for n in (2000, 20_000)])


def discrete_cases() -> pd.DataFrame:
    return _table([Case(model, n, d) for model, d in DISCRETE for n in (2000, 20_000)])


def wrong_cases() -> pd.DataFrame:
    chosen = [("GLM probit", 1), ("GLM logit", 10), ("GLM Poisson", 10), ("OLS", 10)]
    return _table([Case(model, n, d, wrong=True) for model, d in chosen for n in (2000, 20_000)])
