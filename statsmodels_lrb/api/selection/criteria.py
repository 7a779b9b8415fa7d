"""Bootstrap estimates of a model's loss and prediction error."""

from __future__ import annotations

import numpy as np

from statsmodels_lrb._utils.arrays import spans
from statsmodels_lrb.resampling.batches import Batches
from statsmodels_lrb.resampling.replicates import refit_moments
from statsmodels_lrb.run import Run


def criteria(run: Run) -> dict[str, float]:
    """The paper's L and Gamma, and the mean deviance plus its optimism.

    With P(y, fit) the mean squared Pearson residual and E the mean over replicates b,

        L = E P(y, refit_b), with the variances of the original fit,
        Gamma = P(y, fit) + L - E P(y_b, refit_b),
        optimism = E [deviance(y_(b-1), refit_b) - deviance(y_b, refit_b)] / n.
    """
    assert run.bootstrap is not None and run.plan is not None
    plan, fit, bootstrap = run.plan, run.plan.estimate, run.bootstrap()
    objective, family, y = fit.objective, fit.problem.family, fit.problem.endog
    weights = objective.weights
    at_fit = objective.predictor(fit.theta)
    loss = in_sample = optimism = 0.0
    n_refits = n_pairs = 0
    batches = Batches(plan.sampler, plan.seed).kept(bootstrap.succeeded)
    for responses, multipliers, offsets in batches:
        if not len(responses):
            continue
        theta = bootstrap.theta[n_refits : n_refits + len(responses)]
        n_refits += len(theta)
        if len(theta) > 1:
            n_pairs += len(theta)
        for rows in spans(len(y), len(theta)):
            y_b = responses[:, rows]
            weights_b = np.broadcast_to(weights[rows], y_b.shape)
            if multipliers is not None:
                weights_b = weights_b * multipliers[:, rows]
            eta, extra = objective.predictor(theta, rows)
            original = at_fit[0][..., rows], at_fit[1]
            loss += np.sum(family.pearson(y[None, rows], (eta, extra), original) @ weights[rows])
            # Each refit is scored on its own data, and on the data of the previous replicate. The
            # first is paired with the last, so every term that is not optimism cancels in the
            # batch's sum.
            own = other = eta
            if offsets is not None:
                own, other = eta.copy(), eta.copy()
                own[0] += offsets[:, rows]
                other[0] += np.roll(offsets[:, rows], 1, axis=0)
            in_sample += np.sum(weights_b * family.pearson(y_b, (own, extra), (own, extra)))
            other_loss = family.terms(np.roll(y_b, 1, axis=0), other, extra).loss
            optimism += 2 * np.sum(other_loss * np.roll(weights_b, 1, axis=0))
            optimism -= 2 * np.sum(family.terms(y_b, own, extra).loss * weights_b)
    optimism = optimism / n_pairs if n_pairs else np.inf
    if run.variance is not None and bootstrap.adjusted is not None:
        # The optimism is proportional to tr(H V), so it takes the correction of V.
        before, after = (
            np.trace(form.information @ form.covariance)
            for form in (refit_moments(plan, run.variance, corrected=True), run.variance.reported)
        )
        optimism *= after / (before or 1.0)
    if fit.unbounded is not None:
        # A coefficient without a finite estimate is not refitted, though it fits its rows' noise
        # perfectly. As in AIC, it gets the same penalty as any other coefficient.
        optimism *= 1 + fit.null.shape[1] / len(fit.theta)
    # Rows set aside as perfectly predicted add nothing to the sums, but still count.
    n = len(y) + fit.n_separated
    apparent = np.sum(weights * family.pearson(y[None], at_fit, at_fit))
    return {
        "loss": float(loss / n_refits / n),
        "prediction_error": float((apparent + (loss - in_sample) / n_refits) / n),
        "deviance_error": float((weights @ family.deviance(y[None], *at_fit)[0] + optimism) / n),
    }
