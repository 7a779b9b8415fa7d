"""NegativeBinomialP and GeneralizedPoisson, whose variance has a power ``p`` of the mean."""

from __future__ import annotations

from typing import Any

from statsmodels.discrete import discrete_model as dm

from ...arrays import Array
from ...families.counts import CountFamily
from ...families.generalized_poisson import GeneralizedPoissonFamily
from ...families.negbin import NegativeBinomialFamily
from .base import Reader
from .counts import are_counts, require_counts


class NegativeBinomialPReader(Reader):
    model_class = dm.NegativeBinomialP
    results = {dm.NegativeBinomialPResults: dm.NegativeBinomialPResultsWrapper}
    row_inputs = ("offset", "exposure")

    def family(self, endog: Array) -> CountFamily:
        return NegativeBinomialFamily(power=self.model.parameterization, whole=are_counts(endog))

    def _settings(self, rows: Array) -> dict[str, Any]:
        return {"p": self.model.parameterization}


class GeneralizedPoissonReader(Reader):
    model_class = dm.GeneralizedPoisson
    results = {dm.GeneralizedPoissonResults: dm.GeneralizedPoissonResultsWrapper}
    row_inputs = ("offset", "exposure")

    def family(self, endog: Array) -> CountFamily:
        # This class keeps p - 1, where NegativeBinomialP keeps p.
        return GeneralizedPoissonFamily(self.model.parameterization + 1)

    def check(self, endog: Array, weights: Array) -> tuple[str, ...]:
        require_counts(self.model, endog)
        return ()

    def _settings(self, rows: Array) -> dict[str, Any]:
        return {"p": self.model.parameterization + 1}
