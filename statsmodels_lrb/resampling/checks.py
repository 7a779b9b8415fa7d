"""Checks of the resampling, the refits and the covariance that they give."""

from __future__ import annotations

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, inverse
from statsmodels_lrb.dependence.sample import Fit
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.design import Design
from statsmodels_lrb.equations.leverage import EXACT, design_leverage
from statsmodels_lrb.equations.sandwich import sandwich
from statsmodels_lrb.exceptions import (
    FailedRefitWarning,
    FitError,
    IdentificationWarning,
    ResamplingWarning,
    warn_and_note,
)
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.likelihood.problem import Problem
from statsmodels_lrb.likelihood.solvers import Refits

from .schemes.base import Plan

#: The largest shares of the refits that may diverge, and that may fail for any reason.
MAX_DIVERGED = 0.5
MAX_FAILED = 0.9
#: Under the correction, failures below this share move no standard error and get a note, not a
#: warning.
_HARMLESS_FAILURES = 0.005
#: With this few replicates, uncorrected standard errors have a simulation error above 13%.
FEW_REPLICATES = 30
#: A variance below this share of the sandwich's or the model's own is rounding error.
_VANISHED = 1e-8
#: The conditional variance is a part of the population variance. It is suspect if it exceeds both
#: that variance and the model-based one by this factor.
_INFLATED = 25


def check_plan(plan: Plan, borrows_noise: bool) -> list[str]:
    """Warn of rows whose variance the resampling cannot estimate. See `Scheme.borrows_noise`."""
    fit, cautions = plan.estimate, []
    masks = [_high_leverage_terms(fit, columns) for columns in fit.objective.columns]
    by_one_row, dominated = np.any(masks, axis=0)
    if by_one_row.any():
        source = "borrowed from other rows"
        if not borrows_noise:
            source = "far too small, since this scheme cannot estimate the variance of such a row"
        message = (
            f"These coefficients rest on one row: {fit.problem.named(by_one_row)}. Their standard "
            f"errors are {source}. Merge levels that have a single row."
        )
        cautions.append(warn_and_note(message, IdentificationWarning))
    # If all rows have the same variance, the other rows estimate that of a high-leverage row.
    if dominated.any() and (fit.problem.family.categorical or _has_variance_model(plan.diagnosed)):
        message = (
            f"One row of very high leverage dominates each of these coefficients: "
            f"{fit.problem.named(dominated)}. Its variance cannot be estimated, so their "
            "standard errors can be much too small. Transform skewed covariates, or check that row."
        )
        cautions.append(warn_and_note(message, ResamplingWarning))
    return cautions + [warn_and_note(text, ResamplingWarning) for text in plan.description.cautions]


def _has_variance_model(plan: Plan) -> bool:
    return plan.pilot is not None and plan.pilot.spread is not None


def _high_leverage_terms(fit: Estimate, columns: slice) -> tuple[Array, Array]:
    """Masks of a predictor's coefficients that one row identifies, and that one row dominates."""
    design, basis = fit.objective.design[:, columns], fit.basis[:, columns]
    weights, penalty = (
        fit.objective.weights,
        0.0 if fit.objective.ridge is None else fit.objective.ridge,
    )
    leverage = design_leverage(fit.objective, columns, weights, penalty)
    far = np.flatnonzero(leverage > tuning.DOMINANT)
    if not len(far):
        return np.zeros(len(basis), dtype=bool), np.zeros(len(basis), dtype=bool)
    # The share of each coefficient's variance that comes from each of those rows.
    directions = basis @ inverse(Design(design).gram(weights[None, None]) + penalty)
    shares = (directions @ design[far].T) ** 2 * weights[far]
    shares /= np.einsum("ij,ij->i", directions, basis)[:, None]
    exact = leverage[far] > 1 - EXACT
    by_one_row = shares[:, exact].sum(axis=1) > tuning.EXACT_FIT_SHARE
    return by_one_row, (shares[:, ~exact] > tuning.DOMINANT).any(axis=1)


