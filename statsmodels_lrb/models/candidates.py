"""Fit a dict of candidate models, and check that they can be compared."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.base.model import Model
from statsmodels.tools.sm_exceptions import PerfectSeparationError

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.exceptions import (
    FitError,
    LRBError,
    OptionError,
    prefixed_messages,
    suppressed_warnings,
)
from statsmodels_lrb.likelihood.estimate import estimate
from statsmodels_lrb.likelihood.problem import Problem, canonical_order
from statsmodels_lrb.options import Options

from .absorbed.base import needs_dummies
from .reading import read_unsorted
from .supported import reader_of, unwrap
from .user_data import UserData


def check_models(function: str, models: object) -> None:
    """Raise unless ``models``, passed to ``function``, is a dict of models or results."""
    if not isinstance(models, Mapping) or not models:
        raise OptionError(f"{function} takes a dict of models or results: {{'name': model, ...}}.")
    for name, model in models.items():
        if not (isinstance(model, Model) or hasattr(model, "params")):
            raise TypeError(
                f"{name!r} must be a statsmodels model or its result, not {type(model).__name__}."
            )


def approximate_results(given: Any, start: Array | None = None) -> Any:
    """The unwrapped results for ``given``, which is a fitted result or a model.

    A model is copied and fitted without warnings, from ``start`` if that is given. statsmodels'
    optimiser may stop slightly short of the optimum.
    """
    if not isinstance(given, Model):
        return unwrap(given)
    keywords = reader_of(given).quiet_fit_keywords
    if start is not None:
        keywords = {**keywords, "start_params": start}
    try:
        # The bootstrap repeats statsmodels' checks at the exact optimum, and warns there.
        with suppressed_warnings():
            fitted = reader_of(given).copied().fit(**keywords)
    except (ValueError, ArithmeticError, PerfectSeparationError) as error:
        raise FitError(
            f"statsmodels could not fit it ({error}). Fix the model, or pass your own fit of it."
        ) from error
    return unwrap(fitted)


def exact_results(given: Any) -> Any:
    """`approximate_results`, with a model fitted again from its exact optimum.

    A user's own results are not refitted. Nor are OLS, WLS and GLM, whose default fits are
    accurate.
    """
    results = approximate_results(given)
    if not (isinstance(given, Model) and reader_of(given).quiet_fit_keywords):
        return results
    with computing():
        fit = estimate(read_unsorted(results, Options())[0])
    return approximate_results(given, fit.reported(fit.theta))


def read_candidates(
    candidates: Mapping[Any, Any], options: Options
) -> tuple[dict[Any, Any], dict[Any, Problem]]:
    """The `approximate_results` and the `Problem` of each of several models for one response.

    All the problems have their rows in the same order, so that a row gets the same random numbers
    under every model.
    """
    results, problems = {}, {}
    for name, candidate in candidates.items():
        with prefixed_messages(f"Candidate {name!r}"):
            results[name] = approximate_results(candidate)
            if reader_of(results[name].model).absorbs:
                raise needs_dummies("A comparison of prediction errors")
            problems[name] = read_unsorted(results[name], options)[0]
    first, positions = next(iter(results.values())).model, {}
    for name, fit in results.items():
        alignment = _align_by_label(fit.model, first)
        if alignment is None:
            positions[name] = UserData(fit.model).kept
        else:
            moved = replace(problems[name], rows=alignment[problems[name].rows])
            problems[name], positions[name] = moved.take(moved.model_order), UserData(first).kept
    _check_comparable(problems, positions)
    order = canonical_order(*problems.values())
    return results, {name: problem.sorted_as(order) for name, problem in problems.items()}


def _align_by_label(model: Model, first: Model) -> Array | None:
    """The position of each of the model's rows in the ``first`` model, matched by index label.

    Return None if the labels are missing, repeated or different, or if they pair different
    responses, as they do when the index was reset after a sort.
    """
    labels, first_labels = model.data.row_labels, first.data.row_labels
    if labels is None or first_labels is None or len(labels) != len(first_labels):
        return None
    if not (labels.is_unique and first_labels.is_unique and labels.isin(first_labels).all()):
        return None
    alignment = first_labels.get_indexer(labels)
    return (
        alignment if np.allclose(model.endog, first.endog[alignment], rtol=1e-10, atol=0) else None
    )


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
            advice = "Compare models of one response."
            if np.array_equal(np.sort(problem.endog), np.sort(reference.endog)):
                advice = "If the rows were sorted, keep their index, by which they are matched."
            raise LRBError(f"{pair} have different responses. {advice}")
        if not np.allclose(problem.weights, reference.weights, rtol=1e-10, atol=0):
            raise LRBError(f"{pair} have different weights. Give both the same weights.")
        if problem.family.scale != reference.family.scale:
            raise LRBError(
                f"{pair} have deviances that cannot be compared: the families are "
                f"{reference.family.scale} and {problem.family.scale}. Compare within one family."
            )
