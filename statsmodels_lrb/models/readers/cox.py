"""PHReg, by the score residuals of Lin and Wei (1989)."""

from __future__ import annotations

import numpy as np
from statsmodels.base.model import Results
from statsmodels.duration import hazard_regression as hr

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, indicators
from statsmodels_lrb.dependence.base import Dependence
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.generic import from_scores

from .base import EquationsReader


class CoxReader(EquationsReader):
    model_class = hr.PHReg
    results = {hr.PHRegResults: None}
    row_inputs = ("offset",)

    def check(self, endog: Array, weights: Array) -> tuple[str, ...]:
        if np.isin(self.model.status, (0, 1)).all():
            return ()
        return (
            "The status has values other than 0 and 1, and statsmodels counts only a 1 as an "
            "event. If 1 means censored and 2 an event, as it often does in R, the estimates are "
            "wrong. Pass a status that is true for the events and false for the other rows.",
        )

    def own_groups(self, results: Results) -> Array | None:
        # statsmodels 0.14 keeps the groups of the latest fit on the model alone.
        groups = getattr(results, "groups", self.model.groups)
        return self.model.strata if groups is None and self._has_small_strata else groups

    @property
    def _has_small_strata(self) -> bool:
        count = self.model.surv.nstrat_orig
        return len(self.model.endog) / count < min(tuning.SMALL_STRATA, count)

    def notes(self, dependence: Dependence, results: Results) -> list[str]:
        model, notes = self.model, []
        if self._has_small_strata:
            notes.append("The strata are small, so the rows of one stratum are taken as dependent.")
        if (
            model.entry is not None
            and np.isin(model.entry[model.entry > 0], model.endog[model.status == 1]).any()
        ):
            notes.append(
                "statsmodels counts a row as at risk at the time of its entry, where R does not. "
                "If a subject's rows follow one another, add a little to each entry time."
            )
        return notes

    def equations(self, results: Results) -> Equations:
        """statsmodels' own ``score_residuals`` ignore Efron's ties, and take quadratic time."""
        model, surv = self.model, self.model.surv
        exog = model.exog - model.exog.mean(axis=0)
        eta, scores = exog @ results.params + self.per_row("offset", 0), np.zeros(exog.shape)
        roots = np.zeros(exog.shape)
        strata = zip(surv.stratum_rows, surv.entry_s, surv.time_s, surv.status_s, strict=True)
        for rows, entry, time, status in strata:
            risks = np.exp(eta[rows] - eta[rows].max())
            arguments = exog[rows], risks, entry, time, status == 1
            scores[rows], roots[rows] = _score_residuals(*arguments, efron=model.ties == "efron")
        jacobian = -model.hessian(results.params)
        return from_scores(scores, jacobian, self.names(), lambda u: np.sum(u * roots, axis=1) ** 2)


def _score_residuals(
    exog: Array, risks: Array, entry: Array, time: Array, failed: Array, efron: bool
) -> tuple[Array, Array]:
    """Each row's integral of its covariates less the risk set's mean, against its martingale.

    The second array has the roots of the rows' information, as if that mean were constant over each
    row's time at risk. The rows are one stratum's, in order of ``time``. As in statsmodels, a row
    is at risk at its ``entry``. Each failure is a step of its own. Under Efron's rule the j-th of d
    tied steps has lost the share j / d of those d rows.
    """
    times, at, ties = np.unique(time[failed], return_inverse=True, return_counts=True)
    first, after = np.searchsorted(times, entry), np.searchsorted(times, time, side="right")
    lost = efron * (np.arange(len(at)) - (np.cumsum(ties) - ties)[at]) / ties[at]
    by_time = indicators(at)

    # The sums of the risks, and of the covariates times the risks, are made from the last time
    # back.
    moments = risks[:, None] * np.column_stack([np.ones(len(risks)), exog])
    changes = (indicators(after, len(times) + 1) - indicators(first, len(times) + 1)) @ moments
    at_risk = np.cumsum(changes[:0:-1], axis=0)[::-1][at]
    at_risk -= lost[:, None] * (by_time @ moments[failed])[at]
    # Each step's hazard, and its hazard times the mean of the covariates.
    steps = at_risk / at_risk[:, :1] ** 2
    cumulative = np.vstack([0 * steps[0], np.cumsum(by_time @ steps, axis=0)])
    exposure = cumulative[after] - cumulative[first]
    exposure[failed] -= (by_time @ (lost[:, None] * steps))[at]

    scores = risks[:, None] * (exposure[:, 1:] - exog * exposure[:, :1])
    roots = scores / np.sqrt(np.maximum(risks[:, None] * exposure[:, :1], 1e-300))
    means = by_time @ (at_risk[:, 1:] / at_risk[:, :1]) / ties[:, None]
    scores[failed] += exog[failed] - means[at]
    return scores, roots
