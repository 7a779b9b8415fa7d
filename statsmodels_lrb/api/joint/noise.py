"""The noise in a response, as one pilot gives it to all the models of that response."""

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
        """``function`` of the fit's responses less its mean, (C, n), and adjusted for leverage.

        The function maps responses, (B, n), to values, (C, B, n).
        """
        pilot, rows = self.pilot, _places(self.problem, fit.problem)
        support = self.problem.support.take(rows)
        values, probabilities = self.problem.family.quadrature(
            pilot.predictors[:, rows], pilot.extra, support
        )
        mean = np.where(probabilities > 0, function(values) * probabilities, 0).sum(axis=1)
        kept = 1 - np.minimum(pilot.leverage[rows], tuning.MAX_LEVERAGE)
        return (function(fit.problem.endog[None])[:, 0] - mean) / np.sqrt(kept)


def shared_noise(fits: list[Estimate], options: Options) -> SharedNoise | None:
    """The pilot of the closest of some ``fits`` to the same rows, with the covariates of them all.

    None if the lack of fit counts as noise. It does for the population target, and
    conservatively with dependent rows, or with weights that are part of the outcome.
    """
    whole = [fit for fit in fits if not fit.n_separated]
    if options.target == "population" or not (whole and whole[0].problem.dependence.resamples_rows):
        return None
    host = min(whole, key=_deviance)
    variables: dict[bytes, Variable] = {}
    for fit in (host, *whole):
        rows = _places(fit.problem, host.problem)
        for variable in fit.problem.variables:
            variables.setdefault(variable.values[rows].tobytes(), variable.take(rows))
    problem = replace(host.problem, variables=list(variables.values()))
    fixed_weights = holds_weights(options.fixed_weights, published=False)
    pilot = fit_pilot(replace(host, problem=problem), options.pilot, fixed_weights)
    return SharedNoise(pilot, problem) if pilot.fixed_weights else None


def stacking_method(noise: SharedNoise | None, options: Options) -> Method:
    """How scores are corrected in a stack. The ``noise`` has had the pilot's correction already."""
    return options.method() if noise is None else Method(correction=False)


def stacked_scores(
    fit: Fit, equations: Equations, noise: SharedNoise | None, options: Options
) -> CorrectedScores:
    """The corrected scores of the fit's ``noise``, or else its whole scores."""
    if noise is not None and isinstance(fit, Estimate):
        scores = noise.of(partial(fit.objective.row_scores, fit.theta), fit) * fit.problem.weights
        equations = replace(equations, scores=scores)
    return fit.problem.dependence.corrected_scores(equations, stacking_method(noise, options))


def _deviance(fit: Estimate) -> float:
    problem, at = fit.problem, fit.objective.predictor(fit.theta)
    return float(problem.family.deviance(problem.endog[None], *at)[0] @ problem.weights)


def _places(among: Problem, wanted: Problem) -> Array:
    """Where the rows of ``wanted`` are in a problem that has the same rows, or more."""
    places = np.empty(among.rows.max() + 1, dtype=np.intp)
    places[among.rows] = np.arange(among.n)
    return places[wanted.rows]
