"""A scenario: a fixed design, a way to draw responses, and the model fitted to them."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import signal
from scipy.special import expit, ndtr
from statsmodels.miscmodels.ordinal_model import OrderedModel

Rng = np.random.Generator
#: Draws responses, (count, n), for a design.
Draw = Callable[[Rng, tuple[int, int]], np.ndarray]
#: The covariates of a design, and its `Draw`.
Built = tuple[pd.DataFrame, Draw]

TRIALS = 10
_BURN_IN = 300
_F = sm.families


def named_rng(seed: int, name: str, *keys: int) -> Rng:
    """A random stream for ``name``, so that no task's numbers depend on which other tasks run."""
    return np.random.default_rng([seed, zlib.crc32(name.encode()), *keys])


def make_model(kind: str, formula: str, data: pd.DataFrame) -> Any:
    """An unfitted statsmodels model. ``kind`` is "ols", "negbin", "ordinal" or a GLM's family."""
    if kind == "ols":
        return smf.ols(formula, data)
    if kind == "negbin":
        return smf.negativebinomial(formula, data)
    if kind == "ordinal":
        return OrderedModel.from_formula(formula, data, distr="probit")
    if kind == "binomial":
        return smf.glm(formula, data, family=_F.Binomial(), var_weights=np.full(len(data), TRIALS))
    families = {
        "logit": _F.Binomial(),
        "probit": _F.Binomial(_F.links.Probit()),
        "poisson": _F.Poisson(),
        "gamma": _F.Gamma(_F.links.Log()),
        "gamma-inverse": _F.Gamma(),
        "invgauss": _F.InverseGaussian(_F.links.Log()),
        "tweedie": _F.Tweedie(var_power=1.5),
    }
    return smf.glm(formula, data, family=families[kind])


def responses(kind: str, eta: Any, cuts: Any = (-0.8, 0.0, 0.8)) -> Draw:
    """Responses from the model ``kind`` at the true linear predictor ``eta``."""
    eta = np.asarray(eta, dtype=float)
    mean = np.exp(np.minimum(eta, 30))

    def tweedie(rng: Rng, size: tuple[int, int]) -> np.ndarray:
        return rng.gamma(rng.poisson(2 * np.sqrt(mean), size), np.sqrt(mean) / 2)

    draws: dict[str, Draw] = {
        "ols": lambda rng, size: eta + rng.standard_normal(size),
        "logit": lambda rng, size: 1.0 * (rng.random(size) < expit(eta)),
        "probit": lambda rng, size: 1.0 * (rng.random(size) < ndtr(eta)),
        "binomial": lambda rng, size: rng.binomial(TRIALS, expit(eta), size) / TRIALS,
        "poisson": lambda rng, size: 1.0 * rng.poisson(mean, size),
        "negbin": lambda rng, size: 1.0 * rng.poisson(mean * rng.gamma(2, 0.5, size)),
        "gamma": lambda rng, size: mean * rng.gamma(5, 0.2, size),
        "invgauss": lambda rng, size: rng.wald(mean, 10.0, size),
        "tweedie": tweedie,
        "ordinal": lambda rng, size: 1.0 * np.digitize(eta + rng.standard_normal(size), cuts),
    }
    return draws[kind]


def normals(rng: Rng, n: int, d: int, correlation: Any = None) -> pd.DataFrame:
    """``n`` rows of standard normal columns x1 to xd, with any ``correlation`` matrix."""
    values = rng.standard_normal((n, d))
    if correlation is not None:
        values = values @ np.linalg.cholesky(correlation).T
    return pd.DataFrame(values, columns=[f"x{j + 1}" for j in range(d)])


def arma(rng: Rng, shape: Any, ar: Any = (), ma: Any = (), draw: Any = None) -> np.ndarray:
    """Stationary series of unit variance along the last axis, with normal or ``draw`` shocks."""
    *others, length = np.atleast_1d(shape)
    size, filters = (*others, length + _BURN_IN), (np.append(1, ma), np.append(1, np.negative(ar)))
    shocks = rng.standard_normal(size) if draw is None else draw(rng, size)
    impulse = signal.lfilter(*filters, signal.unit_impulse(_BURN_IN))
    return signal.lfilter(*filters, shocks)[..., _BURN_IN:] / np.linalg.norm(impulse)


@dataclass(frozen=True)
class Scenario:
    """``build(rng)`` gives the design and its `Draw`. ``terms`` defaults to every column."""

    name: str
    group: str
    kind: str
    build: Callable[[Rng], Built]
    terms: str | None = None
    #: The paper's ratios of estimated to true standard error for the first slope, by method.
    paper: dict[str, float] = field(default_factory=dict)

    def rng(self, seed: int, *keys: int) -> Rng:
        return named_rng(seed, self.name, *keys)

    def model(self, design: pd.DataFrame, y: np.ndarray) -> Any:
        formula = "y ~ " + (self.terms or " + ".join(design.columns))
        return make_model(self.kind, formula, design.assign(y=y))
