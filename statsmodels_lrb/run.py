"""A whole bootstrap: check the fit, prepare the scheme, refit, and reduce to a covariance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .diagnostics.fit import check_fit, check_size
from .diagnostics.resampling import check_covariance, check_inflation, check_plan, check_refits
from .options import Options
from .parallel import thread_count
from .problem import Problem
from .progress import showing
from .refit.estimate import estimate
from .refit.solvers import Refits
from .schemes.base import Plan, Scheme
from .threads import computing
from .variance.closed_form import ClosedForm, Coordinates
from .variance.control_variate import Controlled, controlled, simulation_error
from .variance.freedom import Freedom


class Targets(NamedTuple):
    """Each parameter's standard error for the two targets, and what it rests on; all (p,)."""

    conditional: Array
    population: Array
    largest_share: Array
    freedom: Array


@dataclass(frozen=True)
class Run:
    """The outcome, in statsmodels' parameters. The arrays of replicates are None if analytic."""

    scheme: Scheme
    plan: Plan
    covariance: Array
    cautions: list[str]
    targets: Targets | None
    #: The relative simulation error of each standard error.
    simulation_error: Array
    #: The degrees of freedom of tests, if they have their own by default or were asked to.
    freedom: Freedom | None
    #: Which replicates were refitted, and their estimates: whitened, and as parameters.
    succeeded: Array | None = None
    theta: Array | None = None
    params: Array | None = None
    #: The replicates that intervals and tests use: recentred and rescaled under the correction.
    adjusted: Array | None = None
    #: A mask of the parameters that had no finite limit, laid out as ``params``.
    diverged: Array | None = None


def run_bootstrap(problem: Problem, options: Options, use_t: bool | None = None) -> Run:
    """Bootstrap ``problem``. The options go no further: each part gets the values that it uses."""
    scheme = options.make_scheme(problem)
    with computing(thread_count(options.n_jobs, problem.n)), showing(options.progress):
        check_size(problem, 0 if options.analytic else options.n_boot)
        fit = estimate(problem)
        cautions = check_fit(fit)
        plan = scheme.prepare(fit, options.rng)
        cautions += check_plan(plan, scheme.borrows_noise)
        replicates: tuple[Array, ...] = ()
        if options.analytic:
            covariance = Coordinates(fit).of_params(plan.corrected or plan.refit_moments)
            error = np.zeros(len(covariance))
        else:
            # Algorithm 1, lines 3 and 8: refit the model to each of B replicates.
            refits = plan.refit(options.n_boot, options.n_jobs, options.progress)
            cautions += check_refits(refits, problem, plan.corrected is not None)
            kept = ~(refits.failed | refits.lost)
            params = adjusted = fit.reported(refits.theta[kept])
            if plan.corrected is None:
                # Line 10: the covariance of the estimates, which divides by B.
                deviations = params - params.mean(axis=0)
                covariance = deviations.T @ deviations / len(params)
                error = simulation_error(deviations)
            else:
                deviations, covariance, error = _corrected(plan, plan.corrected, refits, kept)
                adjusted = problem.params + deviations
            replicates = kept, refits.theta[kept], params, adjusted, refits.diverged[kept]
        if fit.unbounded is not None:
            covariance[: len(fit.basis), : len(fit.basis)] += fit.unbounded
        covariance = (covariance + covariance.T) / 2
        # Rounding can take a variance of zero below it.
        np.fill_diagonal(covariance, np.maximum(np.diag(covariance), 0))
        cautions += check_covariance(fit, covariance)
        freedom = plan.freedom if use_t or plan.uses_t else None
        targets = _targets(plan, options.target, covariance)
        if targets is not None and options.target == "conditional":
            cautions += check_inflation(plan, targets.conditional, targets.population)
        if targets is not None and freedom is not None and not plan.uses_t:
            targets = targets._replace(freedom=freedom.each())
    return Run(scheme, plan, covariance, cautions, targets, error, freedom, *replicates)


def _targets(plan: Plan, target: str, covariance: Array) -> Targets | None:
    """The ``covariance`` that is reported for ``target``, beside the other's closed form."""
    if plan.conditional is None:
        return None
    other = plan.conditional if target == "population" else plan.population
    variances = np.diag(covariance), np.diag(Coordinates(plan.estimate).of_params(other))
    errors = np.sqrt(np.maximum(variances, 0))[:: -1 if target == "population" else 1]
    return Targets(errors[0], errors[1], *plan.concentration())


def _corrected(plan: Plan, wanted: ClosedForm, refits: Refits, kept: Array) -> Controlled:
    """The ``kept`` refits, brought to the covariance ``wanted``."""
    coordinates = Coordinates(plan.estimate)
    steps = refits.first_steps[kept] @ coordinates.jacobian(plan.start.centre).T
    points, covariance = coordinates.points(refits.theta[kept]), coordinates.covariance(wanted)
    return controlled(points, steps, covariance, coordinates.to_params, plan.curvature)
