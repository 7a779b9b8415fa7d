"""Drawing a plan's replicates, refitting the model to each, and rescaling the refits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, matrix_power, spans
from statsmodels_lrb._utils.choices import AutoFlag
from statsmodels_lrb.dependence.variance import VarianceEstimate
from statsmodels_lrb.equations.sandwich import Sandwich, sandwich
from statsmodels_lrb.likelihood.losses.base import Loss
from statsmodels_lrb.likelihood.solvers import Solver

from .batches import Batches, refit_all
from .checks import check_refits
from .closed_form import uncorrected_sandwich
from .control_variate import Coordinates, controlled, simulation_error
from .schemes.base import Plan
from .schemes.wild_cluster import score_bootstrap


@dataclass(frozen=True)
class Bootstrap:
    """The B replicates that were refitted successfully, in statsmodels' p parameters."""

    #: A mask of the successful replicates among all that were drawn.
    succeeded: Array
    #: Their estimates: as theta, (B, k), and as parameters, (B, p).
    theta: Array
    params: Array
    #: Under the correction, the parameters recentred and rescaled, which intervals then use.
    adjusted: Array | None
    #: A mask, (B, p), of the parameters that had no finite limit.
    diverged: Array
    covariance: Array
    #: The relative simulation error of each standard error.
    simulation_error: Array
    cautions: list[str]


def are_linear(plan: Plan, variance: VarianceEstimate) -> bool:
    """Whether the refits are so nearly linear that none can fail or move a standard error."""
    fit, family = plan.estimate, plan.estimate.problem.family
    if _perturbs_scores(plan, variance) or (family.linear and plan.fixed_weights):
        return True
    # The smoothed bread of a loss allows for its curvature already.
    if isinstance(family, Loss):
        return True
    # Refits hold fixed effects in place, and so show nothing of the whole fit's curvature.
    if fit.problem.has_effects:
        return True
    # Resampling the weights also makes the estimate nonlinear.
    if not (family.unitless and plan.fixed_weights) or fit.problem.fallback is not None:
        return False
    # A row's contribution to the nonlinearity grows with the variance of its linear predictors.
    root, variances = matrix_power(variance.reported.covariance, 0.5), np.empty(fit.problem.n)
    for rows in spans(fit.problem.n, len(root) * (family.n_predictors + family.n_extra)):
        variances[rows] = np.sum(fit.objective.changes(root, rows) ** 2, axis=(0, 1))
    information = fit.objective.row_information(fit.theta, fit.problem.endog) * fit.problem.weights
    margin = fit.objective.gram(information * (tuning.NEARLY_LINEAR - variances))
    return bool(np.isfinite(margin).all() and np.linalg.eigvalsh(margin)[0] > 0)


def _perturbs_scores(plan: Plan, variance: VarianceEstimate) -> bool:
    return variance.scores is not None and not plan.sampler.regenerates


def draw(
    plan: Plan,
    variance: VarianceEstimate | None,
    curvature: bool,
    *,
    n_boot: int,
    correction: bool,
    n_jobs: int | None,
    progress: AutoFlag,
) -> Bootstrap:
    """Algorithm 1, lines 3 and 8 to 10: refit each replicate, and take the refits' covariance.

    Under the correction the covariance is the closed form, to which the refits add only if
    ``curvature`` is true.
    """
    fit = plan.estimate
    start = _start(plan, variance, correction)
    if variance is not None and _perturbs_scores(plan, variance):
        assert variance.scores is not None
        refits = score_bootstrap(fit, variance.scores.pieces, n_boot, plan.seed)
    else:
        batches = Batches(plan.sampler, plan.seed)
        probe = batches.sample().endog
        solver = Solver(fit, start.centre, start.information, start.covariance, probe)
        refits = refit_all(batches, solver, n_boot, n_jobs, progress)
    cautions = check_refits(refits, fit.problem, correction)

    kept = ~(refits.failed | refits.lost)
    theta = refits.theta[kept]
    params, adjusted = fit.reported(theta), None
    if variance is not None and correction:
        coordinates = Coordinates(fit)
        deviations, covariance, error = controlled(
            coordinates.points(theta),
            refits.first_steps[kept] @ coordinates.jacobian(start.centre).T,
            coordinates.covariance(variance.reported),
            coordinates.to_params,
            curvature,
        )
        adjusted = fit.problem.params + deviations
    else:
        # As published, the covariance divides by B.
        deviations = params - params.mean(axis=0)
        covariance, error = deviations.T @ deviations / len(params), simulation_error(deviations)
    diverged = refits.diverged[kept]
    return Bootstrap(kept, theta, params, adjusted, diverged, covariance, error, cautions)


def refit_moments(plan: Plan, variance: VarianceEstimate | None, corrected: bool) -> Sandwich:
    """The expected mean of the refits before any rescaling, and roughly their covariance."""
    if variance is None or not (plan.resamples_donors or variance.ways):
        return plan.refit_moments or sandwich(plan.estimate.equations())
    if corrected and plan.resamples_donors and plan.fixed_weights:
        assert plan.donors is not None
        return uncorrected_sandwich(plan.estimate, plan.donors, plan.seed)
    return variance.reported


def _start(plan: Plan, variance: VarianceEstimate | None, corrected: bool) -> Sandwich:
    """The solver's starting point, with the information and covariance there."""
    fit = plan.estimate
    if fit.problem.family.linear and plan.resamples_donors and plan.fixed_weights:
        # A linear model's refit takes one step from anywhere, so the moments are not worth finding.
        return Sandwich(fit.theta, fit.information, fit.bread)
    if isinstance(fit.problem.family, Loss):
        return sandwich(fit.equations())
    return refit_moments(plan, variance, corrected)
