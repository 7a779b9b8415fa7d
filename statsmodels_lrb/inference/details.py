"""``res.lrb``: what only a bootstrap has."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..exceptions import OptionError, UnavailableError, listing
from ..plugin.frame import Frame
from ..schemes.local_plan import LocalPlan
from .intervals import (
    aligned,
    check_interval,
    normal_interval,
    replicate_interval,
    replicate_pvalues,
)
from .plots import estimates as plots
from .plots.fit import residuals
from .replay import replayed, replayed_plan, replicate_responses, replicate_results, residual_sample
from .statistic import BootstrapStatistic, numbers


class BootstrapDetails:
    """The replicates of a fit with ``cov_type="lrb"``, and the inference they give.

    Intervals and p-values use the replicates recentred and rescaled by the correction, unless
    the fit had ``correction=False``. They are NaN for coefficients that are not estimable.
    """

    def __init__(self, wrapped: Any) -> None:
        self._wrapped, self._results = wrapped, wrapped._results
        self._record = self._results._lrb_record

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._results, "lrb")

    def __repr__(self) -> str:
        members = "params, conf_int(), pvalues(), responses(), statistic(), plot_replicates()"
        if self._record["params"] is None:
            members = "conf_int(method='normal')"
        return "\n".join([*self.notes, f"Members: {members}, plot_residuals()"])

    @property
    def notes(self) -> list[str]:
        """The notes printed under the summary."""
        return list(self._record["notes"])

    @property
    def scheme(self) -> str:
        """The resampling scheme."""
        return self._record["options"]["scheme"]

    @property
    def residual(self) -> str | None:
        """The residual that was resampled, if the scheme has one."""
        return self._record["residual"]

    @property
    def seed(self) -> int:
        """Pass it as ``rng`` to repeat the run."""
        return self._record["options"]["rng"]

    @property
    def n_boot(self) -> int:
        """The replicates attempted; 0 for the closed form."""
        succeeded = self._record["succeeded"]
        return 0 if succeeded is None else len(succeeded)

    @property
    def n_failed(self) -> int:
        """The replicates left out because they were separated, diverged or lost a class."""
        succeeded = self._record["succeeded"]
        return 0 if succeeded is None else int(np.sum(~succeeded))

    @property
    def n_neighbors(self) -> int | None:
        """The neighbourhood size: the median under ``radius``, None if the scheme has none."""
        return self._record["n_neighbors"]

    @property
    def pilot_terms(self) -> list[str]:
        """What the pilot added to the model; ``s(x)`` is a smooth function of x."""
        return list(self._record["pilot_terms"])

    @property
    def fixed_weights(self) -> bool:
        """Whether weights, offset, exposure and trials were held fixed."""
        return self._record["fixed_weights"]

    @property
    def share_clipped(self) -> float:
        """The share of responses from Pearson residuals that were clipped to the support."""
        return self._record["share_clipped"]

    @property
    def params(self) -> Any:
        """The refitted estimates as they came, one row for each successful replicate.

        A parameter that had no finite limit in a refit is NaN there.
        """
        draws = self._draws("params", adjusted=False).copy()
        np.put(draws, self._record["diverged"], np.nan)
        return draws if self._labels is None else pd.DataFrame(draws, columns=self._labels)

    def conf_int(self, alpha: float = 0.05, method: str = "percentile") -> Any:
        """Confidence intervals, with a row for each parameter.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        method : {"percentile", "basic", "normal"}
            A percentile interval excludes exactly the values whose two-sided p-value from
            `pvalues` is at most ``alpha``.
        """
        check_interval(alpha, method)
        centre = np.asarray(self._results.params)
        if method == "normal":
            limits = normal_interval(centre, np.asarray(self._results.bse), alpha)
        else:
            draws = self._draws(f"conf_int(method={method!r})")
            limits = replicate_interval(draws, centre, alpha, method)
        limits[self._record["unidentified"]] = np.nan
        return limits if self._labels is None else pd.DataFrame(limits, self._labels)

    def pvalues(self, value: Any = 0, alternative: str = "two-sided") -> Any:
        """P-values from the replicates: (count + 1) / (B + 1), doubled if two-sided.

        Parameters
        ----------
        value : float or array_like
            The value under the null hypothesis, for all the parameters or for each.
        alternative : {"two-sided", "smaller", "larger"}
            "smaller" is the alternative that the parameter is below ``value``.
        """
        value = aligned(value, self._labels)
        found = replicate_pvalues(self._draws("pvalues()"), value, alternative)
        found[self._record["unidentified"]] = np.nan
        return found if self._labels is None else pd.Series(found, self._labels)

    def responses(self) -> Iterator[Array]:
        """The responses behind each row of `params`, made again from the seed.

        Each is coded as ``model.endog`` is: proportions for binomial counts, class numbers for
        an ordinal response. A row with a frequency weight gets the mean of its copies.
        """
        self._draws("responses()")
        return replicate_responses(self._results)

    def statistic(self, func: Callable[[Any], Any]) -> BootstrapStatistic:
        """Bootstrap any function of a fit.

        Parameters
        ----------
        func : callable
            Takes a statsmodels result and returns a number, an array or a Series. It is called
            on this result, then on an ordinary result for each replicate. That has the rows
            resampled: none of zero weight, and each repeated by its frequency weight.
        """
        self._draws("statistic()")
        replay = replayed(self._results)
        observed = func(self._wrapped)
        numbers(observed, np.shape(observed))
        values = [func(refit) for refit in replicate_results(self._results, replay)]
        return BootstrapStatistic(observed, values, replay.params, replay.adjusted)

    def plot_residuals(self, x: str | None = None, ax: Any = None) -> Any:
        """Plot the original beside one set of resampled residuals; returns the figure.

        Parameters
        ----------
        x : str, optional
            The covariate to plot against; by default the first numerical one.
        ax : Axes or pair of Axes, optional
            A single Axes gets both sets of residuals.
        """
        plan = replayed_plan(self._results)
        original, resampled = residual_sample(plan)
        assert isinstance(plan, LocalPlan)
        problem = plan.estimate.problem
        variables = [*problem.variables, *(problem.neighbor_variables or [])]
        varying = sorted((v for v in variables if np.ptp(v.values)), key=lambda v: v.factor)
        known = {v.name: v.values for v in varying}
        known["linear predictor"] = plan.residuals.fitted.linear_predictor
        x = next(iter(known)) if x is None else x
        if x not in known:
            raise OptionError(f"x={x!r} is not a covariate. Choose from {listing(known)}.")
        frame = Frame(self._results.model)
        if x in frame.names and any(v.factor and v.name == x for v in varying):
            known[x] = frame.column(x).astype(str).to_numpy(dtype=object)[problem.rows]
        label = f"{self.residual} residual" if self.residual else "response"
        label += " from the pilot" * bool(self.pilot_terms)
        return residuals(known[x], original, resampled, x, label, ax)

    def plot_replicates(self, names: Any = None, alpha: float = 0.05, ax: Any = None) -> Any:
        """Plot each parameter's replicates with its intervals; returns the figure.

        Parameters
        ----------
        names : str or list of str, optional
            The parameters to show; by default the first twelve.
        ax : Axes or sequence of Axes, optional
            One for each parameter.
        """
        draws = self._draws("plot_replicates()")
        intervals = {m: np.asarray(self.conf_int(alpha, m)) for m in ("percentile", "normal")}
        known = [str(name) for name in self._results.model.data.param_names]
        centre = np.asarray(self._results.params)
        return plots.replicates(draws, centre, intervals, known, names, alpha, ax)

    @property
    def _labels(self) -> Any:
        return getattr(self._wrapped.params, "index", None)

    def _draws(self, member: str, adjusted: bool = True) -> Array:
        record = self._record
        if record["params"] is None:
            raise UnavailableError(
                f"lrb.{member} needs replicates, and analytic=True draws none. Fit again without "
                "it, or use the result's own conf_int() and pvalues."
            )
        return record["params" if record["adjusted"] is None or not adjusted else "adjusted"]
