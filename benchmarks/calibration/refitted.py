"""Models whose truth needs statsmodels' own refits: random weights, and levels that diverge."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit

import statsmodels_lrb as lrb

from ..designs import Rng, named_rng

_F = sm.families
_N = 600
_design = np.random.default_rng(0)
_X = np.column_stack([np.ones(_N), _design.normal(size=_N), _design.integers(0, 2, _N)])
_FIXED = _design.uniform(0.5, 2, _N)


def _person_time(rng: Rng, log_mean: Any = _X @ [1.2, -0.4, 0.5]) -> Any:
    t = rng.exponential(np.exp(log_mean))
    return sm.GLM(1.0 * (t < 2), _X, _F.Poisson(), exposure=np.minimum(t, 2))


def _weighted_logit(rng: Rng, weights: Callable[[Any], Any], bend: float = 0) -> Any:
    y = rng.binomial(1, expit(_X @ [-1.5, 0.8, 0] + bend * np.cos(2 * _X[:, 1])))
    return sm.GLM(y, _X, _F.Binomial(), var_weights=weights(y))


def _relative_error(rng: Rng) -> Any:
    y = (10 + _X[:, 1]) * np.exp(0.15 * rng.normal(size=_N))
    return sm.WLS(y, _X, weights=y**-2.0)


def _observed_variance(rng: Rng) -> Any:
    y = rng.poisson(np.exp(_X @ [2, 0.4, 0.2])) + 0.5
    return sm.WLS(np.log(y), _X, weights=y)


def _robust_weights(rng: Rng) -> Any:
    errors = rng.standard_t(3, _N)
    return sm.WLS(_X[:, 1] + errors, _X, weights=1 / (1 + errors**2))


def _trials_until_success(rng: Rng) -> Any:
    failures = rng.negative_binomial(2, expit(_X @ [-0.5, 0.5, 0]))
    return sm.GLM(np.column_stack([np.full(_N, 2), failures]), _X, _F.Binomial())


def _fixed_exposure(rng: Rng) -> Any:
    counts = rng.poisson(_FIXED * np.exp(1 + np.cos(2 * _X[:, 1])))
    return sm.GLM(counts, _X, _F.Poisson(), exposure=_FIXED)


def _unit_effects(rng: Rng, family: Any, units: int, size: int) -> Any:
    design = np.random.default_rng(units)
    x, dummies = design.normal(size=units * size), np.repeat(np.eye(units), size, axis=0)
    mean = family.link.inverse(0.3 * x + dummies @ design.normal(size=units))
    y = rng.poisson(mean) if isinstance(family, _F.Poisson) else rng.binomial(1, mean)
    return sm.GLM(y, np.column_stack([np.ones(len(x)), x, dummies[:, 1:]]), family)


WEIGHTS: dict[str, Callable[[Rng], Any]] = {
    "Person-time Poisson": _person_time,
    "Person-time Poisson, wrong mean": partial(_person_time, log_mean=1 - np.cos(2 * _X[:, 1])),
    "Logit, class weights": partial(_weighted_logit, weights=lambda y: 1.0 + 3 * y),
    "Logit, class weights, wrong mean": partial(
        _weighted_logit, weights=lambda y: 1.0 + 3 * y, bend=1
    ),
    "Logit, survey weights": partial(_weighted_logit, weights=lambda y: _FIXED * (3 - 2 * y)),
    "WLS, weights 1/y²": _relative_error,
    "WLS of log counts, weighted by the counts": _observed_variance,
    "WLS, weights from the residuals' size": _robust_weights,
    "Binomial, trials until two successes": _trials_until_success,
    "Poisson, fixed exposure, wrong mean": _fixed_exposure,
}
LEVELS: dict[str, Callable[[Rng], Any]] = {
    f"{name}, {units} levels of {size} rows": partial(
        _unit_effects, family=family, units=units, size=size
    )
    for name, family in (("Poisson", _F.Poisson()), ("Logit", _F.Binomial()))
    for units, size in ((40, 5), (20, 12))
}


def run(name: str, count: int, n_truth: int, seed: int) -> pd.DataFrame:
    """The first slope's standard-error ratio and coverage, for the default and for HC0."""
    make, rng = (WEIGHTS | LEVELS)[name], named_rng(seed, name)
    fits = [make(rng).fit(cov_type="HC0") for _ in range(count)]
    slopes = [f.params[1] for f in fits] + [make(rng).fit().params[1] for _ in range(n_truth)]
    ours = [lrb.bootstrap(f, rng=number, n_jobs=1).bse[1] for number, f in enumerate(fits)]
    truth, gaps = np.std(slopes, ddof=1), np.abs(slopes[:count] - np.mean(slopes))
    errors = {"default": np.array(ours), "HC0": np.array([f.bse[1] for f in fits])}
    rows = [[m, truth, e.mean() / truth, np.mean(gaps <= 1.96 * e)] for m, e in errors.items()]
    return pd.DataFrame(rows, columns=["method", "true_se", "ratio", "normal"]).assign(
        scenario=name
    )
