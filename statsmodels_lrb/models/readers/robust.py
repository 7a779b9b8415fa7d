"""RLM and QuantReg: linear models that minimise another loss than the sum of squares."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.base.model import Model, Results
from statsmodels.regression import quantile_regression as qr
from statsmodels.regression.linear_model import RegressionResultsWrapper
from statsmodels.robust import robust_linear_model as rlm
from statsmodels.robust.scale import HuberScale

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.copies import shallow_copy
from statsmodels_lrb.exceptions import FitError
from statsmodels_lrb.likelihood.families.base import Family
from statsmodels_lrb.likelihood.families.glm import least_squares
from statsmodels_lrb.likelihood.losses import scales
from statsmodels_lrb.likelihood.losses.base import Loss
from statsmodels_lrb.likelihood.losses.quantile import CheckLoss
from statsmodels_lrb.likelihood.losses.robust import RobustLoss
from statsmodels_lrb.likelihood.problem import Problem

from .base import Reader


class _LossReader(Reader):
    """The loss belongs to a fit, so the model alone tells only that its predictions are linear."""

    quiet_fit_keywords = {}

    @abstractmethod
    def _loss(self, results: Results) -> Loss:
        """The loss that ``results`` minimise."""

    @abstractmethod
    def _fit_keywords(self, results: Results) -> dict[str, Any]:
        """The keywords of ``fit`` that give that loss."""

    def family(self, endog: Array) -> Family:
        return least_squares()

    def as_estimated(self, problem: Problem, results: Results) -> Problem:
        return replace(problem, family=self._loss(results))

    def as_fitted(self, results: Results) -> Model:
        model = shallow_copy(self.model)
        model.fit_keywords = self._fit_keywords(results)
        return model

    def result_at(self, rebuilt: Model, params: Array) -> Any:
        refit = rebuilt.fit(**self.model.fit_keywords)
        refit._results.params = params.copy()
        for name in ("fittedvalues", "resid", "sresid"):
            refit._results._cache.pop(name, None)
        return refit


class QuantileReader(_LossReader):
    model_class = qr.QuantReg
    results = {qr.QuantRegResults: RegressionResultsWrapper}
    covariance_keywords = ("vcov",)

    def _loss(self, results: Results) -> Loss:
        return CheckLoss(float(results.q))

    def _fit_keywords(self, results: Results) -> dict[str, Any]:
        return {"q": results.q}


class RobustReader(_LossReader):
    model_class = rlm.RLM
    results = {rlm.RLMResults: rlm.RLMResultsWrapper}
    covariance_keywords = ("cov",)

    def _loss(self, results: Results) -> Loss:
        residuals = self.model.endog - self.model.exog @ results.params
        if not results.scale > 1e-10 * np.abs(self.model.endog).max():
            raise FitError(
                "The scale of this RLM is zero, since it fits half of the rows exactly. Use OLS, "
                "or a model for discrete responses."
            )
        return RobustLoss(self.model.M, float(results.scale), self._scale_rule(results, residuals))

    def _scale_rule(self, results: Results, residuals: Array) -> scales.Rule | None:
        """The fit's estimator of the scale, or None if it held the scale fixed."""
        given = results.fit_options["scale_est"]
        rule: scales.Rule | None = scales.median_absolute if str(given).lower() == "mad" else None
        if isinstance(given, HuberScale):
            rule = scales.Huber.like(given, self.model.df_resid, residuals)
        elif callable(given):
            rule = scales.Custom(given, self.model)
        # Nothing else records update_scale=False.
        updated = rule is not None and np.isclose(rule(residuals[None])[0], results.scale, 1e-4, 0)
        return rule if updated else None

    def _fit_keywords(self, results: Results) -> dict[str, Any]:
        if self._scale_rule(results, self.model.endog - self.model.exog @ results.params):
            return {"scale_est": results.fit_options["scale_est"]}
        return {"scale_est": scales.Fixed(float(results.scale))}

    def _settings(self, rows: Array) -> dict[str, Any]:
        return {"M": self.model.M}
