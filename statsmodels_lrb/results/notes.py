"""The sentences under a summary table, and the fuller description on ``res.lrb``."""

from __future__ import annotations

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb.dependence.variance import VarianceEstimate
from statsmodels_lrb.exceptions import ResamplingWarning, listing, warn_and_note
from statsmodels_lrb.options import Options
from statsmodels_lrb.run import Run

from .account import Account, span

NO_F_NOTE = (
    "The F-statistic is missing: the slopes, fixed effects included, are too many to test together "
    "on so few independent rows, clusters or periods. Test those of interest with f_test."
)


def notes(run: Run, account: Account, use_t: bool, has_dispersion: bool) -> list[str]:
    """The ``account`` in short, followed by the notes and warnings of this fit."""
    said = [account.headline, account.simulation, account.assumptions, account.outcome]
    lines = [line for line in (*said, account.freedom, _other_target(run)) if line]
    lines += run.notes
    if has_dispersion:
        lines.append(
            "For the dispersion parameter, report the interval from res.lrb.conf_int(): the one "
            "above is too low and too short in small samples."
        )
    if run.variance and not use_t:
        lines += check_normal_tests(run, run.variance)
    return lines


def _other_target(run: Run) -> str | None:
    """A note on the population target's standard errors, if they far exceed the conditional."""
    fit, plan = run.fit, run.plan
    if plan is None or plan.pilot is None:
        return None
    ratios = run.errors()["population"] / run.errors()["conditional"]
    ratios[fit.unidentified | fit.exact] = np.nan
    least = tuning.TARGETS_DIFFER if plan.has_lack_of_fit else tuning.TARGETS_DIFFER_BY_CHANCE
    differing = [j for j in np.argsort(-ratios) if least <= ratios[j] < np.inf]
    if not differing:
        return None
    names = listing((fit.problem.names[j] for j in differing), 5)
    subject = (
        f"the standard errors of {names}"
        if len(differing) > 1
        else f"the standard error of {names}"
    )
    low, high = ratios[differing[-1]], ratios[differing[0]]
    scheme = "" if "target" in run.scheme.options() else " with the default scheme"
    return (
        "If the rows are a sample or a covariate was randomised, pass "
        f"target='population'{scheme}: the model's lack of fit makes {subject} "
        f"{span(f'{low:.1f}', f'{high:.1f}')} times as large."
    )


def description(run: Run, options: Options) -> list[str]:
    """The settings as they were resolved, and what the pilot found."""
    diagnosed = run.diagnosed()
    if diagnosed is None:
        return [f"The sandwich in closed form, with no replicates; seed {options.rng}."]
    pilot, phrases = diagnosed.pilot, list(run.description.phrases)
    if diagnosed is not run.plan and diagnosed.resamples_donors:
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
    if (clipped := run.description.share_clipped) > 0:
        lines.append(f"{100 * clipped:.2g}% of regenerated responses were clipped to the support.")
    return lines


def check_normal_tests(run: Run, variance: VarianceEstimate) -> list[str]:
    """A note on the coefficients with few degrees of freedom, and a warning on the worst."""
    if run.plan and run.plan.donors is not None and not run.plan.donors.local:
        return []  # Every coefficient borrows its noise from all the rows.
    problem, known = run.fit.problem, ~run.fit.unidentified
    borrows = not variance.uses_t and run.pilot is not None
    if run.plan and run.pilot and run.pilot.spread is not None:
        borrows &= run.plan.estimate.problem.family.bounded_score
    too_few = known & (variance.df * (tuning.BORROWED_DF if borrows else 1) < tuning.TOO_FEW_DF)
    few = known & (variance.df < tuning.FEW_DF) & ~too_few
    units, notes = problem.dependence.units, []
    advice = "Pass use_t=True, which gives each its own degrees of freedom."
    if few.any():
        notes.append(
            f"These coefficients rest on few {units}, so their normal intervals are somewhat too "
            f"short: {problem.named(few)}. {advice}"
        )
    if too_few.any():
        message = (
            f"These coefficients rest on so few {units} that a normal 95% interval may cover less "
            f"than 90%: {problem.named(too_few)}. {advice}"
        )
        notes.append(warn_and_note(message, ResamplingWarning))
    return notes
