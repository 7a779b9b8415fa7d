"""The model's residuals over time, and their autocorrelation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from statsmodels_lrb.exceptions import UnavailableError
from statsmodels_lrb.results.replay import replayed_plan

from .canvas import AxesLike, escaped, panels, response_name, time_ticks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_LAG = 40


def residuals_over_time(results: Any, ax: AxesLike | None) -> Figure:
    """See `BootstrapDetails.plot_time`."""
    # Every fit loads this module, and statsmodels' time-series package is slow to import.
    from statsmodels.tsa.stattools import acf

    fit = replayed_plan(results).estimate
    problem, times = fit.problem, results._lrb_record.columns.get("time")
    if not problem.family.ordered:
        raise UnavailableError(
            "Unordered classes have no single residual to plot over time. Fit a Logit of one class "
            "against the others, and plot that."
        )
    residuals = problem.endog - problem.family.moments(*fit.objective.predictor(fit.theta))[0][0]
    periods, codes = np.unique(
        problem.rows if times is None else times[problem.rows], return_inverse=True
    )
    means = np.bincount(codes, problem.weights * residuals) / np.bincount(codes, problem.weights)
    label = "Row" if times is None else "Time"
    if periods.dtype.kind == "m":
        periods, label = periods / np.timedelta64(1, "D"), "Days"
    unit = "rows" if times is None else "periods"

    figure, (series, lags) = panels(ax, 2, 3.0)
    series.axhline(0, color="0.4", lw=0.7)
    series.plot(periods, means, lw=1)
    several = times is not None and len(periods) < problem.n
    series.set(
        xlabel=label,
        ylabel=escaped(f"{response_name(results.model)}:\nobserved \N{MINUS SIGN} fitted"),
        title="Mean residual of each period" if several else "Residuals",
    )
    time_ticks(series, periods)

    if np.abs(means).max() <= 1e-6 * np.abs(residuals).max():
        lags.text(0.5, 0.5, "The model fits each\nperiod's mean exactly", ha="center", va="center")
        lags.set_axis_off()
        series.set_ylim(-residuals.std() or -1, residuals.std() or 1)
        return figure
    correlations = acf(means, nlags=min(_MAX_LAG, max(len(means) // 3, 1)))[1:]
    positions, band = np.arange(1, len(correlations) + 1), 1.96 / np.sqrt(len(means))
    lags.axhspan(-band, band, color="0.88", label=f"95% range for independent {unit}")
    lags.axhline(0, color="0.4", lw=0.7)
    lags.vlines(positions, 0, correlations, lw=1.2)
    lags.plot(positions, correlations, "o", ms=3)
    lags.set(xlabel=f"Lag, in {unit}", ylim=(-1.05, 1.05), title="Autocorrelation")
    lags.locator_params("x", integer=True)
    lags.legend(loc="lower left", fontsize="small", frameon=False)
    return figure
