"""The zero-inflated models, whose parameters begin with the inflation coefficients."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

from statsmodels.discrete import count_model as cm

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.likelihood.families.base import Family
from statsmodels_lrb.likelihood.families.counts import CountFamily, PoissonCounts
from statsmodels_lrb.likelihood.families.latent import Logistic, Normal
from statsmodels_lrb.likelihood.families.zero_inflated import ZeroInflatedFamily

from .base import Block, Reader, column_names
from .counts import GeneralizedPoissonReader, NegativeBinomialPReader, require_counts


class _ZeroInflatedReader(Reader):
    row_inputs = ("offset", "exposure")

    @abstractmethod
    def _counts(self, endog: Array) -> CountFamily:
        """The family of the responses that are not excess zeros."""

    def family(self, endog: Array) -> Family:
        latent = Logistic() if self.model.inflation == "logit" else Normal()
        return ZeroInflatedFamily(self._counts(endog), latent)

    def check(self, endog: Array, weights: Array) -> tuple[str, ...]:
        require_counts(self.model, endog)
        return ()

    def blocks(self) -> list[Block]:
        model, at = self.model, slice(0, self.model.k_inflate)
        # Only the inner model keeps the matrix with its labels.
        labelled = model.model_infl.data.orig_exog
        names = column_names(labelled, model.exog_names[at])
        inflation = Block("exog_infl", model.exog_infl, names, {1: at}, labelled)
        return [self._exog_block(model.k_extra, at.stop), inflation]

    def _settings(self, rows: Array) -> dict[str, Any]:
        model = self.model
        exog_infl = None if model._no_exog_infl else model.exog_infl[rows]
        settings = {"exog_infl": exog_infl, "inflation": model.inflation}
        if "p" in (keywords := model._get_init_kwds()):
            settings["p"] = keywords["p"]
        return settings


class ZeroInflatedPoissonReader(_ZeroInflatedReader):
    model_class = cm.ZeroInflatedPoisson
    results = {cm.ZeroInflatedPoissonResults: cm.ZeroInflatedPoissonResultsWrapper}

    def _counts(self, endog: Array) -> CountFamily:
        return PoissonCounts()


class ZeroInflatedNegativeBinomialReader(_ZeroInflatedReader):
    model_class = cm.ZeroInflatedNegativeBinomialP
    results = {
        cm.ZeroInflatedNegativeBinomialResults: cm.ZeroInflatedNegativeBinomialResultsWrapper
    }

    def _counts(self, endog: Array) -> CountFamily:
        return NegativeBinomialPReader(self.model.model_main).family(endog)


class ZeroInflatedGeneralizedPoissonReader(_ZeroInflatedReader):
    model_class = cm.ZeroInflatedGeneralizedPoisson
    results = {
        cm.ZeroInflatedGeneralizedPoissonResults: cm.ZeroInflatedGeneralizedPoissonResultsWrapper
    }

    def _counts(self, endog: Array) -> CountFamily:
        return GeneralizedPoissonReader(self.model.model_main).family(endog)
