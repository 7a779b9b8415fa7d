"""The time to a printed summary, relative to statsmodels' HC3 fit. Deferred work is left out."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

import statsmodels_lrb  # noqa: F401

from ..designs import TABLES, Table, make_model
from .scale import simulated_model
from .timing import alternating

# fmt: off
#: Published tables of 20,000 rows or more, each with a variable that serves as its clusters.
LARGE = {
    Table("AER/CPS1988", "ols", "log(wage)",
          "education + experience + ethnicity + smsa + region + parttime"): "experience",
    TABLES["ggplot2/diamonds"]: "table",
    Table("stevedata/gss_wages", "ols", "log(realrinc)",
          "year + age + prestg10 + childs + gender + educcat + maritalcat"): "age",
    Table("AER/Fertility", "logit", "morekids == 'yes'",
          "gender1 + gender2 + age + afam + hispanic + work"): "work",
    Table("nycflights13/flights", "ols", "arr_delay",
          "dep_delay + distance + hour + month + origin + carrier"): "distance",
}
# fmt: on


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
