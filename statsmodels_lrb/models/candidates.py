"""Dicts of models or results: their fits, and the check that candidates can be compared."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.base.model import Model
from statsmodels.tools.sm_exceptions import PerfectSeparationError

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.copies import copy_model
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.exceptions import FitError, LRBError, OptionError, concerning, silenced
from statsmodels_lrb.likelihood.estimate import estimate
from statsmodels_lrb.likelihood.problem import Problem, canonical_order
from statsmodels_lrb.options import Options

from .reading import read_unsorted
from .supported import reader_of, unwrap
from .user_data import UserData


def check_models(function: str, models: object) -> None:
    if not isinstance(models, Mapping) or not models:
        raise OptionError(f"{function} takes a dict of models or results: {{'name': model, ...}}.")
    for name, model in models.items():
        if not (isinstance(model, Model) or hasattr(model, "params")):
            raise TypeError(
                f"{name!r} must be a statsmodels model or its result, not {type(model).__name__}."
            )


def rough_results(given: Any, start: Array | None = None) -> Any:
    """The inner results of a fit, or of a quiet fit of a copy of a model, near its optimum."""
    if not isinstance(given, Model):
        return unwrap(given)
    keywords = reader_of(given).rough_fit
    if start is not None:
        keywords = {**keywords, "start_params": start}
    try:
        # Whatever statsmodels would warn of is checked afresh at the optimum.
        with silenced():
            fitted = copy_model(given).fit(**keywords)
    except (ValueError, ArithmeticError, PerfectSeparationError) as error:
        raise FitError(
            f"statsmodels could not fit it ({error}). Mend the model, or pass your own fit of it."
        ) from error
    return unwrap(fitted)


def exact_results(given: Any) -> Any:
    """`rough_results` at the optimum itself. A user's own fit stays as it is."""
    results = rough_results(given)
    if not (isinstance(given, Model) and reader_of(given).rough_fit):
        return results
    with computing():
        fit = estimate(read_unsorted(results, Options())[0])
    return rough_results(given, fit.reported(fit.theta))


def read_candidates(
    candidates: Mapping[Any, Any], options: Options
) -> tuple[dict[Any, Any], dict[Any, Problem]]:
    """The `rough_results` and the problems of models of one response.

    Their rows are in one order, so that each row gets the same random numbers in all.
    """
    results, problems = {}, {}
    for name, candidate in candidates.items():
        with concerning(f"Candidate {name!r}"):
            results[name] = rough_results(candidate)
            problems[name] = read_unsorted(results[name], options)[0]
    first, positions = next(iter(results.values())).model, {}
    for name, fit in results.items():
        places = _places_by_label(fit.model, first)
        if places is None:
            positions[name] = UserData(fit.model).kept
        else:
            moved = replace(problems[name], rows=places[problems[name].rows])
            problems[name], positions[name] = moved.take(moved.model_order), UserData(first).kept
    _check_comparable(problems, positions)
    order = canonical_order(*problems.values())
    return results, {name: problem.sorted_as(order) for name, problem in problems.items()}


def _places_by_label(model: Model, first: Model) -> Array | None:
    """Where the model's rows are among the ``first`` model's, if their labels show that.

    They do not if they are other labels, or were reset after a sort and pair other responses.
    """
    own, labels = model.data.row_labels, first.data.row_labels
    if own is None or labels is None or len(own) != len(labels):
        return None
    if not (own.is_unique and labels.is_unique and own.isin(labels).all()):
        return None
    places = labels.get_indexer(own)
    return places if np.allclose(model.endog, first.endog[places], rtol=1e-10, atol=0) else None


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
            mend = "Compare models of one response."
            if np.array_equal(np.sort(problem.endog), np.sort(reference.endog)):
                mend = "If the rows were sorted, keep their index, by which they are matched."
            raise LRBError(f"{pair} have different responses. {mend}")
        if not np.allclose(problem.weights, reference.weights, rtol=1e-10, atol=0):
            raise LRBError(f"{pair} have different weights. Give them the same.")
        if problem.family.scale != reference.family.scale:
            raise LRBError(
                f"{pair} have errors on scales that cannot be compared: the families are "
                f"{reference.family.scale} and {problem.family.scale}. Compare within one family."
            )
