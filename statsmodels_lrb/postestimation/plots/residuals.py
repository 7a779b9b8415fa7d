"""Plots of the model's residuals: along its covariates to show lack of fit, and over time."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils import seeds
from statsmodels_lrb._utils.arrays import Array, golden_ratio_sequence, indicators
from statsmodels_lrb.exceptions import OptionError, UnavailableError, listing
from statsmodels_lrb.likelihood.losses.base import Loss
from statsmodels_lrb.likelihood.problem import Problem
from statsmodels_lrb.models.supported import reader_of
from statsmodels_lrb.models.user_data import UserData
from statsmodels_lrb.resampling.closed_form import noise_scores
from statsmodels_lrb.results.replay import diagnosed_plan, replayed_plan

from .canvas import (
    AxesLike,
    Names,
    as_list,
    escaped,
    legend,
    log_ticks,
    panels,
    response_name,
    time_ticks,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_RESIDUALS = 20_000
#: Residuals are averaged in at most this many bins, each of at least this many rows.
_MAX_BINS = 20
_MIN_BIN_ROWS = 15
#: A factor with more levels is drawn only if it is asked for.
_MAX_LEVELS = 10
_MAX_LAG = 40


def lack_of_fit(results: Any, x: Names | None, ax: AxesLike | None) -> Figure:
    """See `BootstrapDetails.plot_lack_of_fit`."""
    binned = _binned_residuals(results, x)
    if x is None:
        binned = binned[: 6 if ax is None else len(as_list(ax))]
    return _lack_of_fit_panels(binned, ax)


def resampled_residuals(results: Any, x: str | None, ax: AxesLike | None) -> Figure:
    """See `BootstrapDetails.plot_residuals`."""
    binned = _binned_residuals(results, x)[0]
    plan, findings = diagnosed_plan(results), results._lrb_record.findings()
    if plan.donors is None or not plan.resamples_donors:
        # No residual moves to another row, so there are no resampled residuals to show.
        return _lack_of_fit_panels([binned], ax)
    n = plan.estimate.problem.n
    donors = plan.donors.neighborhoods.draw(seeds.stream(plan.seed, seeds.PROBE), 1, slice(0, n))[0]
    original = plan.donors.residuals.given(np.arange(n), slice(0, n))
    resampled = plan.donors.residuals.given(donors, slice(0, n))

    available = 3 if ax is None else len(as_list(ax))
    if binned.lack_of_fit > 0 and available >= 3:
        figure, (first, *axes) = panels(ax, 3, 3.6)
        binned.draw(first)
        first.set_title("The model's lack of fit")
        legend(figure, first, ax)
    else:
        figure, axes = panels(ax, min(2, available), 3.6)
    title = "Residuals from the pilot" if findings.pilot_terms else "Residuals"
    ylabel = f"{findings.residual.capitalize()} residual" if findings.residual else "Response"
    left, right = axes[0], axes[-1]
    sets = [(left, original, title, "C0"), (right, resampled, "Resampled", "C2")]
    for axis, values, label, colour in sets:
        binned.scatter(axis, values, alpha=0.5, color=colour, label=label)
        binned.label_x_axis(axis)
        axis.set(title="" if left is right else label, ylabel=escaped(ylabel))
    if left is right:
        left.legend(markerscale=2)
    else:
        limits = [*left.get_ylim(), *right.get_ylim()]
        for axis in axes:
            axis.set_ylim(min(limits), max(limits))
    return figure


def _lack_of_fit_panels(binned: list[BinnedResiduals], ax: AxesLike | None) -> Figure:
    figure, axes = panels(ax, len(binned), 3.6 if len(binned) == 1 else 3.0)
    for axis, residuals in zip(axes, binned, strict=True):
        residuals.draw(axis)
    legend(figure, axes[0], ax)
    return figure


def _binned_residuals(results: Any, x: Names | None) -> list[BinnedResiduals]:
    """Bin the model's residuals along each covariate in ``x``.

    By default use all the covariates, sorted by decreasing lack of fit.
    """
    plan = diagnosed_plan(results)
    if plan.pilot is None:
        raise UnavailableError("This scheme resamples no residuals. Use scheme='local_residual'.")
    problem, family = plan.estimate.problem, plan.estimate.problem.family
    response = response_name(results.model)
    at_fit = plan.estimate.objective.predictor(plan.estimate.theta)
    at_pilot = plan.pilot.predictors[:, None], plan.pilot.extra[None]
    if isinstance(family, Loss):
        # The fit balances the scores and not the residuals. This puts them in the same units.
        scores, noise = plan.estimate.residuals()[0], noise_scores(plan.estimate, plan.pilot)[0]
        outcomes = [(response, scores / family.slope, (scores - noise) / family.slope)]
    elif family.ordered:
        fitted, pilot = (family.moments(*at)[0][0] for at in (at_fit, at_pilot))
        outcomes = [(response, problem.endog - fitted, pilot - fitted)]
    else:
        # Unordered classes have no mean, so each covariate shows the class that fits worst.
        fitted, pilot = (family.class_probabilities(*at)[:, 0] for at in (at_fit, at_pilot))
        outcomes = [
            (f"{response} = {label}", (problem.endog == j) - fitted[j], pilot[j] - fitted[j])
            for j, label in enumerate(reader_of(results.model).classes() or [])
        ]

    covariates = _covariates(results.model, problem)
    by_default = x is None
    if x is None:
        # Along fixed effects every mean residual is zero.
        x = [n for n, v in covariates.items() if v.dtype != object or len(set(v)) <= _MAX_LEVELS]
        if len(x) == len(covariates) == 2:
            # The linear predictor is then a function of the one covariate, and shows nothing new.
            x.pop()
    names = [x] if isinstance(x, str) else list(x)
    if not names or any(name not in covariates for name in names):
        raise OptionError(f"x={x!r} is not a covariate. Choose from {listing(covariates)}.")
    binned, logged = [], _logged_variables(results.model)
    for name in names:
        values = covariates[name]
        each = [BinnedResiduals.of(name, values, name in logged, problem, *o) for o in outcomes]
        binned.append(max(each, key=lambda b: (b.lack_of_fit, b.bins["mean"].abs().max())))
    if by_default:
        binned.sort(key=lambda b: (b.name == "linear predictor", -b.lack_of_fit))
    return binned


def _logged_variables(model: Any) -> set[str]:
    """The variables whose logarithms the formula takes."""
    frame = UserData(model)
    terms = frame.spec.terms(frame.names, {}) if frame.spec else ()
    factors = (factor for term in terms for factor in term.factors if len(factor.variables) == 1)
    return {f.variables[0] for f in factors if re.search(r"\blog(2|10|1p)?\(", f.code)}


def _covariates(model: Any, problem: Problem) -> dict[str, Array]:
    """The non-constant covariates, numerical ones first, and then the linear predictor.

    A factor holds its labels from the data if those can be trusted, and otherwise its codes.
    """
    frame = UserData(model)
    variables = [*problem.variables, *(problem.neighbor_variables or [])]
    covariates = {}
    for variable in sorted(variables, key=lambda variable: variable.factor):
        values = variable.values
        if variable.factor and variable.name in frame.names and frame.state == "intact":
            values = frame.column(variable.name).astype(str).to_numpy(dtype=object)[problem.rows]
        elif variable.factor:
            values = values.astype(object)
        if np.ptp(variable.values):
            covariates[variable.name] = values
    covariates["linear predictor"] = problem.predictor(problem.params)[0][0, 0]
    return covariates


@dataclass(frozen=True)
class BinnedResiduals:
    """The residuals of ``response`` along the covariate ``name``, and their means in bins of it."""

    name: str
    response: str
    #: The covariate, (n,); of dtype object if it holds a factor's levels.
    x: Array
    #: The residuals, (n,); None for a categorical response, whose single residuals show nothing.
    residuals: Array | None
    #: A row for each bin, with the columns x, mean (of the residuals), bse (the standard error of
    #: that mean), pilot (the mean of the pilot's fit minus the model's) and weight.
    bins: pd.DataFrame
    #: The problem's rows in the order of the model's.
    order: Array
    #: Whether the formula takes the covariate's logarithm, in which case the axis is logarithmic.
    logged: bool

    @classmethod
    def of(
        cls,
        name: str,
        x: Array,
        logged: bool,
        problem: Problem,
        response: str,
        residuals: Array,
        pilot: Array,
    ) -> BinnedResiduals:
        """Bin the ``residuals``. ``pilot``, (n,), is the pilot's fitted mean minus the model's."""
        distinct, codes = np.unique(x, return_inverse=True)
        count = int(np.clip(len(x) // _MIN_BIN_ROWS, 3, _MAX_BINS))
        by_quantile = x.dtype != object and len(distinct) > count
        if by_quantile:
            edges = np.quantile(x, np.arange(1, count) / count)
            codes = np.unique(np.searchsorted(edges, x), return_inverse=True)[1]
        total = np.bincount(codes, problem.weights)

        def mean(values: Array) -> Array:
            return np.bincount(codes, problem.weights * values) / total

        means = mean(residuals)
        # The standard errors allow for the declared dependence. With two-way dependence, each bin
        # takes the larger of the two one-way variances.
        by_bin = indicators(codes, weights=problem.weights * (residuals - means[codes])).T
        variances = np.zeros(len(total))
        for way in problem.dependence.ways:
            pieces = way.mixing @ (indicators(way.codes) @ by_bin).toarray()
            variances = np.maximum(variances, np.sum(pieces**2, axis=0))
        bse = np.sqrt(variances) / total
        bins = pd.DataFrame({"mean": means, "bse": bse, "pilot": mean(pilot), "weight": total})
        logged = logged and x.dtype != object
        bins["x"] = mean(x) if by_quantile else distinct
        if by_quantile and logged and x.min() > 0:
            bins["x"] = np.exp(mean(np.log(x)))
        shown = None if problem.support.n_classes else residuals
        return cls(name, response, x, shown, bins, problem.model_order, logged)

    @property
    def is_factor(self) -> bool:
        return self.x.dtype == object

    @property
    def lack_of_fit(self) -> float:
        """The weighted mean square of the bins' ``pilot`` column; 0 if it is rounding error."""
        square = np.average(self.bins["pilot"] ** 2, weights=self.bins["weight"])
        return float(square) if square > 1e-8 * np.mean(self.bins["bse"] ** 2) else 0.0

    def _positions(self, x: Array | pd.Series) -> Array:
        """Where values of the covariate lie on the axis: a factor's levels at 0, 1, ..."""
        if self.is_factor:
            return pd.Index(self.bins["x"]).get_indexer(x).astype(float)
        return np.asarray(x, dtype=float)

    def scatter(self, axis: Axes, values: Array, **style: Any) -> None:
        shown = self.order[:: 1 + len(values) // _MAX_RESIDUALS]
        x = self._positions(self.x[shown])
        if self.is_factor:
            x += 0.4 * (golden_ratio_sequence(len(x), start=-1) - 0.5)
        axis.scatter(x, values[shown], s=7, lw=0, **style)

    def label_x_axis(self, axis: Axes) -> None:
        axis.axhline(0, color="0.4", lw=0.7)
        axis.set_xlabel(escaped(self.name))
        if self.logged and self.x.min() > 0:
            axis.set_xscale("log")
            log_ticks(axis)
        elif self.logged:
            axis.set_xscale("symlog", linthresh=np.abs(self.x[self.x != 0]).min())
        if self.is_factor:
            levels = [escaped(level) for level in self.bins["x"]]
            crowded = sum(map(len, levels)) > 36
            axis.set_xticks(range(len(levels)), levels, rotation=90 if crowded else 0)

    def draw(self, axis: Axes) -> None:
        """The residuals, their binned means, and the pilot's curve."""
        x = self._positions(self.bins["x"])
        means, margins, pilot = self.bins["mean"], 2 * self.bins["bse"], self.bins["pilot"]
        limit = 1.25 * np.max(np.maximum(means.abs() + margins, pilot.abs()))
        if self.residuals is not None:
            self.scatter(axis, self.residuals, color="0.78", label="Rows")
            # The axis shows every row, unless that would flatten the means.
            sizes = np.abs(self.residuals)
            limit = max(limit, np.quantile(sizes, 0.9))
            if sizes.max() <= 2 * limit:
                limit = max(limit, 1.05 * sizes.max())
            elif limit > 0:
                beyond = f"{np.sum(sizes > limit):,} of the rows lie beyond the axis"
                place: dict[str, Any] = {"ha": "right", "va": "bottom", "transform": axis.transAxes}
                axis.text(0.99, 0.01, beyond, color="0.4", fontsize="x-small", **place)
        label = "Mean residual, \N{PLUS-MINUS SIGN} 2 standard errors"
        axis.errorbar(x, means, margins, fmt="ko", ms=3.5, lw=1, label=label)
        label = "The pilot's fit minus the model's"
        if self.is_factor:
            axis.plot(x, pilot, color="C1", label=label, ls="", marker="_", ms=18, mew=2.5)
        else:
            axis.plot(x, pilot, color="C1", label=label, lw=2.2)
        self.label_x_axis(axis)
        axis.set_ylabel(escaped(f"{self.response}:\nobserved \N{MINUS SIGN} fitted"))
        if limit > 0:
            axis.set_ylim(-limit, limit)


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
    if isinstance(problem.family, Loss):
        residuals = problem.family.psi(residuals) / problem.family.slope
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
