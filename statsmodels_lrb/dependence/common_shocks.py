"""The degrees of freedom of a panel, in which time counts only as far as common shocks show.

A short panel has two or three cosines, so their variance says little, and by itself it would leave
a contrast with two or three degrees of freedom. Two statistics with many more degrees of freedom
tell whether the clusters share shocks that matter for a contrast. Each is a sum of squares of
totals over the clusters, divided by the sum of the clusters' own squares, and so is near 1 if the
clusters are independent.

The first takes the products of the covariates along one cosine and the residuals along another. It
is large if both have common shocks that load alike on the clusters. The second takes the periods'
scores, and is large also if a slope varies from period to period.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, indicators
from statsmodels_lrb.equations.base import Equations

from .base import Dependence
from .cosines import cosines
from .welch import TwoWayFreedom


@dataclass(frozen=True)
class PanelFreedom(TwoWayFreedom):
    """``evidence``, (5, p, p), holds the `common_shock_forms` for the parameters.

    The last is V_12 if the model has period effects, and otherwise zero.
    """

    evidence: Array

    def scales(self, axes: Array, together: bool) -> Array:
        forms = np.sum(
            axes * (np.stack([*self.evidence, self.factors[0, 1], self.total]) @ axes), axis=1
        )
        if together:
            forms = forms.sum(axis=1, keepdims=True)
        products, own_products, scores, own_scores, overlap, of_time, total = forms + 1e-300
        loaded, varying = products / own_products, scores / own_scores
        weight = np.maximum(
            np.interp(loaded, tuning.LOADED_SHOCKS, (0, 1)),
            np.interp(varying, tuning.VARYING_SCORES, (0, 1)),
        )
        # A few cosines can miss by chance the shocks that the first statistic shows.
        with np.errstate(over="ignore"):
            suspected = np.clip((loaded - 1) * overlap, of_time, np.maximum(total, of_time))
        return np.stack([np.ones(len(weight)), weight * np.minimum(suspected / of_time, 1e6) ** 2])


def common_shock_forms(equations: Equations, clusters: Dependence, periods: Dependence) -> Array:
    """The numerators and denominators of the two statistics, as matrices in theta, (4, k, k)."""
    design, size, length = equations.design, clusters.n_units, periods.n_units
    unit = np.sqrt(np.maximum(equations.row_information[0, 0], 1e-300))
    covariates, residuals = (
        design.contributions(equations.row_information[0] / unit),
        equations.scores[0] / unit,
    )
    waves = cosines(min(tuning.SHOCK_COSINES, length - 1), length)[1:]
    along = [indicators(clusters.codes, size, wave[periods.codes]) for wave in waves]
    e = np.array([summing @ residuals for summing in along])
    products, own_products = np.zeros((2, equations.k, equations.k))
    for summing in along:
        x = summing @ covariates
        products += (e @ x).T @ (e @ x)
        own_products += (x.T * np.sum(e**2, axis=0)) @ x

    # Each cluster's scores are centred over the periods, since its own variance counts their sum.
    cells = np.unique(clusters.codes * length + periods.codes, return_inverse=True)[1]
    by_cell, by_cluster, by_period = (
        equations.totals(equations.scores, codes)
        for codes in (cells, clusters.codes, periods.codes)
    )
    own_scores = by_cell.T @ by_cell - by_cluster.T @ by_cluster / length
    return np.array([products, own_products, by_period.T @ by_period, own_scores])
