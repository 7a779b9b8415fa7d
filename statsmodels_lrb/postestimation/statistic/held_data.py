"""Refuse a statistic that depends on data which the replicates hold fixed.

With dependent rows or the population target, a replicate perturbs the scores or the rows' weights.
That moves the parameters as new data would, but the refit still holds the observed covariates, and
usually the observed responses. So each replicate's statistic is computed again, at the same
parameters, on resampled data. If that changes the statistic, the replicates miss a part of its
variance.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from statsmodels_lrb._utils import seeds
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import UnavailableError, suppressed_warnings
from statsmodels_lrb.likelihood.problem import Problem
from statsmodels_lrb.models.rebuild import rebuilt_results
from statsmodels_lrb.models.supported import reader_of
from statsmodels_lrb.results.replay import Replay, replicate_data

from .values import Function, stacked

#: The standard deviation that the replicates may miss, as a share of the standard error. If the
#: missing part is independent of the rest, as the covariates' part in an average effect is, the
#: standard error is then 2% too small.
_NEGLIGIBLE = 0.2
#: Two fits of the same rows agree to this many standard errors.
_SAME_FIT = 1e-3
#: The number of permutations that test whether a statistic is symmetric in the rows. One is too
#: few, since a row can trade places with a tied one. A statistic that is wrongly taken as symmetric
#: only gets the stricter test.
_PERMUTATIONS = 10


def check_held_data(
    results: Any, replay: Replay, func: Function, values: list[Any], population: bool
) -> None:
    """Raise if ``values``, which ``func`` gave on the refits, miss the variance due to the data."""
    sampler, problem = replay.plan.sampler, replay.plan.estimate.problem
    if sampler.repeats_rows or (sampler.regenerates and not population):
        return
    model = reader_of(results.model).as_fitted(results)
    rng = seeds.stream(replay.plan.seed, seeds.PROBE, 1)
    order, labels = problem.model_order, model.data.row_labels
    if labels is not None:
        labels = labels[problem.rows[order]]

    def value(params: Array, rows: Array, endog: Array, weights: Array | None = None) -> Array:
        """The statistic at ``params`` on the problem's ``rows``, labelled as the fit's rows are."""
        if weights is not None:
            weights = weights[order]
        model_rows = problem.rows[rows][order]
        refit = rebuilt_results(model, params, model_rows, endog[order], weights, None, False)
        refit.model.data._cache["row_labels"] = labels
        try:
            with suppressed_warnings():
                return stacked([func(refit)], values[0])[0]
        except Exception as error:
            raise _refusal(problem, population) from error

    draws, all_rows, y = stacked(values, values[0]), np.arange(problem.n), problem.endog
    sd, rounding = draws.std(axis=0), 1e-9 * np.abs(draws).max(axis=0)
    # For the population target, a statistic that is symmetric in the rows must vary as the rows are
    # resampled. A statistic of particular rows, such as a fitted value, is conditional on their
    # covariates.
    symmetric = np.full(len(sd), population)
    unpermuted = value(replay.replicates.params[0], all_rows, y)
    if population:
        for _ in range(_PERMUTATIONS):
            rows = rng.permutation(problem.n)
            change = value(replay.replicates.params[0], rows, y[rows]) - unpermuted
            symmetric &= np.abs(change) <= rounding + _SAME_FIT * sd

    allowed, omitted = len(draws) * (_NEGLIGIBLE * sd + rounding) ** 2, np.zeros(len(sd))
    data = replicate_data(replay.plan, replay.replicates.succeeded)
    for params, draw, (y, weights, _) in zip(replay.replicates.params, draws, data, strict=True):
        rows = _resampled_rows(problem, rng)
        if symmetric.any():
            reference = draw
            if weights is not None:
                # The refits vary the weights, which is enough if the statistic treats a weight as
                # that many repeated rows.
                counts = np.bincount(rows, minlength=problem.n).astype(float)
                reference = value(params, all_rows, y, counts)
            change = value(params, rows, y[rows]) - reference
            omitted[symmetric] += change[symmetric] ** 2
        if not (symmetric.all() or sampler.regenerates):
            change = value(params, all_rows, y[rows], weights) - draw
            omitted[~symmetric] += change[~symmetric] ** 2
        if np.any(omitted > allowed):
            raise _refusal(problem, population)


def _resampled_rows(problem: Problem, rng: np.random.Generator) -> Array:
    """The positions of n resampled rows, drawn singly or in whole clusters.

    If the sample lacks a class of the response, one row of every class is put in.
    """
    codes = problem.dependence.codes
    n_units = codes.max() + 1
    counts = np.bincount(rng.integers(n_units, size=n_units), minlength=n_units)
    drawn = rng.permutation(np.repeat(np.arange(problem.n), counts[codes]))
    drawn = np.resize(drawn, problem.n)  # Clusters of unequal sizes need not add up to n.
    if problem.family.lost(problem.endog[None, drawn])[0]:
        firsts = np.unique(problem.endog, return_index=True)[1]
        drawn[: len(firsts)] = firsts
    return drawn


def _refusal(problem: Problem, population: bool) -> UnavailableError:
    instead = "Fit with scheme='pairs', which resamples the rows"
    if not problem.dependence.resamples_rows:
        instead = "Resample whole clusters, or blocks of periods, and refit"
    return UnavailableError(
        f"This statistic depends on the {'rows' if population else 'responses'} as well as on the "
        "parameters. These replicates vary the parameters without drawing new data, so its "
        f"standard error would be wrong. {instead}. For an average effect use lrb.margeff(), and "
        "for a function of the parameters alone, lrb.transform()."
    )
