"""Ranking candidate models by their bootstrap prediction error."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from .. import seeds
from ..arrays import Array
from ..exceptions import LRBError, OptionError, concerning, silenced
from ..intervals.arguments import check_flag
from ..options import Options, one_of
from ..plugin.copies import model_twin
from ..plugin.frame import Frame
from ..plugin.models import reader_of, unwrap
from ..plugin.reading import read_unsorted
from ..problem import Problem, canonical_order
from ..refit.estimate import estimate
from ..run import run_bootstrap
from ..threads import computing
from .criteria import criteria

CRITERIA = ("loss", "prediction_error", "deviance_error")


def rank_models(
    candidates: Mapping[Any, Any],
    *,
    criterion: str = "deviance_error",
    split: bool = False,
    **options: Any,
) -> Any:
    """Rank models of one response by bootstrap estimates of their error.

    Parameters
    ----------
    candidates : dict
        Models or fitted results, by name. They must share their rows, response, weights and
        family; formulas, links and model classes may differ.
    criterion : {"deviance_error", "loss", "prediction_error"}
        What to rank by. The last two are the paper's L and Gamma. They divide by each
        candidate's own variance function, so they can favour a model that predicts less.
    split : bool
        Rank on a random half of the rows, and keep the other half for inference.
    **options
        As for `bootstrap`; every candidate gets the same seed.

    Returns
    -------
    ranking : DataFrame
        The three criteria and ``rank``, best first.
    rows : ndarray
        Only with ``split=True``: the positions, for ``data.iloc``, of the rows held out.
    """
    one_of("criterion", criterion, CRITERIA)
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
            "scheme='multiplier', target='population' and groups do not give. Remove that option; "
            "to rank for a population, use scheme='pairs'."
        )
    positions = {name: Frame(result.model).kept for name, result in results.items()}
    _check_comparable(problems, positions)
    # One order for all the candidates, so that the seed deals each row the same random numbers.
    order = canonical_order(*problems.values())
    problems = {name: problem.sorted_as(order) for name, problem in problems.items()}
    rows = pd.unique(problems[first].rows)
    held_out = np.sort(seeds.stream(parsed.rng, seeds.SPLIT).permutation(rows)[: len(rows) // 2])

    scores = []
    for name, problem in problems.items():
        with concerning(f"Candidate {name!r}"), computing():
            if split:
                problem = problem.take(np.flatnonzero(~np.isin(problem.rows, held_out)))
            if split or results[name] is not getattr(candidates[name], "_results", None):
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
        return unwrap(model_twin(candidate).fit(**keywords))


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
