"""Bootstrap estimates of a model's loss and prediction error."""

from __future__ import annotations

import numpy as np

from ..arrays import spans
from ..replicates import refit_moments
from ..resampling.batches import Batches
from ..run import Run


def criteria(run: Run) -> dict[str, float]:
    """The paper's L and Gamma, and the mean deviance plus its optimism.

    With P(y, fit) the mean squared Pearson residual and E the mean over replicates b,

        L = E P(y, refit_b), with the variances of the original fit,
        Gamma = P(y, fit) + L - E P(y_b, refit_b),
        optimism = E [deviance(y_(b-1), refit_b) - deviance(y_b, refit_b)] / n.
    """
    assert run.bootstrap is not None
    plan, fit = run.plan, run.plan.estimate
    objective, family, y = fit.objective, fit.problem.family, fit.problem.endog
    weights = objective.weights
    at_fit = objective.predictor(fit.theta)
    loss = refitted = optimism = 0.0
    done = paired = 0
    for batch in Batches(plan.sampler, plan.seed).kept(run.bootstrap.succeeded):
        responses, multipliers, offsets = batch
        theta = run.bootstrap.theta[done : done + len(responses)]
        done += len(theta)
        paired += len(theta) if len(theta) > 1 else 0
        for rows in spans(len(y), len(theta)) if len(theta) else ():
            own = responses[:, rows]
            counts = weights[rows] * (
                np.ones(own.shape) if multipliers is None else multipliers[:, rows]
            )
            eta, extra = objective.predictor(theta, rows)
            own_fit = at_fit[0][..., rows], at_fit[1]
            loss += np.sum(family.pearson(y[None, rows], (eta, extra), own_fit) @ weights[rows])
            # Each refit is scored on another replicate's data, which it has not seen. Around
            # the ring of replicates, every term that is not optimism cancels.
            seen, unseen = eta, eta
            if offsets is not None:
                seen, unseen = eta.copy(), eta.copy()
                seen[0] += offsets[:, rows]
                unseen[0] += np.roll(offsets[:, rows], 1, axis=0)
            refitted += np.sum(counts * family.pearson(own, (seen, extra), (seen, extra)))
            next_loss = family.terms(np.roll(own, 1, axis=0), unseen, extra).loss
            optimism += 2 * np.sum(next_loss * np.roll(counts, 1, axis=0))
            optimism -= 2 * np.sum(family.terms(own, seen, extra).loss * counts)
    optimism = optimism / paired if paired else np.inf
    if run.variance is not None and run.bootstrap.adjusted is not None:
        # The optimism is proportional to tr(H V), so it takes the correction of V.
        before, after = (
            np.trace(form.information @ form.covariance)
            for form in (refit_moments(plan, run.variance, corrected=True), run.variance.reported)
        )
        optimism *= after / (before or 1.0)
    if fit.unbounded is not None:
        # A coefficient without a finite estimate is not refitted, though it has fitted its rows'
        # noise perfectly. As in AIC, it costs what any other does.
        optimism *= 1 + fit.null.shape[1] / len(fit.theta)
    # Rows set aside as perfectly predicted add nothing to the sums, but still count.
    n = len(y) + fit.n_separated
    apparent = np.sum(weights * family.pearson(y[None], at_fit, at_fit))
    return {
        "loss": float(loss / done / n),
        "prediction_error": float((apparent + (loss - refitted) / done) / n),
        "deviance_error": float((weights @ family.deviance(y[None], *at_fit)[0] + optimism) / n),
    }
