"""A clustered covariance: the groups' scores, whose squares sum to its meat, and its freedom."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, inverse
from ..pilot.growing import GrowingFit
from .cr2 import response_variances, weighted_cr2
from .freedom import Freedom
from .groups import GroupLeverage, group_totals

#: The power of I - H_gg by which each adjustment divides a group's residuals.
POWERS = {"CR2": 0.5, "CR3": 1.0}
#: The power with which a pilot's leverage lowers the degrees of freedom. With 1/2 a slope of
#: "AER/Guns" covers 0.85; with 1 the interval of "gapminder" is hardly shorter than a sandwich's.
_PILOT_POWER = 0.75


class Clustered(NamedTuple):
    """The scores, (G, k) or with further rows for what no group shows, and their freedom."""

    totals: Array
    freedom: Freedom


def named_adjustment(leverage: GroupLeverage, jacobian: Array, adjustment: str) -> Clustered:
    """CR2 or CR3 with nothing added. ``jacobian``, (p, k), is that of statsmodels' parameters."""
    variances, power = response_variances(leverage), POWERS[adjustment]
    if adjustment == "CR2" and variances is not None and np.ptp(variances) > 0:
        return Clustered(*weighted_cr2(leverage, variances, jacobian))
    freedom = Freedom.of(leverage, jacobian, power)
    return Clustered(_restored_totals(leverage, power), replace(freedom, pooled=freedom.pooled[:0]))


def automatic_adjustment(leverage: GroupLeverage, jacobian: Array, spread: Array) -> Clustered:
    """The model's own scores, with the power 1/2 + λ^2 for each eigenvalue λ of a group's leverage.

    CR2 is unbiased if all groups are equally noisy. A group of high leverage is often the noisiest
    too, and its residuals then hide most of its shock, so the power rises to CR3's. It is at least
    (1 + 1/m) / 2 in a group of m rows, which makes single rows HC3. ``spread`` is each group's
    standard deviation, relative to the model's.
    """
    owner, values, _ = leverage.spectra
    powers = np.clip(0.5 + values**2, (1 + 1 / leverage.sizes[owner]) / 2, 1)
    totals = np.vstack([_restored_totals(leverage, powers), leverage.unseen])
    return Clustered(totals, Freedom.of(leverage, jacobian, powers, spread))


def without_lack_of_fit(
    whole: Clustered,
    leverage: GroupLeverage,
    jacobian: Array,
    spread: Array,
    pilot: GrowingFit,
    noise: Array,
) -> Clustered | None:
    """``whole`` less the lack of fit that the other groups predict for each; None if they cannot.

    ``noise``, (C, n), are the rows' scores about the pilot. A pilot that has seen a group takes its
    shock for lack of fit. Left out, the group has the scores P_g about the pilot and M_g about the
    model, and M_g - P_g is its predicted lack of fit. If the predictions are real, M_g rises with
    them at a slope of 1. The scores move to P_g as that slope goes from 0 to 1/2, which is where
    the pilot starts to predict the groups better than the model does.
    """
    richer = replace(leverage, objective=pilot.objective, theta=pilot.theta)
    about_pilot = group_totals(leverage.objective, noise + richer.restored(1.0), leverage.groups)
    about_model = _restored_totals(leverage, 1.0)
    # A group that alone informs one of the pilot's columns cannot be predicted from the others.
    predictable = richer.absorbed_counts <= leverage.absorbed_counts
    predicted = predictable[:, None] * (about_model - about_pilot) @ leverage.root
    slope = np.sum(predicted * (about_model @ leverage.root)) / (np.sum(predicted**2) or 1.0)
    if slope <= 0:
        return None
    totals, at = whole.totals.copy(), np.flatnonzero(predictable)
    totals[at] += min(2 * slope, 1) * (about_pilot[at] - totals[at])
    projected = jacobian @ _projection(leverage, richer)
    return Clustered(totals, Freedom.of(richer, projected, _PILOT_POWER, spread))


def _projection(model: GroupLeverage, richer: GroupLeverage) -> Array:
    """The derivative, (k, K), of the model's best-fitting parameters in those of a richer fit."""
    # Each of the richer fit's predictors starts with the model's columns, and the extras come last.
    pairs = zip(model.objective.columns, richer.objective.columns, strict=True)
    own = [wide.start + np.arange(narrow.stop - narrow.start) for narrow, wide in pairs]
    shared = np.concatenate([*own, np.arange(richer.objective.rank, len(richer.theta))])
    information = richer.objective.gram(richer.information)[shared]
    return inverse(information[:, shared]) @ information


def shock_spread(leverage: GroupLeverage) -> Array:
    """Each group's standard deviation over that of independent rows, if its rows share a shock.

    The shock's variance is estimated from the products of scores within groups, much as Imbens and
    Kolesár (2016) do. It makes the groups that hold most information the noisiest too.
    """
    scores, information = leverage.scores[0], leverage.information[0, 0]
    sums, sizes = (np.bincount(leverage.groups, values) for values in (scores, information))
    pairs = sizes @ sizes - information @ information
    shock = max(sums @ sums - scores @ scores, 0) / pairs if pairs > 0 else 0.0
    dispersion = scores @ scores / information.sum() or 1.0
    return np.sqrt(1 + shock * sizes / dispersion)


def _restored_totals(leverage: GroupLeverage, powers: Array | float) -> Array:
    scores = leverage.scores + leverage.restored(powers)
    return group_totals(leverage.objective, scores, leverage.groups)
