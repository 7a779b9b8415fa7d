"""The base class of the models that weigh a cluster's rows by a working covariance V."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from statsmodels.base.model import Results

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.dependence.base import Dependence
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.generic import from_residuals

from .base import EquationsReader

_SOURCE = (
    "The sandwich is that of the model's own estimating equations, with their expected derivative "
    "as its bread. Leverage is computed under the fitted working covariance, which need not be "
    "right."
)


class WhitenedBlock(NamedTuple):
    """The m ``rows`` of one group, rotated to the eigenvectors of V and divided by their SDs."""

    rows: Array
    #: The mean's derivatives and then the residuals, (r, k + 1). The other m - r rows are zero.
    columns: Array
    #: The eigenvalues, (m,), on which CR2 depends. By default they are taken to be equal.
    variances: Array | float = 1.0


class WorkingCovarianceReader(EquationsReader):
    """For equations sum_g D_g' V_g^-1 r_g = 0, where D is the mean's derivative.

    With clusters alone, each group's rows are whitened, and the result is least squares. A whitened
    row belongs to no period, so a second way needs `equations`, in which each row keeps its own
    residual.
    """

    @abstractmethod
    def whitened_blocks(self, results: Results) -> Iterator[WhitenedBlock]:
        """Each of the model's own groups."""

    def equations_under(self, dependence: Dependence, results: Results) -> Equations:
        if not dependence.has_independent_units:
            return replace(self.equations(results), groups=self.own_groups(results))
        n, k = self.model.exog.shape
        columns, variances = np.zeros((n, k + 1)), np.ones(n)
        for block in self.whitened_blocks(results):
            columns[block.rows[: len(block.columns)]] = block.columns
            variances[block.rows] = block.variances
        design, residuals = columns[:, :-1], columns[:, -1]
        equations = from_residuals(design, residuals, design.T @ design, self.names()[:k])
        return replace(
            equations, whitened=True, response_variances=lambda: variances, details=(_SOURCE,)
        )


def group_codes(groups: Iterable[Array], n: int) -> Array:
    """Each of n rows' number among the ``groups``, each of which lists its rows."""
    codes = np.empty(n, dtype=np.intp)
    for number, rows in enumerate(groups):
        codes[rows] = number
    return codes
