"""Poisson and the negative binomial models."""

from __future__ import annotations

from typing import Any

from statsmodels.discrete import discrete_model as dm

from ...arrays import Array, is_whole
from ...exceptions import UnsupportedModelError
from ...families.base import Family
from ...families.glm import GLMFamily
from ...families.links import Log
from ...families.negbin import NegativeBinomialFamily
from ...families.variances import NegativeBinomialVariance, PowerVariance
from .base import LinearScoreReader


class PoissonReader(LinearScoreReader):
    model_class = dm.Poisson
    results = {dm.PoissonResults: dm.PoissonResultsWrapper}
    row_inputs = ("offset", "exposure")

    def family(self, endog: Array) -> Family:
        return GLMFamily("Poisson", Log(), PowerVariance(1))


class NegativeBinomialReader(LinearScoreReader):
    model_class = dm.NegativeBinomial
    results = {
        dm.NegativeBinomialResults: dm.NegativeBinomialResultsWrapper,
        dm.CountResults: dm.CountResultsWrapper,
    }
    row_inputs = ("offset", "exposure")

    def family(self, endog: Array) -> Family:
        if self.model.loglike_method == "geometric":
            return GLMFamily("NegativeBinomial", Log(), NegativeBinomialVariance(1.0))
        power = 2 if self.model.loglike_method == "nb2" else 1
        return NegativeBinomialFamily(power=power, whole=are_counts(endog))

    def _settings(self, rows: Array) -> dict[str, Any]:
        return {"loglike_method": self.model.loglike_method}


def are_counts(endog: Array) -> bool:
    return is_whole(endog) and bool(endog.min() >= 0)


def require_counts(model: Any, endog: Array) -> None:
    """Refuse responses that have no probability under the model."""
    if not are_counts(endog):
        raise UnsupportedModelError.of(
            f"{type(model).__name__} with responses that are not counts",
            "Give whole numbers from 0, with a rate's denominator as exposure, or use Poisson.",
        )
