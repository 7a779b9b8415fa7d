"""How time and memory grow with rows, and time falls with cores, on data like real ones."""

from __future__ import annotations

import tracemalloc
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from ..designs import make_model, normals, responses
from .timing import WALL, alternating, drawn, timed

_FORMULA = "y ~ x1 + x2 + x3 + x4 + x5 + C(g) + C(h)"
_KINDS = {"OLS": "ols", "Logit": "logit", "GLM logit": "logit", "GLM Poisson": "poisson"}
_CALLS = {"default": {}, "`analytic=True`": {"analytic": True}, "`groups`": {"groups": "firm"}}
_DEPENDENT = {
    "`time`, a row to a period": {"time": "tick"},
    "Two-way `groups`": {"groups": ["firm", "day"]},
    "`groups` and `time`": {"groups": "firm", "time": "day"},
}
_GROWTH = {
    "OLS": ["default", "`analytic=True`", *_DEPENDENT],
    "Logit": [*_CALLS, *_DEPENDENT],
    "GLM Poisson": ["`analytic=True`"],
}
#: Memory is traced in a call of its own, which needs only a few batches of replicates.
_TRACED_REPLICATES = 64


def simulated_model(name: str, n: int) -> Any:
    """A model of five numbers and two factors, which omits some curves and interactions."""
    rng = np.random.default_rng(n)
    data = normals(rng, n, 5)
    data["x1"], data["x2"] = np.exp(data.x1 / 1.5), np.round(3 * data.x2)
    data["g"] = rng.choice(6, n, p=[0.4, 0.3, 0.15, 0.1, 0.04, 0.01])
    data["h"] = rng.integers(2, size=n)
    # 500 clusters, of which the largest holds an eighth of the rows.
    data["firm"] = (500 * rng.random(n) ** 3).astype(int)
    eta = 0.5 * np.log(data.x1) + 0.2 * data.x3 * data.x4 + 0.3 * np.sin(2 * data.x5)
    eta += 0.07 * data.h * data.x2 + data.g / 10
    data["y"] = responses(_KINDS[name], eta)(rng, (1, n))[0]
    data["tick"], data["day"] = np.arange(n), rng.integers(250, size=n)
    return (
        smf.logit(_FORMULA, data) if name == "Logit" else make_model(_KINDS[name], _FORMULA, data)
    )


def _fit(model: Any) -> Any:
    return model.fit(disp=0) if type(model).__name__ == "Logit" else model.fit()


def _bootstrap(fitted: Any, **options: Any) -> Any:
    return drawn(lrb.bootstrap(fitted, rng=0, **options))


def _peak(fitted: Any, options: dict[str, Any]) -> float:
    """The most memory, in GB, that the bootstrap holds beyond the fit."""
    few = {} if options.get("analytic") else {"n_boot": _TRACED_REPLICATES}
    tracemalloc.start()
    try:
        _bootstrap(fitted, **options, **few)
        return tracemalloc.get_traced_memory()[1] / 1e9
    finally:
        tracemalloc.stop()


def _sizes(name: str, n: int) -> dict[str, tuple[float, float, float]]:
    """For each call: the plain fit's time, the whole call's, and its memory."""
    fitted, plain = timed(partial(_fit, simulated_model(name, n)), WALL)
    found = {}
    for call in _GROWTH[name]:
        options = (_CALLS | _DEPENDENT)[call]
        ours = timed(partial(_bootstrap, fitted, **options), WALL)[1]
        found[call] = plain, plain + ours, _peak(fitted, options)
    return found


def growth(quick: bool) -> pd.DataFrame:
    small, large = (1000, 10_000) if quick else (100_000, 1_000_000)
    rows = []
    for name in _GROWTH:
        before = _sizes(name, small)
        for call, (plain, ours, peak) in _sizes(name, large).items():
            times = [f"{value:.1f}" for value in (ours, ours / plain, ours / before[call][1])]
            rows.append([name, call, *times, f"{peak:.2f}", f"{peak / before[call][2]:.1f}"])
    columns = ["Model", "Call", "Seconds", "Plain fits", "Growth of time", "GB", "Growth of memory"]
    return pd.DataFrame(rows, columns=columns)


def cores(quick: bool) -> pd.DataFrame:
    n, rows = 2000 if quick else 200_000, []
    for name in ("OLS", "GLM logit", "GLM Poisson"):
        fitted = _fit(simulated_model(name, n))
        calls = [partial(_bootstrap, fitted, n_jobs=jobs) for jobs in (1, 2)]
        one, two = alternating(calls, 2, WALL)
        rows.append([name, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"])
    return pd.DataFrame(rows, columns=["Model", "One core, s", "Two cores, s", "Times faster"])
