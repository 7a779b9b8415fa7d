"""The noise in a response, as one pilot gives it to all the models of that response."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.dependence.estimator import sandwich_kind
from statsmodels_lrb.equations.sandwich import adjusted_scores
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.likelihood.problem import Problem, Variable
from statsmodels_lrb.options import Options
from statsmodels_lrb.resampling.pilot.pilot import Pilot, fit_pilot
from statsmodels_lrb.resampling.schemes.local_residual import holds_weights


@dataclass(frozen=True)
class Noise:
    """A pilot, and the problem to which it was fitted."""

    pilot: Pilot
    problem: Problem

    def of(self, function: Callable[[Array], Array], fit: Estimate) -> Array:
        """``function`` of the fit's responses less its mean, (C, n), and adjusted for leverage.

        The function maps responses, (B, n), to values, (C, B, n).
        """
        pilot, rows = self.pilot, _places(self.problem, fit.problem)
        support = self.problem.support.take(rows)
        values, chances = self.problem.family.quadrature(
            pilot.predictors[:, rows], pilot.extra, support
        )
        mean = np.where(chances > 0, function(values) * chances, 0).sum(axis=1)
        kept = 1 - np.minimum(pilot.leverage[rows], tuning.MAX_LEVERAGE)
        return (function(fit.problem.endog[None])[:, 0] - mean) / np.sqrt(kept)


def shared_noise(fits: list[Estimate], options: Options) -> Noise | None:
    """The pilot of the closest of some ``fits`` to the same rows, with the covariates of them all.

    None if the lack of fit counts as noise. It does for the population target, and that errs wide
    with dependent rows, or with weights that are part of the outcome.
    """
    whole = [fit for fit in fits if not fit.n_separated]
    if options.target == "population" or not whole or whole[0].problem.dependence.declared:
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
    return Noise(pilot, problem) if pilot.fixed_weights else None


def row_influences(fit: Estimate, noise: Noise | None, options: Options) -> Array:
    """Each row's influence on theta, (n, k): that of its ``noise``, or else of its whole score."""
    objective = fit.objective
    if noise is None:
        scores = adjusted_scores(fit, sandwich_kind(fit, options.method()))
    else:
        scores = noise.of(partial(objective.row_scores, fit.theta), fit) * objective.weights
    return objective.contributions(scores) @ fit.bread


def _deviance(fit: Estimate) -> float:
    problem, at = fit.problem, fit.objective.predictor(fit.theta)
    return float(problem.family.deviance(problem.endog[None], *at)[0] @ problem.weights)


def _places(among: Problem, wanted: Problem) -> Array:
    """Where the rows of ``wanted`` are in a problem that has the same rows, or more."""
    places = np.empty(among.rows.max() + 1, dtype=np.intp)
    places[among.rows] = np.arange(among.n)
    return places[wanted.rows]
