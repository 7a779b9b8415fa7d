"""Simulated models, on arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import statsmodels.api as sm

import statsmodels_lrb  # noqa: F401

from ..designs import responses
from .timing import drawn

_F = sm.families
_MODELS: dict[str, tuple[str, Callable[..., Any], dict[str, Any]]] = {
    "GLM probit": ("probit", lambda y, x: sm.GLM(y, x, _F.Binomial(_F.links.Probit())), {}),
    "GLM logit": ("logit", lambda y, x: sm.GLM(y, x, _F.Binomial()), {}),
    "GLM Poisson": ("poisson", lambda y, x: sm.GLM(y, x, _F.Poisson()), {}),
    "GLM Gamma": ("gamma", lambda y, x: sm.GLM(y, x, _F.Gamma(_F.links.Log())), {}),
    "OLS": ("ols", sm.OLS, {}),
    "Logit": ("logit", sm.Logit, {"disp": 0}),
    "Probit": ("probit", sm.Probit, {"disp": 0}),
    "Poisson": ("poisson", sm.Poisson, {"disp": 0}),
}


@dataclass(frozen=True)
class Case:
    """A correct ``model`` of ``n`` rows and ``d`` normal covariates."""

    model: str
    n: int
    d: int

    def data(self) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng([self.n, self.d])
        x = rng.standard_normal((self.n, self.d + 1))
        x[:, 0] = 1
        eta = x @ np.append(0.3, (-1.0) ** np.arange(self.d) * 0.6 / np.sqrt(self.d))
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
        return drawn(self.fit(y, x, cov_type="lrb", cov_kwds={"rng": 0, "n_jobs": 1, **options}))
