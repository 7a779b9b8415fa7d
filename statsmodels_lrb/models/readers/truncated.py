"""The truncated count models and HurdleCountModel."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results
from statsmodels.discrete import truncated_model as tm

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.copies import copy_model, shallow_copy
from statsmodels_lrb.exceptions import UnsupportedModelError
from statsmodels_lrb.likelihood.families.base import Family
from statsmodels_lrb.likelihood.families.counts import CountFamily, PoissonCounts
from statsmodels_lrb.likelihood.families.truncated import HurdleFamily, TruncatedFamily

from .base import Block, Reader, column_names
from .counts import GeneralizedPoissonReader, NegativeBinomialPReader, require_counts


class TruncatedPoissonReader(Reader):
    model_class: ClassVar[type] = tm.TruncatedLFPoisson
    results = {tm.TruncatedLFPoissonResults: tm.TruncatedLFGenericResultsWrapper}
    row_inputs = ("offset", "exposure")

    def counts(self, endog: Array) -> CountFamily:
        """The family before truncation."""
        return PoissonCounts()

    def family(self, endog: Array) -> Family:
        counts, truncation = self.counts(endog), int(self.model.truncation)
        return counts if truncation < 0 else TruncatedFamily(counts, truncation)

    def check(self, endog: Array, weights: Array) -> tuple[str, ...]:
        require_counts(self.model, endog)
        exposure = self.row_input("exposure")
        if exposure is not None and not np.array_equal(exposure, self.model.model_main.exposure):
            raise UnsupportedModelError.of(
                "a truncated model with an exposure, whose logarithm statsmodels takes twice",
                "Pass offset=np.log(exposure) instead.",
            )
        return ()

    def tidied(self, results: Results) -> Results:
        """The model drops the rows that are truncated, but its ``data`` do not say so."""
        data = self.model.data
        if len(data.endog) == len(self.model.endog):
            return results
        tidy, kept = shallow_copy(results), data.endog > self.model.truncation
        tidy.model = copy_model(self.model)
        new, missing = tidy.model.data, list(getattr(data, "missing_row_idx", []))
        positions = np.delete(np.arange(len(kept) + len(missing)), missing)
        new.missing_row_idx = sorted([*missing, *positions[~kept].tolist()])
        new._cache = {**new._cache, "xnames": data.xnames, "ynames": data.ynames}
        new._cache.pop("row_labels", None)
        for name in ("endog", "exog", "orig_endog", "orig_exog"):
            values = getattr(data, name)
            is_pandas = isinstance(values, pd.Series | pd.DataFrame)
            setattr(new, name, values[kept] if is_pandas else np.asarray(values)[kept])
        return tidy

    def _settings(self, rows: Array) -> dict[str, Any]:
        return {"truncation": self.model.truncation}


class TruncatedNegativeBinomialReader(TruncatedPoissonReader):
    model_class = tm.TruncatedLFNegativeBinomialP
    results = {tm.TruncatedNegativeBinomialResults: tm.TruncatedLFGenericResultsWrapper}
    _main: Any = NegativeBinomialPReader

    def counts(self, endog: Array) -> CountFamily:
        return self._main(self.model.model_main).family(endog)

    def _settings(self, rows: Array) -> dict[str, Any]:
        return super()._settings(rows) | self._main(self.model.model_main)._settings(rows)


class TruncatedGeneralizedPoissonReader(TruncatedNegativeBinomialReader):
    model_class = tm.TruncatedLFGeneralizedPoisson
    _main = GeneralizedPoissonReader


class HurdleReader(Reader):
    """The parameters are the hurdle's coefficients, those of the counts, and any alpha."""

    model_class = tm.HurdleCountModel
    results = {tm.HurdleCountResults: tm.HurdleCountResultsWrapper}

    @property
    def _has_alpha(self) -> bool:
        return isinstance(self.model.model2, tm.TruncatedLFNegativeBinomialP)

    def family(self, endog: Array) -> Family:
        reader = TruncatedNegativeBinomialReader if self._has_alpha else TruncatedPoissonReader
        return HurdleFamily(reader(self.model.model2).counts(endog))

    def check(self, endog: Array, weights: Array) -> tuple[str, ...]:
        require_counts(self.model, endog)
        if self.model.k_extra1:
            raise UnsupportedModelError.of(
                "a hurdle with zerodist='negbin', whose alpha the zeros alone hardly identify",
                "Leave zerodist out.",
            )
        return ()

    def blocks(self) -> list[Block]:
        k = self.model.model1.exog.shape[1]
        names = [name.removeprefix("zm_") for name in self.model.exog_names[:k]]
        names = column_names(self.model.data.orig_exog, names)
        return [Block("exog", self.model.exog, names, {1: slice(0, k), 0: slice(k, 2 * k)})]

    def copied(self) -> Model:
        # A fit rewrites the names and the counts of parameters in place.
        model = super().copied()
        model.model1, model.model2 = copy_model(model.model1), copy_model(model.model2)
        return model

    def result_at(self, rebuilt: Model, params: Array) -> Any:
        # statsmodels 0.14 would start each of the two parts from all the parameters.
        k = rebuilt.model1.exog.shape[1]
        rebuilt.model1.fit = partial(_fit_from, rebuilt.model1.fit, params[:k])
        rebuilt.model2.fit = partial(_fit_from, rebuilt.model2.fit, params[k:])
        result = super().result_at(rebuilt, params)
        del rebuilt.model1.fit, rebuilt.model2.fit
        return result

    def _settings(self, rows: Array) -> dict[str, Any]:
        if not self._has_alpha:
            return {}
        return {"dist": "negbin", "p": self.model.model2.model_main.parameterization}


def _fit_from(fit: Callable[..., Any], start: Array, **keywords: Any) -> Any:
    return fit(**keywords | {"start_params": start})
