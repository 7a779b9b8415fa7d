"""GLS, whose own groups are the blocks of its sigma."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_matrix
from statsmodels.base.model import Results
from statsmodels.regression import linear_model as lm

from statsmodels_lrb._utils.arrays import Array, stable_order
from statsmodels_lrb.dependence.base import Dependence
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.generic import from_residuals
from statsmodels_lrb.likelihood.families.base import Family
from statsmodels_lrb.likelihood.families.glm import least_squares

from .working_covariance import WhitenedBlock, WorkingCovarianceReader

_WHITENED = "The rows are those that remain after whitening by the working covariance, sigma."


class GLSReader(WorkingCovarianceReader):
    model_class = lm.GLS
    results = {lm.RegressionResults: lm.RegressionResultsWrapper}

    def family(self, endog: Array) -> Family:
        return least_squares()

    @cached_property
    def _blocks(self) -> Array:
        """Each row's number among the sets of rows that sigma links."""
        if np.ndim(self.model.sigma) < 2:
            return np.arange(len(self.model.endog))
        return csgraph.connected_components(csr_matrix(self.model.sigma != 0), directed=False)[1]

    def own_groups(self, results: Results) -> Array | None:
        return self._blocks if 0 < self._blocks.max() < len(self._blocks) - 1 else None

    def notes(self, dependence: Dependence, results: Results) -> list[str]:
        if self._blocks.any() or not dependence.resamples_rows:
            return []
        return [f"{_WHITENED} If its correlations may be wrong, add time or groups."]

    def equations(self, results: Results) -> Equations:
        model, root = self.model, self.model.cholsigmainv
        solved, residuals = root.T @ model.wexog, model.endog - model.exog @ results.params
        return from_residuals(solved, residuals, solved.T @ model.exog, self.names())

    def equations_under(self, dependence: Dependence, results: Results) -> Equations:
        model, clustered = self.model, any(way.holds_groups for way in dependence.ways)
        if np.ndim(model.sigma) == 2 and clustered:
            if self._blocks.any():
                return super().equations_under(dependence, results)
            return self.equations(results)
        # The rows are independent, or else one series that statsmodels has whitened in order.
        design, residuals = model.wexog, model.wendog - model.wexog @ results.params
        equations = from_residuals(design, residuals, design.T @ design, self.names())
        if np.ndim(model.sigma) == 1:
            variances = model.cholsigmainv**-2.0
            equations = replace(equations, response_variances=lambda: variances)
        whitened = dependence.has_independent_units
        return replace(equations, whitened=whitened, details=(*equations.details, _WHITENED))

    def whitened_blocks(self, results: Results) -> Iterator[WhitenedBlock]:
        model = self.model
        columns = np.column_stack([model.exog, model.endog - model.exog @ results.params])
        for rows in np.split(stable_order(self._blocks), np.cumsum(np.bincount(self._blocks))[:-1]):
            variances, axes = np.linalg.eigh(model.sigma[np.ix_(rows, rows)])
            yield WhitenedBlock(rows, (axes / np.sqrt(variances)).T @ columns[rows], variances)
