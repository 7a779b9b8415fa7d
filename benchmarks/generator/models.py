"""Every model class, with responses for it and the inputs that it takes for each row."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import statsmodels.api as sm
from numpy.random import Generator
from scipy.special import expit
from statsmodels.discrete import conditional_models, truncated_model
from statsmodels.gam.api import GLMGam
from statsmodels.miscmodels.count import PoissonGMLE
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel
from statsmodels.sandbox.regression.gmm import IV2SLS

F, L = sm.families, sm.families.links


def _continuous(rng: Generator, eta: np.ndarray) -> np.ndarray:
    y = eta + rng.standard_t(5, len(eta)) * np.exp(rng.choice([0, 0.7]) * eta)
    return np.round(y) if rng.random() < 0.2 else y


def _positive(rng: Generator, eta: np.ndarray) -> np.ndarray:
    return rng.gamma(4, np.exp(eta) / 4)


def _some_zeros(rng: Generator, eta: np.ndarray) -> np.ndarray:
    return rng.gamma(rng.poisson(1.5, len(eta)), np.exp(eta))


def _binary(rng: Generator, eta: np.ndarray) -> np.ndarray:
    return 1.0 * (eta - rng.choice([0, 1.5]) > rng.logistic(size=len(eta)))


def _fractions(rng: Generator, eta: np.ndarray) -> np.ndarray:
    return np.clip(rng.beta(8 * expit(eta), 8 * expit(-eta)), 1e-4, 1 - 1e-4)


def _counts(rng: Generator, eta: np.ndarray) -> np.ndarray:
    return 1.0 * rng.poisson(rng.gamma(3, np.exp(eta + rng.choice([-0.5, 1, 2])) / 3))


def _inflated(rng: Generator, eta: np.ndarray) -> np.ndarray:
    return 1.0 * rng.poisson(rng.gamma(5, np.exp(eta + 1.5) / 5)) * (rng.random(len(eta)) > 0.3)


def _grades(rng: Generator, eta: np.ndarray) -> np.ndarray:
    return np.digitize(eta + rng.normal(size=len(eta)), [-0.6, 0.4, 1.5])


def _choices(rng: Generator, eta: np.ndarray) -> np.ndarray:
    return np.argmax(np.outer(eta, [0, 1, -1]) + rng.gumbel(size=(len(eta), 3)), axis=1)


class Model(NamedTuple):
    """A class, and how to draw a response from a linear predictor.

    One of the ``variants`` of its arguments is taken, and each of the ``inputs`` by chance. Those
    map an argument to the columns that supply it. ``residuals`` are those besides the default.
    """

    cls: type
    response: Callable[[Generator, np.ndarray], np.ndarray]
    residuals: tuple[str, ...]
    inputs: dict[str, str | list[str]] = {}
    variants: tuple[dict[str, Any], ...] = ({},)
    #: Its relative chance of being drawn, which is lower if it is slow to fit.
    tickets: int = 3
    #: For the `FURTHER` models: one of these sets of keywords of ``fit`` is taken.
    fits: tuple[dict[str, Any], ...] = ()
    #: Whether it gets only the sandwich, and whether its design has a constant.
    sandwich: bool = False
    constant: bool = True


def _families(family: Callable[..., Any], *links: Any, **keywords: Any) -> tuple[dict, ...]:
    return tuple({"family": family(link(), **keywords)} for link in links)


_MOMENTS = ("pearson", "deviance", "quantile")
_CLASSES = ("sbs", "quantile", "functional")
_OFFSET = {"offset": "shift"}
_EXPOSURE = {**_OFFSET, "exposure": "time"}
_WEIGHTS = {"var_weights": "w", "freq_weights": "copies"}
_INFLATION = {**_EXPOSURE, "exog_infl": ["one", "z"]}
_POWERS = ({"p": 1}, {"p": 2})

MODELS = {
    "OLS": Model(sm.OLS, _continuous, _MOMENTS, tickets=8),
    "WLS": Model(sm.WLS, _continuous, _MOMENTS, {"weights": "w"}, tickets=5),
    "GLM Gaussian": Model(sm.GLM, _continuous, _MOMENTS, _WEIGHTS | _OFFSET),
    "GLM positive": Model(
        sm.GLM,
        _positive,
        _MOMENTS,
        _WEIGHTS,
        _families(F.Gamma, L.Log, L.InversePower)
        + _families(F.InverseGaussian, L.Log)
        + _families(F.Gaussian, L.Log),
    ),
    "GLM Tweedie": Model(
        sm.GLM,
        _some_zeros,
        ("deviance",),
        _WEIGHTS | _EXPOSURE,
        _families(F.Tweedie, L.Log, var_power=1.5),
    ),
    "GLM binary": Model(
        sm.GLM,
        _binary,
        (*_CLASSES, "pearson", "deviance"),
        _WEIGHTS | _OFFSET,
        _families(F.Binomial, L.Logit, L.Probit, L.CLogLog, L.Cauchy),
    ),
    "GLM fractions": Model(
        sm.GLM,
        _fractions,
        ("deviance",),
        {"var_weights": "trials"},
        _families(F.Binomial, L.Logit, L.LogLog),
    ),
    "GLM counts": Model(
        sm.GLM,
        _counts,
        ("deviance", "quantile"),
        _WEIGHTS | _OFFSET,
        _families(F.Poisson, L.Log, L.Sqrt) + _families(F.NegativeBinomial, L.Log, alpha=0.5),
    ),
    "Logit": Model(sm.Logit, _binary, (*_CLASSES, "pearson", "deviance"), _OFFSET),
    "Probit": Model(sm.Probit, _binary, (*_CLASSES, "pearson", "deviance"), _OFFSET),
    "Poisson": Model(sm.Poisson, _counts, ("deviance", "quantile", "functional"), _EXPOSURE),
    "NegativeBinomial": Model(
        sm.NegativeBinomial,
        _counts,
        ("pearson", "functional"),
        _EXPOSURE,
        tuple({"loglike_method": method} for method in ("nb2", "nb1", "geometric")),
    ),
    "NegativeBinomialP": Model(sm.NegativeBinomialP, _counts, ("pearson",), _EXPOSURE, _POWERS),
    "GeneralizedPoisson": Model(sm.GeneralizedPoisson, _counts, ("pearson",), _EXPOSURE, _POWERS),
    "ZeroInflatedPoisson": Model(
        sm.ZeroInflatedPoisson,
        _inflated,
        ("functional",),
        _INFLATION,
        ({"inflation": "logit"}, {"inflation": "probit"}),
        2,
    ),
    "ZeroInflatedNegativeBinomialP": Model(
        sm.ZeroInflatedNegativeBinomialP, _inflated, ("functional",), _INFLATION, _POWERS, 1
    ),
    "ZeroInflatedGeneralizedPoisson": Model(
        sm.ZeroInflatedGeneralizedPoisson, _inflated, ("functional",), _INFLATION, _POWERS, 1
    ),
    "OrderedModel": Model(
        OrderedModel,
        _grades,
        _CLASSES,
        {},
        ({"distr": "probit"}, {"distr": "logit"}),
        2,
        constant=False,
    ),
    "MNLogit": Model(sm.MNLogit, _choices, ("functional",), tickets=2),
    "BetaModel": Model(BetaModel, _fractions, ("quantile",), {"exog_precision": ["one", "z"]}),
}

_NORMS = sm.robust.norms.HuberT, sm.robust.norms.TukeyBiweight, sm.robust.norms.Hampel
_QUIET = ({"disp": 0, "maxiter": 100},)
_TRUNCATIONS = ({"truncation": 0}, {"truncation": 1})
_GROUPS = {"groups": "firm"}


def _sandwich(cls: type, response: Any, inputs: dict, *variants: dict, **others: Any) -> Model:
    return Model(
        cls, response, (), inputs, variants or ({},), 2, sandwich=True, **{"fits": ({},), **others}
    )


#: The models whose ``fit`` cannot be made to stop at given parameters.
FURTHER = {
    "RLM": Model(
        sm.RLM,
        _continuous,
        ("raw",),
        variants=tuple({"M": norm()} for norm in _NORMS),
        tickets=5,
        fits=({}, {"scale_est": sm.robust.scale.HuberScale()}, {"update_scale": False}),
    ),
    "QuantReg": Model(
        sm.QuantReg, _continuous, ("raw",), tickets=5, fits=({"q": 0.5}, {"q": 0.2}, {"q": 0.9})
    ),
    "GLMGam": Model(
        GLMGam, _counts, ("deviance",), _OFFSET, _families(F.Poisson, L.Log) + ({},), fits=({},)
    ),
    "fit_constrained": Model(
        sm.GLM, _counts, ("deviance",), _WEIGHTS | _OFFSET, _families(F.Poisson, L.Log), fits=({},)
    ),
    **{
        cls.__name__: Model(cls, _counts, ("functional",), _OFFSET, _TRUNCATIONS, 1, _QUIET)
        for cls in (
            truncated_model.TruncatedLFPoisson,
            truncated_model.TruncatedLFNegativeBinomialP,
            truncated_model.TruncatedLFGeneralizedPoisson,
        )
    },
    "HurdleCountModel": Model(
        truncated_model.HurdleCountModel,
        _inflated,
        ("functional",),
        variants=({"dist": "poisson"}, {"dist": "negbin"}),
        tickets=2,
        fits=_QUIET,
    ),
    "GEE": _sandwich(
        sm.GEE,
        _counts,
        _GROUPS | _OFFSET,
        {"family": F.Poisson()},
        {"cov_struct": sm.cov_struct.Exchangeable()},
    ),
    "MixedLM": _sandwich(sm.MixedLM, _continuous, _GROUPS),
    "GLS": _sandwich(sm.GLS, _continuous, {}),
    "PHReg": _sandwich(
        sm.PHReg, _positive, {"strata": "site", **_OFFSET}, {}, {"ties": "efron"}, constant=False
    ),
    "ConditionalLogit": _sandwich(
        conditional_models.ConditionalLogit, _binary, _GROUPS, constant=False
    ),
    "ConditionalPoisson": _sandwich(
        conditional_models.ConditionalPoisson, _counts, _GROUPS, constant=False
    ),
    "IV2SLS": _sandwich(IV2SLS, _continuous, {}),
    "GenericLikelihoodModel": _sandwich(
        PoissonGMLE, _counts, {}, fits=({"method": "bfgs", "disp": 0},)
    ),
}

#: The models that `absorb` takes, and the factors that it is given.
ABSORBED = {
    "absorbed OLS": MODELS["OLS"],
    "absorbed WLS": MODELS["WLS"],
    "absorbed Poisson": MODELS["Poisson"],
    "absorbed GLM": MODELS["GLM counts"]._replace(variants=_families(F.Poisson, L.Log)),
}
EFFECTS = ["firm"], ["firm", "site"], ["firm", "site", "k"], ["site:k"]
EVERY = MODELS | FURTHER | ABSORBED
