"""Candidate models on the same replicates: their criteria and their coefficients.

A replicate multiplies each row's noise, or each piece of dependent rows, by a standard normal. A
candidate's refit is one Newton step, and its loss is expanded to second order in that step. The
second order matters: where a larger model adds nothing, it is all that tells two models apart.

Shapes: B replicates, M candidates, n rows, J pieces and k parameters.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from statsmodels_lrb._utils import seeds
from statsmodels_lrb._utils.arrays import Array, matrix_power, spans
from statsmodels_lrb._utils.choices import Criterion
from statsmodels_lrb.dependence.estimator import estimate_variance
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.likelihood.problem import Problem
from statsmodels_lrb.options import Options

from ..joint.noise import Noise, row_influences, shared_noise

#: The step of a numerical derivative, in standard errors.
_STEP = 1e-3


class Replicated(NamedTuple):
    """A candidate's criterion; how it varies, (B,); and its parameters' z-scores, (B, p)."""

    criterion: float
    deviations: Array
    z_scores: Array


def replicate(
    problem: Problem, fits: dict[Any, Estimate], criterion: Criterion, options: Options
) -> dict[Any, Replicated]:
    """Judge the ``fits``, whose rows are those of ``problem`` less any that they set aside."""
    noise = shared_noise(list(fits.values()), options)
    parts = {name: _pieces(problem, fit, criterion, noise, options) for name, fit in fits.items()}
    stacked = np.hstack([pieces for pieces, _ in parts.values()])
    rng, totals = seeds.stream(options.rng, seeds.CANDIDATES), np.zeros(1)
    for rows in spans(len(stacked), options.n_boot, 1 << 20):
        multipliers = rng.standard_normal((rows.stop - rows.start, options.n_boot))
        totals = totals + multipliers.T @ stacked[rows]

    replicated, start = {}, 0
    for name, fit in fits.items():
        pieces, covariance = parts[name]
        own = totals[:, start : (start := start + pieces.shape[1])]
        linear, steps = own[:, 0], own[:, 1:]
        gains = np.einsum("bk,bk->b", steps @ fit.information, steps)
        optimism = (1 if criterion == "loss" else 2) * np.vdot(fit.information, covariance)
        if fit.unbounded is not None:
            # As in AIC, a coefficient without a finite estimate costs what any other does.
            optimism *= 1 + fit.null.shape[1] / len(fit.theta)
        apparent = _losses(fit, criterion, fit.theta, fit.problem.endog[None]).sum()
        jacobian = fit.jacobian(fit.theta)
        errors = np.linalg.norm(pieces[:, 1:] @ jacobian.T, axis=0)
        z_scores = steps @ jacobian.T / np.where(fit.unidentified | (errors == 0), np.inf, errors)
        deviations = (linear - gains - np.mean(linear - gains)) / problem.n
        replicated[name] = Replicated(float(apparent + optimism) / problem.n, deviations, z_scores)
    return replicated


def _losses(fit: Estimate, criterion: Criterion, theta: Array, y: Array) -> Array:
    """The rows' weighted deviances or squared Pearson residuals, (1, B, n), for ``y``, (B, n)."""
    family, at = fit.problem.family, fit.objective.predictor(theta)
    losses = family.deviance(y, *at) if criterion == "deviance_error" else family.pearson(y, at, at)
    return losses[None] * fit.problem.weights


def _pieces(
    problem: Problem, fit: Estimate, criterion: Criterion, noise: Noise | None, options: Options
) -> tuple[Array, Array]:
    """The pieces, (J, 1 + k), of a fit's total loss and of its theta; and theta's covariance."""
    y, method = fit.problem.endog, options.method()
    kept, losses = np.isin(problem.rows, fit.problem.rows), partial(_losses, fit, criterion)
    rows, at_fit = np.zeros((problem.n, 1 + len(fit.theta))), partial(losses, fit.theta)
    rows[kept, 0] = at_fit(y[None])[0, 0] if noise is None else noise.of(at_fit, fit)[0]
    rows[kept, 1:] = row_influences(fit, noise, options)
    rows[:, 0] -= rows[:, 0].mean()
    covariance = rows[:, 1:].T @ rows[:, 1:]
    if criterion != "deviance_error":
        # The estimate does not minimise this loss, which therefore moves with it.
        steps = _STEP * matrix_power(covariance, 0.5)
        up, down = (losses(fit.theta + side, y[None]).sum(axis=2)[0] for side in (steps, -steps))
        rows[:, 0] += rows[:, 1:] @ np.linalg.lstsq(2 * steps, up - down, rcond=None)[0]
    if not problem.dependence.declared:
        return rows, covariance

    variance = estimate_variance(fit, None, None, replace(method, target="population"), options.rng)
    pieces = problem.dependence.pieces(rows)
    # The sum of centred losses has lost one of its G degrees of freedom.
    pieces[:, 0] *= np.sqrt(problem.dependence.fewest_units / (problem.dependence.fewest_units - 1))
    return pieces, variance.population.covariance
