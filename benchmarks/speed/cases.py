"""The models that are timed, on arrays."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import statsmodels.api as sm
from statsmodels.miscmodels.ordinal_model import OrderedModel

import statsmodels_lrb  # noqa: F401

from ..calibration.scenario import responses

_F = sm.families
_MODELS: dict[str, tuple[str, Callable[..., Any], dict[str, Any]]] = {
    "GLM probit": ("probit", lambda y, x: sm.GLM(y, x, _F.Binomial(_F.links.Probit())), {}),
    "GLM logit": ("logit", lambda y, x: sm.GLM(y, x, _F.Binomial()), {}),
    "GLM Poisson": ("poisson", lambda y, x: sm.GLM(y, x, _F.Poisson()), {}),
    "GLM Gamma": ("gamma", lambda y, x: sm.GLM(y, x, _F.Gamma(_F.links.Log())), {}),
    "OLS": ("ols", sm.OLS, {}),
    "OrderedModel": (
        "ordinal",
        lambda y, x: OrderedModel(y, x[:, 1:]),
        {"method": "bfgs", "disp": 0},
    ),
    "NegativeBinomial": ("negbin", sm.NegativeBinomial, {"disp": 0}),
    "Logit": ("logit", sm.Logit, {"disp": 0}),
    "Probit": ("probit", sm.Probit, {"disp": 0}),
    "Poisson": ("poisson", sm.Poisson, {"disp": 0}),
}


@dataclass(frozen=True)
class Case:
    """With ``wrong``, the model lacks a quadratic term, which the pilot must find."""

    model: str
    n: int
    d: int
    wrong: bool = False

    def data(self) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng([self.n, self.d])
        x = rng.standard_normal((self.n, self.d + 1))
        x[:, 0] = 1
        eta = x @ np.append(0.3, (-1.0) ** np.arange(self.d) * 0.6 / np.sqrt(self.d))
        if self.wrong:
            eta += 0.3 - 0.3 * x[:, 1] ** 2
        return responses(_MODELS[self.model][0], eta)(rng, (1, self.n))[0], x

    def fit(self, y: np.ndarray, x: np.ndarray, **keywords: Any) -> Any:
        _, make, usual = _MODELS[self.model]
        return make(y, x).fit(**usual, **keywords)

    def tight(self, y: np.ndarray, x: np.ndarray, start: np.ndarray) -> np.ndarray:
        """statsmodels' estimates, converged as far as they go."""
        if self.model == "OLS":
            return self.fit(y, x).params
        if self.model.startswith("GLM"):
            return self.fit(y, x, start_params=start, tol=1e-12).params
        model = _MODELS[self.model][1](y, x)
        return model.fit(start_params=start, method="bfgs", gtol=1e-9, maxiter=500, disp=0).params

    def lrb(self, y: np.ndarray, x: np.ndarray, **options: Any) -> Any:
        return self.fit(y, x, cov_type="lrb", cov_kwds={"rng": 0, **options})


def alternating(calls: list[Callable[[], Any]], repeats: int = 3) -> list[float]:
    """The median time of each call. They take turns, so that a busy spell hits all alike."""
    times = np.empty((repeats, len(calls)))
    for turn, j in np.ndindex(times.shape):
        start = time.perf_counter()
        calls[j]()
        times[turn, j] = time.perf_counter() - start
    return np.median(times, axis=0).tolist()


def seconds(call: Callable[[], Any], repeats: int = 3) -> float:
    """The median time of a call."""
    return alternating([call], repeats)[0]
