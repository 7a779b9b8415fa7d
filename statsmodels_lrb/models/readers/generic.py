"""A user's own subclass of GenericLikelihoodModel, by its numerical derivatives."""

from __future__ import annotations

import numpy as np
from statsmodels.base import model as base

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.generic import from_scores
from statsmodels_lrb.exceptions import UnsupportedModelError

from .base import Block, EquationsReader, without_specification

_STEP = 0.01


class GenericReader(EquationsReader):
    model_class = base.GenericLikelihoodModel
    results = {base.GenericLikelihoodModelResults: None}

    def blocks(self) -> list[Block]:
        return [self._exog_block(len(self.model.exog_names or []))]

    def savable(self) -> base.Model:
        return without_specification(self.model)

    def equations(self, results: base.Results) -> Equations:
        params, shape = results.params, (len(self.model.endog), len(results.params))
        try:
            scores = np.asarray(self.model.score_obs(params))
        except AttributeError as error:
            if error.name != "nloglikeobs":
                raise
            scores = np.zeros(0)
        if scores.size != np.prod(shape):
            raise UnsupportedModelError.of(
                f"{type(self.model).__name__}, which has no log-likelihood for each row",
                "Give it a method loglikeobs or nloglikeobs that returns one.",
            )
        scores, jacobian = scores.reshape(shape), -np.atleast_2d(self.model.hessian(params))

        def curvatures(directions: Array) -> Array:
            # Each step along an axis moves the estimates by about `_STEP` standard errors.
            axes = np.linalg.solve(jacobian, np.linalg.cholesky(scores.T @ scores))
            total = np.zeros(len(scores))
            for axis, lengths in zip(axes.T, np.linalg.solve(axes, directions.T), strict=True):
                moved = np.reshape(self.model.score_obs(params + _STEP * axis), shape)
                total += lengths * np.einsum("ij,ij->i", scores - moved, directions) / _STEP
            return total

        return from_scores(scores, jacobian, self.names(), curvatures)
