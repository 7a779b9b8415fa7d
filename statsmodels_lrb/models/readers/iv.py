"""IV2SLS: two-stage least squares."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import null_space
from statsmodels.base.model import Results
from statsmodels.regression.linear_model import RegressionResultsWrapper
from statsmodels.sandbox.regression import gmm

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, whitening_matrix
from statsmodels_lrb.dependence.base import Dependence
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.generic import from_residuals
from statsmodels_lrb.exceptions import FitError, listing
from statsmodels_lrb.likelihood.families.base import Family
from statsmodels_lrb.likelihood.families.glm import least_squares

from .base import EquationsReader

#: A regressor is its own instrument if the first stage leaves this share of its sum of squares.
_EXOGENOUS = 1e-12
_SOURCE = (
    "The sandwich is that of two-stage least squares, with the leverage of the second stage. It "
    "takes the instruments to be valid and not weak."
)


class IVReader(EquationsReader):
    model_class = gmm.IV2SLS
    results = {gmm.IVRegressionResults: RegressionResultsWrapper}

    def family(self, endog: Array) -> Family:
        return least_squares()

    def check(self, endog: Array, weights: Array) -> tuple[str, ...]:
        if np.shape(self.model.instrument)[1] < self.model.exog.shape[1]:
            raise FitError(
                "There are fewer instruments than regressors, so the model is not identified. The "
                "instruments must include the constant and every exogenous regressor."
            )
        return ()

    @cached_property
    def _first_stage(self) -> tuple[Array, Array]:
        """Orthonormal instruments, and the regressors' coefficients on them."""
        given = np.asarray(self.model.instrument, dtype=float)
        instruments = given @ whitening_matrix(given.T @ given)
        return instruments, instruments.T @ self.model.exog

    def equations(self, results: Results) -> Equations:
        instruments, slopes = self._first_stage
        residuals = self.model.endog - self.model.exog @ results.params
        equations = from_residuals(instruments @ slopes, residuals, slopes.T @ slopes, self.names())
        return replace(equations, details=(_SOURCE,))

    def cautions(self, dependence: Dependence, results: Results) -> tuple[str, ...]:
        """Warn of a small effective F (Montiel Olea and Pflueger 2013) under the ``dependence``.

        Each regressor is first freed of the others, as in Sanderson and Windmeijer (2016).
        """
        exog, (instruments, slopes), weak = self.model.exog, self._first_stage, []
        errors, lengths = exog - instruments @ slopes, np.linalg.norm(slopes, axis=0)
        for j in np.flatnonzero(np.einsum("ij,ij->j", errors, errors) > _EXOGENOUS * lengths**2):
            errors_j = (
                errors / lengths @ np.linalg.inv((slopes / lengths).T @ (slopes / lengths))[j]
            )
            excluded = null_space(np.delete(slopes / lengths, j, axis=1).T)
            signal = np.sum(np.linalg.pinv(slopes / lengths)[j] ** 2)
            noise = np.sum(dependence.pieces((instruments @ excluded) * errors_j[:, None]) ** 2)
            if signal < tuning.WEAK_INSTRUMENT * noise:
                weak.append(f"{signal / noise:.1f} for {self.names()[j]}")
        if not weak:
            return ()
        return (
            f"The instruments are weak: the first stage's robust F statistic is {listing(weak)}, "
            f"which is below {tuning.WEAK_INSTRUMENT:g}. The estimates can be biased, and their "
            "intervals too short. To test a value b of such a coefficient, regress the response "
            "less b times that regressor on all the instruments, and test the excluded ones.",
        )
