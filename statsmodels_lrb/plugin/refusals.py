"""The models that are not supported, each with what to use instead."""

from __future__ import annotations

from ..exceptions import UnsupportedModelError
from .readers import READERS

_GROUPS = "with cov_type='lrb' and cov_kwds={'groups': ...}"
_SERIES = "Its rows are a time series: use OLS with cov_type='HAC', or a block bootstrap."
_SANDWICH = "Use its own cov_type='HC0'."
_RESAMPLE = "resample the rows and refit, as scipy.stats.bootstrap does with paired=True"
#: By the name of the class or of any that it derives from, so that none has to be imported.
_INSTEAD = {
    "PenalizedMixin": "Fit the model without the penalty.",
    "RLM": "Use its own cov='H1', or OLS with cov_type='lrb'.",
    "QuantReg": f"Use its own vcov='robust', or {_RESAMPLE}.",
    "GEE": f"Fit a GLM {_GROUPS}, which is the GEE with an independent working correlation.",
    "MixedLM": f"For the fixed effects, fit OLS {_GROUPS}.",
    "ProcessMLE": f"For the mean, fit OLS {_GROUPS}.",
    "_BayesMixedGLM": f"For effects averaged over the groups, fit a GLM {_GROUPS}.",
    "QIF": f"Fit a GLM {_GROUPS}.",
    "GLSAR": _SERIES,
    "GLS": f"Use WLS if sigma is diagonal. If it links rows within groups, fit OLS {_GROUPS}.",
    "GLMGam": "Fit a GLM with splines in its formula, such as cr(x, df=5).",
    "ConditionalPoisson": f"Fit Poisson with C(group) in its formula, {_GROUPS}.",
    "_ConditionalModel": "Use its own standard errors, or resample whole groups and refit.",
    "HurdleCountModel": (
        f"{_SANDWICH} Or use a zero-inflated model, or a Logit for whether the count is positive."
    ),
    "TruncatedLFGeneric": _SANDWICH,
    "PHReg": (
        "Use its own fit(groups=...), or a Poisson model of the events with the follow-up time "
        "as its exposure."
    ),
    "GMM": "Use its own weights_method='cov', which gives the sandwich.",
    "IV2SLS": "Use IVGMM or the linearmodels package, which give the sandwich.",
    "RollingWLS": f"{_SANDWICH} Or fit OLS to one window.",
    "TimeSeriesModel": _SERIES,
}


def refusal(model: type) -> UnsupportedModelError:
    """The error for a model class that has no reader."""
    for cls in model.__mro__:
        if cls.__name__ in _INSTEAD:
            return UnsupportedModelError.of(model.__name__, _INSTEAD[cls.__name__])
        if cls in READERS:
            instead = f"A subclass may fit another likelihood: use {cls.__name__} itself."
            return UnsupportedModelError.of(model.__name__, instead)
    names = ", ".join(cls.__name__ for cls in READERS)
    return UnsupportedModelError.of(model.__name__, f"Use another cov_type, or one of {names}.")


def method_refusal(model: type, method: str) -> UnsupportedModelError:
    """The error for a fit by ``fit_constrained`` or ``fit_regularized``."""
    if method == "fit_constrained":
        kind, instead = "constrained", "Write the constraint into the formula or the offset."
    else:
        kind, instead = "penalised", "Use the plain fit()."
    return UnsupportedModelError.of(f"a {kind} {model.__name__} fit ({method})", instead)
