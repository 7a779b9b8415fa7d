"""One pilot for all the models of a response, which separates its noise from lack of fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.dependence.sample import Fit, Variable
from statsmodels_lrb.dependence.variance import CorrectedScores, Method
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.likelihood.problem import Problem
from statsmodels_lrb.options import Options
from statsmodels_lrb.resampling.pilot.pilot import Pilot, fit_pilot
from statsmodels_lrb.resampling.schemes.local_residual import holds_weights


@dataclass(frozen=True)
class SharedNoise:
    """A pilot, and the problem to which it was fitted."""

    pilot: Pilot
    problem: Problem

    def of(self, function: Callable[[Array], Array], fit: Estimate) -> Array:
        """``function`` of the responses less its mean under the pilot, (C, n), leverage-adjusted.

        The function maps responses, (B, n), to values, (C, B, n).
        """
        pilot, rows = self.pilot, _positions(self.problem, fit.problem)
        values, probabilities = pilot.outcomes(self.problem, rows)
        mean = np.where(probabilities > 0, function(values) * probabilities, 0).sum(axis=1)
        kept = 1 - np.minimum(pilot.leverage[rows], tuning.MAX_LEVERAGE)
        return (function(fit.problem.endog[None])[:, 0] - mean) / np.sqrt(kept)


def shared_noise(
    fits: list[Estimate], options: Options, own: Pilot | None = None
) -> SharedNoise | None:
    """The pilot of the fit with the least deviance, given the covariates of all the ``fits``.

    The fits share their rows. The result is None if the lack of fit counts as noise: for the
    population target, and conservatively with dependent rows or with weights that are part of the
    outcome. A single fit may have found its ``own`` pilot already.
    """
    unseparated = [fit for fit in fits if not fit.n_separated]
    if options.target == "population" or not (
        unseparated and unseparated[0].problem.dependence.resamples_rows
    ):
        return None
    if own is not None:
        return SharedNoise(own, fits[0].problem) if own.fixed_weights else None
    best = min(unseparated, key=_deviance)
    variables: dict[bytes, Variable] = {}
    for fit in (best, *unseparated):
        rows = _positions(fit.problem, best.problem)
        for variable in fit.problem.variables:
            variables.setdefault(variable.values[rows].tobytes(), variable.take(rows))
    problem = replace(best.problem, variables=list(variables.values()))
    fixed_weights = holds_weights(options.fixed_weights, published=False)
    pilot = fit_pilot(replace(best, problem=problem), options.pilot, fixed_weights)
    return SharedNoise(pilot, problem) if pilot.fixed_weights else None


def stacking_method(noise: SharedNoise | None, options: Options) -> Method:
    """How stacked scores are corrected. ``noise`` is already adjusted for the pilot's leverage."""
    return options.method() if noise is None else Method(correction=False)


def stacked_scores(
    fit: Fit, equations: Equations, noise: SharedNoise | None, options: Options
) -> CorrectedScores:
    """The fit's corrected scores: only their noise if ``noise`` is given, or else all of them."""
    if noise is not None and isinstance(fit, Estimate):
        scores = noise.of(partial(fit.objective.row_scores, fit.theta), fit) * fit.problem.weights
        equations = replace(equations, scores=scores)
    return fit.problem.dependence.corrected_scores(equations, stacking_method(noise, options))


def _deviance(fit: Estimate) -> float:
    problem, at = fit.problem, fit.objective.predictor(fit.theta)
    return float(problem.family.deviance(problem.endog[None], *at)[0] @ problem.weights)


def _positions(among: Problem, wanted: Problem) -> Array:
    """The positions of the rows of ``wanted`` in ``among``, which has the same rows or more."""
    places = np.empty(among.rows.max() + 1, dtype=np.intp)
    places[among.rows] = np.arange(among.n)
    return places[wanted.rows]
