"""OLS and WLS."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from statsmodels.base.model import Model
from statsmodels.regression import linear_model as lm

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.likelihood.families.base import Family
from statsmodels_lrb.likelihood.families.glm import least_squares

from .base import Reader


class OLSReader(Reader):
    model_class: ClassVar[type] = lm.OLS
    results = {lm.OLSResults: lm.RegressionResultsWrapper}
    quiet_fit_keywords = {}

    def family(self, endog: Array) -> Family:
        return least_squares()

    def rebuilt(self, endog: Array, rows: Array, scale: Array, shifts: Array | None) -> Model:
        exog, hasconst = self._exog(rows), bool(self.model.k_constant)
        if self.model_class is lm.OLS and np.all(scale == 1):
            return lm.OLS(endog, exog, hasconst=hasconst)
        return lm.WLS(endog, exog, scale * self.per_row("weights", 1)[rows], hasconst=hasconst)

    def result_at(self, rebuilt: Model, params: Array) -> Any:
        refit = rebuilt.fit()
        # statsmodels computes the other results lazily from params.
        refit._results.params = params.copy()
        return refit


class WLSReader(OLSReader):
    model_class = lm.WLS
    results = {lm.RegressionResults: lm.RegressionResultsWrapper}
    row_inputs = ("weights",)
