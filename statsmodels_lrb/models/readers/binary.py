"""Logit and Probit."""

from __future__ import annotations

from statsmodels.discrete import discrete_model as dm

from statsmodels_lrb._utils.arrays import Array, is_whole
from statsmodels_lrb.exceptions import UnsupportedModelError
from statsmodels_lrb.likelihood.families.base import Family
from statsmodels_lrb.likelihood.families.glm import LatentBinomial
from statsmodels_lrb.likelihood.families.latent import Logistic, Normal

from .base import BoundedResponseReader


class LogitReader(BoundedResponseReader):
    model_class = dm.Logit
    results = {dm.LogitResults: dm.BinaryResultsWrapper}
    row_inputs = ("offset",)

    def family(self, endog: Array) -> Family:
        return LatentBinomial(Logistic(), binary=is_whole(endog))


class ProbitReader(BoundedResponseReader):
    model_class = dm.Probit
    results = {dm.ProbitResults: dm.BinaryResultsWrapper}
    row_inputs = ("offset",)

    def family(self, endog: Array) -> Family:
        return LatentBinomial(Normal(), binary=True)

    def check(self, endog: Array, weights: Array) -> tuple[str, ...]:
        if not is_whole(endog):
            raise UnsupportedModelError.of(
                "Probit with a fractional response", "Use GLM Binomial with a probit link."
            )
        return ()
