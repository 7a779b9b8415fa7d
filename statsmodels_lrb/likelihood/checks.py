"""Checks of the original fit."""

from __future__ import annotations

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.equations.rounding import PRECISION, SLACK, settle
from statsmodels_lrb.exceptions import (
    FitError,
    IdentificationWarning,
    LRBError,
    OptionError,
    OriginalFitWarning,
    warn_and_note,
)

from .estimate import Estimate
from .losses.base import Loss
from .problem import Problem

#: Each refit solves a system in all the parameters, whose cost grows with their cube.
MAX_PARAMS = 2000
#: The largest size of the array of replicates by parameters.
MAX_STORED = 100_000_000
#: A message lists the optimum if it has at most this many parameters.
_MAX_LISTED = 30


def check_parameter_count(count: int) -> None:
    """Refuse a model with too many parameters."""
    if count > MAX_PARAMS:
        raise LRBError(
            f"The model has {count:,} parameters, above the limit of {MAX_PARAMS:,}. If most are "
            "the dummies of a linear or Poisson model, take them out of the formula and use "
            "lrb.absorb(model, ['firm', 'year']). For a logit use ConditionalLogit, and otherwise "
            "merge factor levels."
        )


def check_size(problem: Problem, n_boot: int) -> None:
    """Refuse a problem that exceeds the documented limits, before any work is done."""
    k = len(problem.params)
    check_parameter_count(k)
    if k * n_boot > MAX_STORED:
        raise OptionError(
            f"n_boot={n_boot:,} times {k} parameters is above the limit of "
            f"{MAX_STORED:,} stored estimates. Lower n_boot, or replace it with analytic=True."
        )
    if problem.n < 3:
        raise FitError(f"{problem.n} rows are too few to resample; at least 3 are needed.")


def check_fit(fit: Estimate) -> list[str]:
    """Check for separation, collinearity, boundaries and convergence, and return the notes."""
    problem = fit.problem
    cautions = [warn_and_note(message, OriginalFitWarning) for message in problem.cautions]
    if problem.n <= len(fit.theta):
        raise FitError(
            f"The model has {len(fit.theta)} parameters for {problem.n} rows, which leaves no "
            "residuals to resample. Use fewer terms or more rows."
        )
    eta, extra = fit.objective.predictor(fit.theta)
    boundaries = problem.family.cautions(problem.endog, eta[:, 0], extra[0])
    if fit.original_fit_failed:
        causes = [*boundaries, problem.family.divergence_cause] if fit.at_limit else boundaries
        diagnosis = f" At the optimum: {' '.join(causes)}" if causes else ""
        raise FitError(
            "The original fit failed: statsmodels' optimiser diverged, and its estimates fit "
            f"far worse than a constant does. Refit with {_start_params(fit)}method='nm' or "
            f"'bfgs' and a larger maxiter.{diagnosis}"
        )
    flagged = problem.named(fit.unidentified)
    if fit.n_separated:
        message = (
            f"The fit is partly separated: {fit.n_separated} rows are predicted perfectly and "
            f"were not resampled. These coefficients rest on one row, or on rows that share "
            f"one response, so they are not estimable and their standard errors mean nothing: "
            f"{flagged}. Merge or drop the levels concerned."
        )
        cautions.append(warn_and_note(message, IdentificationWarning))
    elif fit.at_limit:
        message = (
            f"These coefficients have no finite estimate, and their standard errors mean nothing: "
            f"{flagged}. The other standard errors are those of the fit in which they are "
            f"infinite. {problem.family.divergence_cause}"
        )
        cautions.append(warn_and_note(message.rstrip(), IdentificationWarning))
    elif flagged:
        message = (
            f"The design is rank-deficient: collinear or empty columns leave these coefficients "
            f"not estimable: {flagged}. Their standard errors describe only the pseudo-inverse "
            "solution. Drop the redundant columns."
        )
        cautions.append(warn_and_note(message, IdentificationWarning))
    cautions += [warn_and_note(message, OriginalFitWarning) for message in boundaries]
    return cautions + _check_convergence(fit)


def _start_params(fit: Estimate) -> str:
    """The optimum as ``start_params=[...], or with``, to begin the advice on refitting."""
    values = [f"{value:.5g}" for value in fit.reported(fit.theta)]
    return f"start_params=[{', '.join(values)}], or with " if len(values) <= _MAX_LISTED else ""


def _check_convergence(fit: Estimate) -> list[str]:
    if fit.exact or isinstance(fit.problem.family, Loss):  # `solve_loss` checks a loss.
        return []
    problem, jacobian = fit.problem, fit.jacobian(fit.theta)
    rank, dispersion = fit.objective.rank, 1.0
    if rank and problem.family.dispersed:
        scores = fit.objective.weighted_scores(fit.theta, problem.endog)[0]
        dispersion = scores @ scores / np.mean(np.diag(fit.information)[:rank])
    variance = dispersion * np.einsum("ij,ij->i", jacobian @ fit.bread, jacobian)
    gaps = np.abs(fit.reported(fit.theta) - problem.params) / np.sqrt(variance)
    gap = np.max(gaps[~fit.unidentified & (variance != 0)], initial=0.0)
    if not gap > tuning.CONVERGENCE_GAP:
        return []
    advice = "Rescale very large or very small covariates"
    if not problem.family.linear:
        advice += (
            f", or refit with {_start_params(fit)}a larger maxiter or another method, such as "
            "'newton'"
        )
    message = (
        f"The original fit did not converge: its estimates are up to {gap:.2g} standard errors "
        f"from the optimum, to which the bootstrap's standard errors belong. {advice}."
    )
    return [warn_and_note(message, OriginalFitWarning)]


def settle_coefficients(fit: Estimate, covariance: Array, vanished: Array) -> tuple[Array, Array]:
    """The parameters and ``covariance``, with exact zeros for the constants among ``vanished``.

    A coefficient's rounding error is the change in it that, net of the other columns, moves the
    linear predictor by its last digits.
    """
    problem, jacobian = fit.problem, fit.jacobian(fit.theta)
    if not vanished.any():
        return problem.params, covariance
    # Under the identity link the responses are terms of the sum too, and may cancel in it.
    least = np.abs(problem.endog).max() if problem.family.linear else float(problem.family.unitless)
    size = np.abs(fit.objective.predictor(fit.theta)[0]).max() + least
    information = fit.objective.row_information(fit.theta, problem.endog)[0, 0] @ problem.weights
    scales = np.abs(information * np.einsum("ij,ij->i", jacobian @ fit.bread, jacobian))
    rounding, bse = PRECISION * size * np.sqrt(scales), np.sqrt(np.diag(covariance))
    # A variance that cancels against other rows' variances has their rounding error, which is far
    # larger than its own.
    cancelled = (not fit.exact) & (np.abs(problem.params) <= SLACK * rounding)
    params, bse, _ = settle(
        problem.params, np.where(vanished & cancelled, 0, bse), np.where(vanished, rounding, 0)
    )
    return params, np.where(np.outer(bse > 0, bse > 0), covariance, 0.0)
