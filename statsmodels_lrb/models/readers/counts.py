"""Poisson, the negative binomial models and GeneralizedPoisson."""

from __future__ import annotations

from typing import Any

from statsmodels.base.model import Model
from statsmodels.discrete import discrete_model as dm

from statsmodels_lrb._utils.arrays import Array, is_whole
from statsmodels_lrb.exceptions import UnsupportedModelError
from statsmodels_lrb.likelihood.families.base import Family
from statsmodels_lrb.likelihood.families.counts import CountFamily
from statsmodels_lrb.likelihood.families.generalized_poisson import GeneralizedPoissonFamily
from statsmodels_lrb.likelihood.families.glm import GLMFamily
from statsmodels_lrb.likelihood.families.links import Log
from statsmodels_lrb.likelihood.families.negbin import NegativeBinomialFamily
from statsmodels_lrb.likelihood.families.variances import NegativeBinomialVariance, PowerVariance

from .base import BoundedResponseReader, Reader


class PoissonReader(BoundedResponseReader):
    model_class = dm.Poisson
    results = {dm.PoissonResults: dm.PoissonResultsWrapper}
    row_inputs = ("offset", "exposure")

    def family(self, endog: Array) -> Family:
        return GLMFamily("Poisson", Log(), PowerVariance(1))


class NegativeBinomialReader(BoundedResponseReader):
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
        return NegativeBinomialFamily(power=power, whole=_are_counts(endog))

    def _settings(self, rows: Array) -> dict[str, Any]:
        return {"loglike_method": self.model.loglike_method}


class NegativeBinomialPReader(Reader):
    model_class = dm.NegativeBinomialP
    results = {dm.NegativeBinomialPResults: dm.NegativeBinomialPResultsWrapper}
    row_inputs = ("offset", "exposure")

    def family(self, endog: Array) -> CountFamily:
        return NegativeBinomialFamily(power=self.model.parameterization, whole=_are_counts(endog))

    def _settings(self, rows: Array) -> dict[str, Any]:
        return {"p": self.model.parameterization}


class GeneralizedPoissonReader(Reader):
    model_class = dm.GeneralizedPoisson
    results = {dm.GeneralizedPoissonResults: dm.GeneralizedPoissonResultsWrapper}
    row_inputs = ("offset", "exposure")

    def family(self, endog: Array) -> CountFamily:
        # GeneralizedPoisson stores p - 1, whereas NegativeBinomialP stores p.
        return GeneralizedPoissonFamily(self.model.parameterization + 1)

    def check(self, endog: Array, weights: Array) -> tuple[str, ...]:
        require_counts(self.model, endog)
        return ()

    def _settings(self, rows: Array) -> dict[str, Any]:
        return {"p": self.model.parameterization + 1}


def _are_counts(endog: Array) -> bool:
    return is_whole(endog) and bool(endog.min() >= 0)


def require_counts(model: Model, endog: Array) -> None:
    """Raise unless all the responses are non-negative integers."""
    if not _are_counts(endog):
        raise UnsupportedModelError.of(
            f"{type(model).__name__} with responses that are not counts",
            "Give whole numbers from 0, with a rate's denominator as exposure, or use Poisson.",
        )
