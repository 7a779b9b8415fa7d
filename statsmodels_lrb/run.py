"""From a model in plain arrays to its covariance: the bootstrap, or the sandwich alone."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from ._utils.arrays import Array
from ._utils.deferred import Deferred
from ._utils.parallel import has_parallel_config, thread_count
from ._utils.progress import showing
from ._utils.threads import computing
from .dependence.checks import checked_variance
from .dependence.sample import EquationsFit, Fit, Sample
from .dependence.variance import Method, VarianceEstimate
from .equations.generic import check_equations
from .likelihood.checks import check_fit, check_size, settle_coefficients
from .likelihood.estimate import estimate
from .likelihood.problem import Problem
from .options import Options
from .resampling import replicates
from .resampling.checks import (
    FEW_REPLICATES,
    check_covariance,
    check_inflation,
    check_plan,
    check_skewness,
)
from .resampling.pilot.pilot import Pilot
from .resampling.schemes.base import Description, Plan, Scheme

#: With fewer rows than this, refits that may diverge are drawn even if they cannot move a standard
#: error. They cost little, and warn of estimates that are close to infinite.
_ROWS_TO_DEFER_REFITS = 1000

_SMOOTHING = (
    "The standard errors are for the fit at this penalty. They allow neither for the bias of "
    "smoothing nor for choosing the penalty from the data."
)
_ONLY_POPULATION = (
    "The package has no response to regenerate here, so the target is the population."
)


@dataclass(frozen=True)
class Run:
    """The outcome of a bootstrap or a sandwich, in statsmodels' p parameters."""

    fit: Fit
    #: The user's estimates, with exact zeros for any that are zero by construction.
    params: Array
    covariance: Array
    #: None for a scheme that has no closed form.
    variance: VarianceEstimate | None
    #: The standard errors, (p,), by target; empty if the variance has no closed form.
    errors: Deferred[dict[str, Array]]
    #: A mask, (p,), of the parameters identified by a single cluster; None for independent rows.
    identified_by_one_cluster: Array | None
    #: Sentences for the summary, which repeat any warnings.
    notes: list[str]

    scheme: Scheme
    #: None for a model that has no response to regenerate.
    plan: Plan | None = None
    #: None under ``analytic=True``. Replicates that cannot change the covariance are drawn on
    #: demand.
    bootstrap: Deferred[replicates.Bootstrap] | None = None
    #: The same replicates if they gave the covariance, and None if that is the closed form.
    simulated: replicates.Bootstrap | None = None

    @property
    def description(self) -> Description:
        return self.plan.description if self.plan else Description()

    @property
    def pilot(self) -> Pilot | None:
        return self.plan.pilot if self.plan else None

    def diagnosed(self) -> Plan | None:
        """`Plan.diagnosed`, found on the run's threads and with its progress bars."""
        self.errors()
        return self.plan.diagnosed if self.plan else None


def run_bootstrap(problem: Problem, options: Options, use_t: bool | None = None) -> Run:
    scheme = options.make_scheme(problem)
    method = options.method(use_t)
    with _working(problem, options):
        # 1. Fit.
        check_size(problem, 0 if options.analytic else options.n_boot)
        fit = estimate(problem)
        cautions, dependence = check_fit(fit), fit.problem.dependence

        # 2. Separate noise from lack of fit: the pilot, its residuals and each row's donors.
        plan = scheme.prepare(fit, options.rng)
        cautions += check_plan(plan, scheme.borrows_noise)

        # 3. Sum the scores by the kind of dependence.
        equations = fit.equations()
        variance, notes, by_one_cluster = None, list(plan.description.notes), None
        if problem.penalty is not None:
            notes.append(_SMOOTHING)
        if plan.has_closed_form:
            variance = dependence.variance(equations, method, plan.noise(options.correction))
            checked = checked_variance(dependence, equations, variance, method)
            variance, by_one_cluster = checked.variance, checked.identified_by_one_cluster
            notes, cautions = notes + checked.notes, cautions + checked.cautions
            notes += check_skewness(plan, equations, variance.df)

        # 4. Draw replicates: now if they can move a standard error or warn, or else on demand.
        bootstrap = simulated = None
        if not options.analytic:
            corrected = variance is not None and options.correction
            nonlinear = (plan.resamples_donors or problem.n < _ROWS_TO_DEFER_REFITS) and not (
                variance is not None and corrected and replicates.are_linear(plan, variance)
            )
            # The leverage corrections of the sandwiches allow for the curvature already.
            curvature = plan.resamples_donors and nonlinear
            bootstrap = Deferred(partial(_draw, plan, variance, options, curvature))
            if nonlinear or not corrected or _cannot_wait(options):
                cautions += bootstrap().cautions
            if curvature or not corrected:
                simulated = bootstrap()
        if simulated is None:
            assert variance is not None
            covariance = fit.covariance(variance.reported)
        else:
            covariance = simulated.covariance

        covariance = _completed(covariance, fit.unbounded)
        vanished, covariance_notes = check_covariance(fit, equations, covariance)
        cautions += covariance_notes
        params, covariance = settle_coefficients(fit, covariance, vanished)
        errors = Deferred(partial(_bse_by_target, plan, variance, covariance, options, method))
        if plan.pilot is not None:
            conditional, population = errors()["conditional"], errors()["population"]
            cautions += check_inflation(plan, equations, conditional, population)
        elif options.sets_pilot_or_donors:
            # Those options affect only the deferred comparison of targets. Run it now, so that the
            # fit itself refuses a bad value.
            errors()
    return Run(
        fit=fit,
        params=params,
        covariance=covariance,
        variance=variance,
        errors=errors,
        identified_by_one_cluster=by_one_cluster,
        notes=notes + cautions,
        scheme=scheme,
        plan=plan,
        bootstrap=bootstrap,
        simulated=simulated,
    )


