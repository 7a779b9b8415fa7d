"""The notes under a summary table."""

from __future__ import annotations

from ..exceptions import listing
from ..options import Options
from ..run import Run
from ..schemes.base import Facts


def notes(run: Run, options: Options, facts: Facts) -> list[str]:
    """The first note holds no name of the user's, since statsmodels prints it unescaped."""
    scheme, pilot, phrases = run.scheme, run.plan.pilot, list(facts.phrases)
    if run.succeeded is None:
        phrases.append("closed form (analytic, no replicates)")
    else:
        used = int(run.succeeded.sum())
        phrases.append(f"{used} replicates used, {len(run.succeeded) - used} failed")
    phrases.append(f"seed {options.rng}")
    if "correction" in scheme.options():
        phrases.append("finite-neighbourhood correction" if options.correction else "no correction")
    lines = [
        f"Standard errors are from the {scheme.title} bootstrap (lrb).",
        f"Bootstrap: {'; '.join(phrases)}.",
    ]
    if pilot is not None and "pilot" in scheme.options():
        terms = listing(pilot.terms, 40)
        lines.append(f"Pilot terms: {terms or 'none found'}." if options.pilot else "No pilot.")
    if (clipped := facts.share_clipped) > 0:
        lines.append(f"{100 * clipped:.2g}% of regenerated responses were clipped to the support.")
    if pilot is not None and not pilot.fixed_weights:
        why = ", since the residuals depend on them" * (options.fixed_weights == "auto")
        lines.append(f"Weights, exposure and offset are taken as part of the outcome{why}.")
    return [*lines, scheme.assumption, *run.cautions]
