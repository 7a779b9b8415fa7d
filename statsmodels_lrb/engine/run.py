"""A whole bootstrap: check the fit, plan, refit, and reduce to a covariance."""

from __future__ import annotations

from dataclasses import dataclass

from ..arrays import Array
from ..options import Options
from ..parallel import thread_count
from ..problem import Problem
from ..refit.estimate import estimate
from ..threads import computing
from . import checks
from .correction import Coordinates, corrected_deviations
from .plan import Plan, make_plan
from .replicates import refit_all


@dataclass(frozen=True)
class Run:
    """The outcome, in statsmodels' parameters. The arrays of replicates are None if analytic."""

    plan: Plan
    covariance: Array
    cautions: list[str]
    #: Which replicates were refitted, and their estimates: whitened, and as parameters.
    succeeded: Array | None = None
    theta: Array | None = None
    params: Array | None = None
    #: The replicates that intervals and tests use: recentred and rescaled under the correction.
    adjusted: Array | None = None


def run_bootstrap(problem: Problem, options: Options) -> Run:
    with computing(thread_count(options.n_jobs, problem.n)):
        checks.check_size(problem, options)
        fit = estimate(problem)
        cautions = checks.check_fit(fit)
        plan = make_plan(fit, options)
        cautions += checks.check_plan(plan)
        coordinates = Coordinates(fit)
        to_params = coordinates.to_params
        succeeded = theta = params = adjusted = None
        if options.analytic:
            covariance = to_params @ coordinates.covariance(plan.drawn) @ to_params.T
        else:
            refits = refit_all(plan)
            theta, first_steps, lost = refits.theta, refits.first_steps, refits.lost
            succeeded = ~(refits.failed | lost)
            cautions += checks.check_failures(refits, fit.problem.names)
            theta = theta[succeeded]
            params = adjusted = fit.reported(theta)
            deviations = coordinates.points(theta)
            deviations -= deviations.mean(axis=0)
            if plan.target is not None:
                steps, kept = first_steps[~lost], succeeded[~lost]
                deviations = corrected_deviations(
                    deviations, steps, kept, coordinates, plan.drawn, plan.target
                )
            deviations = deviations @ to_params.T
            if options.correction:
                adjusted = problem.params + deviations
            # Algorithm 1 divides by the number of replicates.
            covariance = deviations.T @ deviations / (len(theta) - options.correction)
        if fit.unbounded is not None:
            covariance[: len(fit.basis), : len(fit.basis)] += fit.unbounded
        covariance = (covariance + covariance.T) / 2
        cautions += checks.check_covariance(plan, covariance)
    return Run(plan, covariance, cautions, succeeded, theta, params, adjusted)
