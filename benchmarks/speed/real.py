"""Published tables: the default call against a statsmodels refit loop, on one core."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from threadpoolctl import threadpool_limits

import statsmodels_lrb  # noqa: F401

from ..designs import TABLES, Table, make_model
from .timing import alternating, drawn, geometric_mean, median_refit, timed

# fmt: off
_FURTHER = [
    Table("AER/CPS1988", "ols", "log(wage)",
          "education + experience + ethnicity + smsa + region + parttime"),
    Table("ISLR/Default", "logit", "default == 'Yes'", "student + balance + income"),
    Table("AER/DoctorVisits", "poisson", "visits",
          "gender + age + income + illness + reduced + health + private + freepoor"),
]
#: With a fixed effect for each unit.
_PANELS = [
    Table("AER/Guns", "ols", "log(violent)",
          "law + prisoners + density + income + population + afam + male + state + C(year)"),
    Table("AER/PSID7682", "ols", "log(wage)",
          "experience + weeks + occupation + industry + smsa + married + union + C(id)"),
    Table("MASS/epil", "poisson", "y", "period + C(subject)"),
]
# fmt: on
#: Calls are repeated for about this many seconds in all.
_SECONDS = 1.0


def _refit(kind: str, model: Any, start: np.ndarray, y: np.ndarray) -> Any:
    """One turn of the loop: on arrays, from the estimate."""
    if kind == "ols":
        return sm.OLS(y, model.exog).fit()
    if isinstance(model, sm.GLM):
        return sm.GLM(y, model.exog, model.family).fit(start_params=start)
    keywords = {"distr": model.distr} if kind == "ordinal" else {}
    return type(model)(y, model.exog, **keywords).fit(start, **_fit_keywords(kind))


def _fit_keywords(kind: str) -> dict[str, Any]:
    return {"method": "bfgs", "maxiter": 500, "disp": 0} if kind in ("ordinal", "negbin") else {}


def measure(table: Table) -> dict[str, Any]:
    data = table.load()
    model = make_model(table.kind, f"y ~ {table.terms}", data)

    def fit(**options: Any) -> Any:
        # A linear model caches its pseudo-inverse, which a user's first fit must compute.
        vars(model).pop("pinv_wexog", None)
        lrb = {"cov_type": "lrb", "cov_kwds": {"rng": 0, "n_jobs": 1, **options}}
        if not options:
            return model.fit(**_fit_keywords(table.kind))
        return drawn(model.fit(**_fit_keywords(table.kind), **lrb))

    result, first = timed(partial(fit, analytic=False))
    calls = [fit, partial(fit, analytic=False), partial(fit, analytic=True)]
    plain, ours, analytic = alternating(calls, int(np.clip(_SECONDS / 2 / first, 1, 7)))
    refit = partial(_refit, table.kind, model, np.asarray(result.params))
    loop = median_refit(refit, result.lrb.responses()) * result.lrb.n_boot
    return {"n": len(data), "plain": plain, "ours": ours, "analytic": analytic, "loop": loop}


def published_tables(quick: bool) -> pd.DataFrame:
    tables = [*TABLES.values(), *_FURTHER, *_PANELS]
    if quick:
        tables = [TABLES["carData/Prestige"], TABLES["MASS/Pima.te"], _PANELS[-1]]
    with threadpool_limits(1):
        found = pd.DataFrame([measure(table) for table in tables])
    ratio = found.loop / found.ours
    panel = np.array([table in _PANELS for table in tables])
    linear = np.array([table.kind == "ols" for table in tables])
    rows = pd.DataFrame(
        {
            "Table": [f"`{table.name}`" for table in tables],
            "Model": [table.kind + ", panel" * (table in _PANELS) for table in tables],
            "Rows": found.n.map("{:,}".format),
            "Loop, s": found.loop.map("{:.2f}".format),
            "Ours, s": found.ours.map("{:.3f}".format),
            "Times faster": ratio.map("{:.0f}".format),
            "Analytic, s": found.analytic.map("{:.3f}".format),
            "Analytic, plain fits": (found.analytic / found.plain).map("{:.0f}".format),
        }
    )
    sets = {
        "all": ratio,
        "without panels": ratio[~panel],
        "OLS without panels": ratio[linear & ~panel],
    }
    sets["other models without panels"] = ratio[~linear & ~panel]
    means = [
        {"Table": f"Geometric mean, {name}", "Times faster": f"**{geometric_mean(values):.0f}**"}
        for name, values in sets.items()
    ]
    return pd.concat([rows, pd.DataFrame(means)])
