"""Real designs with a known truth: published covariates, and responses drawn around a learner.

The learner is boosted trees, which have nothing in common with the package's pilot.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from .scenario import Built, Draw, Rng, Scenario
from .tables import TABLES, Table

#: Larger tables are thinned to this many rows, to keep the study short.
MOST_ROWS = 3000
#: Trees are shallow and their leaves large, so that they learn the signal and not the noise.
_TREES = {"max_depth": 3, "learning_rate": 0.08, "early_stopping": False, "random_state": 0}


def boosted(x: pd.DataFrame, y: np.ndarray, loss: str, trees: int = 80, leaf: int = 15) -> Any:
    from sklearn.ensemble import HistGradientBoostingRegressor

    learner = HistGradientBoostingRegressor(loss, max_iter=trees, min_samples_leaf=leaf, **_TREES)
    return learner.fit(x, y)


def _held_out(x: pd.DataFrame, y: np.ndarray, loss: str) -> np.ndarray:
    """Predictions from five folds, whose prediction errors are as large as the noise."""
    from sklearn.model_selection import KFold, cross_val_predict

    return cross_val_predict(boosted(x, y, loss), x, y, cv=KFold(5, shuffle=True, random_state=0))


def _squares(x: pd.DataFrame, errors: np.ndarray) -> np.ndarray:
    """Each row's expected squared prediction error."""
    return boosted(x, errors**2 + 1e-9 * errors.var(), "gamma", 30, 30).predict(x)


def location_and_scale(x: pd.DataFrame, y: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each row's mean and standard deviation, and the standardised prediction errors."""
    errors = y - _held_out(x, y, "squared_error")
    sd = np.sqrt(_squares(x, errors))
    return boosted(x, y, "squared_error").predict(x), sd, errors / sd - np.mean(errors / sd)


def _continuous(x: pd.DataFrame, y: np.ndarray) -> Draw:
    mean, sd, shocks = location_and_scale(x, y)
    return lambda rng, size: mean + sd * rng.choice(shocks, size)


def _classes(x: pd.DataFrame, y: np.ndarray) -> Draw:
    from sklearn.ensemble import HistGradientBoostingClassifier

    learner = HistGradientBoostingClassifier(max_iter=60, min_samples_leaf=15, **_TREES)
    edges = learner.fit(x, y).predict_proba(x).cumsum(axis=1)[:, :-1]
    return lambda rng, size: 1.0 * (rng.random(size)[..., None] > edges).sum(axis=-1)


def _counts(x: pd.DataFrame, y: np.ndarray) -> Draw:
    mean = boosted(x, y, "poisson").predict(x)
    held_out = _held_out(x, y, "poisson")
    alpha = max(np.sum((y - held_out) ** 2 - y) / np.sum(held_out**2), 0.05)
    return lambda rng, size: 1.0 * rng.poisson(mean * rng.gamma(1 / alpha, alpha, size))


def _positive(x: pd.DataFrame, y: np.ndarray) -> Draw:
    mean = boosted(x, y, "gamma").predict(x)
    shape = 1 / _squares(x, y / _held_out(x, y, "gamma") - 1)
    return lambda rng, size: mean * np.maximum(rng.gamma(shape, 1 / shape, size), 1e-9)


_LEARNERS = {"ols": _continuous, "gamma": _positive, "poisson": _counts, "negbin": _counts}


@cache
def _learned(table: Table, most_rows: int) -> Built:
    data = table.load(most_rows)
    design, y = data.drop(columns="y"), data.y.to_numpy()
    x = pd.get_dummies(design, drop_first=True, dtype=float)
    return design, _LEARNERS.get(table.kind, _classes)(x, y)


def _build(table: Table, most_rows: int, rng: Rng) -> Built:
    return _learned(table, most_rows)


def scenario_of(table: Table, most_rows: int = MOST_ROWS) -> Scenario:
    name = f"{table.name} ({table.kind})"
    return Scenario(name, "real", table.kind, partial(_build, table, most_rows), table.terms)


def scenarios() -> Iterator[Scenario]:
    return map(scenario_of, TABLES.values())
