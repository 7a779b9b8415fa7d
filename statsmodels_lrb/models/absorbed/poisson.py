"""Poisson regression with absorbed effects, as ``Poisson`` and as a ``GLM``."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats
from scipy.special import gammaln, xlogy
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.discrete import discrete_model as dm
from statsmodels.genmod import generalized_linear_model as glm

from statsmodels_lrb._utils.arrays import Array, inverse
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.equations.fixed_effects import FixedEffects
from statsmodels_lrb.exceptions import FitError, OptionError, listing
from statsmodels_lrb.likelihood.families.glm import GLMFamily
from statsmodels_lrb.likelihood.families.links import Log
from statsmodels_lrb.likelihood.families.variances import PowerVariance
from statsmodels_lrb.likelihood.newton import MAX_STEPS
from statsmodels_lrb.likelihood.objective import Objective
from statsmodels_lrb.likelihood.profile import profile
from statsmodels_lrb.likelihood.whitening import whiten

from .base import AbsorbedModel, AbsorbedResults, needs_dummies, refused

#: A slope is infinite if the fit has multiplied its variance by this, as its rows' means vanish.
_DIVERGED = 1e7


class _Poisson(AbsorbedModel):
    """The derivatives are those of the profile likelihood, with the effects at their estimates."""

    endog: Array
    #: The covariates less their fit by the effects, under the rows' information at the estimate.
    within: Array

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._data_attr.append("within")

    def initialize(self) -> None:
        """Count the degrees of freedom, and check that the slopes can be estimated."""
        effects = FixedEffects(self.absorbed.distinct, np.ones(len(self.endog)))
        self.within, self.k_effects = effects.residuals(self.exog), effects.rank
        self._check_identified(self.within, effects.weights)
        frequencies = getattr(self, "freq_weights", None)
        self.wnobs = len(self.endog) if frequencies is None else frequencies.sum()
        self.df_model = self.k_effects + self.exog.shape[1] - 1.0
        self.df_resid = self.wnobs - self.df_model - 1

    @property
    def _weights(self) -> Array:
        return getattr(self, "iweights", 1.0) * np.ones(len(self.endog))

    @property
    def _offset(self) -> Array:
        # statsmodels keeps the exposure as its logarithm.
        given = (getattr(self, name, None) for name in ("offset", "exposure"))
        return sum((each for each in given if each is not None), np.zeros(len(self.endog)))

    def _solve(
        self, start_params: Any, method: str, maxiter: int, tol: float, disp: bool
    ) -> tuple[Array, Array, int]:
        """The slopes, the inverse of their information, and the number of steps taken."""
        if method.lower() not in ("newton", "irls"):
            raise OptionError(
                f"Absorbed effects are fitted by Newton's method, which here is IRLS, and not by "
                f"method={method!r}. Remove it."
            )
        y, weights, offset = self.endog, self._weights, self._offset
        effects = FixedEffects(self.absorbed.distinct, weights)
        start = np.zeros(self.exog.shape[1]) if start_params is None else np.asarray(start_params)
        if start.shape != self.exog.shape[1:]:
            raise OptionError(
                f"start_params must have one value for each of {listing(self._names)}."
            )
        design, basis, _ = whiten(effects.residuals(self.exog), weights)
        theta, largest = np.linalg.solve(basis, start), effects.factors[0]
        expected = weights * np.exp(offset + design @ theta)
        held = np.log(np.bincount(largest, weights * y) / np.bincount(largest, expected))[largest]
        family = GLMFamily("Poisson", Log(), PowerVariance(1))
        objective = Objective(family, design, offset, weights, held=held[None], effects=effects)
        fit = profile(objective, theta, y, tol, maxiter)

        eta, design = fit.objective.predictor(fit.theta)[0][0, 0], fit.objective.design
        params, information = basis @ fit.theta, (design.T * weights * np.exp(eta)) @ design
        bread = basis @ inverse(information) @ basis.T
        # These are the variances under equal means. A finite slope may rest on the least counts.
        mean = min(y[y > 0].min(), y.mean()) if fit.converged else y.mean()
        equal = np.sum(basis**2, axis=1) / weights.sum() / mean
        if (infinite := ~(np.diag(bread) < _DIVERGED * equal)).any():
            raise FitError(
                "The fit did not converge, since these coefficients have no finite estimate: "
                f"{listing(np.array(self.exog_names)[infinite])}. Within the effects' levels they "
                "single out rows whose counts are all zero. Remove them together with those rows."
            )
        if not fit.converged:
            raise FitError(
                f"The fit with absorbed effects did not converge in {fit.n_steps} steps. Raise "
                "maxiter, or transform covariates that have extreme values."
            )
        if disp:
            print(f"Newton's method converged in {fit.n_steps} steps.")
        self.within = design @ np.linalg.inv(basis)
        self.fitted_effects = eta - offset - self.exog @ params
        return params, bread, fit.n_steps

    def predict(self, params: Array, exog: Any = None, *args: Any, **kwargs: Any) -> Array:
        """statsmodels' predictions for the model's own rows, with the effects as estimated."""
        given = (exog, *args, kwargs.pop("offset", None), kwargs.pop("exposure", None))
        if any(each is not None for each in given):
            raise needs_dummies("A prediction for other rows")
        if kwargs.get("which") == "prob":
            counts = kwargs.get("y_values")
            counts = np.arange(self.endog.max() + 1) if counts is None else np.atleast_1d(counts)
            return stats.poisson.pmf(counts, self.predict(params)[:, None])
        offset = self._offset + self.fitted_effects
        return super().predict(params, self.exog, offset=offset, **kwargs)  # type: ignore[misc]

    def loglikeobs(self, params: Array) -> Array:
        means = self.predict(params)
        return self._weights * (xlogy(self.endog, means) - means - gammaln(self.endog + 1))

    def loglike(self, params: Array, scale: float | None = None) -> float:
        return self.loglikeobs(params).sum() / (scale or 1)

    def score_obs(self, params: Array, scale: float | None = None) -> Array:
        residuals = self._weights * (self.endog - self.predict(params))
        return self.within * residuals[:, None] / (scale or 1)

    def score(self, params: Array, scale: float | None = None) -> Array:
        return self.score_obs(params, scale).sum(axis=0)

    def hessian(self, params: Array, scale: float | None = None, observed: Any = None) -> Array:
        return -(self.within.T * self._weights * self.predict(params)) @ self.within / (scale or 1)


class _PoissonResults(AbsorbedResults):
    score_test = refused("score_test")
    get_diagnostic = refused("get_diagnostic")
    get_distribution = refused("get_distribution")
    get_hat_matrix_diag = refused("get_hat_matrix_diag")


class AbsorbedPoissonResults(_PoissonResults, dm.PoissonResults):
    """The fit statistics are those that the dummies would give on the same rows."""

    @property
    def fittedvalues(self) -> Array:
        """The linear predictor with the effects, and as in statsmodels without any offset."""
        return self.model.exog @ self.params + self.model.fitted_effects

    @property
    def llnull(self) -> float:
        """The log-likelihood of a constant rate. It is kept for when the data are removed."""
        if "llnull" not in self._cache:
            y, sizes = self.model.endog, np.exp(self.model._offset)
            means = sizes * y.sum() / sizes.sum()
            self._cache["llnull"] = np.sum(xlogy(y, means) - means - gammaln(y + 1))
        return self._cache["llnull"]


class AbsorbedGLMResults(_PoissonResults, glm.GLMResults):
    """The fit statistics are those that the dummies would give on the same rows."""


class AbsorbedPoisson(_Poisson, dm.Poisson):
    """``Poisson`` with absorbed fixed effects. `statsmodels_lrb.absorb` makes one."""

    def fit(
        self,
        start_params: Any = None,
        *,
        method: str = "newton",
        maxiter: int = MAX_STEPS,
        tol: float = 1e-8,
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        use_t: bool | None = None,
        disp: bool = False,
    ) -> Any:
        """Estimate the slopes by Newton's method. ``tol`` bounds its last step in the log means."""
        keywords = self._stock_keywords(cov_type, cov_kwds, use_t)
        with computing():
            params, bread, steps = self._solve(start_params, method, maxiter, tol, disp)
        solved = LikelihoodModelResults(self, params, bread, scale=1.0)
        solved.mle_retvals = {"converged": True, "iterations": steps}
        solved.mle_settings = {"optimizer": "newton", "maxiter": maxiter}
        results = AbsorbedPoissonResults(self, solved, **keywords)
        results.use_t = results.use_t if use_t is None else use_t
        self._count_effects(results)
        return dm.PoissonResultsWrapper(results)


class AbsorbedGLM(_Poisson, glm.GLM):
    """The Poisson ``GLM`` with absorbed fixed effects. `statsmodels_lrb.absorb` makes one."""

    def fit(
        self,
        start_params: Any = None,
        *,
        method: str = "newton",
        maxiter: int = MAX_STEPS,
        tol: float = 1e-8,
        scale: str | float | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        use_t: bool | None = None,
        disp: bool = False,
    ) -> Any:
        """Estimate the slopes by Newton's method. ``tol`` bounds its last step in the log means."""
        keywords = self._stock_keywords(cov_type, cov_kwds, use_t)
        with computing():
            params, bread, steps = self._solve(start_params, method, maxiter, tol, disp)
        self.scaletype, self.mu = scale, self.predict(params)
        self.scale = self.estimate_scale(self.mu)
        results = AbsorbedGLMResults(self, params, bread, self.scale, **keywords)
        results.method, results.converged = "IRLS", True
        results.fit_history, results.mle_settings = {"iteration": steps}, {"optimizer": "IRLS"}
        self._count_effects(results)
        return glm.GLMResultsWrapper(results)
