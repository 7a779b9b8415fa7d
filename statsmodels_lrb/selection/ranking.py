"""Ranking candidate models by their bootstrap prediction error."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, get_args, overload

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from .. import seeds
from ..arrays import Array
from ..choices import Criterion
from ..exceptions import LRBError, OptionError, concerning, silenced
from ..intervals.arguments import check_flag
from ..options import Keywords, Options, one_of
from ..plugin.copies import copy_model
from ..plugin.models import reader_of, unwrap
from ..plugin.reading import read_unsorted
from ..plugin.user_data import UserData
from ..problem import Problem, canonical_order
from ..refit.estimate import estimate
from ..run import run_bootstrap
from ..threads import computing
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
    if not isinstance(candidates, Mapping) or not candidates:
        raise OptionError("rank_models takes a dict of models or results: {'name': model, ...}.")
    parsed = Options.parse(options)
    results = {name: _fitted(candidate) for name, candidate in candidates.items()}
    problems = {name: read_unsorted(result, parsed)[0] for name, result in results.items()}
    dependent = any(problem.dependence.declared for problem in problems.values())
    first = next(iter(problems))
    if parsed.analytic or dependent or not parsed.make_scheme(problems[first]).makes_data:
        raise OptionError(
            "Ranking needs resampled responses of independent rows, which analytic=True, "
            "scheme='multiplier', target='population', groups and time do not give. Remove that "
            "option; to rank for a population, use scheme='pairs'."
        )
    positions = {name: UserData(result.model).kept for name, result in results.items()}
    _check_comparable(problems, positions)
    # One order for all the candidates, so that each row gets the same random numbers in all.
    order = canonical_order(*problems.values())
    problems = {name: problem.sorted_as(order) for name, problem in problems.items()}
    rows = pd.unique(problems[first].rows)
    held_out = np.sort(seeds.stream(parsed.rng, seeds.SPLIT).permutation(rows)[: len(rows) // 2])

    scores = []
    for name, problem in problems.items():
        with concerning(f"Candidate {name!r}"), computing():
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
    return (table, positions[first][held_out]) if split else table


def _fitted(candidate: Any) -> Any:
    if not isinstance(candidate, Model):
        return unwrap(candidate)
    keywords = reader_of(candidate).rough_fit
    # This fit is only a starting point: the optimum is found and checked afresh.
    with silenced():
        return unwrap(copy_model(candidate).fit(**keywords))


def _check_comparable(problems: dict[Any, Problem], positions: dict[Any, Array]) -> None:
    (first, reference), *others = problems.items()
    for name, problem in others:
        pair = f"Candidates {first!r} and {name!r}"
        if problem.n != reference.n or not np.array_equal(positions[name], positions[first]):
            raise LRBError(
                f"{pair} use different rows ({reference.n} and {problem.n}). Drop the rows that "
                "are missing any candidate's variables before building the models."
            )
        if not np.allclose(problem.endog, reference.endog, rtol=1e-10, atol=0):
            raise LRBError(f"{pair} have different responses. Rank models of one response.")
        if not np.allclose(problem.weights, reference.weights, rtol=1e-10, atol=0):
            raise LRBError(f"{pair} have different weights. Give them the same.")
        if problem.family.scale != reference.family.scale:
            raise LRBError(
                f"{pair} have errors on scales that cannot be compared: the families are "
                f"{reference.family.scale} and {problem.family.scale}. Rank within one family."
            )
