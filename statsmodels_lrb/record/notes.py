"""The sentences under a summary table, and the fuller description on ``res.lrb``."""

from __future__ import annotations

import numpy as np

from ..exceptions import listing
from ..options import Options
from ..run import Run
from ..schemes.base import Facts

#: The targets differ enough to matter at this ratio of errors, which turns a 5% test into a 9% one.
_MATTERS = 1.15
#: If the pilot found no lack of fit, chance alone can give ratios up to about this.
_MATTERS_UNEXPLAINED = 1.5
#: A sentence names at most this many coefficients.
_MOST_NAMED = 5
#: Replicates play a part in the errors if another seed would move one by this share.
_MOVED = 1e-5

NO_F_NOTE = (
    "The F-statistic is missing: the slopes, fixed effects included, are too many to test together "
    "on so few independent rows or groups. Test those of interest with f_test."
)


def notes(run: Run, options: Options, facts: Facts) -> list[str]:
    """The first note holds no name of the user's, since statsmodels prints it unescaped."""
    how = _computation(run, options, facts)
    lines = [
        f"Standard errors are from {run.scheme.title}.",
        f"The method is that of {run.scheme.source}. {how}" if run.scheme.source else how,
        f"{run.scheme.assumes()} {_dependence(run)}",
        *_other_target(run, options.target),
    ]
    if run.plan.pilot is not None and not run.plan.pilot.fixed_weights:
        why = ", since the residuals depend on them" * (options.fixed_weights == "auto")
        lines.append(f"Weights, exposure and offset are taken as part of the outcome{why}.")
    return [*lines, *facts.notes, *run.cautions]


def _computation(run: Run, options: Options, facts: Facts) -> str:
    """What gave the errors. Replicates that do not move them are not mentioned."""
    if run.succeeded is not None:
        replicates = f"{run.succeeded.sum()} replicates and seed {options.rng}"
        if run.plan.corrected is None:
            return f"The errors rest on {replicates}."
        if run.simulation_error.max() > _MOVED:
            return f"The errors are {facts.estimator}, adjusted for curvature with {replicates}."
    return f"The errors are {facts.estimator}. No simulation enters them."


def _dependence(run: Run) -> str:
    if run.freedom is None or run.plan.estimate.problem.groups is None:
        return "Rows are assumed to be independent."
    count = run.freedom.n_groups
    return f"The {count} groups are assumed to be independent, but not the rows within them."


def _other_target(run: Run, target: str) -> list[str]:
    """One sentence, if the choice of target matters."""
    targets, estimate, pilot = run.targets, run.plan.estimate, run.plan.pilot
    if targets is None or pilot is None:
        return []
    with np.errstate(all="ignore"):
        ratios = np.where(estimate.unidentified, np.nan, targets.population / targets.conditional)
    least = _MATTERS if pilot.n_params > len(estimate.theta) else _MATTERS_UNEXPLAINED
    differing = [j for j in np.argsort(-ratios) if least <= ratios[j] < np.inf]
    if not differing:
        return []
    names = listing((estimate.problem.names[j] for j in differing), _MOST_NAMED)
    errors = f"the error{'s' * (len(differing) > 1)} of {names}"
    if target == "population":
        ends = sorted({round(100 - 100 / ratios[j]) for j in (differing[0], differing[-1])})
        return [
            f"For these rows alone, pass target='conditional': {errors} would be "
            f"{' to '.join(map(str, ends))}% smaller without the model's lack of fit."
        ]
    sizes = dict.fromkeys(f"{ratios[j]:.1f}" for j in (differing[-1], differing[0]))
    return [
        "If the rows are a sample or a covariate was randomised, pass target='population': the "
        f"model's lack of fit makes {errors} {' to '.join(sizes)} times as large."
    ]


def freedom_note(freedom: np.ndarray) -> str:
    """What the tests are referred to, given each coefficient's degrees of ``freedom``."""
    ends = dict.fromkeys(f"{value:.3g}" for value in (np.nanmin(freedom), np.nanmax(freedom)))
    return f"Tests and intervals use t with {' to '.join(ends)} Satterthwaite degrees of freedom."


def description(run: Run, options: Options, facts: Facts) -> list[str]:
    """The settings as they were resolved, and what the pilot found."""
    pilot, phrases = run.plan.pilot, list(facts.phrases)
    if run.succeeded is None:
        phrases.append("closed form (analytic, no replicates)")
    else:
        used = int(run.succeeded.sum())
        phrases.append(f"{used} replicates used, {len(run.succeeded) - used} failed")
    phrases.append(f"seed {options.rng}")
    if pilot is not None:
        phrases.append("small-sample correction" if options.correction else "no correction")
    lines = [f"Bootstrap: {'; '.join(phrases)}."]
    if pilot is not None:
        terms = listing(pilot.terms, 40)
        lines.append(f"Pilot terms: {terms or 'none found'}." if options.pilot else "No pilot.")
    if (clipped := facts.share_clipped) > 0:
        lines.append(f"{100 * clipped:.2g}% of regenerated responses were clipped to the support.")
    return lines
