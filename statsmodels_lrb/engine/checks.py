"""What could make a standard error wrong. Each check raises, or warns and returns a note."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, inverse, matrix_power
from ..exceptions import (
    FailedRefitWarning,
    FitError,
    IdentificationWarning,
    LRBError,
    LRBWarning,
    OptionError,
    OriginalFitWarning,
    ResamplingWarning,
    listing,
    warn,
)
from ..options import Options
from ..problem import Problem
from ..refit.estimate import Estimate
from ..refit.solvers import Refits
from .plan import Plan
from .sandwich import sandwich

MAX_PARAMS = 2000
#: The most numbers in the table of replicates by parameters.
MAX_STORED = 100_000_000
#: The share of refits that may diverge, and that may fail for any reason.
MAX_DIVERGED = 0.5
MAX_FAILED = 0.9
#: Under the correction, failures below this share move no error and get a note, not a warning.
_HARMLESS_FAILURES = 0.005
#: A row dominates a coefficient if it has this leverage and this share of its variance. In
#: textbook tables the largest leverage is below 0.4.
_DOMINANT = 0.5
#: A coefficient rests on the rows that are fitted exactly if they have this share of its variance.
_RESTING = 0.2


def _caution(message: str, category: type[LRBWarning]) -> str:
    warn(message, category)
    return f"Warning: {message}"


def _named(problem: Problem, mask: Array) -> str:
    return listing(problem.names[j] for j in np.flatnonzero(mask))


def check_size(problem: Problem, options: Options) -> None:
    k = len(problem.params)
    if k > MAX_PARAMS:
        raise LRBError(
            f"The model has {k:,} parameters, above the limit of {MAX_PARAMS:,}. Merge factor "
            "levels, or use cov_type='HC3'."
        )
    if not options.analytic and k * options.n_boot > MAX_STORED:
        raise OptionError(
            f"n_boot={options.n_boot:,} times {k} parameters is above the limit of "
            f"{MAX_STORED:,} stored estimates. Lower n_boot, or use analytic=True."
        )
    if problem.n < 3:
        raise FitError(f"{problem.n} rows are too few to resample; at least 3 are needed.")


def check_fit(fit: Estimate) -> list[str]:
    problem = fit.problem
    cautions = [_caution(message, OriginalFitWarning) for message in problem.cautions]
    if problem.n <= len(fit.theta):
        raise FitError(
            f"The model has {len(fit.theta)} parameters for {problem.n} rows, which leaves no "
            "residuals to resample. Use fewer terms or more rows."
        )
    flagged = _named(problem, fit.unidentified)
    if fit.n_separated:
        message = (
            f"The fit is partly separated: {fit.n_separated} rows are predicted perfectly and "
            f"were not resampled. These coefficients rest on one row, or on rows that share "
            f"one response, so they are not estimable and their standard errors mean nothing: "
            f"{flagged}. Merge or drop the levels concerned."
        )
        cautions.append(_caution(message, IdentificationWarning))
    elif flagged:
        message = (
            f"The design is rank-deficient: collinear or empty columns leave these coefficients "
            f"not estimable: {flagged}. Their standard errors describe only the pseudo-inverse "
            "solution. Drop the redundant columns."
        )
        cautions.append(_caution(message, IdentificationWarning))
    eta, extra = fit.objective.predictor(fit.theta)
    for message in problem.family.cautions(problem.endog, eta[:, 0], extra[0]):
        cautions.append(_caution(message, OriginalFitWarning))
    return cautions + _check_convergence(fit)


def _check_leverage(plan: Plan) -> list[str]:
    """Coefficients that rest on rows fitted exactly, or that one far-out row dominates."""
    fit, cautions = plan.estimate, []
    at = fit.objective.columns[0]
    design, basis, weights = fit.objective.design[:, at], fit.basis[:, at], fit.objective.weights
    bread = inverse((design.T * weights) @ design)
    leverage = weights * np.einsum("ij,ij->i", design @ bread, design)
    far = np.flatnonzero(leverage > _DOMINANT)
    # The share of each coefficient's variance that comes from each of those rows.
    shares = (basis @ bread @ design[far].T) ** 2 * weights[far]
    shares /= np.einsum("ij,ij->i", basis @ bread, basis)[:, None]
    alone = leverage[far] > 1 - 1e-8
    if (resting := shares[:, alone].sum(axis=1) > _RESTING).any():
        source = "borrowed from other rows"
        if plan.options.scheme in ("pairs", "wild", "multiplier"):
            source = "far too small, since this scheme cannot see the noise of such a row"
        message = (
            f"These coefficients rest on one row: {_named(fit.problem, resting)}. Their standard "
            f"errors are {source}. Merge levels that have a single row."
        )
        cautions.append(_caution(message, IdentificationWarning))
    # Where all rows have one variance, the others show what a far-out row's is.
    unequal = fit.problem.family.categorical or (plan.pilot and plan.pilot.spread is not None)
    if unequal and (dominated := (shares[:, ~alone] > _DOMINANT).any(axis=1)).any():
        message = (
            f"One row of very high leverage dominates each of these coefficients: "
            f"{_named(fit.problem, dominated)}. Its variance cannot be estimated, so their "
            "standard errors can be much too small. Transform skewed covariates, or check that row."
        )
        cautions.append(_caution(message, ResamplingWarning))
    return cautions


def _check_convergence(fit: Estimate) -> list[str]:
    if fit.exact:
        return []
    problem, jacobian = fit.problem, fit.jacobian(fit.theta)
    scores = problem.family.row_scores(problem.endog[None], *fit.objective.predictor(fit.theta))
    size = np.mean((scores[0, 0] * problem.weights) ** 2) * problem.n
    r = fit.objective.rank
    dispersion = (
        size / np.mean(np.diag(fit.information)[:r]) if r and problem.family.dispersed else 1
    )
    variance = dispersion * np.diag(jacobian @ matrix_power(fit.information, -1) @ jacobian.T)
    gaps = np.abs(fit.reported(fit.theta) - problem.params) / np.sqrt(variance)
    gap = np.max(gaps[~fit.unidentified], initial=0.0)
    if not gap > 0.05:
        return []
    mend = "Rescale very large or very small covariates"
    if not problem.family.linear:
        mend += ", or refit with a larger maxiter or another method, such as 'bfgs' or 'newton'"
    message = (
        f"The original fit did not converge: its estimates are up to {gap:.2g} standard errors "
        f"from the optimum, to which the bootstrap errors belong. {mend}."
    )
    return [_caution(message, OriginalFitWarning)]


def check_plan(plan: Plan) -> list[str]:
    strata, options, cautions = plan.estimate.problem.strata, plan.options, _check_leverage(plan)
    if strata is not None and (alone := int(np.sum(np.bincount(strata) == 1))):
        message = (
            f"{alone} strata have a single row, which has no variance of its own; such rows "
            "borrow from their nearest rows in other strata. Merge those strata."
        )
        cautions.append(_caution(message, ResamplingWarning))
    if options.radius is not None and plan.n_neighbors == 2:
        message = (
            f"radius={options.radius:g} leaves most rows with one neighbour or none; each was "
            "given at least its nearest. Use a larger radius."
        )
        cautions.append(_caution(message, ResamplingWarning))
    return cautions


def check_failures(refits: Refits, names: list[str], corrected: bool) -> list[str]:
    (total, k), n_lost, diverged = refits.theta.shape, refits.lost.sum(), refits.failed.sum()
    kept, cautions = total - diverged - n_lost, []
    causes = [f"{diverged} were separated or diverged"] * bool(diverged)
    causes += [f"{n_lost} lost a class of the response"] * bool(n_lost)
    account = f"{total - kept} of {total} refits failed ({' and '.join(causes)})"
    terms = listing(names[j] for j in np.flatnonzero(refits.diverged.any(axis=0)))
    mend = (
        "Use fewer terms, or merge rare levels or classes. For standard errors alone, "
        "analytic=True refits nothing."
    )
    if diverged > MAX_DIVERGED * total or total - kept > MAX_FAILED * total or kept < 2:
        raise FitError(
            f"{account}: too many for the rest to be trusted. The data are nearly separated, or "
            f"too sparse for this model. {mend}"
        )
    problems = [f"{account} and were left out."] * bool(kept < total)
    if terms:
        problems.append(
            f"These terms had no finite estimate in {refits.diverged.any(axis=1).sum()} of "
            f"{total} refits, so their standard errors are rough: {terms}."
        )
    troubled = total - kept + refits.diverged[~refits.failed].any(axis=1).sum()
    if corrected and troubled < _HARMLESS_FAILURES * total:
        cautions += problems
    elif problems:
        cautions.append(_caution(" ".join([*problems, mend]), FailedRefitWarning))
    if kept <= k:
        message = (
            f"{kept} replicates are too few for {k} parameters: the covariance is singular and "
            "joint tests are invalid. Raise n_boot."
        )
        cautions.append(_caution(message, ResamplingWarning))
    elif total < 30:
        message = f"With n_boot={total} the standard errors are very noisy. Raise n_boot."
        cautions.append(_caution(message, ResamplingWarning))
    return cautions


def check_covariance(plan: Plan, covariance: Array) -> list[str]:
    fit = plan.estimate
    if not np.isfinite(covariance).all():
        raise FitError(
            "The bootstrap covariance is not finite: some regenerated responses are too extreme "
            "for this family and link. Rescale the response, or try another residual."
        )
    if fit.exact:
        return []
    jacobian = fit.jacobian(fit.theta)
    robust = np.diag(jacobian @ sandwich(fit).covariance @ jacobian.T)
    vanished = (np.diag(covariance) < 1e-8 * robust) & ~fit.unidentified
    if not vanished.any():
        return []
    message = (
        f"These standard errors are almost zero: {_named(fit.problem, vanished)}. The response "
        "hardly varies among neighbours, as when rows are duplicated or it is a function of the "
        "covariates. Raise n_neighbors, or use cov_type='HC0'."
    )
    return [_caution(message, ResamplingWarning)]
