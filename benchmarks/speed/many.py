"""Calls with many parts: `joint` of 200 outcomes, and effects for 500 subgroups."""

from __future__ import annotations

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from threadpoolctl import threadpool_limits

import statsmodels_lrb as lrb

from .timing import alternating

OPTIONS: dict[str, dict[str, Any]] = {
    "Default": {},
    "Population": {"target": "population"},
    "`groups`": {"target": "population", "groups": "school"},
}


def _data(n: int, levels: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=["x", "z", "w"])
    return data.assign(
        treated=rng.integers(2, size=n),
        school=rng.integers(50, size=n),
        area=pd.Categorical(rng.integers(levels, size=n)),
        y=1.0 * (data.x / 2 + rng.logistic(size=n) > 0),
    )


def outcome_models(count: int) -> dict[str, Any]:
    data, names = _data(1000, 2).drop(columns="y"), [f"outcome{j}" for j in range(count)]
    noise = np.random.default_rng(1).normal(size=(len(data), count))
    data = data.join(pd.DataFrame(noise + data[["x"]].to_numpy(), columns=names))
    return {name: smf.ols(f"{name} ~ treated + x + z", data) for name in names}


def _separately(models: dict[str, Any], options: dict[str, Any]) -> None:
    for model in models.values():
        model.fit(cov_type="lrb", cov_kwds=options)


def _together(models: dict[str, Any], options: dict[str, Any]) -> None:
    str(lrb.joint(models, **options).summary(terms="treated"))


def outcomes(quick: bool) -> pd.DataFrame:
    models, rows = outcome_models(10 if quick else 200), []
    with threadpool_limits(1):
        for name, options in OPTIONS.items():
            calls = [partial(f, models, {"rng": 0, **options}) for f in (_separately, _together)]
            apart, together = alternating(calls, 1)
            rows.append([name, f"{apart:.1f}", f"{together:.1f}", f"{together / apart:.1f}"])
    return pd.DataFrame(rows, columns=["Options", "Separate fits, s", "`joint`, s", "Ratio"])


def _peak(call: Callable[[], Any]) -> float:
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def subgroups(quick: bool) -> pd.DataFrame:
    data, rows = _data(*((2000, 20) if quick else (50_000, 500))), []
    fitted = smf.logit("y ~ treated * x + z + w", data).fit(disp=0)
    with threadpool_limits(1):
        for name, options in OPTIONS.items():
            effects = lrb.bootstrap(fitted, rng=0, n_jobs=1, **options).lrb.margeff
            calls = [partial(effects, "treated"), partial(effects, "treated", by="area")]
            calls[0]()  # The first call draws any replicates.
            one, many = alternating(calls)
            peaks = [f"{_peak(call):.0f}" for call in calls]
            rows.append([name, f"{one:.2f}", f"{many:.2f}", f"{many / one:.1f}", *peaks])
    columns = ["Options", "Overall, s", "Subgroups, s", "Ratio", "Overall, MB", "Subgroups, MB"]
    return pd.DataFrame(rows, columns=columns)