def check_refits(refits: Refits, problem: Problem, corrected: bool) -> list[str]:
    """Warn or raise if refits failed or diverged, or if there are too few of them."""
    (total, k), n_lost, diverged = refits.theta.shape, refits.lost.sum(), refits.failed.sum()
    kept, cautions = total - diverged - n_lost, []
    causes = []
    if diverged:
        causes.append(f"{diverged} were separated or diverged")
    if n_lost:
        causes.append(f"{n_lost} lost a class of the response")
    account = f"{total - kept} of {total} refits failed ({' and '.join(causes)})"
    terms = problem.named(np.any(refits.diverged, axis=0))
    advice = problem.family.divergence_cause or "Use fewer terms, or merge rare levels or classes."
    advice += " For standard errors alone, the default scheme with analytic=True refits nothing."
    if diverged > MAX_DIVERGED * total or total - kept > MAX_FAILED * total or kept < 2:
        raise FitError(
            f"{account}: too many for the rest to be trusted. The data are nearly separated, or "
            f"too sparse for this model. {advice}"
        )
    problems = [f"{account} and were left out."] if kept < total else []
    if terms:
        problems.append(
            f"These terms had no finite estimate in {refits.diverged.any(axis=1).sum()} of "
            f"{total} refits, so their standard errors are rough: {terms}."
        )
    troubled = total - kept + refits.diverged[~refits.failed].any(axis=1).sum()
    if corrected and troubled < _HARMLESS_FAILURES * total:
        cautions += problems
    elif problems:
        cautions.append(warn_and_note(" ".join([*problems, advice]), FailedRefitWarning))
    if corrected and total < FEW_REPLICATES:
        message = (
            f"{kept} replicates are too few for {k} parameters: intervals and tests from the draws "
            "are very noisy. Raise n_boot, or replace it with analytic=True."
        )
    elif not corrected and kept <= k:
        message = (
            f"{kept} replicates are too few for {k} parameters: the covariance is singular and "
            "joint tests are invalid. Raise n_boot."
        )
    elif total < FEW_REPLICATES:
        message = f"With n_boot={total} the standard errors are very noisy. Raise n_boot."
    else:
        return cautions
    return [*cautions, warn_and_note(message, ResamplingWarning)]


def check_covariance(fit: Fit, equations: Equations, covariance: Array) -> tuple[Array, list[str]]:
    """A mask of the standard errors that are almost zero, and the notes on them."""
    if not np.isfinite(covariance).all():
        raise FitError(
            "The bootstrap covariance is not finite: some regenerated responses are too extreme "
            "for this family and link. Rescale the response, or use target='population'."
        )
    if fit.exact:
        note = (
            "The model fits every row exactly, which leaves no noise to measure. A coefficient "
            "that is zero by construction has no test."
        )
        return ~fit.unidentified, [note]
    robust = np.diag(fit.covariance(sandwich(equations)))
    usual = np.maximum(robust, _model_based_variances(equations))
    vanished = (np.diag(covariance) < _VANISHED * usual) & ~fit.unidentified
    if not vanished.any():
        return vanished, []
    advice = "If rows are duplicated, drop the copies."
    if not fit.problem.dependence.resamples_rows:
        advice = "The effect of a single cluster or period cannot be tested."
    message = (
        f"These standard errors are almost zero: {fit.problem.named(vanished)}. The response "
        f"hardly varies among the {fit.problem.dependence.units} that they rest on, so do not test "
        f"them. If it is constant in a level, merge that level. {advice}"
    )
    return vanished, [warn_and_note(message, ResamplingWarning)]


def check_inflation(
    plan: Plan, equations: Equations, conditional: Array, population: Array
) -> list[str]:
    """Warn of conditional standard errors, (p,), that are many times the ``population`` ones."""
    fit = plan.estimate
    inflated = (conditional**2 > _INFLATED * population**2) & ~fit.unidentified
    if not (inflated.any() and plan.pilot and plan.pilot.terms):
        return []
    # The sandwich variance of a coefficient that depends on a few rows can be small by chance.
    inflated &= conditional**2 > _INFLATED * _model_based_variances(equations)
    if not inflated.any():
        return []
    message = (
        f"These standard errors are over {_INFLATED**0.5:.0f} times those of the population "
        f"target, and probably far too large: {fit.problem.named(inflated)}. At some rows the "
        "pilot allows responses that the model all but rules out. Use pilot=None, or "
        "target='population'."
    )
    return [warn_and_note(message, ResamplingWarning)]


def _model_based_variances(equations: Equations) -> Array:
    """The parameters' variances, (p,), if the model were right up to one dispersion."""
    return equations.dispersion * np.einsum("pk,kp->p", equations.to_params, equations.to_influence)


def check_skewness(plan: Plan, equations: Equations, df: Array) -> list[str]:
    """A note on coefficients whose few degrees of freedom do not average out skewed noise.

    Such an estimate is correlated with its standard error, which no t distribution allows for.
    """
    fit = plan.estimate
    if fit.problem.family.bounded_score or fit.exact or not fit.problem.dependence.resamples_rows:
        return []
    scores, information = equations.scores[0], equations.row_information[0, 0]
    if plan.pilot is not None and plan.pilot.fit is not None:
        scores, information = plan.pilot.fit.scores[0], plan.pilot.fit.information[0, 0]
    squares = scores**2 / np.maximum(information, 1e-300)
    squares /= squares.mean() or 1.0
    skewness = abs(np.mean(np.sign(scores) * squares * np.sqrt(squares)))
    named = (skewness > tuning.SKEWNESS_PER_ROOT_DF * np.sqrt(df)) & ~fit.unidentified
    if not (skewness > tuning.SKEWNESS and named.any()):
        return []
    return [
        "The scores are skewed, so the intervals of these coefficients can be somewhat too short "
        f"on one side: {equations.named(named, 5)}. With replicates, "
        "res.lrb.conf_int(method='studentized') allows for that."
    ]
