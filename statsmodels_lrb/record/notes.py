"""The sentences under a summary table, and the fuller description on ``res.lrb``."""

from __future__ import annotations

import numpy as np

from .. import tuning
from ..diagnostics.normal import check_normal_tests
from ..exceptions import listing
from ..options import Options
from ..run import Run

#: Replicates play a part in the errors if another seed would move one by this share.
_MOVED = 1e-5

NO_F_NOTE = (
    "The F-statistic is missing: the slopes, fixed effects included, are too many to test together "
    "on so few independent rows, groups or periods. Test those of interest with f_test."
)


def notes(run: Run, options: Options, use_t: bool, has_dispersion: bool) -> list[str]:
    """The first note holds no name of the user's, since statsmodels prints it unescaped."""
    plan, variance, fit = run.plan, run.variance, run.plan.estimate
    lines = [
        f"Standard errors are from {run.scheme.title}.",
        _source(run) + _computation(run, options),
        f"{run.scheme.assumption} {fit.problem.dependence.assumption()}",
    ]
    if use_t and variance and variance.freedom and not fit.unidentified.all():
        df = variance.df[~fit.unidentified]
        span = _span(
            *(f"{v:.3g}" if v < 999 else f"{v:,.0f}" for v in (np.nanmin(df), np.nanmax(df)))
        )
        lines.append(f"Tests and intervals use t with {span} Satterthwaite degrees of freedom.")
    if comparison := _other_target(run):
        lines.append(comparison)
    if not plan.fixed_weights:
        why = ", since the residuals depend on them" if options.fixed_weights == "auto" else ""
        lines.append(f"Weights, exposure and offset are taken as part of the outcome{why}.")
    lines += [*plan.description.notes, *run.clusters.notes, *run.cautions]
    if has_dispersion:
        lines.append(
            "For the dispersion parameter, report the interval from res.lrb.conf_int(): the one "
            "above is too low and too short in small samples."
        )
    if variance and not use_t:
        lines += check_normal_tests(plan, variance)
    return lines


def _source(run: Run) -> str:
    source, dependence = run.scheme.source, run.plan.estimate.problem.dependence
    if not source:
        return ""
    if dependence.declared:
        source += ", extended to " + " and ".join(dict.fromkeys(w.units for w in dependence.ways))
    elif run.scheme.target == "population":
        source += ", extended to a sample of rows"
    return f"The method is that of {source}. "


def replicates_matter(run: Run) -> bool:
    """Whether another seed would move an error."""
    return run.simulated is not None and run.simulated.simulation_error.max() > _MOVED


def _computation(run: Run, options: Options) -> str:
    """What gave the errors. Replicates that do not move them are not mentioned."""
    estimator = run.variance.estimator if run.variance else ""
    if run.simulated is not None:
        replicates = f"{len(run.simulated.params)} replicates and seed {options.rng}"
        if not options.correction:
            return f"The errors rest on {replicates}."
        if replicates_matter(run):
            return f"The errors are {estimator}, adjusted for curvature with {replicates}."
    return f"The errors are {estimator}. No simulation enters them."


def _other_target(run: Run) -> str | None:
    """A sentence on the population target's errors, if they are much larger than these."""
    fit, pilot = run.plan.estimate, run.plan.pilot
    if pilot is None:
        return None
    ratios = run.errors()["population"] / run.errors()["conditional"]
    ratios[fit.unidentified | fit.exact] = np.nan
    least = (
        tuning.TARGETS_DIFFER
        if pilot.n_params > len(fit.theta)
        else tuning.TARGETS_DIFFER_BY_CHANCE
    )
    differing = [j for j in np.argsort(-ratios) if least <= ratios[j] < np.inf]
    if not differing:
        return None
    names = listing((fit.problem.names[j] for j in differing), 5)
    errors = f"the errors of {names}" if len(differing) > 1 else f"the error of {names}"
    low, high = ratios[differing[-1]], ratios[differing[0]]
    return (
        "If the rows are a sample or a covariate was randomised, pass target='population': the "
        f"model's lack of fit makes {errors} {_span(f'{low:.1f}', f'{high:.1f}')} times as large."
    )


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def description(run: Run, options: Options) -> list[str]:
    """The settings as they were resolved, and what the pilot found."""
    diagnosed = run.diagnosed()
    pilot, phrases = diagnosed.pilot, list(run.plan.description.phrases)
    if run.plan.comparison and diagnosed.resamples_donors:
        phrases.append(f"noise from {' and '.join(diagnosed.description.phrases)}")
    if run.bootstrap is None:
        phrases.append("closed form (analytic, no replicates)")
    else:
        used = len(run.bootstrap().params)
        phrases.append(f"{used} replicates used, {options.n_boot - used} failed")
    phrases.append(f"seed {options.rng}")
    if pilot is not None:
        phrases.append("small-sample correction" if options.correction else "no correction")
    lines = [f"Bootstrap: {'; '.join(phrases)}."]
    if pilot is not None:
        terms = listing(pilot.terms, 40)
        lines.append(f"Pilot terms: {terms or 'none found'}." if options.pilot else "No pilot.")
    if (clipped := run.plan.description.share_clipped) > 0:
        lines.append(f"{100 * clipped:.2g}% of regenerated responses were clipped to the support.")
    return lines
