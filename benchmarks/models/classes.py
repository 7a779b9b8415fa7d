"""A clustered data set, and a way to fit each class of model to it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from statsmodels.discrete import conditional_models, truncated_model
from statsmodels.gam.api import BSplines, GLMGam
from statsmodels.miscmodels.count import PoissonGMLE
from statsmodels.sandbox.regression.gmm import IV2SLS

from ..designs.scenario import Rng


def clustered(rng: Rng, n_clusters: int, size: int = 20) -> pd.DataFrame:
    """Clusters of up to four times each other's size, with two periods.

    Each cluster has a shock, and another in each period. A third of the clusters are ``treated``,
    and ``placebo`` marks their second period. Neither has an effect.
    """
    sizes = 2 * np.rint(size * np.geomspace(0.25, 1, n_clusters)).astype(int)
    unit = np.repeat(np.arange(n_clusters), sizes)
    n, after = len(unit), np.arange(len(unit)) % 2
    treated = 1.0 * (rng.permutation(n_clusters) < n_clusters / 3)[unit]
    shocks = 0.35 * rng.standard_normal((n_clusters, 3))
    instrument, noise, other = rng.standard_normal((3, n))
    x = instrument + 0.5 * other
    eta = 0.3 * x + 0.1 * x**2 - 0.1 + shocks[unit, 2] + shocks[unit, after]
    columns = {
        **{"unit": unit, "const": 1.0, "x": x, "instrument": instrument, "after": after},
        **{"treated": treated, "placebo": treated * after, "y": eta + noise},
        "binary": 1.0 * (2 * eta + rng.logistic(size=n) > 0),
        "count": rng.poisson(np.exp(0.7 + np.minimum(eta, 3))),
        "duration": np.ceil(20 * rng.exponential(np.exp(-eta))),
        "event": 1.0 * (rng.random(n) < 0.7),
    }
    return pd.DataFrame(columns)


def _covariates(data: pd.DataFrame, *dropped: str) -> pd.DataFrame:
    return data[[c for c in ("const", "x", "after", "treated", "placebo") if c not in dropped]]


def _gam(data: pd.DataFrame) -> Any:
    splines = BSplines(data[["x"]], [6], [3])
    return GLMGam(data["count"], _covariates(data, "x"), splines, [10.0], sm.families.Poisson())


def _gls(data: pd.DataFrame) -> Any:
    unit = data.unit.to_numpy()
    return sm.GLS(data.y, _covariates(data), np.eye(len(unit)) + 0.2 * (unit[:, None] == unit))


def _gee(data: pd.DataFrame) -> Any:
    settings = {"family": sm.families.Binomial(), "cov_struct": sm.cov_struct.Exchangeable()}
    return sm.GEE(data.binary, _covariates(data), data.unit, **settings)


def _conditional(model: Any, response: str) -> Callable[[pd.DataFrame], Any]:
    # A stratum is a few adjacent rows of one cluster, as in a matched study.
    return lambda d: model(d[response], _covariates(d, "const", "treated"), groups=_strata(d))


def _strata(data: pd.DataFrame) -> np.ndarray:
    return (data.unit * 10_000 + data.groupby("unit").cumcount() // 6).to_numpy()


_QUIET = {"disp": 0, "maxiter": 200}
#: Each model, with the keywords of its ``fit``.
MODELS: dict[str, tuple[Callable[[pd.DataFrame], Any], dict[str, Any]]] = {
    "RLM": (lambda d: sm.RLM(d.y, _covariates(d)), {}),
    "QuantReg, median": (lambda d: sm.QuantReg(d.y, _covariates(d)), {"p_tol": 1e-4}),
    "QuantReg, 0.8": (lambda d: sm.QuantReg(d.y, _covariates(d)), {"q": 0.8, "p_tol": 1e-4}),
    "GLMGam": (_gam, {}),
    "TruncatedLFPoisson": (
        lambda d: truncated_model.TruncatedLFPoisson(d["count"], _covariates(d)),
        _QUIET,
    ),
    "HurdleCountModel": (
        lambda d: truncated_model.HurdleCountModel(d["count"], _covariates(d)),
        _QUIET,
    ),
    "fit_constrained": (
        lambda d: sm.GLM(d["count"], _covariates(d), sm.families.Poisson()),
        {"constraints": "x = 0.3"},
    ),
    "PHReg": (lambda d: sm.PHReg(d.duration, _covariates(d, "const"), d.event, ties="efron"), {}),
    "GEE": (_gee, {}),
    "MixedLM": (lambda d: sm.MixedLM(d.y, _covariates(d), d.unit), {}),
    "GLS": (_gls, {}),
    "ConditionalLogit": (_conditional(conditional_models.ConditionalLogit, "binary"), {}),
    "ConditionalPoisson": (_conditional(conditional_models.ConditionalPoisson, "count"), {}),
    "IV2SLS": (lambda d: IV2SLS(d.y, _covariates(d), _covariates(d).assign(x=d.instrument)), {}),
    "GenericLikelihoodModel": (
        lambda d: PoissonGMLE(d["count"], _covariates(d)),
        {"method": "bfgs", **_QUIET},
    ),
}


def fitted(name: str, data: pd.DataFrame) -> Any:
    """statsmodels' own fit."""
    build, keywords = MODELS[name]
    model = build(data)
    return model.fit_constrained(**keywords) if "constraints" in keywords else model.fit(**keywords)
