"""The time to a printed summary, relative to statsmodels' HC3 fit. Deferred work is left out."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

import statsmodels_lrb  # noqa: F401

from ..designs import make_model
from ..designs.tables import LARGE
from .scale import simulated_model
from .timing import alternating


def _summary(model: Any, **keywords: Any) -> str:
    # A linear model caches its pseudo-inverse, which a user's first fit must compute.
    vars(model).pop("pinv_wexog", None)
    return str(model.fit(**keywords).summary())


def _row(name: str, kind: str, model: Any, groups: str) -> list[str]:
    population = {"target": "population"}
    calls = [partial(_summary, model, cov_type="HC3")]
    for options in (population, {**population, "groups": groups}, {}):
        keywords = {"rng": 0, "n_jobs": 1, **options}
        calls.append(partial(_summary, model, cov_type="lrb", cov_kwds=keywords))
    stock, *ours = alternating(calls)
    return [
        name,
        kind,
        f"{len(model.endog):,}",
        f"{stock:.2f}",
        *(f"{t / stock:.1f}" for t in ours),
    ]


def summaries(quick: bool) -> pd.DataFrame:
    tables, rows = list(LARGE.items()), []
    n = 10_000 if quick else 1_000_000
    with threadpool_limits(1):
        for table, groups in tables[:1] if quick else tables:
            model = make_model(table.kind, f"y ~ {table.terms}", table.load())
            rows.append(_row(f"`{table.name}`", table.kind, model, groups))
        for name, kind in (("OLS", "ols"), ("GLM logit", "logit")):
            rows.append(_row("Simulated", kind, simulated_model(name, n), "firm"))
    columns = ["Table", "Model", "Rows", "HC3, s", "Population", "With `groups`", "Default"]
    return pd.DataFrame(rows, columns=columns)
