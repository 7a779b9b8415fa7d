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
from .closed_form import Coordinates
from .control_variate import controlled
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
    #: A mask of the parameters that had no finite limit, laid out as ``params``.
    diverged: Array | None = None


def run_bootstrap(problem: Problem, options: Options) -> Run:
    with computing(thread_count(options.n_jobs, problem.n)):
        checks.check_size(problem, options)
        fit = estimate(problem)
        cautions = checks.check_fit(fit)
        plan = make_plan(fit, options)
        cautions += checks.check_plan(plan)
        coordinates = Coordinates(fit)
        to_params = coordinates.to_params
        succeeded = theta = params = adjusted = diverged = None
        if options.analytic:
            covariance = to_params @ coordinates.covariance(plan.drawn) @ to_params.T
        else:
            refits = refit_all(plan)
            succeeded = ~(refits.failed | refits.lost)
            cautions += checks.check_failures(refits, problem.names, options.correction)
            theta, diverged = refits.theta[succeeded], refits.diverged[succeeded]
            params = adjusted = fit.reported(theta)
            if plan.target is None:
                # Algorithm 1 divides by the number of replicates.
                deviations = params - params.mean(axis=0)
                covariance = deviations.T @ deviations / len(theta)
            else:
                steps = refits.first_steps[succeeded] @ coordinates.jacobian(plan.drawn.centre).T
                target = coordinates.covariance(plan.target)
                deviations, covariance = controlled(
                    coordinates.points(theta), steps, target, to_params
                )
                adjusted = problem.params + deviations
        if fit.unbounded is not None:
            covariance[: len(fit.basis), : len(fit.basis)] += fit.unbounded
        covariance = (covariance + covariance.T) / 2
        cautions += checks.check_covariance(plan, covariance)
    return Run(plan, covariance, cautions, succeeded, theta, params, adjusted, diverged)
