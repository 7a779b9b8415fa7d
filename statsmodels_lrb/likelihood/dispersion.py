"""Intervals for a dispersion parameter, such as the negative binomial's alpha.

Its estimate behaves like a variance divided by n: it is biased low by the coefficients that were
fitted, and its standard error grows with it. So a Wald interval is too low and too short just when
the estimate is low. Both faults follow from w_i, the derivative of log Var(y_i) in the parameter.
With h_i the leverage, and as for normal responses (Cox and Reid 1987),

    information = sum(w^2) / 2,    bias = -sum(h w) / sum(w^2).

The standard error is then proportional to the parameter's distance from some origin, so the
logarithm of that distance is nearly normal with a constant variance.
"""

from __future__ import annotations

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.equations.leverage import design_leverage

from .estimate import Estimate

#: The family keeps its dispersion in a unit near its size, so one step serves for derivatives.
_STEP = 1e-4
#: At this standard deviation of the logarithm, a 95% interval spans a factor of 2,500. Beyond it
#: the standard deviation grows logarithmically, which keeps the draws finite and the upper limit
#: above Wald's.
_LARGE_LOG_SD = 2.0


def dispersion_distribution(fit: Estimate, covariance: Array) -> dict[str, float] | None:
    """The log-normal confidence distribution of the fit's last parameter, if it is a dispersion.

    The parameter is ``origin + exp(centre + spread z)`` for a standard normal z, and at least
    ``floor``.
    """
    family, objective = fit.problem.family, fit.objective
    if not family.estimates_dispersion:
        return None
    eta, extra = objective.predictor(fit.theta)
    logs = [np.log(family.moments(eta, extra + j * _STEP)[1][0]) for j in range(3)]
    slope, curvature = (logs[1] - logs[0]) / _STEP, (logs[2] - 2 * logs[1] + logs[0]) / _STEP**2
    squares = np.sum(slope**2)
    distance = -squares / np.sum(slope * curvature)
    if not 0 < distance < np.inf:
        return None
    weights = objective.weights * objective.row_information(fit.theta, fit.problem.endog)[0, 0]
    leverage = design_leverage(objective, objective.columns[0], weights)
    # As for a variance, at least one degree of freedom is left.
    bias = min(leverage @ slope / squares / distance, 1 - 1 / len(slope))
    # A sample with no large count gives both a low estimate and a low standard error, so the
    # variance is at least the model-based one.
    unit = family.reported_jacobian(extra[0])[-1, -1]
    variance = max(covariance[-1, -1] / unit**2, 2 / squares)
    if extra[0, 0] < family.extra_floor + _STEP:
        # On the boundary the information is singular, and the robust standard error is meaningless.
        variance = 2 / squares
    log_sd = np.sqrt(variance) / distance
    if log_sd > _LARGE_LOG_SD:
        log_sd = _LARGE_LOG_SD + np.log(log_sd / _LARGE_LOG_SD)
    return {
        "origin": float(unit * (extra[0, 0] - distance)),
        "centre": float(np.log(unit * distance / (1 - bias)) + min(log_sd, 1) ** 2 / 2),
        "spread": float(log_sd),
        "floor": 0.0 if np.isfinite(family.extra_floor) else -np.inf,
    }
