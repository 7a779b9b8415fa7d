"""Coefficients that slow drift in the noise could mimic, such as a trend or a change of slope.

Such a term absorbs the slowest noise, so the residuals cannot show how large that noise is, and no
covariance can allow for it. The residuals do show whether there is slow noise at all. If there is,
the variance is computed again for noise that drifts as a random walk, and the user is told.

Shapes: T periods, and p parameters.
"""

from __future__ import annotations

import numpy as np
from scipy import stats
from scipy.fft import dct

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.clusters import ClusterLeverage


def drift_variances(equations: Equations, periods: ClusterLeverage) -> Array:
    """What a random walk in the noise would add to each parameter's variance, (p,).

    It is zero if the residuals show no slow noise, and for parameters that absorb little of it.
    """
    scores, information, loadings = equations.shocks(periods.codes)
    unit = np.sqrt(np.maximum(information[:, 0, 0], 1e-300))
    # From here on a period is one row of a regression, and the rows are rotated to the cosines.
    residuals, design = (
        scores[:, 0] / unit,
        dct(loadings[:, 0] / unit[:, None], axis=0, norm="ortho"),
    )
    of_effects = periods.effects_moments(np.zeros((0, len(unit))))[0] / unit[:, None]
    fitted = np.hstack([design @ periods.root, dct(of_effects.T, norm="ortho").T])
    axes, sizes, _ = np.linalg.svd(fitted, full_matrices=False)
    absorbed = axes[:, sizes**2 > 0.5]
    length, none = len(residuals), np.zeros(len(equations.names))
    annihilator = np.eye(length) - absorbed @ absorbed.T
    slowness = 1 / (1 + (np.arange(length) / max(tuning.DRIFT_SHARE * length, 5)) ** 2)
    if (
        np.trace(annihilator) < 4
        or _slow_pvalue(residuals, annihilator, slowness) > tuning.DRIFT_LEVEL
    ):
        return none

    # The walk's size is matched to the slow cosines, beyond the white noise that the fast ones
    # show.
    squares, kept = (annihilator @ dct(residuals, norm="ortho")) ** 2, np.diag(annihilator)
    walk = np.append(0, (2 * np.sin(np.pi * np.arange(1, length) / (2 * length))) ** -2.0)
    expected = np.column_stack([kept, annihilator**2 @ walk])
    weights = np.array([1 - slowness, slowness])
    size = max(np.linalg.solve(weights @ expected, weights @ squares)[1], 0)

    profiles = (design @ equations.to_influence) ** 2
    mimicked = (1 - kept[1:]) @ profiles[1:] > tuning.DRIFT_ABSORBED * profiles.sum(axis=0)
    return np.where(mimicked, size * walk @ profiles, 0.0)


def _slow_pvalue(residuals: Array, annihilator: Array, slowness: Array) -> float:
    """The p-value of the share of the residuals' sum of squares that is slow, against white noise.

    Ranks are used, since a few outliers such as holidays would hide a drift. The null distribution
    is the beta that has the share's mean and variance, as for Durbin and Watson's statistic.
    """
    squares = (
        annihilator @ dct(stats.rankdata(residuals) - (len(residuals) + 1) / 2, norm="ortho")
    ) ** 2
    if not squares.any():
        return 1.0
    df = np.trace(annihilator)
    mean = slowness @ np.diag(annihilator) / df
    variance = 2 * (slowness @ annihilator**2 @ slowness / df - mean**2) / (df + 2)
    precision = mean * (1 - mean) / variance - 1
    return float(
        stats.beta.sf(slowness @ squares / squares.sum(), mean * precision, (1 - mean) * precision)
    )
