"""``res.lrb``: what only a bootstrap has."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Array
from .display import Displayed
from .effects.marginal import average_effects, with_notes
from .effects.mean_function import MeanFunction
from .effects.predictions import predicted, read_rows
from .exceptions import UnavailableError
from .formulas.joined_formula import joined_formula
from .intervals.arguments import aligned, check_flag, check_function, check_interval
from .intervals.draws import ParameterDraws
from .intervals.estimates import Estimates
from .plots import estimates as plots
from .plots import pictures
from .plots.canvas import positions
from .plots.fit import variance_shares
from .plugin.models import reader_of
from .record.record import Record
from .record.replay import replicate_responses
from .statistic.statistic import (
    BootstrapStatistic,
    displayed_method,
    of_params,
    of_refits,
)


class BootstrapDetails(Displayed):
    """The replicates of a fit with ``cov_type="lrb"``, and the inference they give.

    Intervals and p-values use the replicates recentred and rescaled by the correction, unless
    the fit had ``correction=False``. They are NaN for coefficients that are not estimable. Under
    ``analytic=True`` normal draws or the delta method stand in for the replicates.
    """

    def __init__(self, wrapped: Any) -> None:
        self._wrapped, self._results = wrapped, wrapped._results

    @property
    def _record(self) -> Record:
        return self._results._lrb_record

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._results, "lrb")

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        method = displayed_method(self._source)
        table = self._table(0.05, method, False).drop(columns="pvalue")
        methods = [name for name, value in vars(BootstrapDetails).items() if callable(value)]
        members = ", ".join(f"{name}()" for name in methods if not name.startswith("_"))
        return (
            f"Estimates with 95% {method} intervals",
            table,
            [*self.notes, *self.description, f"Methods: {members}."],
        )

    @property
    def notes(self) -> list[str]:
        """The notes printed under the summary."""
        return list(self._record.notes)

    @property
    def scheme(self) -> str:
        """The resampling scheme."""
        return self._record.options.scheme

    @property
    def residual(self) -> str | None:
        """The residual that was resampled, if the scheme has one."""
        return self._record.residual

    @property
    def seed(self) -> int:
        """Pass it as ``rng`` to repeat the run."""
        return self._record.options.rng

    @property
    def n_boot(self) -> int:
        """The replicates attempted; 0 for the closed form."""
        succeeded = self._record.succeeded
        return 0 if succeeded is None else len(succeeded)

    @property
    def n_failed(self) -> int:
        """The replicates left out because they were separated, diverged or lost a class."""
        succeeded = self._record.succeeded
        return 0 if succeeded is None else int(np.sum(~succeeded))

    @property
    def n_neighbors(self) -> int | None:
        """The neighbourhood size: the median under ``radius``, None if the scheme has none."""
        return self._record.n_neighbors

    @property
    def pilot_terms(self) -> list[str]:
        """What the pilot added to the model; ``s(x)`` is a smooth function of x."""
        return list(self._record.pilot_terms)

    @property
    def pilot_formula(self) -> str:
        """The model's formula with the pilot's terms for the mean, ready to paste."""
        formula, terms = getattr(self._results.model, "formula", None), self._record.formula_terms
        if not isinstance(formula, str):
            raise UnavailableError(
                "pilot_formula needs a model made from a formula. The terms are in pilot_terms."
            )
        if terms is None:
            raise UnavailableError(
                "This result was saved by an earlier release, which kept only pilot_terms. Fit the "
                "model again."
            )
        return joined_formula(formula, terms)

    @property
    def target(self) -> str:
        """What the errors are for: "conditional" or "population"."""
        return self._record.options.target

    @property
    def description(self) -> list[str]:
        """The settings as they were resolved, and what the pilot found."""
        return list(self._record.description)

    def diagnostics(self) -> pd.DataFrame:
        """What each coefficient's standard error is made of.

        Returns
        -------
        DataFrame
            ``bse_conditional`` and ``bse_population`` are the errors for the two targets, and
            ``lack_of_fit`` is the share of the population variance that is not noise.
            ``largest_share`` is the most of the variance that comes from one row or group, ``df``
            its degrees of freedom, and ``simulation_error`` the relative error due to the seed.
        """
        if self._record.diagnostics is None:
            raise UnavailableError(
                "This result holds no diagnostics: it was saved by an earlier release, or its "
                "scheme does not tell noise from lack of fit. Fit the model again with the default "
                "scheme."
            )
        labels = self._names if self._labels is None else self._labels
        table = pd.DataFrame(self._record.diagnostics, labels, copy=True)
        table.loc[self._record.unidentified] = np.nan
        return table

    @property
    def fixed_weights(self) -> bool:
        """Whether weights, offset, exposure and trials were held fixed."""
        return self._record.fixed_weights

    @property
    def share_clipped(self) -> float:
        """The share of responses from Pearson residuals that were clipped to the support."""
        return self._record.share_clipped

    @property
    def params(self) -> Any:
        """The refitted estimates as they came, one row for each successful replicate.

        A parameter that had no finite limit in a refit is NaN there.
        """
        self._need_replicates("params")
        assert self._record.params is not None and self._record.diverged is not None
        draws = self._record.params.copy()
        np.put(draws, self._record.diverged, np.nan)
        return self._by_draw(draws)

    @property
    def draws(self) -> Any:
        """The corrected replicates that intervals use. Their standard deviation is ``bse``.

        With ``analytic=True`` or ``groups`` they are normal draws with the result's covariance.
        """
        return self._by_draw(self._source.draws.copy())

    def conf_int(
        self, alpha: float = 0.05, method: str = "percentile", simultaneous: bool = False
    ) -> Any:
        """Confidence intervals, with a row for each parameter.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        method : {"percentile", "basic", "normal", "bca", "studentized"}
            A percentile interval excludes exactly the values whose two-sided p-value from
            `pvalues` is at most ``alpha``. The last two allow for bias and skewness.
        simultaneous : bool
            Widen the intervals so that all of them hold together.
        """
        limits = Estimates.of_params(self._source).conf_int(alpha, method, simultaneous)
        return limits if self._labels is None else pd.DataFrame(limits, self._labels)

    def pvalues(
        self, value: Any = 0, alternative: str = "two-sided", adjust: str | None = None
    ) -> Any:
        """P-values from the replicates: (count + 1) / (B + 1), doubled if two-sided.

        Parameters
        ----------
        value : float or array_like
            The value under the null hypothesis, for all the parameters or for each.
        alternative : {"two-sided", "smaller", "larger"}
            "smaller" is the alternative that the parameter is below ``value``.
        adjust : {None, "max-t"}
            "max-t" gives step-down p-values that hold the familywise error rate.
        """
        value = aligned(value, self._labels)
        found = Estimates.of_params(self._source).pvalues(value, alternative, adjust)
        return found if self._labels is None else pd.Series(found, self._labels)

    def transform(self, func: Callable[[Any], Any]) -> BootstrapStatistic:
        """Bootstrap a function of the parameters, such as ``np.exp``, with no refit.

        Parameters
        ----------
        func : callable
            Takes parameters shaped and labelled as the result's ``params``, and returns a number,
            an array or a Series. It is called on the estimates and on each of `draws`.
        """
        check_function(func, "np.exp")
        return of_params(self._source, func)

    def margeff(
        self,
        variables: Any = None,
        *,
        at: Any = "overall",
        dummy: bool = True,
        weights: Any = None,
        alpha: float = 0.05,
        method: str = "normal",
        simultaneous: bool = False,
    ) -> pd.DataFrame:
        """Marginal effects on the mean, or on each class's probability.

        A variable has one effect, through every term of the formula that uses it: a slope for a
        number, and for a factor the change from its reference to each other level.

        Parameters
        ----------
        variables : name or list of names, optional
            By default, every variable of the formula, or every column that is not constant.
        at : "overall", "mean" or dict
            Average over the rows; or take the one row of the design's means; or average over the
            rows with some variables fixed, as in ``{"age": 40}``.
        dummy : bool
            Give a number that is only ever 0 or 1 the change from 0 to 1, and not a slope.
        weights : name or array_like, optional
            The weight of each row in the average, such as survey weights, matched to the rows as
            ``groups`` is. Frequency weights always count, and no other weights of the model do: a
            note under the table, and in its ``attrs["notes"]``, says when it has some.
        alpha, method, simultaneous
            As for `conf_int`. With ``simultaneous=True`` the p-values are adjusted by max-t.

        Returns
        -------
        DataFrame
            With the columns ``estimate``, ``bse``, ``lower``, ``upper`` and ``pvalue``.
        """
        check_interval(alpha, method, simultaneous)
        check_flag("dummy", dummy)
        found, index = average_effects(self._source, variables, at, dummy, weights)
        table = found.table(alpha, method, simultaneous).set_axis(index)
        return with_notes(table, self._results.model, weights)

    def predict(
        self,
        exog: Any = None,
        *,
        offset: Any = None,
        exposure: Any = None,
        alpha: float = 0.05,
        method: str = "normal",
        simultaneous: bool = False,
        **designs: Any,
    ) -> pd.DataFrame:
        """The predicted mean, or each class's probability, in a frame like that of `margeff`.

        Intervals are formed on the scale of the link, and so stay within the mean's range.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            The formula's variables, or the design's columns. By default, the model's own rows.
        offset, exposure : float, array_like or the name of a column of ``exog``, optional
            For new rows the offset is 0 and the exposure is 1 unless given, as in statsmodels.
        alpha, method
            As for `conf_int`.
        simultaneous : bool
            Give a band that holds at all the rows together.
        **designs
            New rows of the model's further designs, under statsmodels' names for them.
        """
        source, function = self._source, MeanFunction.of(self._results.model)
        rows = read_rows(
            source, function, exog, {"offset": offset, "exposure": exposure, **designs}
        )
        return predicted(source, function, rows, alpha, method, simultaneous)

    def responses(self) -> Iterator[Array]:
        """The responses behind each row of `params`, made again from the seed.

        Each is coded as ``model.endog`` is: proportions for binomial counts, class numbers for
        an ordinal response. A row with a frequency weight gets the mean of its copies.
        """
        self._need_replicates("responses()")
        return replicate_responses(self._results)

    def statistic(self, func: Callable[[Any], Any]) -> BootstrapStatistic:
        """Bootstrap any function of a fit.

        Parameters
        ----------
        func : callable
            Takes a statsmodels result and returns a number, an array or a Series. It is called
            on this result, then on an ordinary result for each replicate. That has the rows
            resampled: none of zero weight, and each repeated by its frequency weight. A function
            that reads only ``params`` is quick, since no result is then built.

        Raises
        ------
        UnavailableError
            If the function depends on data that the replicates hold fixed, as a logit's
            ``prsquared`` does with ``groups`` or the population target.
        """
        check_function(func, "lambda res: res.llf")
        self._need_replicates("statistic()")
        return of_refits(self._wrapped, func)

    def plot_params(
        self,
        names: Any = None,
        alpha: float = 0.05,
        method: str = "percentile",
        simultaneous: bool = False,
        ax: Any = None,
    ) -> Any:
        """Plot the parameters ``names`` with their intervals; returns the figure.

        By default it shows all but the intercepts. The other arguments are those of `conf_int`.
        """
        known = self._names
        if names is None:
            names = [name for name in known if not name.endswith(("Intercept", "const"))] or known
        table = self._table(alpha, method, simultaneous).iloc[positions(known, names, ax)]
        return plots.forest(table, "Coefficient", plots.level(alpha, simultaneous), 0, ax)

    def plot_margeff(self, variables: Any = None, *, ax: Any = None, **options: Any) -> Any:
        """Plot the effects that `margeff` gives with the same arguments; returns the figure."""
        return pictures.effects(self._source, self.margeff(variables, **options), options, ax)

    def plot_predict(
        self,
        x: Any,
        *,
        by: Any = None,
        at: Any = None,
        alpha: float = 0.05,
        simultaneous: bool = True,
        ax: Any = None,
    ) -> Any:
        """Plot the predicted mean along the variable ``x``, with its band; returns the figure.

        Parameters
        ----------
        by : name, optional
            Draw a curve for each level of this variable.
        at : dict, optional
            Values of the other variables. Each is otherwise at its median or most common level.
        simultaneous : bool
            Whether the band holds for the whole picture, or at each point alone.
        """
        return pictures.curve(self._source, x, by, at, alpha, simultaneous, ax)

    def plot_diagnostics(self, names: Any = None, ax: Any = None) -> Any:
        """Plot each parameter's variance, split into noise and lack of fit; returns the figure.

        Parameters
        ----------
        names : str or list of str, optional
            The parameters to show; by default all.
        """
        known = self._names
        shown = positions(known, known if names is None else names, ax)
        return variance_shares(self.diagnostics().set_axis(known).iloc[shown], ax)

    def plot_lack_of_fit(self, x: Any = None, ax: Any = None) -> Any:
        """Plot the model's residuals, with the pattern that the pilot found; returns the figure.

        Parameters
        ----------
        x : str or list of str, optional
            The covariates to plot against; by default the six with the most lack of fit.
        ax : Axes or sequence of Axes, optional
            One for each covariate.
        """
        return pictures.lack_of_fit(self._results, x, ax)

    def plot_residuals(self, x: str | None = None, ax: Any = None) -> Any:
        """Plot the residuals beside one set of resampled ones; returns the figure.

        If the pilot found lack of fit, a first panel shows it. With ``groups`` that is all.

        Parameters
        ----------
        x : str, optional
            The covariate to plot against; by default the one with the most lack of fit, or else
            the first numerical one.
        ax : Axes or sequence of Axes, optional
            A single Axes gets both sets of residuals, and three are needed for the lack of fit.
        """
        return pictures.residuals(self._results, x, ax)

    def plot_replicates(self, names: Any = None, alpha: float = 0.05, ax: Any = None) -> Any:
        """Plot each parameter's replicates with its intervals; returns the figure.

        Parameters
        ----------
        names : str or list of str, optional
            The parameters to show; by default the first twelve.
        ax : Axes or sequence of Axes, optional
            One for each parameter.
        """
        self._need_replicates("plot_replicates()")
        intervals = {m: np.asarray(self.conf_int(alpha, m)) for m in ("percentile", "normal")}
        draws, centre = self._source.interval_draws, self._source.estimate
        return plots.replicates(draws, centre, intervals, self._names, names, alpha, ax)

    @cached_property
    def _source(self) -> ParameterDraws:
        return ParameterDraws(self._wrapped)

    @property
    def _labels(self) -> Any:
        return self._source.labels

    @property
    def _names(self) -> list[str]:
        return reader_of(self._results.model).names()

    def _by_draw(self, draws: Array) -> Any:
        return draws if self._labels is None else pd.DataFrame(draws, columns=self._labels)

    def _table(self, alpha: float, method: str, simultaneous: bool) -> pd.DataFrame:
        table = Estimates.of_params(self._source).table(alpha, method, simultaneous)
        return table.set_axis(self._names)

    def _need_replicates(self, member: str) -> None:
        if self._record.params is None:
            raise UnavailableError(
                f"lrb.{member} needs replicates, and analytic=True draws none. Fit again without "
                "it. lrb.draws and lrb.transform() work with normal draws."
            )
