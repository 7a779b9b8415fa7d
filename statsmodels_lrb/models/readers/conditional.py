"""ConditionalLogit and ConditionalPoisson, which condition on each group's total."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results
from statsmodels.discrete import conditional_models as cm

from statsmodels_lrb._utils.arrays import Array, indicators
from statsmodels_lrb._utils.copies import shallow_copy
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.generic import from_residuals

from .base import EquationsReader


class _ConditionalReader(EquationsReader):
    """The score is the covariates times the responses less their means given the totals."""

    results = {cm.ConditionalResults: cm.ConditionalResultsWrapper}
    row_inputs = ("offset",)

    @abstractmethod
    def _moments(self, eta: Array, endog: Array, codes: Array) -> tuple[Array, Array]:
        """The conditional means, and the variances that they would have in independent rows."""

    def own_groups(self, results: Results) -> Array:
        return np.asarray(self.model.groups)

    def savable(self) -> Model:
        # statsmodels keeps each group's responses as an iterator, which cannot be pickled.
        model = shallow_copy(self.model)
        model._endog_grp = [np.array(each) for each in model._endog_grp or ()]
        return model

    def weights(self) -> Array:
        """statsmodels drops the groups whose responses are all equal."""
        groups = pd.Series(self.model.endog).groupby(np.asarray(self.model.groups))
        return 1.0 * (groups.transform("min") < groups.transform("max")).to_numpy()

    def equations(self, results: Results) -> Equations:
        model, rows = self.model, self.weights() > 0
        codes, exog = pd.factorize(self.own_groups(results)[rows])[0], model.exog[rows]
        eta = exog @ results.params + self.per_row("offset", 0)[rows]
        eta -= pd.Series(eta).groupby(codes).transform("max").to_numpy()
        means, variances = self._moments(eta, model.endog[rows], codes)
        # The residuals add up to zero in a group, so only the variation within it has leverage.
        totals = np.maximum(np.bincount(codes, variances), 1e-300)[:, None]
        within = exog - (indicators(codes, weights=variances) @ exog / totals)[codes]
        jacobian = self._information(within, variances, results)
        return from_residuals(within, model.endog[rows] - means, jacobian, self.names(), variances)

    def _information(self, within: Array, variances: Array, results: Results) -> Array:
        return (within.T * variances) @ within


class ConditionalPoissonReader(_ConditionalReader):
    model_class = cm.ConditionalPoisson

    def _moments(self, eta: Array, endog: Array, codes: Array) -> tuple[Array, Array]:
        rates = np.exp(eta)
        means = rates * (np.bincount(codes, endog) / np.bincount(codes, rates))[codes]
        return means, means


class ConditionalLogitReader(_ConditionalReader):
    model_class = cm.ConditionalLogit

    def _moments(self, eta: Array, endog: Array, codes: Array) -> tuple[Array, Array]:
        means = np.empty(len(eta))
        shapes = pd.DataFrame({"size": np.bincount(codes), "cases": np.bincount(codes, endog)})
        order = np.argsort(codes, kind="stable")
        for (size, cases), groups in shapes.groupby(["size", "cases"]).indices.items():
            rows = order[np.isin(codes[order], groups)].reshape(-1, size)
            means[rows] = _inclusion_probabilities(eta[rows], int(cases))
        return means, np.maximum(means * (1 - means), 0)

    def _information(self, within: Array, variances: Array, results: Results) -> Array:
        return -self.model.hessian(results.params)


def _inclusion_probabilities(eta: Array, cases: int) -> Array:
    """Each row's chance of being a case, (G, m), in G groups of m rows with this many ``cases``."""

    def sums(eta: Array) -> Array:
        """The log of the total odds of every set of c among the first i rows, (G, m + 1, c)."""
        logs = np.full((len(eta), eta.shape[1] + 1, cases + 1), -np.inf)
        logs[:, :, 0] = 0
        for c in range(cases):
            logs[:, 1:, c + 1] = np.logaddexp.accumulate(logs[:, :-1, c] + eta, axis=1)
        return logs

    before, after = sums(eta), sums(eta[:, ::-1])[:, ::-1]
    others = np.logaddexp.reduce(before[:, :-1, :-1] + after[:, 1:, -2::-1], axis=2)
    return np.exp(eta + others - before[:, -1:, -1])
