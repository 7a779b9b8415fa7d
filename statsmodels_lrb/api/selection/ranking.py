"""Ranking candidate models by their bootstrap prediction error."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, get_args, overload

import numpy as np
import pandas as pd

from statsmodels_lrb._utils import seeds
from statsmodels_lrb._utils.arrays import Array, spans
from statsmodels_lrb._utils.choices import Criterion
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.exceptions import OptionError, prefixed_messages
from statsmodels_lrb.likelihood.estimate import estimate
from statsmodels_lrb.models.candidates import check_models, read_candidates
from statsmodels_lrb.models.user_data import UserData
from statsmodels_lrb.options import Keywords, Options, one_of
from statsmodels_lrb.postestimation.intervals.arguments import check_flag
from statsmodels_lrb.resampling.batches import Batches
from statsmodels_lrb.resampling.replicates import refit_moments
from statsmodels_lrb.run import Run, run_bootstrap

if TYPE_CHECKING:
    from typing_extensions import Unpack


@overload
def rank_models(
    candidates: Mapping[Any, Any],
    *,
    criterion: Criterion = ...,
    split: Literal[False] = ...,
    **options: Unpack[Keywords],
) -> pd.DataFrame: ...
@overload
def rank_models(
    candidates: Mapping[Any, Any],
    *,
    criterion: Criterion = ...,
    split: Literal[True],
    **options: Unpack[Keywords],
) -> tuple[pd.DataFrame, Array]: ...
def rank_models(
    candidates: Mapping[Any, Any],
    *,
    criterion: Criterion = "deviance_error",
    split: bool = False,
    **options: Unpack[Keywords],
) -> pd.DataFrame | tuple[pd.DataFrame, Array]:
    """Rank models of one response by bootstrap estimates of their error.

    Parameters
    ----------
    candidates : dict
        Models or fitted results, by name. They must share their rows, response, weights and
        family; formulas, links and model classes may differ.
    criterion : {"deviance_error", "loss", "prediction_error"}
        What to rank by. The first is the mean deviance plus its bootstrap optimism. The last two
        are L and Gamma of Li, Qin and Li. They divide by each candidate's own variance function,
        so they can favour a model that predicts less.
    split : bool
        Rank on a random half of the rows, and keep the other half for inference.
    **options
        As for `bootstrap`; every candidate gets the same seed.

    Returns
    -------
    ranking : DataFrame
        The three criteria and ``rank``, best first. ``attrs["seed"]`` repeats the run.
    rows : ndarray
        Only with ``split=True``: the positions, for ``data.iloc``, of the rows held out.

    References
    ----------
    Li, R., Qin, Y. and Li, Y. (2023). Assessing estimation uncertainty under model
    misspecification. arXiv:2312.11393.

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
    >>> lrb.rank_models(candidates, rng=0)["rank"].to_dict()
    {'root': 1, 'line': 2}
    """
    one_of("criterion", criterion, get_args(Criterion))
    check_flag("split", split)
    check_models("rank_models", candidates)
    parsed = Options.parse(options)
    results, problems = read_candidates(candidates, parsed)
    dependent = not all(problem.dependence.resamples_rows for problem in problems.values())
    first = next(iter(problems))
    if parsed.analytic or dependent or not parsed.make_scheme(problems[first]).makes_data:
        raise OptionError(
            "Ranking needs resampled responses of independent rows, which analytic=True, "
            "scheme='multiplier', target='population', groups and time do not give. Remove that "
            "option; to rank for a population, use scheme='pairs'."
        )
    rows = pd.unique(problems[first].rows)
    held_out = np.sort(seeds.stream(parsed.rng, seeds.SPLIT).permutation(rows)[: len(rows) // 2])

    scores = []
    for name, problem in problems.items():
        with prefixed_messages(f"Candidate {name!r}"), computing():
            if split:
                problem = problem.take(np.flatnonzero(~np.isin(problem.rows, held_out)))
            fitted_by_user = results[name] is getattr(candidates[name], "_results", None)
            if split or not fitted_by_user:
                fit = estimate(problem)
                problem = replace(problem, params=fit.reported(fit.theta))
            scores.append(_criteria(run_bootstrap(problem, parsed)))
    table = pd.DataFrame(scores, pd.Index(list(problems), name="model", tupleize_cols=False))
    table["rank"] = table[criterion].rank(method="min", na_option="bottom").astype(int)
    table = table.sort_values("rank", kind="stable")
    table.attrs["seed"] = parsed.rng
    return (table, UserData(results[first].model).kept[held_out]) if split else table


def _criteria(run: Run) -> dict[str, float]:
    """The paper's L and Gamma, and the mean deviance plus its optimism.

    With P(y, fit) the mean squared Pearson residual and E the mean over replicates b,

        L = E P(y, refit_b), with the variances of the original fit,
        Gamma = P(y, fit) + L - E P(y_b, refit_b),
        optimism = E [deviance(y_(b-1), refit_b) - deviance(y_b, refit_b)] / n.
    """
    assert run.bootstrap is not None and run.plan is not None
    plan, fit, bootstrap = run.plan, run.plan.estimate, run.bootstrap()
    objective, family, y = fit.objective, fit.problem.family, fit.problem.endog
    weights = objective.weights
    at_fit = objective.predictor(fit.theta)
    loss = in_sample = optimism = 0.0
    n_refits = n_pairs = 0
    batches = Batches(plan.sampler, plan.seed).kept(bootstrap.succeeded)
    for responses, multipliers, offsets in batches:
        if not len(responses):
            continue
        theta = bootstrap.theta[n_refits : n_refits + len(responses)]
        n_refits += len(theta)
        if len(theta) > 1:
            n_pairs += len(theta)
        for rows in spans(len(y), len(theta)):
            y_b = responses[:, rows]
            weights_b = np.broadcast_to(weights[rows], y_b.shape)
            if multipliers is not None:
                weights_b = weights_b * multipliers[:, rows]
            eta, extra = objective.predictor(theta, rows)
            original = at_fit[0][..., rows], at_fit[1]
            loss += np.sum(family.pearson(y[None, rows], (eta, extra), original) @ weights[rows])
            # Each refit is scored on its own data, and on the data of the previous replicate. The
            # first is paired with the last, so every term that is not optimism cancels in the
            # batch's sum.
            own = other = eta
            if offsets is not None:
                own, other = eta.copy(), eta.copy()
                own[0] += offsets[:, rows]
                other[0] += np.roll(offsets[:, rows], 1, axis=0)
            in_sample += np.sum(weights_b * family.pearson(y_b, (own, extra), (own, extra)))
            other_loss = family.terms(np.roll(y_b, 1, axis=0), other, extra).loss
            optimism += 2 * np.sum(other_loss * np.roll(weights_b, 1, axis=0))
            optimism -= 2 * np.sum(family.terms(y_b, own, extra).loss * weights_b)
    optimism = optimism / n_pairs if n_pairs else np.inf
    if run.variance is not None and bootstrap.adjusted is not None:
        # The optimism is proportional to tr(H V), so it takes the correction of V.
        before, after = (
            np.trace(form.information @ form.covariance)
            for form in (refit_moments(plan, run.variance, corrected=True), run.variance.reported)
        )
        optimism *= after / (before or 1.0)
    if fit.unbounded is not None:
        # A coefficient without a finite estimate is not refitted, though it fits its rows' noise
        # perfectly. As in AIC, it gets the same penalty as any other coefficient.
        optimism *= 1 + fit.null.shape[1] / len(fit.theta)
    # Rows set aside as perfectly predicted add nothing to the sums, but still count.
    n = len(y) + fit.n_separated
    apparent = np.sum(weights * family.pearson(y[None], at_fit, at_fit))
    return {
        "loss": float(loss / n_refits / n),
        "prediction_error": float((apparent + (loss - in_sample) / n_refits) / n),
        "deviance_error": float((weights @ family.deviance(y[None], *at_fit)[0] + optimism) / n),
    }
