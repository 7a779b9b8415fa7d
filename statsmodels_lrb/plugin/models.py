"""Which models and results can be bootstrapped."""

from __future__ import annotations

from typing import Any

from statsmodels.discrete import discrete_model as dm
from statsmodels.genmod.generalized_linear_model import GLM, GLMResults
from statsmodels.miscmodels.ordinal_model import OrderedModel, OrderedResults
from statsmodels.regression import linear_model as lm

from ..exceptions import UnavailableError, UnsupportedModelError

#: Exact classes: a subclass (GLSAR, GEE, a penalised model) would be refitted as the wrong model.
MODELS: dict[type, tuple[type, ...]] = {
    GLM: (GLMResults,),
    lm.OLS: (lm.OLSResults,),
    lm.WLS: (lm.RegressionResults,),
    dm.Logit: (dm.LogitResults,),
    dm.Probit: (dm.ProbitResults,),
    dm.Poisson: (dm.PoissonResults,),
    dm.NegativeBinomial: (dm.NegativeBinomialResults, dm.CountResults),
    OrderedModel: (OrderedResults,),
}


#: The models that use each input. The others keep such a keyword as an attribute, and ignore it.
ROW_INPUTS = {
    "weights": (lm.WLS,),
    "var_weights": (GLM,),
    "freq_weights": (GLM,),
    "n_trials": (GLM,),
    "exposure": (GLM, dm.Poisson, dm.NegativeBinomial),
    "offset": (GLM, dm.Poisson, dm.NegativeBinomial, dm.Logit, dm.Probit, OrderedModel),
}


def takes(model: Any, name: str) -> bool:
    """Whether the model's class uses weights or an offset of this name."""
    return type(model) in ROW_INPUTS[name]


def row_input(model: Any, name: str) -> Any:
    """The model's weights or offset of this name, or None if its fit used none."""
    return getattr(model, name, None) if takes(model, name) else None


def refusal(what: str) -> UnsupportedModelError:
    names = ", ".join(model.__name__ for model in MODELS)
    return UnsupportedModelError(
        f"The local residual bootstrap (cov_type='lrb') does not support {what}. It supports the "
        f"plain fit() of {names}; for anything else choose another cov_type."
    )


def unwrap(fitted: Any) -> Any:
    """The inner results of a supported fit."""
    results = getattr(fitted, "_results", fitted)
    if not (hasattr(results, "model") and hasattr(results, "params")):
        mend = "Call .fit() on it first." if hasattr(fitted, "fit") else "Pass model.fit()."
        raise TypeError(
            f"Expected a fitted statsmodels result, not {type(fitted).__name__}. {mend}"
        )
    model = type(results.model)
    if model not in MODELS:
        raise refusal(model.__name__)
    if hasattr(results, "constraints"):
        raise refusal(f"a constrained {model.__name__} fit (fit_constrained)")
    stock = getattr(results, "_stock", type(results))
    if getattr(results, "regularized", False) or stock not in MODELS[model]:
        raise refusal(f"a penalised {model.__name__} fit (fit_regularized, {stock.__name__})")
    if results.model.endog is None:
        raise UnavailableError(
            "This result's data were removed (remove_data). Fit the model again."
        )
    return results
