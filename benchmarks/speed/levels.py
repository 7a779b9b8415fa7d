"""Panels with a fixed effect for each unit: the default call in plain fits, on one core."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from threadpoolctl import threadpool_limits

import statsmodels_lrb as lrb

from ..designs import responses
from .timing import drawn, timed

_ROWS_PER_UNIT = 10
_MODELS = {
    "OLS": ("ols", smf.ols, {}),
    "GLM Poisson": ("poisson", partial(smf.glm, family=sm.families.Poisson()), {}),
    "GLM logit": ("logit", partial(smf.glm, family=sm.families.Binomial()), {}),
    "Poisson": ("poisson", smf.poisson, {"disp": 0}),
    "Logit": ("logit", smf.logit, {"disp": 0}),
}
#: `GLM` needs minutes for 1,500 levels, so the quicker classes stand for it there.
_CASES = [*((name, 250) for name in _MODELS), ("OLS", 1500), ("Poisson", 1500), ("Logit", 1500)]


def _panel(kind: str, units: int) -> pd.DataFrame:
    """The model lacks a square. Units with one response throughout are dropped, as is usual."""
    rng = np.random.default_rng(units)
    unit = np.repeat(np.arange(units), _ROWS_PER_UNIT)
    x, z = rng.standard_normal((2, len(unit)))
    eta = 0.5 * rng.standard_normal(units)[unit] + 0.3 * x + 0.2 * z**2
    y = responses(kind, eta)(rng, (1, len(unit)))[0]
    data = pd.DataFrame({"y": y, "x": x, "z": z, "unit": unit})
    return data[data.groupby("unit").y.transform("nunique") > 1]


def _row(name: str, units: int) -> list[Any]:
    kind, make, keywords = _MODELS[name]
    model = make("y ~ x + z + C(unit)", _panel(kind, units))
    fitted, plain = timed(partial(model.fit, **keywords))
    ours = plain + timed(lambda: drawn(lrb.bootstrap(fitted, rng=0, n_jobs=1)))[1]
    return [name, f"{units:,}", f"{plain:.2f}", f"{ours:.2f}", f"{ours / plain:.1f}"]


def many_levels(quick: bool) -> pd.DataFrame:
    with threadpool_limits(1):
        _row("OLS", 20)
        rows = [_row(*case) for case in (_CASES[:1] if quick else _CASES)]
    return pd.DataFrame(rows, columns=["Model", "Units", "Plain fit, s", "Ours, s", "Plain fits"])