def run_sandwich(fit: EquationsFit, options: Options, use_t: bool | None = None) -> Run:
    """Step 3 of `run_bootstrap` alone, for a model that gives only its estimating equations."""
    problem, method = fit.problem, options.method(use_t)
    with _working(problem, options):
        equations = fit.equations()
        cautions = check_equations(equations, problem.cautions)
        variance = problem.dependence.variance(equations, method)
        checked = checked_variance(problem.dependence, equations, variance, method)
        covariance = _completed(fit.covariance(variance.reported), None)
        cautions += checked.cautions + check_covariance(fit, equations, covariance)[1]
    bse = np.sqrt(np.diag(covariance))
    return Run(
        fit=fit,
        params=problem.params,
        covariance=covariance,
        variance=checked.variance,
        errors=Deferred.of({"conditional": np.nan * bse, "population": bse}),
        identified_by_one_cluster=checked.identified_by_one_cluster,
        notes=[_ONLY_POPULATION, *fit.notes, *checked.notes, *cautions],
        scheme=options.make_scheme(problem),
    )


@contextmanager
def _working(problem: Sample, options: Options) -> Iterator[None]:
    with computing(thread_count(options.n_jobs, problem.n)), showing(options.progress):
        yield


def _draw(
    plan: Plan, variance: VarianceEstimate | None, options: Options, curvature: bool
) -> replicates.Bootstrap:
    with _working(plan.estimate.problem, options):
        return replicates.draw(
            plan,
            variance,
            curvature,
            n_boot=options.n_boot,
            correction=options.correction,
            n_jobs=options.n_jobs,
            progress=options.progress,
        )


def _cannot_wait(options: Options) -> bool:
    """Draw now for a small n_boot, a custom residual, a progress bar or a joblib backend."""
    asked = not isinstance(options.residual, str) or options.progress is True
    return options.n_boot < FEW_REPLICATES or asked or has_parallel_config()


def _completed(covariance: Array, unbounded: Array | None) -> Array:
    """Add the variance of any infinite coefficients; undo rounding's negatives and asymmetry."""
    covariance = covariance.copy()
    if unbounded is not None:
        covariance[: len(unbounded), : len(unbounded)] += unbounded
    np.fill_diagonal(covariance, np.maximum(np.diag(covariance), 0))
    return (covariance + covariance.T) / 2


def _bse_by_target(
    plan: Plan, variance: VarianceEstimate | None, reported: Array, options: Options, method: Method
) -> dict[str, Array]:
    """The standard errors by target: from ``reported`` for one, in closed form for the other."""
    fit = plan.estimate
    if variance is None:
        return {}
    if variance.target == "population":
        with _working(fit.problem, options):
            noise = plan.diagnosed.noise(options.correction)
            variance = fit.problem.dependence.variance(fit.equations(), method, noise)
        conditional, population = fit.covariance(variance.conditional), reported
    else:
        conditional, population = reported, fit.covariance(variance.population)
    return {
        "conditional": np.sqrt(np.maximum(np.diag(conditional), 0)),
        "population": np.sqrt(np.maximum(np.diag(population), 0)),
    }
