"""GLMGam: a GLM with spline terms, at a given penalty."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results
from statsmodels.gam import generalized_additive_model as gam
from statsmodels.regression.linear_model import OLS

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.copies import copy_model, shallow_copy
from statsmodels_lrb.dependence.sample import Variable
from statsmodels_lrb.exceptions import UnsupportedModelError
from statsmodels_lrb.likelihood.problem import Problem

from ..formulas import SPEC_ATTRIBUTES
from .glm import GLMReader


class GamReader(GLMReader):
    model_class = gam.GLMGam
    results = {gam.GLMGamResults: gam.GLMGamResultsWrapper}

    def check(self, endog: Array, weights: Array) -> tuple[str, ...]:
        given = weights, self.per_row("freq_weights", 1), getattr(self.model, "data_weights", 1)
        if any(np.any(each != 1) for each in given) or self.fallback():
            raise UnsupportedModelError.of(
                "a GLMGam with weights or trials, which statsmodels' fit partly ignores, or with "
                "a family or link of your own",
                "Fit a GLM with splines in its formula, such as bs(x, df=5).",
            )
        return ()

    def tidied(self, results: Results) -> Results:
        """A copy with a smoother of its own, and with the linear terms as ``linear_model``.

        GLMGam hides its formula, which effects need. That of ``linear_model`` is saved as usual.
        """
        if hasattr(self.model, "linear_model"):
            return results
        tidy, model, k = shallow_copy(results), copy_model(self.model), self.model.k_exog_linear
        tidy.model, model.smoother, model.linear_model = model, copy.deepcopy(model.smoother), None
        if k:
            names, labels = model.exog_names[:k], model.data.row_labels
            exog = pd.DataFrame(model.exog[:, :k], labels, names, copy=True)
            model.linear_model = linear = OLS(pd.Series(model.endog, labels, copy=True), exog)
            if hasattr(model, "formula_linear"):
                linear.formula = linear.data.formula = model.formula_linear
                linear.data.frame = model.data.frame
                linear.data.missing_row_idx = getattr(model.data, "missing_row_idx", [])
                for name in SPEC_ATTRIBUTES:
                    if hasattr(model, f"{name}_linear"):
                        setattr(linear.data, name, getattr(model, f"{name}_linear"))
        return tidy

    def as_estimated(self, problem: Problem, results: Results) -> Problem:
        smoothers = self.model.smoother.smoothers
        smooth = [Variable(s.variable_name, np.ravel(s.x).astype(float)) for s in smoothers]
        variables = [*problem.variables[: self.model.k_exog_linear], *smooth]
        penalty = 2 * self.model.penal.penalty_matrix(alpha=self.model.alpha)
        return replace(problem, variables=variables, penalty=penalty)

    def savable(self) -> Model:
        # A formula's specification cannot be pickled, and statsmodels does not rebuild this one.
        model = shallow_copy(self.model)
        for name in (*(f"{each}_linear" for each in SPEC_ATTRIBUTES), "data_linear"):
            vars(model).pop(name, None)
        return model

    def rebuilt(self, endog: Array, rows: Array, scale: Array, shifts: Array | None) -> Model:
        model, smoother = self.model, copy.copy(self.model.smoother)
        smoother.basis, linear = smoother.basis[rows], model.exog[rows, : model.k_exog_linear]
        keywords = {"family": copy.deepcopy(model.family), **self._offsets(rows, shifts)}
        return gam.GLMGam(endog, linear if linear.size else None, smoother, model.alpha, **keywords)

    def result_at(self, rebuilt: Model, params: Array) -> Any:
        refit = rebuilt.fit(start_params=params, maxiter=1, scale=self.model.scaletype)
        refit._results.params, refit._results._cache = params.copy(), {}
        return refit
