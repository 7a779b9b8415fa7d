"""The notes under a summary table."""

from __future__ import annotations

import numpy as np

from ..arrays import spans
from ..engine.plan import Plan
from ..engine.run import Run
from ..exceptions import listing
from ..residuals.pearson import Pearson

_FIXED = "Inference is conditional on the observed covariates"
_SAMPLED = "Inference treats the covariates as sampled along with the response"
_SCHEMES = {
    "local_residual": ("local residual", f"{_FIXED}."),
    "local_response": ("local response", f"{_FIXED}."),
    "residual": ("global residual", f"{_FIXED}, and assumes that all residuals are alike."),
    "parametric": ("parametric", f"{_FIXED}, and assumes that the model is right."),
    "wild": ("wild", f"{_FIXED}, and counts any lack of fit as noise."),
    "pairs": ("pairs", f"{_SAMPLED}."),
    "multiplier": ("multiplier", f"{_SAMPLED}."),
}


def share_clipped(plan: Plan) -> float:
    """The share of Pearson responses that fall outside the support, from up to 4096 rows."""
    lending, neighborhoods = plan.lending, plan.neighborhoods
    if lending is None or neighborhoods is None or not isinstance(lending.adapter, Pearson):
        return 0.0
    support = lending.fitted.support
    if support.low == -np.inf:
        return 0.0
    parts = list(spans(len(lending.residuals), 1, 1024))
    clipped = rows = 0.0
    for part in parts[:: -(-len(parts) // 4)]:
        lenders, chances = neighborhoods.listing(part)
        fitted = lending.fitted.take(part)
        values = lending.adapter.unbounded(lending.lent(lenders.T, part), fitted)
        # A count that merely rounds to the bound is not clipped.
        slack = 1e-9 * fitted.sd if support.steps is None else 0.5 / support.steps[part]
        outside = (values < fitted.floor - slack) | (values > support.high + slack)
        clipped += np.sum(outside.T * (1 / len(outside) if chances is None else chances))
        rows += len(lenders)
    return float(clipped / rows)


def _neighbors(plan: Plan) -> str:
    options, problem = plan.options, plan.estimate.problem
    words = [f"{plan.n_neighbors} neighbours"]
    if options.radius is not None:
        words = [f"neighbours within radius {options.radius:g} (median {plan.n_neighbors})"]
    if options.n_neighbors == "select":
        words.append("(size selected)")
    if plan.neighborhoods is not None and not plan.neighborhoods.exact:
        words.append("(approximate search)")
    if problem.neighbor_variables is not None:
        words.append(f"on {listing(v.name for v in problem.neighbor_variables)}")
    if options.metric != "euclidean":
        metric = options.metric
        words.append(
            f"by {metric if isinstance(metric, str) else f'Minkowski {metric:g}'} distance"
        )
    if problem.strata is not None:
        words.append(f"within {len(np.unique(problem.strata))} strata")
    if options.kernel != "uniform":
        words.append(f"under the {options.kernel} kernel")
    return " ".join(words)


def notes(run: Run, clipped: float) -> list[str]:
    """The first note holds no name of the user's, since statsmodels prints it unescaped."""
    plan, options = run.plan, run.plan.options
    scheme, condition = _SCHEMES[options.scheme]
    facts = []
    if plan.lending is not None and plan.lending.name != "response":
        facts.append(f"{plan.lending.name} residuals")
    if options.scheme.startswith("local"):
        facts.append(_neighbors(plan))
    if run.succeeded is None:
        facts.append("closed form (analytic, no replicates)")
    else:
        used = int(run.succeeded.sum())
        facts.append(f"{used} replicates used, {len(run.succeeded) - used} failed")
    facts.append(f"seed {options.rng}")
    if plan.lending is not None:
        facts.append("finite-neighbourhood correction" if options.correction else "no correction")
    lines = [
        f"Standard errors are from the {scheme} bootstrap (lrb).",
        f"Bootstrap: {'; '.join(facts)}.",
    ]
    if options.scheme == "local_residual":
        terms = listing(plan.pilot.terms, 40) if plan.pilot else ""
        lines.append(f"Pilot terms: {terms or 'none found'}." if options.pilot else "No pilot.")
    if clipped > 0:
        lines.append(f"{100 * clipped:.2g}% of regenerated responses were clipped to the support.")
    if plan.pilot is not None and not plan.pilot.fixed_weights:
        why = ", since the residuals depend on them" * (options.fixed_weights == "auto")
        lines.append(f"Weights, exposure and offset are taken as part of the outcome{why}.")
    return [*lines, condition, *run.cautions]
