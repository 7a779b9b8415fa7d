"""`joint`: one result for several models of the same or overlapping rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from statsmodels.iolib import summary2
from statsmodels.stats.contrast import ContrastResults

from statsmodels_lrb._utils.arrays import Array, whitening_matrix
from statsmodels_lrb._utils.choices import Alternative, IntervalMethod, PValueAdjustment
from statsmodels_lrb._utils.display import Displayed
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.dependence.several import joint_influences
from statsmodels_lrb.equations.rounding import Settled, is_untestable, t_ratios
from statsmodels_lrb.exceptions import LRBWarning, OptionError, listing, prefixed_messages, warn
from statsmodels_lrb.models.candidates import check_models, exact_results
from statsmodels_lrb.models.coefficients import intercepts, split_class
from statsmodels_lrb.models.formulas.hypotheses import linear_hypotheses
from statsmodels_lrb.models.supported import reader_of
from statsmodels_lrb.models.user_data import UserData
from statsmodels_lrb.options import Keywords
from statsmodels_lrb.postestimation.intervals.arguments import aligned
from statsmodels_lrb.postestimation.intervals.draws import ParameterDraws
from statsmodels_lrb.postestimation.intervals.estimates import Estimates
from statsmodels_lrb.postestimation.plots.canvas import AxesLike
from statsmodels_lrb.postestimation.plots.estimates import confidence_label
from statsmodels_lrb.postestimation.plots.models import specification_curve
from statsmodels_lrb.postestimation.statistic.compute import statistic_of_params
from statsmodels_lrb.postestimation.statistic.statistic import BootstrapStatistic
from statsmodels_lrb.postestimation.statistic.values import check_function
from statsmodels_lrb.results.hypotheses import hotelling, warn_of_single_cluster_contrasts
from statsmodels_lrb.results.methods import joint_text
from statsmodels_lrb.results.summaries import TableSummary

from ..fit import lrb_results
from .arguments import Terms, chosen, joint_labels, shared_options
from .draws import JointDraws
from .rows import overlap_note, row_numbers
from .units import Union, response_shifts, stack_of, union_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from typing_extensions import Unpack


def joint(
    fits: Mapping[Any, Any], *, use_t: bool | None = None, **options: Unpack[Keywords]
) -> JointResults:
    """Give several models one covariance, so that their coefficients can be compared.

    Parameters
    ----------
    fits : dict
        Models or fitted results, by name. They may differ in response, family and rows. Rows are
        matched by the labels of the data's index, or if those repeat, by position.
    use_t : bool, optional
        As for `bootstrap`.
    **options
        As for `bootstrap`, such as ``target``, ``groups`` and ``time``. They apply to every model.
        The options of results with ``cov_type="lrb"`` are inherited unless you give others. If
        any model has only the population target, as ``IV2SLS`` has, they all get that target.

    Returns
    -------
    JointResults
        Each model has the same standard errors as ``bootstrap`` gives it with those options.

    References
    ----------
    Clogg, C. C., Petkova, E. and Haritou, A. (1995). Statistical methods for comparing regression
    coefficients between models. *American Journal of Sociology* 100, 1261-1293.

    Romano, J. P. and Wolf, M. (2005). Stepwise multiple testing as formalized data snooping.
    *Econometrica* 73, 1237-1282.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels.formula.api as smf
    >>> import statsmodels_lrb as lrb
    >>> voters = sm.datasets.anes96.load_pandas().data
    >>> models = {
    ...     "short": smf.ols("vote ~ income", voters),
    ...     "long": smf.ols("vote ~ income + selfLR", voters),
    ... }
    >>> both = lrb.joint(models, target="population", rng=0)
    >>> print(f"{both.t_test('short:income = long:income').pvalue:.2f}")
    0.28
    """
    check_models("joint", fits)
    parsed, use_t = shared_options(fits, options, use_t)
    results, runs = {}, {}
    for name, given in fits.items():
        with prefixed_messages(f"Model {name!r}"):
            results[name], runs[name] = lrb_results(exact_results(given), parsed, use_t)
    with computing():
        frames = {name: UserData(result.model) for name, result in results.items()}
        numbers = row_numbers(frames, {name: run.fit.problem for name, run in runs.items()})
        union = union_of(results, frames, runs, numbers, parsed)
        influences = joint_influences(stack_of(union, runs, numbers, parsed))
        shifts = response_shifts(runs, numbers, parsed.rng)
        return JointResults(results, influences, overlap_note(numbers), shifts, tuple(union))


class JointResults(Displayed):
    """What `joint` returns: the estimates of several models, indexed by (model, term).

    Intervals and p-values come from normal draws with the joint covariance. In a ``terms``
    argument, a name means that term in every model that has it, and a pair (model, term) means it
    in one model. The terms chosen are the family for ``simultaneous=True`` and ``adjust="max-t"``.

    Attributes
    ----------
    results : dict
        Each model's own result, as `bootstrap` gives it.
    """

    def __init__(
        self,
        results: dict[Any, Any],
        influences: list[Array],
        overlap: str,
        shifts: Array | None = None,
        union: tuple[Any, ...] | None = None,
    ) -> None:
        self.results, self._influences, self._overlap = results, influences, overlap
        names = {name: reader_of(result.model).names() for name, result in results.items()}
        self._labels = joint_labels(names)
        parts = [ParameterDraws(result, normal=True) for result in results.values()]
        self._source = JointDraws(
            parts, self._labels, influences, shifts, Union(*union) if union else None
        )

    def __reduce__(self) -> tuple[Any, ...]:
        further = self._source.shifts, self._source.union and tuple(self._source.union)
        return JointResults, (self.results, self._influences, self._overlap, *further)

    @property
    def params(self) -> pd.Series:
        """The ordinary estimates."""
        return pd.Series(self._source.estimate, self._labels, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors, which equal those of each model's own `bootstrap`."""
        return pd.Series(np.sqrt(np.diag(self.cov_params())), self._labels)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of all the estimates.

        Returns
        -------
        DataFrame
            Both axes are indexed by (model, term).
        """
        return pd.DataFrame(self._source.covariance + self._unbounded, self._labels, self._labels)

    @cached_property
    def _unbounded(self) -> Array:
        """The part of the models' own covariances that belongs to infinite coefficients."""
        pairs = zip(self.results.values(), self._source.parts, strict=True)
        return block_diag(*(r._results.cov_params_default - part.covariance for r, part in pairs))

    def conf_int(
        self,
        alpha: float = 0.05,
        method: IntervalMethod = "percentile",
        simultaneous: bool = False,
        terms: Terms | None = None,
    ) -> pd.DataFrame:
        """Confidence intervals.

        Parameters
        ----------
        alpha, method, simultaneous
            As for `BootstrapDetails.conf_int`.
        terms : str, tuple or list, optional
            By default all.

        Returns
        -------
        DataFrame
            The lower and upper limits are in columns 0 and 1.
        """
        estimates, labels = self._estimates(terms)
        return pd.DataFrame(estimates.conf_int(alpha, method, simultaneous), labels)

    def pvalues(
        self,
        value: ArrayLike = 0,
        alternative: Alternative = "two-sided",
        adjust: PValueAdjustment | None = None,
        terms: Terms | None = None,
    ) -> pd.Series:
        """P-values from the draws. Over one term, "max-t" is Romano and Wolf's correction.

        Parameters
        ----------
        value, alternative, adjust
            As for `BootstrapDetails.pvalues`.
        terms : str, tuple or list, optional
            By default all.

        Returns
        -------
        Series
        """
        estimates, labels = self._estimates(terms)
        return pd.Series(estimates.pvalues(aligned(value, labels), alternative, adjust), labels)

    def transform(self, func: Callable[[pd.Series], Any]) -> BootstrapStatistic:
        """Intervals and tests for a function of the parameters of any of the models.

        Parameters
        ----------
        func : callable
            Takes a Series like `params`, as ``lambda p: p["long", "x"] / p["short", "x"]`` does.

        Returns
        -------
        BootstrapStatistic
        """
        check_function(func, "lambda p: p['long', 'x'] - p['short', 'x']")
        return statistic_of_params(self._source, func, self._source.corrections)

    def t_test(self, r_matrix: Any) -> ContrastResults:
        """Test linear hypotheses one at a time.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As in statsmodels. In a string a parameter is written model:term, as in
            ``"short:x = long:x"``.

        Returns
        -------
        ContrastResults
        """
        contrasts, values = self._hypotheses(r_matrix)
        covariance, df = self._covariance_of(contrasts)
        settled = self._settled(contrasts, values, covariance)
        effect, sd = settled.estimate, settled.bse
        ratio = t_ratios(effect, values, sd, settled.tolerance)
        if np.isinf(df).all():
            return ContrastResults(effect=effect, statistic=ratio, sd=sd, distribution="norm")
        return ContrastResults(effect=effect, t=ratio, sd=sd, df_denom=df if len(df) > 1 else df[0])

    def wald_test(self, r_matrix: Any) -> ContrastResults:
        """Test linear hypotheses jointly.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As for `t_test`.

        Returns
        -------
        ContrastResults
            A chi-square test, or with ``use_t`` the approximate Hotelling test.
        """
        contrasts, values = self._hypotheses(r_matrix)
        covariance = self._covariance_of(contrasts)[0]
        settled = self._settled(contrasts, values, covariance)
        if np.isinf(t_ratios(settled.estimate, values, settled.bse, settled.tolerance)).any():
            raise OptionError(
                "Some of these hypotheses are false whatever the responses, and have no variance. "
                "t_test shows which. Leave them out."
            )
        varying = settled.bse > 0
        contrasts, values = contrasts[:, varying], values[varying]
        if not len(values):
            return ContrastResults(F=np.nan, df_denom=np.nan, df_num=0)
        axes = whitening_matrix(covariance[np.ix_(varying, varying)])
        q = axes.shape[1]
        statistic = float(np.sum(((self._source.estimate @ contrasts - values) @ axes) ** 2))
        if np.isinf(df := self._source.least_df()):
            return ContrastResults(
                chi2=statistic, statistic=statistic, df_denom=q, distribution="chi2", distargs=(q,)
            )
        test = ContrastResults(F=statistic / q, df_denom=df, df_num=q)
        if not self._source.has_satterthwaite:
            return test
        return hotelling(test, self._source, contrasts)

    def summary(self, alpha: float = 0.05, terms: Terms | None = None) -> summary2.Summary:
        """A table of Wald tests and intervals, with notes.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        terms : str, tuple or list, optional
            By default all.

        Returns
        -------
        Summary
            statsmodels' own, with ``as_text``, ``as_html`` and ``as_latex``.
        """
        title, table, notes = self._display(alpha, terms)
        return TableSummary(
            title, table.set_axis([f"{m}:{term}" for m, term in table.index]), notes
        )

    def methods_text(self) -> str:
        """A paragraph for a paper that says what was computed, with its references.

        Returns
        -------
        str
        """
        return joint_text(self.results, self._overlap)

    def plot(
        self,
        term: str | None = None,
        alpha: float = 0.05,
        simultaneous: bool = False,
        ax: AxesLike | None = None,
    ) -> Figure:
        """Plot one coefficient across the models, in order of size: a specification curve.

        Models that are named by floats, such as their quantiles, are in the order of those names.

        Parameters
        ----------
        term : str, optional
            By default the first slope among those that most of the models have.
        alpha, simultaneous
            As for `conf_int`. The intervals are Wald's.
        ax : Axes or two Axes, optional
            Where to draw. The second shows which other terms each model has.

        Returns
        -------
        Figure
        """
        readers = [reader_of(result.model) for result in self.results.values()]
        covariates = self._labels[np.concatenate([reader.in_predictors() for reader in readers])]
        if term is None:
            counts = pd.Series([split_class(name)[1] for _, name in covariates]).value_counts(
                sort=False
            )
            slopes = counts[~intercepts(list(counts.index))]
            term = (slopes if len(slopes) else counts).idxmax()
        table = self._display(alpha, term, simultaneous)[1]
        if len(names := {split_class(name)[1] for _, name in table.index}) > 1:
            raise OptionError(
                f"term must name one coefficient. Choose from {listing(sorted(names))}."
            )
        confidence = confidence_label(alpha, simultaneous)
        return specification_curve(table, covariates, names.pop(), confidence, ax)

    def _estimates(self, terms: Terms | None) -> tuple[Estimates, pd.Index]:
        kept = chosen(self._labels, terms)
        return Estimates.of_params(self._source).take(kept), self._labels[kept]

    def _hypotheses(self, r_matrix: Any) -> tuple[Array, Array]:
        names = [f"{model}:{term}" for model, term in self._labels]
        contrasts, values = linear_hypotheses(r_matrix, names)
        for part, own in self._source.by_model(contrasts) if self._source.has_satterthwaite else ():
            warn_of_single_cluster_contrasts(part.record.freedom, own)
        return contrasts, values

    def _covariance_of(self, contrasts: Array) -> tuple[Array, Array]:
        """The covariance of the contrasts, (q, q), and their degrees of freedom, (q,)."""
        source = self._source
        with computing():
            factors, df = source.corrections(contrasts)
        covariance = contrasts.T @ source.covariance @ contrasts * np.outer(factors, factors)
        if np.any(factors != 1):
            # The models' separate corrections would distort the correlations too.
            pieces = np.vstack(source.influences[:2]) @ contrasts
            variances = np.maximum(np.diag(covariance), 0)
            pieces *= np.sqrt(variances) / (np.linalg.norm(pieces, axis=0) + 1e-150)
            covariance = pieces.T @ pieces
            np.fill_diagonal(covariance, variances)
        return covariance + contrasts.T @ self._unbounded @ contrasts, df

    def _settled(self, contrasts: Array, values: Array, covariance: Array) -> Settled:
        """The contrasts' estimates and standard errors, with a warning for any untestable one."""
        sd = np.sqrt(np.maximum(np.diag(covariance), 0))
        source = self._source
        settled = source.settled(
            lambda points: points @ contrasts,
            source.estimate @ contrasts,
            sd,
            source.draws @ contrasts,
        )
        untestable = is_untestable(settled.estimate, values, settled.bse, settled.tolerance)
        if untestable.any():
            warn(
                "These hypotheses hold by construction, up to rounding error, and are not "
                f"tested: {listing(f'c{j}' for j in np.flatnonzero(untestable))}. The models have "
                "the same estimate, as when they differ only by terms that the design balances.",
                LRBWarning,
            )
        return settled

    def _display(
        self, alpha: float = 0.05, terms: Terms | None = None, simultaneous: bool = False
    ) -> tuple[str, pd.DataFrame, list[str]]:
        estimates, labels = self._estimates(terms)
        table = estimates.table(alpha, "normal", simultaneous).set_axis(labels)
        # A note that every model has is given once.
        owners: dict[str, list[Any]] = {}
        for name, result in self.results.items():
            for note in result.lrb.notes:
                owners.setdefault(note, []).append(name)
        notes = [self._overlap] + [
            note if len(names) == len(self.results) else f"{listing(names)}: {note}"
            for note, names in owners.items()
        ]
        if self._source.parts[0].record.options.target == "conditional":
            notes.append(
                "Comparisons between the models hold the covariates of them all fixed. If the rows "
                "are a sample or a covariate was randomised, pass target='population'."
            )
        title = f"{len(self.results)} models together, with {confidence_label(alpha, simultaneous)}"
        return title, table, notes
