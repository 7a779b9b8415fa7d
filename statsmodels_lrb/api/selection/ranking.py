"""Ranking candidate models by their bootstrap prediction error."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, get_args, overload

import numpy as np
import pandas as pd

from statsmodels_lrb._utils import seeds
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import Criterion
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.exceptions import OptionError, prefixed_messages
from statsmodels_lrb.likelihood.estimate import estimate
from statsmodels_lrb.models.candidates import check_models, read_candidates
from statsmodels_lrb.models.user_data import UserData
from statsmodels_lrb.options import Keywords, Options, one_of
from statsmodels_lrb.postestimation.intervals.arguments import check_flag
from statsmodels_lrb.run import run_bootstrap

from .criteria import criteria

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
            scores.append(criteria(run_bootstrap(problem, parsed)))
    table = pd.DataFrame(scores, pd.Index(list(problems), name="model", tupleize_cols=False))
    table["rank"] = table[criterion].rank(method="min", na_option="bottom").astype(int)
    table = table.sort_values("rank", kind="stable")
    table.attrs["seed"] = parsed.rng
    return (table, UserData(results[first].model).kept[held_out]) if split else table
