"""Candidate models on the same replicates: their criteria and their coefficients.

A replicate multiplies each row's noise, or each nearly uncorrelated sum of dependent rows' scores
(a piece), by a standard normal. A candidate's refit is one Newton step, and its loss is expanded to
second order in that step. Where a larger model adds nothing, only the second-order term
distinguishes it from the smaller one.

Shapes: B replicates, M candidates, n rows, J pieces and k parameters.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from statsmodels_lrb._utils import seeds
from statsmodels_lrb._utils.arrays import Array, matrix_power, spans
from statsmodels_lrb._utils.choices import Criterion
from statsmodels_lrb.dependence.stack import Member, Stack
from statsmodels_lrb.dependence.variance import Averages
from statsmodels_lrb.exceptions import LRBWarning, listing, warn
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.likelihood.problem import Problem
from statsmodels_lrb.options import Options

from ..joint.noise import SharedNoise, shared_noise, stacked_scores, stacking_method

#: The step of a numerical derivative, in standard errors.
_STEP = 1e-3


class Replicated(NamedTuple):
    """A candidate's criterion, its centred replicates, (B,), and parameter z-scores, (B, p)."""

    criterion: float
    deviations: Array
    z_scores: Array
    #: The degrees of freedom of the criterion's variance.
    df: float
    #: The standard deviation of what one useless parameter takes off the criterion.
    resolution: float


def replicate(
    problem: Problem, fits: dict[Any, Estimate], criterion: Criterion, options: Options
) -> dict[Any, Replicated]:
    """Replicate the ``fits``, which have the rows of ``problem`` less any separated rows."""
    noise = shared_noise(list(fits.values()), options)
    members = {name: _member(problem, fit, criterion, noise, options) for name, fit in fits.items()}
    _check_fixed_effects(members)
    stack = Stack(problem.dependence, list(members.values()), stacking_method(noise, options))
    # Each of two ways gets its own multipliers, which counts their overlap twice and is
    # conservative.
    stacked = np.vstack([way.shown.total for way in stack.ways])
    rng, totals = seeds.stream(options.rng, seeds.CANDIDATES), np.zeros(1)
    for rows in spans(len(stacked), options.n_boot, 1 << 20):
        multipliers = rng.standard_normal((rows.stop - rows.start, options.n_boot))
        totals = totals + multipliers.T @ stacked[rows]

    replicated, start, penalty = {}, 0, 1 if criterion == "loss" else 2
    for name, fit in fits.items():
        at = slice(start, start := start + 1 + len(fit.theta))
        pieces, linear, steps = stacked[:, at], totals[:, at][:, 0], totals[:, at][:, 1:]
        covariance = members[name].scores.covariance(members[name].equations)
        gains = np.einsum("bk,bk->b", steps @ fit.information, steps)
        optimism = penalty * np.vdot(fit.information, covariance)
        if fit.unbounded is not None:
            # As in AIC, a coefficient without a finite estimate gets the same penalty as any other.
            optimism *= 1 + fit.null.shape[1] / len(fit.theta)
        apparent = _losses(fit, criterion, fit.theta, fit.problem.endog[None]).sum()
        jacobian = fit.jacobian(fit.theta)
        bse = np.linalg.norm(pieces[:, 1:] @ jacobian.T, axis=0)
        z_scores = steps @ jacobian.T / np.where(fit.unidentified | (bse == 0), np.inf, bse)
        # The optimism is estimated from the same residuals, and so rises and falls with the loss.
        linear = linear * (1 + optimism / (apparent or 1.0))
        deviations = linear - gains / problem.n - np.mean(linear - gains / problem.n)
        df = min(way.direct_df[at.start] for way in stack.ways)
        resolution = np.sqrt(2) * optimism / (penalty * len(fit.theta) * problem.n)
        replicated[name] = Replicated(
            float(apparent + optimism) / problem.n, deviations, z_scores, df, resolution
        )
    return replicated


def _check_fixed_effects(members: dict[Any, Member]) -> None:
    """Warn if only some candidates fit the shocks of clusters, which no residual then shows."""
    counts = {
        name: sum(len(way.owners) for way in member.scores.ways)
        for name, member in members.items()
        if not member.dependence.independent
    }
    if favoured := [name for name, count in counts.items() if count > min(counts.values())]:
        warn(
            "These candidates have fixed effects for clusters or periods that others lack: "
            f"{listing(map(repr, favoured))}. Their criterion takes those effects as lasting, so "
            "it favours them even if the effects are shocks that new data would not share. Give "
            "all the candidates the same fixed effects.",
            LRBWarning,
        )


def _losses(fit: Estimate, criterion: Criterion, theta: Array, y: Array) -> Array:
    """The rows' weighted deviances or squared Pearson residuals, (1, B, n), for ``y``, (B, n)."""
    family, at = fit.problem.family, fit.objective.predictor(theta)
    losses = family.deviance(y, *at) if criterion == "deviance_error" else family.pearson(y, at, at)
    return losses[None] * fit.problem.weights


def _member(
    problem: Problem,
    fit: Estimate,
    criterion: Criterion,
    noise: SharedNoise | None,
    options: Options,
) -> Member:
    """A fit's equations, and one for its mean loss. The estimates are that loss, then theta."""
    y, losses = fit.problem.endog, partial(_losses, fit, criterion)
    rows = np.flatnonzero(np.isin(problem.rows, fit.problem.rows))
    values, at_fit = np.zeros(problem.n), partial(losses, fit.theta)
    values[rows] = at_fit(y[None])[0, 0] if noise is None else noise.of(at_fit, fit)[0]
    mean_loss = Averages(
        places=np.array([0]),
        rows=np.arange(problem.n),
        weights=np.full(problem.n, 1 / problem.n),
        deviations=(values - values.mean())[:, None],
    )
    equations = fit.equations()
    scores, slope = stacked_scores(fit, equations, noise, options), np.zeros(len(fit.theta))
    if criterion != "deviance_error":
        # The estimate does not minimise this loss, so the loss has a nonzero gradient in theta.
        steps = _STEP * matrix_power(scores.covariance(equations), 0.5)
        up, down = (losses(fit.theta + side, y[None]).sum(axis=2)[0] for side in (steps, -steps))
        slope = np.linalg.lstsq(2 * steps, up - down, rcond=None)[0] / problem.n
    gradients = np.column_stack([slope, np.eye(len(fit.theta))])
    return Member(equations, fit.problem.dependence, rows, scores, gradients, [mean_loss])
