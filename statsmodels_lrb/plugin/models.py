"""Which models and results can be bootstrapped, and the reader of each."""

from __future__ import annotations

from typing import Any

from statsmodels.base.model import Model, Results

from ..exceptions import UnavailableError
from .readers import READERS
from .readers.base import Reader
from .refusals import method_refusal, refusal

#: The weights and offsets that any model takes.
ROW_INPUTS = {name for reader in READERS.values() for name in reader.row_inputs}


def reader_of(model: Model) -> Reader:
    """The model's reader. A model that has none is refused."""
    if type(model) not in READERS:
        raise refusal(type(model))
    return READERS[type(model)](model)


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
    return results
