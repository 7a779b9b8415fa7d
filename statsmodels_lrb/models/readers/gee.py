"""GEE, with any family and working correlation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from statsmodels.base.model import Model, Results
from statsmodels.genmod import generalized_estimating_equations as gee

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.copies import shallow_copy
from statsmodels_lrb.dependence.base import Dependence
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.generic import from_residuals
from statsmodels_lrb.exceptions import UnsupportedModelError
from statsmodels_lrb.likelihood.families.base import Family

from .glm import GLMReader
from .working_covariance import WhitenedBlock, WorkingCovarianceReader, group_codes


class GEEReader(WorkingCovarianceReader):
    model_class = gee.GEE
    results = {gee.GEEResults: gee.GEEResultsWrapper}
    row_inputs = ("weights", "offset", "exposure")
    covariance_keywords = ("scaling_factor",)

    def family(self, endog: Array) -> Family:
        return GLMReader(self.model).family(endog)

    def check(self, endog: Array, weights: Array) -> tuple[str, ...]:
        if self.model.constraint is not None:
            instead = "Write the constraint into the formula or the offset."
            raise UnsupportedModelError.of("a GEE with a constraint", instead)
        if not np.all(weights > 0):
            raise UnsupportedModelError.of("a GEE with weights of zero", "Drop those rows.")
        return ()

    def copied(self) -> Model:
        model = super().copied()
        model.cov_struct = shallow_copy(model.cov_struct)
        model.cov_struct.initialize(model)
        return model

    def own_groups(self, results: Results) -> Array:
        return group_codes(self.model.group_indices.values(), len(self.model.endog))

    def equations(self, results: Results) -> Equations:
        mean, slopes, sd = self._fitted(results)
        derivatives, residuals = self.model.exog * slopes[:, None], self.model.endog - mean
        solved, weights = self._solved(results, derivatives), self.weights()
        jacobian = (solved.T * weights) @ derivatives
        # This scale makes the regressors the covariates, if the rows are independent.
        unit = slopes / sd**2
        regressors, residuals = solved / unit[:, None], residuals * weights * unit
        return from_residuals(
            regressors, residuals, jacobian, self.names(), weights * slopes * unit
        )

    def equations_under(self, dependence: Dependence, results: Results) -> Equations:
        # statsmodels weights only one side of V^-1, which is symmetric only for whole groups.
        weights, groups = self.weights(), self.model.group_indices.values()
        varying = np.ptp(weights) and any(np.ptp(weights[rows]) for rows in groups)
        if varying and dependence.has_independent_units:
            return self.equations(results)
        return super().equations_under(dependence, results)

    def whitened_blocks(self, results: Results) -> Iterator[WhitenedBlock]:
        """Any rows that have the right sums of products serve, and they need no matrix V."""
        mean, slopes, _ = self._fitted(results)
        columns = np.column_stack([self.model.exog * slopes[:, None], self.model.endog - mean])
        # Sums of products lose no precision if the columns are orthonormal.
        columns, triangle = np.linalg.qr(columns)
        solved = self._solved(results, columns) * self.weights()[:, None]
        for rows in self.model.group_indices.values():
            values, vectors = np.linalg.eigh(columns[rows].T @ solved[rows])
            root = (vectors * np.sqrt(np.maximum(values, 0))).T[::-1]
            yield WhitenedBlock(rows, root[: len(rows)] @ triangle)

    def _fitted(self, results: Results) -> tuple[Array, Array, Array]:
        """The means, their derivatives in the linear predictor, and their standard deviations."""
        family, offset = self.model.family, self.per_row("offset", 0) + self.per_row("exposure", 0)
        eta = self.model.exog @ results.params + offset
        mean = family.link.inverse(eta)
        return mean, family.link.inverse_deriv(eta), np.sqrt(family.variance(mean))

    def _solved(self, results: Results, columns: Array) -> Array:
        """V^-1 times ``columns``, (n, q)."""
        (mean, _, sd), structure = self._fitted(results), self._structure(results)
        solved = np.empty(columns.shape)
        for number, rows in enumerate(self.model.group_indices.values()):
            arguments = mean[rows], number, sd[rows], [columns[rows]]
            solved[rows] = structure.covariance_matrix_solve(*arguments)[0]
        return solved

    def _structure(self, results: Results) -> Any:
        """The working correlation of this fit. A later model or fit may have used the object."""
        structure = shallow_copy(self.model.cov_struct)
        if structure.model.group_indices is not self.model.group_indices:
            structure.initialize(self.model)
        structure.dep_params = results.fit_history["dep_params"][-1]
        return structure
