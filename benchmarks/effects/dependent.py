"""Coverage of average effects and means when whole clusters or periods are sampled.

The effect of x depends on z, which has the same dependence. Much of the variance of an average
therefore comes from the rows that are averaged, and not from the coefficients.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

import statsmodels_lrb as lrb

from ..designs import Rng, make_model

#: The rows that stand for the population.
_POPULATION = 400_000
_PERSISTENCE = 0.8


class Design(NamedTuple):
    """Every one of the ``units`` is seen in every one of the ``periods``, or has that many rows."""

    units: int
    periods: int
    options: dict[str, Any]
    terms: str = "x * z"


DESIGNS = {
    "20 groups": Design(20, 15, {"groups": "unit"}),
    "20 groups with fixed effects": Design(20, 15, {"groups": "unit"}, "x * z + C(unit)"),
    "100 periods": Design(1, 100, {"time": "period"}),
    "20 by 20 groups": Design(20, 20, {"groups": ["unit", "period"]}),
    "15 groups by 60 periods": Design(15, 60, {"groups": "unit", "time": "period"}),
}


def _data(rng: Rng, design: Design, kind: str) -> pd.DataFrame:
    unit, period = np.divmod(np.arange(design.units * design.periods), design.periods)

    def variable() -> np.ndarray:
        """A variable of variance 1, in equal parts from the rows and each kind of dependence."""
        parts = [] if design.units == 1 else [rng.normal(size=len(unit))]
        if "groups" in design.options:
            parts.append(rng.normal(size=design.units)[unit])
        if "time" in design.options:
            shocks = rng.normal(size=design.periods + 50) * np.sqrt(1 - _PERSISTENCE**2)
            parts.append(lfilter([1], [1, -_PERSISTENCE], shocks)[50:][period])
        elif not isinstance(design.options["groups"], str):
            parts.append(rng.normal(size=design.periods)[period])
        return np.sum(parts, axis=0) / np.sqrt(len(parts))

    x, z = rng.normal(size=len(unit)), variable()
    y = _mean(kind, x, z, variable())
    y = y if kind == "ols" else 1.0 * (rng.random(len(y)) < y)
    return pd.DataFrame({"unit": unit, "period": period, "x": x, "z": z, "y": y})


def _mean(kind: str, x: Any, z: np.ndarray, noise: np.ndarray) -> np.ndarray:
    eta = 0.5 * x + 0.5 * z + 0.5 * x * z + noise
    return eta if kind == "ols" else expit(eta - noise / 2)


def run(name: str, kind: str, rng: Rng, count: int) -> pd.DataFrame:
    """A row for each data set, with whether each interval covered."""
    design, (x, z, noise) = DESIGNS[name], rng.normal(size=(3, _POPULATION))
    slope = np.mean(_mean(kind, x + 1e-4, z, noise) - _mean(kind, x - 1e-4, z, noise)) / 2e-4
    truth, rows = {"Effect": slope, "Mean": _mean(kind, 1.0, z, noise).mean()}, []
    for _ in range(count):
        fitted = make_model(kind, f"y ~ {design.terms}", _data(rng, design, kind)).fit()
        details = lrb.bootstrap(fitted, target="population", analytic=True, **design.options).lrb
        tables = {"Effect": details.margeff("x"), "Mean": details.means({"x": 1})}
        rows.append({k: t.lower.item() <= truth[k] <= t.upper.item() for k, t in tables.items()})
    return pd.DataFrame(rows, dtype=float)
