"""``res.lrb``: the replicates, intervals, effects and plots of a result."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import (
    Alternative,
    Contrast,
    Hypothesis,
    IntervalMethod,
    PValueAdjustment,
    SchemeName,
    Target,
)
from statsmodels_lrb._utils.display import Displayed
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.exceptions import UnavailableError
from statsmodels_lrb.models.coefficients import fixed_effects, picked
from statsmodels_lrb.models.formulas.patsy_spec import PatsySpec
from statsmodels_lrb.models.formulas.pilot import full_rank_formula, joined_formula
from statsmodels_lrb.models.readers.base import EquationsReader
from statsmodels_lrb.models.snapshot import with_fitted_data
from statsmodels_lrb.models.supported import reader_of
from statsmodels_lrb.models.user_data import UserData
from statsmodels_lrb.results.methods import methods_text
from statsmodels_lrb.results.record import Record, StoredRefits
from statsmodels_lrb.results.replay import replicate_responses
from statsmodels_lrb.results.summaries import summary_frame

from .effects.cells import At, Request
from .effects.marginal import effects_table, means_table
from .effects.mean_function import MeanFunction
from .effects.predictions import prediction_table, read_rows
from .intervals.arguments import aligned, check_flag, check_interval
from .intervals.draws import ParameterDraws, parameter_labels
from .intervals.estimates import Estimates
from .plots.canvas import AxesLike, Names, left_out
from .plots.coefficients import coefficient_plot, effects_plot, event_study
from .plots.estimates import histograms, variance_shares
from .plots.maps import residual_map
from .plots.predictions import Curves, predicted_curves
from .plots.residuals import lack_of_fit, resampled_residuals, residuals_over_time
from .statistic.compute import statistic_of_params, statistic_of_refits
from .statistic.statistic import BootstrapStatistic
from .statistic.values import check_function

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class BootstrapDetails(Displayed):
    """``res.lrb``: the replicates of a fit with ``cov_type="lrb"``, and the inference they give.

    Intervals and p-values use the replicates recentred and rescaled by the correction, unless
    the fit had ``correction=False``. They are NaN for coefficients that are not estimable. Under
    ``analytic=True`` normal draws or the delta method stand in for the replicates.

    Members return pandas objects if the result's ``params`` are labelled, and otherwise arrays.

    Examples
    --------
    >>> import numpy as np
    >>> import statsmodels.api as sm
    >>> import statsmodels.formula.api as smf
    >>> import statsmodels_lrb
    >>> voters = sm.datasets.anes96.load_pandas().data
    >>> model = smf.logit("vote ~ selfLR + age", voters)
    >>> result = model.fit(cov_type="lrb", cov_kwds={"rng": 0}, disp=0)
    >>> odds_ratio = result.lrb.transform(lambda params: np.exp(params["selfLR"]))
    >>> odds_ratio.conf_int(method="normal").round(1).tolist()
    [2.8, 3.8]
    >>> result.lrb.margeff("selfLR")["estimate"].round(3).to_dict()
    {'selfLR': 0.185}
    """

    # Return types use Any in place of ndarray, or a type checker would refuse `conf_int().loc`.

    def __init__(self, wrapped: Any) -> None:
        self._wrapped, self._results = wrapped, wrapped._results

    @property
    def _record(self) -> Record:
        return self._results._lrb_record

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._results, "lrb")

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        method = self._source.displayed_method
        table = Estimates.of_params(self._source).table(0.05, method, False).set_axis(self._names)
        methods = [name for name, value in vars(BootstrapDetails).items() if callable(value)]
        members = ", ".join(f"{name}()" for name in methods if not name.startswith("_"))
        return (
            f"Estimates with 95% {method} intervals",
            table.drop(columns="pvalue"),
            [*self.notes, *self.description, f"Methods: {members}."],
        )

    @property
    def notes(self) -> list[str]:
        """The notes printed under the summary."""
        return list(self._record.notes)

    @property
    def scheme(self) -> SchemeName:
        """The name of the resampling scheme."""
        return self._record.options.scheme

    @property
    def residual(self) -> str | None:
        """The name of the residual that was resampled; None if the scheme has none."""
        return self._record.findings().residual

    @property
    def seed(self) -> int:
        """The run's seed. Pass it as ``rng`` to repeat the run."""
        return self._record.options.rng

    @property
    def n_boot(self) -> int:
        """The number of replicates attempted; 0 for the closed form."""
        return self._record.options.n_boot if self._record.replicates else 0

    @property
    def n_failed(self) -> int:
        """The number of replicates left out for separation, divergence or a lost class."""
        replicates = self._record.replicates
        return int(np.sum(~replicates().succeeded)) if replicates else 0

    @property
    def n_neighbors(self) -> int | None:
        """The neighbourhood size; None if the scheme has none.

        It is the median size under ``radius``, and in large data if that is below the default.
        """
        return self._record.findings().n_neighbors

    @property
    def pilot_terms(self) -> list[str]:
        """The terms that the pilot added to the model; ``s(x)`` is a smooth function of x."""
        return list(self._record.findings().pilot_terms)

    @property
    def pilot_formula(self) -> str:
        """The model's formula with the pilot's terms for the mean, less any that are collinear."""
        formula = getattr(self._results.model, "formula", None)
        if not isinstance(formula, str):
            raise UnavailableError(
                "pilot_formula needs a model made from a formula. The terms are in pilot_terms."
            )
        if (terms := self._record.findings().formula_terms) is None:
            raise UnavailableError(
                "This result was saved by an earlier release, which kept only pilot_terms. Fit the "
                "model again."
            )
        frame = UserData(self._results.model)
        if not terms or frame.spec is None or frame.state != "intact":
            return joined_formula(formula, terms)
        rows = frame.data.iloc[frame.rows]
        with computing():
            return full_rank_formula(formula, terms, rows, isinstance(frame.spec, PatsySpec))

    @property
    def target(self) -> Target:
        """The target of the standard errors: "conditional" or "population"."""
        return self._record.options.target

    @property
    def description(self) -> list[str]:
        """Sentences that give the settings as they were resolved, and what the pilot found."""
        return list(self._record.description())

    def summary_frame(
        self, exponentiate: bool = False, drop: Names | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The numbers of the result's ``summary()``, as a frame.

        Parameters
        ----------
        exponentiate : bool
            Give odds ratios or rate ratios, with delta-method standard errors. The tests stay
            as they are, and so do cutpoints and dispersions.
        drop : str or list of str, optional
            Coefficients or whole terms to leave out, such as ``"C(state)"``.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            With the columns ``estimate``, ``bse``, ``statistic``, ``df``, ``lower``, ``upper`` and
            ``pvalue``. ``df`` is infinite where the tests are normal.
        """
        check_flag("exponentiate", exponentiate)
        check_interval(alpha, "normal")
        return summary_frame(self._results, self._labels, exponentiate, drop, alpha)

    def methods_text(self) -> str:
        """A paragraph for a paper that says what was computed for this fit, with its references.

        Returns
        -------
        str
            It describes the standard errors and tests of ``summary()``.
        """
        return methods_text(self._record.methods)

    def diagnostics(self) -> pd.DataFrame:
        """Each coefficient's standard error under both targets, and how reliable it is.

        Returns
        -------
        DataFrame
            ``bse_conditional`` and ``bse_population`` are the standard errors for the two targets,
            and ``lack_of_fit`` is the share of the population variance that is not noise.
            ``largest_share`` is the largest share of the variance that comes from one row, cluster
            or period. ``df`` is the degrees of freedom, and ``simulation_error`` the relative Monte
            Carlo error of the standard error. There is a row for each parameter.
        """
        if self._record.findings().diagnostics is None:
            raise UnavailableError(
                "This result holds no diagnostics: it was saved by an earlier release, or its "
                "scheme does not separate noise from lack of fit. Fit the model again with the "
                "default scheme."
            )
        labels = self._names if self._labels is None else self._labels
        table = pd.DataFrame(self._record.findings().diagnostics, labels, copy=True)
        table.loc[self._record.unidentified] = np.nan
        return table

    @property
    def fixed_weights(self) -> bool:
        """Whether weights, offset, exposure and trials were held fixed."""
        return self._record.findings().fixed_weights

    @property
    def share_clipped(self) -> float:
        """The share of responses from Pearson residuals that were clipped to the support."""
        return self._record.share_clipped

    @property
    def params(self) -> pd.DataFrame | Any:
        """The uncorrected estimates of the refits, with a row for each successful replicate.

        A parameter that had no finite limit in a refit is NaN there.
        """
        replicates = self._need_replicates("params")
        draws = replicates.params.copy()
        np.put(draws, replicates.diverged, np.nan)
        return self._by_draw(draws)

    @property
    def draws(self) -> pd.DataFrame | Any:
        """The corrected replicates that intervals use, a row for each.

        Their standard deviation is ``bse``. With ``analytic=True``, ``groups`` or ``time`` they are
        normal draws with the result's covariance.
        """
        return self._by_draw(self._source.draws.copy())

    def conf_int(
        self, alpha: float = 0.05, method: IntervalMethod = "percentile", simultaneous: bool = False
    ) -> pd.DataFrame | Any:
        """Confidence intervals from the replicates.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        method : {"percentile", "basic", "normal", "bca", "studentized"}
            A percentile interval excludes exactly the values whose two-sided p-value from
            `pvalues` is at most ``alpha``. The last two allow for bias and skewness.
        simultaneous : bool
            Widen the intervals so that they cover all the parameters simultaneously.

        Returns
        -------
        DataFrame or ndarray
            A row for each parameter, with its lower and upper limits in columns 0 and 1.
        """
        limits = Estimates.of_params(self._source).conf_int(alpha, method, simultaneous)
        return limits if self._labels is None else pd.DataFrame(limits, self._labels)

    def pvalues(
        self,
        value: ArrayLike = 0,
        alternative: Alternative = "two-sided",
        adjust: PValueAdjustment | None = None,
    ) -> pd.Series | Any:
        """P-values from the replicates: (count + 1) / (B + 1), doubled if two-sided.

        Parameters
        ----------
        value : float or array_like
            The value under the null hypothesis, for all the parameters or for each.
        alternative : {"two-sided", "smaller", "larger"}
            "smaller" is the alternative that the parameter is below ``value``.
        adjust : {None, "max-t"}
            "max-t" gives Westfall and Young's step-down p-values, which control the familywise
            error rate.

        Returns
        -------
        Series or ndarray
            A p-value for each parameter.
        """
        value = aligned(value, self._labels)
        pvalues = Estimates.of_params(self._source).pvalues(value, alternative, adjust)
        return pvalues if self._labels is None else pd.Series(pvalues, self._labels)

    def transform(self, func: Callable[[Any], Any]) -> BootstrapStatistic:
        """Bootstrap a function of the parameters, such as ``np.exp``, with no refit.

        Parameters
        ----------
        func : callable
            Takes parameters shaped and labelled as the result's ``params``, and returns a number,
            an array or a Series. It is called on the estimates and on each of `draws`.

        Returns
        -------
        BootstrapStatistic
            The function's value, with its draws, standard errors, intervals and p-values.
        """
        check_function(func, "np.exp")
        return statistic_of_params(self._source, func)

    def margeff(
        self,
        variables: Hashable | Sequence[Hashable] | None = None,
        *,
        by: Any = None,
        comparison: Contrast = "difference",
        hypothesis: Hypothesis | None = None,
        at: At = "overall",
        dummy: bool = True,
        weights: ArrayLike | None = None,
        alpha: float = 0.05,
        method: IntervalMethod = "normal",
        simultaneous: bool = False,
    ) -> pd.DataFrame:
        """Marginal effects on the mean, or on each class's probability.

        A variable has one effect, through every term of the formula that uses it: a slope for a
        number, and for a factor the change from its reference to each other level.

        Parameters
        ----------
        variables : name or list of names, optional
            By default, every variable of the formula, or every column that is not constant.
        by : name, list of names or labels, optional
            Give the effect within each subgroup, averaged over its own rows.
        comparison : {"difference", "ratio", "odds_ratio"}
            How the two average predictions are compared. Ratios are tested against 1, and their
            intervals are formed on the log scale. The ratio for a numeric variable is per unit.
        hypothesis : {None, "pairwise", "reference"}
            Give the differences between the table's rows: each row minus each earlier row, or minus
            the first. Ratios are subtracted too, and not divided.
        at : "overall", "mean" or dict
            "overall" averages over the rows, and "mean" evaluates at the means of the design's
            columns. A dict averages over the rows with some variables fixed, as in ``{"age": 40}``,
            where a list of values gives an effect at each.
        dummy : bool
            For a variable that is only ever 0 or 1, give the change from 0 to 1, and not a slope.
        weights : name or array_like, optional
            The weight of each row in the average, matched to the rows as ``groups`` is. By default
            the sampling weights under ``survey``, and the estimand's population under
            ``propensity``. Otherwise frequency weights count and the model's other weights do not.
            A note under the table and in ``attrs["notes"]`` says which were used.
        alpha, method, simultaneous
            As for `conf_int`. With ``simultaneous=True`` the p-values are adjusted by max-t.

        Returns
        -------
        DataFrame
            With the columns ``estimate``, ``bse``, ``lower``, ``upper`` and ``pvalue``.
        """
        request = Request(by, hypothesis, weights, alpha, method, simultaneous)
        return effects_table(self._source, variables, at, dummy, comparison, request)

    def means(
        self,
        variables: Hashable | Sequence[Hashable] | Mapping[Any, Any],
        by: Any = None,
        hypothesis: Hypothesis | None = None,
        *,
        weights: ArrayLike | None = None,
        alpha: float = 0.05,
        method: IntervalMethod = "normal",
        simultaneous: bool = False,
    ) -> pd.DataFrame:
        """The average prediction with everyone set to each level in turn: the risk in each arm.

        Parameters
        ----------
        variables : name, list of names or dict
            Several variables give a row for each combination of their levels. A dict gives the
            values to set, as in ``{"dose": [0, 10]}``.
        by, hypothesis, weights, alpha, method, simultaneous
            As for `margeff`.

        Returns
        -------
        DataFrame
            The columns of `margeff`.
        """
        request = Request(by, hypothesis, weights, alpha, method, simultaneous)
        return means_table(self._source, variables, request)

    def predict(
        self,
        exog: pd.DataFrame | Mapping[Any, Any] | ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        alpha: float = 0.05,
        method: IntervalMethod = "normal",
        simultaneous: bool = False,
        **designs: ArrayLike,
    ) -> pd.DataFrame:
        """The predicted mean, or each class's probability.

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

        Returns
        -------
        DataFrame
            The columns of `margeff`, with a row for each row of ``exog``, or each row and class.
        """
        function = MeanFunction.of(self._source.model)
        keywords = {"offset": offset, "exposure": exposure, **designs}
        rows = read_rows(self._source, function, exog, keywords)
        return prediction_table(self._source, function, rows, alpha, method, simultaneous)

    def responses(self) -> Iterator[Array]:
        """The responses behind each row of `params`, made again from the seed.

        Returns
        -------
        iterator of ndarray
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
            Takes a statsmodels result and returns a number, an array or a Series. It is called on
            this result, then on an ordinary result for each replicate. A replicate's result omits
            rows of zero weight, and repeats each row by its frequency weight. A function that reads
            only ``params`` is quick, since no result is then built.

        Returns
        -------
        BootstrapStatistic
            The function's value, with its draws, standard errors, intervals and p-values.

        Raises
        ------
        UnavailableError
            If the function depends on data that the replicates hold fixed, as a logit's
            ``prsquared`` does with ``groups``, ``time`` or the population target.
        """
        check_function(func, "lambda res: res.llf")
        self._need_replicates("statistic()")
        return statistic_of_refits(self._results._wrapper(with_fitted_data(self._results)), func)

    def plot_params(
        self,
        names: Names | None = None,
        alpha: float = 0.05,
        method: IntervalMethod = "percentile",
        simultaneous: bool = False,
        ax: AxesLike | None = None,
        *,
        exponentiate: bool = False,
    ) -> Figure:
        """Plot the parameters with their intervals, in a panel for each class if there are classes.

        Parameters
        ----------
        names : str or list of str, optional
            Coefficients or whole terms to show; by default all but intercepts and fixed effects.
        alpha, method, simultaneous
            As for `conf_int`. Simultaneous intervals hold for those that are shown.
        ax : Axes or sequence of Axes, optional
            Where to draw; by default on a new figure.
        exponentiate : bool
            Show odds ratios or rate ratios, on a log axis.

        Returns
        -------
        Figure
        """
        return coefficient_plot(self._source, names, alpha, method, simultaneous, exponentiate, ax)

    def plot_event_study(
        self,
        term: str | Mapping[str, float],
        alpha: float = 0.05,
        simultaneous: bool = False,
        ax: Axes | None = None,
        *,
        window: tuple[float, float] | None = None,
    ) -> Figure:
        """Plot a term's coefficients along time, with the summary's intervals.

        A coefficient that is identified by a single cluster is marked, and has no interval.

        Parameters
        ----------
        term : str or dict
            A factor whose levels are times, alone or in a product, as in ``"year:treated"``. Or a
            dict of each coefficient's time.
        alpha : float
            One minus the confidence level.
        simultaneous : bool
            Add thin intervals that hold together for all the times that are shown.
        ax : Axes, optional
            Where to draw; by default on a new figure.
        window : pair of numbers, optional
            The first and the last time to show. By default all are shown, except a code that lies
            far from the others, such as -1000 for units that are never treated.

        Returns
        -------
        Figure
        """
        return event_study(self._source, term, alpha, simultaneous, window, ax)

    def plot_margeff(
        self,
        variables: Hashable | Sequence[Hashable] | None = None,
        *,
        by: Any = None,
        comparison: Contrast = "difference",
        hypothesis: Hypothesis | None = None,
        at: At = "overall",
        dummy: bool = True,
        weights: ArrayLike | None = None,
        alpha: float = 0.05,
        method: IntervalMethod = "normal",
        simultaneous: bool = False,
        ax: AxesLike | None = None,
    ) -> Figure:
        """Plot the marginal effects with their intervals. Ratios get a log axis.

        Parameters
        ----------
        variables, by, comparison, hypothesis, at, dummy, weights, alpha, method, simultaneous
            As for `margeff`, except that fixed effects are left out unless they are named.
        ax : Axes or sequence of Axes, optional
            Where to draw; by default on a new figure, with a panel for each class.

        Returns
        -------
        Figure
        """
        request = Request(by, hypothesis, weights, alpha, method, simultaneous)
        return effects_plot(self._source, variables, at, dummy, comparison, request, ax)

    def plot_predict(
        self,
        x: Hashable | ArrayLike,
        *,
        by: Hashable | None = None,
        at: Mapping[Any, Any] | None = None,
        counterfactual: Mapping[Any, Any] | None = None,
        observed: bool = True,
        alpha: float = 0.05,
        simultaneous: bool | None = None,
        ax: AxesLike | None = None,
    ) -> Figure:
        """Plot the predicted mean along one variable, with its confidence band.

        Parameters
        ----------
        x : name or dates
            The variable on the horizontal axis. Dates, or the fit's ``time``, need not be in the
            model, and give the fitted series. A variable with one value at each time, such as a
            trend, a step or a season, then changes with the time.
        by : name, optional
            Draw a curve for each level of this variable, over the range of that level's rows.
            Classes then get a panel each.
        at : dict, optional
            Values of the other variables. Each is otherwise at its median or most common level.
        counterfactual : dict, optional
            Draw the fitted series along ``x``, and dashed beside it the series with these values,
            such as ``{"after": 0}`` for no interruption.
        observed : bool
            Show the responses, or their shares if they are binary. They are not adjusted for the
            other variables, and are left out along a factor and for several classes.
        alpha : float
            One minus the confidence level.
        simultaneous : bool, optional
            Whether the band is simultaneous over the whole plot, or pointwise. By default it is
            simultaneous for a curve, and pointwise for a series, which has few degrees of freedom.
        ax : Axes or sequence of Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        Figure
        """
        curves = Curves(x, by, {} if at is None else at, observed, alpha)
        return predicted_curves(self._source, curves, simultaneous, counterfactual, ax)

    def plot_diagnostics(self, names: Names | None = None, ax: Axes | None = None) -> Figure:
        """Plot each parameter's variance, split into noise and lack of fit.

        Parameters
        ----------
        names : str or list of str, optional
            The coefficients or whole terms to show; by default all but fixed effects.
        ax : Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        Figure
        """
        known, table = self._names, self.diagnostics()
        if table["bse_conditional"].isna().all():
            raise UnavailableError(
                "This fit has only the population target, so its variance cannot be split. See "
                "diagnostics() for its degrees of freedom."
            )
        if names is None:
            shown = np.flatnonzero(~fixed_effects(known)).tolist()
        else:
            shown = picked(known, names)
        note = left_out(known, shown) if names is None else ""
        return variance_shares(table.set_axis(known).iloc[shown], note, ax)

    def plot_lack_of_fit(self, x: Names | None = None, ax: AxesLike | None = None) -> Figure:
        """Plot the model's residuals, with the pattern that the pilot found.

        Parameters
        ----------
        x : str or list of str, optional
            The covariates to plot against; by default the six with the most lack of fit.
        ax : Axes or sequence of Axes, optional
            One for each covariate.

        Returns
        -------
        Figure
        """
        return lack_of_fit(with_fitted_data(self._results), x, ax)

    def plot_residuals(self, x: str | None = None, ax: AxesLike | None = None) -> Figure:
        """Plot the residuals beside one set of resampled ones.

        If the pilot found lack of fit, a first panel shows it. With dependent rows, only that panel
        is drawn.

        Parameters
        ----------
        x : str, optional
            The covariate to plot against; by default the one with the most lack of fit, or else
            the first numerical one.
        ax : Axes or sequence of Axes, optional
            A single Axes gets both sets of residuals, and three are needed for the lack of fit.

        Returns
        -------
        Figure
        """
        return resampled_residuals(with_fitted_data(self._results), x, ax)

    def plot_time(self, ax: AxesLike | None = None) -> Figure:
        """Plot the model's residuals over time, beside their autocorrelation.

        Rows of one period are averaged. Without ``time``, the rows are taken in the model's order.

        Parameters
        ----------
        ax : sequence of two Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        Figure
        """
        return residuals_over_time(self._results, ax)

    def plot_space(self, ax: AxesLike | None = None) -> Figure:
        """Plot a map of the model's residuals, beside their correlation by distance.

        The residuals are the scores of the linear predictor, with a root mean square of 1. Rows at
        one place are averaged. The correlations use at most 2,000 of the places. Without ``space``,
        the coordinates are columns with names such as latitude and longitude.

        Parameters
        ----------
        ax : sequence of two Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        Figure
        """
        return residual_map(self._results, ax)

    def plot_replicates(
        self, names: Names | None = None, alpha: float = 0.05, ax: AxesLike | None = None
    ) -> Figure:
        """Plot a histogram of each parameter's replicates, with two intervals.

        Parameters
        ----------
        names : str or list of str, optional
            The coefficients or whole terms to show; by default twelve, excluding fixed effects.
        alpha : float
            One minus the level of the percentile and normal intervals.
        ax : Axes or sequence of Axes, optional
            One for each parameter.

        Returns
        -------
        Figure
        """
        self._need_replicates("plot_replicates()")
        limits = {
            "percentile": np.asarray(self.conf_int(alpha, "percentile")),
            "normal": np.asarray(self.conf_int(alpha, "normal")),
        }
        draws, estimate = self._source.interval_draws, self._source.estimate
        return histograms(draws, estimate, limits, self._names, names, alpha, ax)

    @cached_property
    def _source(self) -> ParameterDraws:
        return ParameterDraws(self._wrapped)

    @cached_property
    def _labels(self) -> pd.Index | None:
        return parameter_labels(self._wrapped)

    @property
    def _names(self) -> list[str]:
        return reader_of(self._results.model).names()

    def _by_draw(self, draws: Array) -> pd.DataFrame | Any:
        return draws if self._labels is None else pd.DataFrame(draws, columns=self._labels)

    def _need_replicates(self, member: str) -> StoredRefits:
        if isinstance(reader := reader_of(self._results.model), EquationsReader):
            raise reader.refusal()
        if self._record.replicates is None:
            raise UnavailableError(
                f"lrb.{member} needs replicates, and analytic=True draws none. Fit again without "
                "it. lrb.draws and lrb.transform() work with normal draws."
            )
        return self._record.replicates()
