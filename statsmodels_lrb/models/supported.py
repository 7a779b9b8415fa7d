"""Which models and results can be bootstrapped, and the reader of each."""

from __future__ import annotations

from typing import Any

from statsmodels.base.model import Model, Results

from statsmodels_lrb.exceptions import UnavailableError, UnsupportedModelError

from .readers import READERS
from .readers.base import Reader
from .snapshot import with_fitted_data

_GROUPS = "with cov_type='lrb' and cov_kwds={'groups': ...}"
_SERIES = "For a regression on a time series, fit OLS with cov_type='lrb' and the option time."
_SANDWICH = "Use its own cov_type='HC0'."
_RESAMPLE = "resample the rows and refit, as scipy.stats.bootstrap does with paired=True"
#: What to use in place of an unsupported class or its subclasses. The keys are class names, so that
#: the classes need not be imported.
_INSTEAD = {
    "PenalizedMixin": "Fit the model without the penalty.",
    "RLM": f"Its own standard errors assume equal variance in all rows. Instead, {_RESAMPLE}.",
    "QuantReg": f"Its standard errors can be too small if variances differ. Instead, {_RESAMPLE}.",
    "GEE": f"Fit a GLM {_GROUPS}, which is the GEE with an independent working correlation.",
    "MixedLM": f"For the fixed effects, fit OLS {_GROUPS}.",
    "ProcessMLE": f"For the mean, fit OLS {_GROUPS}.",
    "_BayesMixedGLM": f"For effects averaged over the groups, fit a GLM {_GROUPS}.",
    "QIF": f"Fit a GLM {_GROUPS}.",
    "GLSAR": _SERIES,
    "GLS": f"Use WLS if sigma is diagonal. If it links rows within groups, fit OLS {_GROUPS}.",
    "GLMGam": "Fit a GLM with splines in its formula, such as bs(x, df=5).",
    "ConditionalPoisson": f"Fit Poisson with C(group) in its formula, {_GROUPS}.",
    "_ConditionalModel": "Use its own standard errors, or resample whole clusters and refit.",
    "HurdleCountModel": (
        "Fit its parts separately: a Logit with cov_type='lrb' for whether the count is positive, "
        "and TruncatedLFPoisson with cov_type='HC0' for the positive counts. Or fit a "
        "zero-inflated model."
    ),
    "TruncatedLFGeneric": _SANDWICH,
    "PHReg": (
        "Fit a Poisson model of the events, with the follow-up time as its exposure, or "
        f"{_RESAMPLE}."
    ),
    "GMM": "Use its own weights_method='cov', which gives the sandwich.",
    "IV2SLS": "Use IVGMM or the linearmodels package, which give the sandwich.",
    "RollingWLS": f"{_SANDWICH} Or fit OLS to one window.",
    "TimeSeriesModel": _SERIES,
}


def reader_of(model: Model) -> Reader:
    """The model's reader. A model that has none is refused, with what to use instead."""
    if type(model) in READERS:
        return READERS[type(model)](model)
    name = type(model).__name__
    for cls in type(model).__mro__:
        if cls.__name__ in _INSTEAD:
            raise UnsupportedModelError.of(name, _INSTEAD[cls.__name__])
        if cls in READERS:
            instead = f"A subclass may fit another likelihood: use {cls.__name__} itself."
            raise UnsupportedModelError.of(name, instead)
    supported = ", ".join(cls.__name__ for cls in READERS)
    raise UnsupportedModelError.of(name, f"Use another cov_type, or one of {supported}.")


def method_refusal(model: type, method: str) -> UnsupportedModelError:
    """The error for a fit by ``fit_constrained`` or ``fit_regularized``."""
    if method == "fit_constrained":
        kind, instead = "constrained", "Write the constraint into the formula or the offset."
    else:
        kind, instead = "penalised", "Use the plain fit()."
    return UnsupportedModelError.of(f"a {kind} {model.__name__} fit ({method})", instead)


def unwrap(fitted: Any) -> Results:
    """The inner results of a supported fit."""
    results = getattr(fitted, "_results", fitted)
    if not (hasattr(results, "model") and hasattr(results, "params")):
        advice = "Call .fit() on it first." if hasattr(fitted, "fit") else "Pass model.fit()."
        raise TypeError(
            f"Expected a fitted statsmodels result, not {type(fitted).__name__}. {advice}"
        )
    reader = reader_of(results.model)
    if hasattr(results, "constraints"):
        raise method_refusal(reader.model_class, "fit_constrained")
    # Our own results classes name the stock class that they extend.
    stock = getattr(results, "_stock", type(results))
    if getattr(results, "regularized", False) or stock not in reader.results:
        raise method_refusal(reader.model_class, "fit_regularized")
    if results.model.endog is None:
        raise UnavailableError(
            "This result's data were removed (remove_data). Fit the model again."
        )
    return with_fitted_data(results)
