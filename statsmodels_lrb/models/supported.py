"""Which models and results can be bootstrapped, and the reader of each."""

from __future__ import annotations

from typing import Any

from statsmodels.base.model import GenericLikelihoodModel, Model, Results

from statsmodels_lrb.exceptions import UnavailableError, UnsupportedModelError

from .readers import READERS
from .readers.base import Reader
from .snapshot import with_fitted_data

_GROUPS = "with cov_type='lrb' and cov_kwds={'groups': ...}"
_SERIES = "For a regression on a time series, fit OLS with cov_type='lrb' and the option time."
#: What to use in place of an unsupported class or its subclasses. The keys are class names, so that
#: the classes need not be imported.
_INSTEAD = {
    "PenalizedMixin": "Fit the model without the penalty.",
    "OrdinalGEE": f"Fit OrderedModel {_GROUPS}.",
    "NominalGEE": f"Fit MNLogit {_GROUPS}.",
    "ProcessMLE": f"For the mean, fit OLS {_GROUPS}.",
    "_BayesMixedGLM": "For effects averaged over the groups, fit a GEE with cov_type='lrb'.",
    "QIF": "Fit a GEE with cov_type='lrb'.",
    "GLSAR": _SERIES,
    "ConditionalMNLogit": "Compare two classes at a time with ConditionalLogit.",
    "GMM": "For linear instrumental variables, fit IV2SLS with cov_type='lrb'.",
    "RollingWLS": "Use its own cov_type='HC0'. Or fit OLS to one window.",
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
        if cls is GenericLikelihoodModel:
            return READERS[cls](model)
        if cls in READERS:
            instead = f"A subclass may fit another likelihood: use {cls.__name__} itself."
            raise UnsupportedModelError.of(name, instead)
    raise UnsupportedModelError.of(
        name, "Use another cov_type, or write its likelihood as a GenericLikelihoodModel."
    )


def penalty_refusal(model: type) -> UnsupportedModelError:
    """The error for a fit by ``fit_regularized``."""
    return UnsupportedModelError.of(
        f"a penalised {model.__name__} fit (fit_regularized)", "Use the plain fit()."
    )


def unwrap(fitted: Any) -> Results:
    """The inner results of a supported fit."""
    results = getattr(fitted, "_results", fitted)
    if not (hasattr(results, "model") and hasattr(results, "params")):
        advice = "Call .fit() on it first." if hasattr(fitted, "fit") else "Pass model.fit()."
        raise TypeError(
            f"Expected a fitted statsmodels result, not {type(fitted).__name__}. {advice}"
        )
    reader = reader_of(results.model)
    # Our own results classes name the stock class that they extend.
    stock = getattr(results, "_stock", type(results))
    if reader.model_class is GenericLikelihoodModel and stock not in reader.results:
        instead = "Let the model's fit return GenericLikelihoodModelResults."
        raise UnsupportedModelError.of(f"the results class {stock.__name__}", instead)
    if getattr(results, "regularized", False) or stock not in reader.results:
        raise penalty_refusal(reader.model_class)
    if results.model.endog is None:
        raise UnavailableError(
            "This result's data were removed (remove_data). Fit the model again."
        )
    return reader.tidied(with_fitted_data(results))
