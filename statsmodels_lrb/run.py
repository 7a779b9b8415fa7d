"""A whole bootstrap, from a problem in plain arrays to a covariance."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from ._utils.arrays import Array
from ._utils.deferred import Deferred
from ._utils.parallel import is_configured, thread_count
from ._utils.progress import showing
from ._utils.threads import computing
from .dependence.checks import ClusterReport, check_clusters
from .dependence.estimator import Variance, estimate_variance
from .dependence.ways import Method
from .equations.rounding import settle_coefficients
from .likelihood.checks import check_fit, check_size
from .likelihood.coordinates import Coordinates
from .likelihood.estimate import Estimate, estimate
from .likelihood.problem import Problem
from .options import Options
from .resampling import replicates
from .resampling.checks import FEW_REPLICATES, check_covariance, check_inflation, check_plan
from .resampling.schemes.base import Plan, Scheme


@dataclass(frozen=True)
class Run:
    """The outcome, in statsmodels' p parameters."""

    scheme: Scheme
    plan: Plan
    #: None for a scheme that has no closed form.
    variance: Variance | None
    #: None under ``analytic=True``. Replicates that cannot move the covariance wait to be read.
    bootstrap: Deferred[replicates.Bootstrap] | None
    #: The same replicates if they gave the covariance, and None if that is the closed form.
    simulated: replicates.Bootstrap | None
    #: The user's estimates, with exact zeros for any that are zero by construction.
    params: Array
    covariance: Array
    #: The standard errors, (p,), by target; empty if the variance has no closed form.
    errors: Deferred[dict[str, Array]]
    clusters: ClusterReport
    cautions: list[str]

    def diagnosed(self) -> Plan:
        """`Plan.diagnosed`, found on the run's threads and with its progress bars."""
        self.errors()
        return self.plan.diagnosed


def run_bootstrap(problem: Problem, options: Options, use_t: bool | None = None) -> Run:
    scheme = options.make_scheme(problem)
    method = options.method(use_t)
    with _working(problem, options):
        # 1. Fit.
        check_size(problem, 0 if options.analytic else options.n_boot)
        fit = estimate(problem)
        cautions = check_fit(fit)

        # 2. Tell noise from lack of fit: the pilot, its residuals and each row's donors.
        plan = scheme.prepare(fit, options.rng)
        cautions += check_plan(plan, scheme.borrows_noise)

        # 3. Sum the scores by the kind of dependence.
        variance, clusters = None, ClusterReport()
        if plan.has_closed_form:
            variance = estimate_variance(fit, plan.pilot, plan.donors, method, options.rng)
            clusters = check_clusters(fit, variance, method)
            cautions += clusters.cautions
            variance = variance.without_resting(clusters.forms)

        # 4. Draw replicates: now if they can move an error or fail, and otherwise on demand.
        bootstrap = simulated = None
        if not options.analytic:
            corrected = variance is not None and options.correction
            linear = variance is not None and corrected and replicates.are_linear(plan, variance)
            # The leverage corrections of the sandwiches allow for the curvature already.
            curvature = plan.resamples_donors and not linear
            bootstrap = Deferred(partial(_draw, plan, variance, options, curvature))
            if not linear or _cannot_wait(options):
                cautions += bootstrap().cautions
            if curvature or not corrected:
                simulated = bootstrap()
        if simulated is None:
            assert variance is not None
            covariance = Coordinates(fit).of_params(variance.reported)
        else:
            covariance = simulated.covariance

        covariance = _completed(fit, covariance)
        vanished, said = check_covariance(fit, covariance)
        cautions += said
        params, covariance = settle_coefficients(fit, covariance, vanished)
        errors = Deferred(partial(_errors_by_target, plan, variance, covariance, options, method))
        if plan.pilot is not None:
            cautions += check_inflation(plan, errors()["conditional"], errors()["population"])
        elif options.sets_pilot_or_donors:
            # Those options serve only the comparison, and a bad one must be refused by the fit.
            errors()
    return Run(
        scheme, plan, variance, bootstrap, simulated, params, covariance, errors, clusters, cautions
    )


@contextmanager
def _working(problem: Problem, options: Options) -> Iterator[None]:
    with computing(thread_count(options.n_jobs, problem.n)), showing(options.progress):
        yield


def _draw(
    plan: Plan, variance: Variance | None, options: Options, curvature: bool
) -> replicates.Bootstrap:
    with _working(plan.estimate.problem, options):
        return replicates.draw(plan, variance, options, curvature)


def _cannot_wait(options: Options) -> bool:
    """Whether replicates need a warning, the user's adapter, a bar, or the workers set now."""
    asked = not isinstance(options.residual, str) or options.progress is True
    return options.n_boot < FEW_REPLICATES or asked or is_configured()


def _completed(fit: Estimate, covariance: Array) -> Array:
    """``covariance`` with the part of any infinite coefficients, and without rounding's flaws."""
    covariance = covariance.copy()
    if fit.unbounded is not None:
        covariance[: len(fit.basis), : len(fit.basis)] += fit.unbounded
    np.fill_diagonal(covariance, np.maximum(np.diag(covariance), 0))
    return (covariance + covariance.T) / 2


def _errors_by_target(
    plan: Plan, variance: Variance | None, reported: Array, options: Options, method: Method
) -> dict[str, Array]:
    """The standard errors that are ``reported``, and the other target's in closed form."""
    fit = plan.estimate
    if variance is None:
        return {}
    if variance.target == "population":
        with _working(fit.problem, options):
            pilot, donors = plan.diagnosed.pilot, plan.diagnosed.donors
            variance = estimate_variance(fit, pilot, donors, method, options.rng)
        conditional, population = Coordinates(fit).of_params(variance.conditional), reported
    else:
        conditional, population = reported, Coordinates(fit).of_params(variance.population)
    return {
        "conditional": np.sqrt(np.maximum(np.diag(conditional), 0)),
        "population": np.sqrt(np.maximum(np.diag(population), 0)),
    }
