"""`select_model`: the best of some candidates, and inference that allows for having chosen it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd
from scipy.special import ndtri
from statsmodels.base.model import Model

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import Criterion
from statsmodels_lrb._utils.display import Displayed
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.exceptions import OptionError, deduplicated_warnings, prefixed_messages
from statsmodels_lrb.likelihood.checks import check_fit, check_size
from statsmodels_lrb.likelihood.estimate import estimate
from statsmodels_lrb.likelihood.problem import Problem
from statsmodels_lrb.models.candidates import check_models, exact_results, read_candidates
from statsmodels_lrb.options import Keywords, one_of
from statsmodels_lrb.postestimation.intervals.arguments import check_interval
from statsmodels_lrb.postestimation.intervals.draws import ParameterDraws
from statsmodels_lrb.postestimation.intervals.estimates import Estimates
from statsmodels_lrb.postestimation.intervals.limits import (
    RANK_SLACK,
    pointwise_alpha,
    t_cdf,
    wald_pvalues,
)
from statsmodels_lrb.postestimation.plots.canvas import Names
from statsmodels_lrb.postestimation.plots.models import criteria_plot
from statsmodels_lrb.results.methods import selection_text

from ..fit import lrb_results
from ..joint.arguments import chosen, joint_labels, shared_options
from .replicates import Replicated, replicate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from typing_extensions import Unpack

#: The table's confidence set of models is at one minus this level.
_SET_ALPHA = 0.1


def select_model(
    candidates: Mapping[Any, Any],
    criterion: Criterion = "deviance_error",
    *,
    use_t: bool | None = None,
    **options: Unpack[Keywords],
) -> ModelSelection:
    """Choose among models of one response, and allow for that choice in the winner's intervals.

    Parameters
    ----------
    candidates : dict
        Models or fitted results, by name. They must share their rows, response, weights and
        family; formulas, links and model classes may differ.
    criterion : {"deviance_error", "loss", "prediction_error"}
        As for `rank_models`, but with the optimism in closed form.
    use_t : bool, optional
        As for `bootstrap`.
    **options
        As for `bootstrap`, such as ``target``, ``groups`` and ``time``. The options of results
        with ``cov_type="lrb"`` are inherited unless you give others.

    Returns
    -------
    ModelSelection

    References
    ----------
    Berk, R., Brown, L., Buja, A., Zhang, K. and Zhao, L. (2013). Valid post-selection inference.
    *Annals of Statistics* 41, 802-837.

    Hansen, P. R., Lunde, A. and Nason, J. M. (2011). The model confidence set. *Econometrica* 79,
    453-497.

    Examples
    --------
    >>> import numpy as np
    >>> import statsmodels.api as sm
    >>> import statsmodels.formula.api as smf
    >>> import statsmodels_lrb as lrb
    >>> counties = sm.datasets.cancer.load_pandas().data
    >>> counties["thousands"] = counties.population / 1000
    >>> candidates = {
    ...     "line": smf.ols("np.sqrt(cancer) ~ thousands", counties),
    ...     "root": smf.ols("np.sqrt(cancer) ~ np.sqrt(thousands)", counties),
    ... }
    >>> selection = lrb.select_model(candidates, rng=0)
    >>> selection.best, selection.confidence_set()
    ('root', ['root'])
    """
    one_of("criterion", criterion, get_args(Criterion))
    check_models("select_model", candidates)
    parsed, use_t = shared_options(candidates, options, use_t)
    fits = {}
    problems = read_candidates(candidates, parsed)[1]
    problem = _check_dependence(problems)
    parsed.make_scheme(problem)
    with deduplicated_warnings():
        for name, own in problems.items():
            with prefixed_messages(f"Candidate {name!r}"), computing():
                check_size(own, 0)
                fits[name] = fit = estimate(own)
                if isinstance(candidates[name], Model):
                    # We made the preliminary fit ourselves, so its lack of convergence needs no
                    # warning.
                    own = replace(fit.problem, params=fit.reported(fit.theta))
                    fit = replace(fit, problem=own, original_fit_failed=False)
                check_fit(fit)
        with computing():
            replicated = replicate(problem, fits, criterion, parsed)
        best = min(replicated, key=lambda name: replicated[name].criterion)
        with prefixed_messages(f"Candidate {best!r}"):
            result = lrb_results(exact_results(candidates[best]), parsed, use_t)[0]
    labels = joint_labels({name: own.names for name, own in problems.items()})
    return ModelSelection(best, result, criterion, replicated, labels)


def _check_dependence(problems: dict[Any, Problem]) -> Problem:
    """The first problem, after checking that all the problems have the same groups and time."""
    (first, reference), *others = problems.items()
    for name, problem in others:
        if not reference.dependence.is_same(problem.dependence):
            raise OptionError(
                f"Candidates {first!r} and {name!r} were fitted with different groups or time, or "
                "another such option. Pass that option here, or pass models that are not fitted."
            )
    return reference


class ModelSelection(Displayed):
    """What `select_model` returns.

    Attributes
    ----------
    best : hashable
        The name of the candidate with the smallest criterion.
    result : results
        The best candidate's `bootstrap`. Its own intervals and tests do not allow for the
        selection, so report `conf_int` and `pvalues` instead.
    table : DataFrame
        A row for each candidate, best first. It has the criterion; its ``distance`` from the best,
        with standard error ``bse``; the share of replicates that the candidate ``wins``; the
        ``pvalue`` for the hypothesis that it is the best; and whether it is ``in_set`` at 90%.
    """

    def __init__(
        self,
        best: Any,
        result: Any,
        criterion: Criterion,
        replicated: dict[Any, Replicated],
        labels: pd.MultiIndex,
    ) -> None:
        self.best, self.result, self._labels = best, result, labels
        self._z_scores = np.hstack([each.z_scores for each in replicated.values()])
        values = np.array([each.criterion for each in replicated.values()])
        deviations = np.column_stack([each.deviations for each in replicated.values()])
        # Candidates that are one model written in two ways differ only by rounding, and so tie.
        rounding, replicates = 1e-9 * np.abs(values).max() + 1e-300, values + deviations
        winners = replicates <= replicates.min(axis=1, keepdims=True) + rounding
        with computing():
            df = np.array([each.df for each in replicated.values()])
            resolution = np.array([each.resolution for each in replicated.values()])
            pvalues = _best_pvalues(values, deviations, df, resolution, rounding)
        columns = {
            criterion: values,
            "distance": values - values.min(),
            "bse": np.std(deviations - deviations[:, [values.argmin()]], axis=0, ddof=1),
            "wins": np.mean(winners / winners.sum(axis=1, keepdims=True), axis=0),
            "pvalue": pvalues,
            "in_set": pvalues > _SET_ALPHA + RANK_SLACK,
        }
        index = pd.Index(list(replicated), name="model", tupleize_cols=False)
        self.table = pd.DataFrame(columns, index).sort_values(criterion, kind="stable")

    def confidence_set(self, alpha: float = _SET_ALPHA) -> list[Any]:
        """The candidates that are not significantly worse than the best.

        Parameters
        ----------
        alpha : float
            The set holds the truly best candidate with a probability of at least 1 - ``alpha``.

        Returns
        -------
        list
            Their names, best first.
        """
        check_interval(alpha, "normal")
        return list(self.table.index[self.table["pvalue"] > alpha + RANK_SLACK])

    def conf_int(self, alpha: float = 0.05, terms: Names | None = None) -> pd.DataFrame:
        """Intervals for the winner's coefficients that hold although it was chosen on these data.

        They hold simultaneously for all the candidates, and so for whichever is chosen.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        terms : str or list of str, optional
            The terms of interest, which must be decided before the selection. Fewer terms give
            shorter intervals. A term that the winner lacks has NaN.

        Returns
        -------
        DataFrame
            The lower and upper limits are in columns 0 and 1.
        """
        check_interval(alpha, "normal")
        largest, size = self._family(terms)
        # Bonferroni's level is a lower bound on the simulated level, and is used alone if the
        # replicates are too few for alpha.
        level = alpha / size
        if alpha * (len(largest) + 1) >= 1:
            level = max(level, pointwise_alpha(largest, alpha))
        return self._of_winner(pd.DataFrame(self._estimates.conf_int(level, "normal")), terms)

    def pvalues(self, terms: Names | None = None) -> pd.Series:
        """P-values for the winner's coefficients being zero, which agree with `conf_int`.

        Parameters
        ----------
        terms : str or list of str, optional
            As for `conf_int`.

        Returns
        -------
        Series
        """
        (largest, size), estimates = self._family(terms), self._estimates
        with computing():
            single = wald_pvalues(estimates.estimate / estimates.bse, estimates.freedom)
        counts = np.sum(largest[:, None] >= -ndtri(single / 2), axis=0)
        adjusted = np.clip((counts + 1) / (len(largest) + 1), single, size * single)
        return self._of_winner(pd.Series(adjusted), terms)

    def methods_text(self) -> str:
        """A paragraph for a paper that says how the model was chosen, with its references.

        Returns
        -------
        str
            It describes `table`, `conf_int` and `pvalues`.
        """
        return selection_text(self.table, self.result, len(self._z_scores), 1 - _SET_ALPHA)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot each candidate's distance from the best, with its uncertainty.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        Figure
        """
        return criteria_plot(self.table, 1 - _SET_ALPHA, ax)

    @property
    def _estimates(self) -> Estimates:
        return Estimates.of_params(ParameterDraws(self.result))

    def _family(self, terms: Names | None) -> tuple[Array, int]:
        """Each replicate's largest absolute z-score among the ``terms``, and their number."""
        kept = self._labels.isin(self._terms(terms), level="term")
        return np.abs(self._z_scores[:, kept]).max(axis=1), int(kept.sum())

    def _of_winner(self, values: Any, terms: Names | None) -> Any:
        """The rows for ``terms`` of ``values``, which has a row for each term of `best`."""
        own = pd.Index([term for model, term in self._labels if model == self.best])
        values = values.set_axis(own)
        if terms is None:
            return values
        return values.reindex(self._terms(terms))

    def _terms(self, terms: Names | None) -> list[str]:
        return list(self._labels[chosen(self._labels, terms)].unique("term"))

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        size, count = len(self.confidence_set()), len(self.table)
        notes = [
            f"The {1 - _SET_ALPHA:.0%} confidence set holds {size} of the {count} candidates. All "
            f"were judged on the same {len(self._z_scores)} replicates, with seed "
            f"{self.result.lrb.seed}.",
            f"The target is {self.result.lrb.target!r}.",
            "Report conf_int() and pvalues(), which allow for the choice. Those of result do not.",
        ]
        return f"The best candidate is {self.best!r}", self.table, notes


def _best_pvalues(
    values: Array, deviations: Array, df: Array, resolution: Array, rounding: float
) -> Array:
    """For each of M candidates, the p-value for its expected criterion being the smallest.

    The statistic is the candidate's largest standardised excess over any other. ``values`` are the
    criteria, (M,), and ``deviations``, (B, M), are their centred replicates.

    Two nearly equal models, such as a logit and a probit, differ by a product of two noisy terms,
    and its estimated variance is small just when it misleads. So no standard error is taken to be
    below the ``resolution`` of the two.
    """
    pvalues = np.ones(len(values))
    for m in np.flatnonzero(values > values.min() + rounding):
        excesses = deviations[:, [m]] - deviations
        bse = np.maximum(excesses.std(axis=0, ddof=1), rounding)
        ratios = (values[m] - values) / np.maximum(bse, np.minimum(resolution[m], resolution))
        observed = np.max(-ndtri(t_cdf(-ratios, np.minimum(df[m], df))))
        pvalues[m] = (np.sum((excesses / bse).max(axis=1) >= observed) + 1) / (len(excesses) + 1)
    return pvalues
