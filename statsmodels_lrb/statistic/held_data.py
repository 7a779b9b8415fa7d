"""Refusing a statistic that depends on data which the replicates hold fixed.

With groups or the population target, a replicate perturbs the scores or the rows' weights. That
moves the parameters as new data would, but the refit still holds the observed covariates, and
usually the observed responses. So each replicate's statistic is computed again, at the same
parameters, on data that do vary. If that changes it, its replicates lack a part of its variance.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import seeds
from ..arrays import Array
from ..exceptions import UnavailableError, silenced
from ..intervals.arguments import stacked
from ..plugin.models import reader_of
from ..plugin.rebuild import rebuilt_results
from ..problem import Problem
from ..record.replay import Replay, replicate_data

#: The variation that a statistic may lack, as a share of its standard error. If it is independent
#: of the rest, as the covariates' part in an average effect is, the error is then 2% too small.
_NEGLIGIBLE = 0.2
#: Values that differ by less than this share of their size differ by rounding.
_ROUNDING = 1e-9
#: Two fits of the same rows agree to this many standard errors.
_SAME = 1e-3
#: A row can trade places with its like, so this many orders are tried. A statistic of particular
#: rows that none of them moves is held to the stricter test.
_ORDERS = 10


def check_held_data(
    results: Any, replay: Replay, func: Callable[[Any], Any], values: list[Any], population: bool
) -> None:
    """Raise unless ``values``, which ``func`` gave on the refits, vary as much as they should."""
    sampler, problem = replay.plan.sampler, replay.plan.estimate.problem
    if sampler.repeats_rows or (sampler.regenerates and not population):
        return
    model, rng = (
        reader_of(results.model).as_fitted(results),
        seeds.stream(replay.plan.seed, seeds.PROBE, 1),
    )
    places, labels = problem.model_order, model.data.row_labels
    labels = None if labels is None else labels[problem.rows[places]]

    def value(params: Array, at: Array | slice, endog: Array, weights: Array | None) -> Array:
        """The statistic with the rows ``at`` in the places, and under the labels, of the fit's."""
        rows, weights = problem.rows[at][places], None if weights is None else weights[places]
        refit = rebuilt_results(model, params, rows, endog[places], weights, None, False)
        refit.model.data._cache["row_labels"] = labels
        try:
            with silenced():
                return stacked([func(refit)], values[0])[0]
        except Exception as error:
            raise _refusal(problem, population) from error

    draws, every = stacked(values, values[0]), slice(None)
    rounding = _ROUNDING * np.abs(draws).max(axis=0)
    # A statistic of all the rows alike varies with their sampling. One of particular rows, such
    # as a fitted value, takes their covariates as given, and shows itself when they are reordered.
    pooled, params, y = np.full(draws.shape[1], population), replay.params[0], problem.endog
    in_order = value(params, every, y, None)
    for _ in range(_ORDERS if population else 0):
        order = rng.permutation(problem.n)
        moved = value(params, order, y[order], None) - in_order
        pooled &= np.abs(moved) <= rounding + _SAME * draws.std(axis=0)

    allowed = len(draws) * (_NEGLIGIBLE * draws.std(axis=0) + rounding) ** 2
    lacking = np.zeros(len(allowed))
    data = replicate_data(replay.plan, replay.succeeded)
    for params, draw, (y, weights, _) in zip(replay.params, draws, data, strict=True):
        drawn, gaps = _resampled(problem, rng), np.zeros(len(draw))
        if pooled.any():
            # A refit that has weights must answer to them as it does to repeated rows.
            counts = None if weights is None else 1.0 * np.bincount(drawn, minlength=problem.n)
            held = draw if counts is None else value(params, every, y, counts)
            gaps = pooled * (value(params, drawn, y[drawn], None) - held)
        if not (pooled.all() or sampler.regenerates):
            gaps += ~pooled * (value(params, every, y[drawn], weights) - draw)
        lacking += gaps**2
        if np.any(lacking > allowed):
            raise _refusal(problem, population)


def _resampled(problem: Problem, rng: np.random.Generator) -> Array:
    """The positions of n rows, drawn singly or in whole groups, with every class among them."""
    codes = problem.dependence.codes
    counts = np.bincount(rng.integers(codes.max() + 1, size=codes.max() + 1), minlength=problem.n)
    drawn = np.resize(rng.permutation(np.repeat(np.arange(problem.n), counts[codes])), problem.n)
    if problem.family.lost(problem.endog[None, drawn])[0]:
        firsts = np.unique(problem.endog, return_index=True)[1]
        drawn[: len(firsts)] = firsts
    return drawn


def _refusal(problem: Problem, population: bool) -> UnavailableError:
    instead = "Fit with scheme='pairs', which resamples the rows"
    if problem.dependence.declared:
        instead = "Resample whole groups and refit"
    return UnavailableError(
        f"This statistic depends on the {'rows' if population else 'responses'} as well as on the "
        "parameters. These replicates vary the parameters without drawing new ones, so its "
        f"standard error would be wrong. {instead}. For an average effect use lrb.margeff(), and "
        "for a function of the parameters alone, lrb.transform()."
    )
