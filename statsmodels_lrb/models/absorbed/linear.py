"""Least squares with absorbed effects, which are taken out where statsmodels whitens the data."""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.regression import linear_model as lm

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.equations.fixed_effects import FixedEffects
from statsmodels_lrb.exceptions import OptionError

from .base import AbsorbedModel, AbsorbedResults, needs_dummies, refused


class AbsorbedLinearResults(AbsorbedResults, lm.RegressionResults):
    """The fit statistics are those of the dummies, but the F statistic tests only the slopes."""

    cov_HC2 = property(refused("HC2"))
    cov_HC3 = property(refused("HC3"))
    outlier_test = refused("outlier_test")
    compare_lm_test = refused("compare_lm_test")

    @property
    def centered_tss(self) -> float:
        endog, weights = self.model.endog, self.model.weights
        return np.sum(weights * (endog - np.average(endog, weights=weights)) ** 2)

    @property
    def rsquared_within(self) -> float:
        """The share of the variation left by the effects that the slopes explain."""
        return 1 - self.ssr / self.uncentered_tss

    @property
    def effects(self) -> Array:
        """The columns' sequential effects after the fixed effects, which ``anova_lm`` reads."""
        return np.linalg.qr(self.model.wexog, mode="r") @ self.params

    @property
    def fvalue(self) -> float:
        """The F statistic of all the slopes."""
        return float(self._slopes_test().fvalue)

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return float(self._slopes_test().pvalue)

    def _slopes_test(self) -> Any:
        if "slopes_test" not in self._cache:
            self._cache["slopes_test"] = self.f_test(np.eye(len(self.params)))
        return self._cache["slopes_test"]

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **kwargs: Any
    ) -> Any:
        """A new result with another covariance."""
        if kwargs.get("use_self"):  # The constructor's call.
            return super().get_robustcov_results(cov_type, use_t, **kwargs)
        return self.model.fit(cov_type=cov_type, cov_kwds=kwargs, use_t=use_t)


class _Linear(AbsorbedModel, lm.WLS):
    endog: Array
    weights: Any
    wexog: Array

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # The effects hold a constant, which the fit statistics count.
        self.k_constant = 1

    def initialize(self) -> None:
        """Take the effects out of the response and the covariates."""
        self.weights = self.weights * np.ones(len(self.endog))
        effects = FixedEffects(self.absorbed.distinct, self.weights)
        within = effects.residuals(np.column_stack([self.endog, self.exog]))
        self.k_effects = effects.rank
        self._check_identified(within[:, 1:], self.weights)
        root = np.sqrt(self.weights)
        self.wendog, self.wexog = within[:, 0] * root, within[:, 1:] * root[:, None]
        self.nobs, self.rank = float(len(root)), self.k_effects + self.exog.shape[1]
        self._df_model, self._df_resid = self.rank - 1.0, self.nobs - self.rank

    @property
    def within(self) -> Array:
        """The covariates less their fit by the effects."""
        return self.wexog / np.sqrt(self.weights)[:, None]

    @property
    def pinv_wexog(self) -> Array:
        return self.normalized_cov_params @ self.wexog.T

    @pinv_wexog.setter
    def pinv_wexog(self, value: None) -> None:
        """``remove_data`` sets it to None."""

    def fit(
        self,
        method: str = "pinv",
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        use_t: bool | None = None,
    ) -> Any:
        """Estimate the slopes. Either ``method`` gives the same, since the design has full rank."""
        if method not in ("pinv", "qr"):
            raise OptionError(f"method must be 'pinv' or 'qr', not {method!r}.")
        keywords = self._stock_keywords(cov_type, cov_kwds, use_t)
        triangle = np.asarray(np.linalg.qr(np.column_stack([self.wexog, self.wendog]), "r"))[:-1]
        inverse = np.linalg.inv(triangle[:, :-1])
        params, self.normalized_cov_params = inverse @ triangle[:, -1], inverse @ inverse.T
        self.wexog_singular_values = np.linalg.svd(triangle[:, :-1], compute_uv=False)
        residuals = (self.wendog - self.wexog @ params) / np.sqrt(self.weights)
        self.fitted_effects = self.endog - self.exog @ params - residuals
        results = AbsorbedLinearResults(self, params, self.normalized_cov_params, **keywords)
        self._count_effects(results)
        return lm.RegressionResultsWrapper(results)

    def predict(self, params: Array, exog: Array | None = None) -> Array:
        """The fitted values of the model's own rows, with the effects as they were estimated."""
        if exog is self.wexog:
            return self.wexog @ params
        if exog is not None and exog is not self.exog:
            raise needs_dummies("A prediction for other rows")
        return self.exog @ params + self.fitted_effects

    def loglike(self, params: Array) -> float:
        """The log-likelihood, at the best effects and scale for these slopes."""
        return lm.WLS.loglike(self, params)


class AbsorbedOLS(_Linear, lm.OLS):
    """``OLS`` with absorbed fixed effects. `statsmodels_lrb.absorb` makes one."""


class AbsorbedWLS(_Linear):
    """``WLS`` with absorbed fixed effects. `statsmodels_lrb.absorb` makes one."""
