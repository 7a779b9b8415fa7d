"""Checks of groups and periods: too few, too persistent, or a single one behind a coefficient."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, spans
from statsmodels_lrb.equations.clusters import Clusters
from statsmodels_lrb.equations.satterthwaite import Satterthwaite
from statsmodels_lrb.exceptions import ResamplingWarning, caution
from statsmodels_lrb.likelihood.estimate import Estimate

from .cosines import CosineFreedom
from .estimator import Variance
from .ways import Method


class ClusterReport(NamedTuple):
    """Sentences for the summary, and the warnings given."""

    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    #: A mask, (p,), of the parameters that rest on a single group but are not its own effect.
    resting: Array | None = None
    #: The `RestingFreedom.forms`, if any parameter does.
    forms: Array | None = None


def check_clusters(fit: Estimate, variance: Variance, method: Method) -> ClusterReport:
    if not variance.ways:
        return ClusterReport()
    notes, messages, resting = [], [], np.zeros(len(fit.problem.params), dtype=bool)
    absorbed = [_absorbed_parameters(fit, way.clusters) for way in variance.ways]
    own_effects = np.any([own for own, _ in absorbed], axis=0)
    if own_effects.any():
        how = "take the rows as independent"
        if method.adjustment != "auto":
            how = f"under {method.adjustment} are far too small"
        pairs = zip(variance.ways, absorbed, strict=True)
        whose = " and ".join(
            sorted({f"{w.dependence.units}'" for w, (own, _) in pairs if own.any()})
        )
        notes.append(
            f"The errors of the {whose} own effects cannot allow for dependence, and {how}: "
            f"{fit.problem.named(own_effects, 4)}."
        )
    forms = []
    for way, (_, rests) in zip(variance.ways, absorbed, strict=True):
        rests, unit = rests & ~own_effects, way.dependence.units.removesuffix("s")
        resting |= rests
        if isinstance(way.freedom, CosineFreedom):
            messages += _check_periods(way.freedom)
        else:
            messages += _check_groups(fit, way.freedom, method, own_effects | rests)
        if rests.any():
            forms.append(_resting_form(fit, way.clusters, rests))
            messages.append(
                f"These coefficients rest on a single {unit}: {fit.problem.named(rests)}. That "
                f"{unit}'s own shock cannot be told from them, so their standard errors can be "
                "far too small, and they have no degrees of freedom for a test. Merge the levels "
                "concerned, or leave these coefficients out of the report."
            )
    cautions = tuple(caution(message, ResamplingWarning) for message in dict.fromkeys(messages))
    return ClusterReport(tuple(notes), cautions, resting, np.array(forms) if forms else None)


def _check_groups(
    fit: Estimate, freedom: Satterthwaite, method: Method, absorbed: Array
) -> list[str]:
    """Too few groups, and coefficients that one dominates, apart from the ``absorbed`` ones."""
    messages = []
    if freedom.n_groups < tuning.FEW_GROUPS:
        messages.append(
            f"{freedom.n_groups} groups are too few for reliable errors and tests. Use finer "
            "groups if those are independent too, or treat the result as rough."
        )
    if method.adjustment == "CR2" or not method.correction:
        dominated = (freedom.largest_shares() > tuning.DOMINANT) & ~absorbed
        if dominated.any():
            option = "adjustment" if method.correction else "correction=False"
            messages.append(
                f"One group dominates each of these coefficients: {fit.problem.named(dominated)}. "
                "If it is also noisier than the others, their errors are much too small. Remove "
                f"{option}."
            )
    return messages


def _check_periods(freedom: CosineFreedom) -> list[str]:
    """Noise that is mostly slow, with a spectrum that falls as steeply as a random walk's."""
    spectrum = 1 + freedom.excess
    steep = spectrum[1] > tuning.WALK_RATIO * spectrum[min(tuning.WALK_COSINE, len(spectrum) - 1)]
    correlation = np.average(np.cos(np.pi * np.arange(len(spectrum)) / len(spectrum)), 0, spectrum)
    if not (steep and correlation > tuning.WALK_CORRELATION):
        return []
    return [
        "The residuals look like a random walk: their shocks hardly fade within these periods. "
        "Unrelated series of this kind seem related, and no covariance mends that. Model the "
        "changes from period to period instead of the levels, or add the trend, break or period "
        "effects that the model lacks."
    ]


def _resting_form(fit: Estimate, clusters: Clusters, rests: Array) -> Array:
    """The variance that single clusters give to ``rests``, less a share of the whole."""
    whitened = clusters.root @ fit.jacobian(fit.theta).T
    absorbed = clusters.absorbed @ whitened * rests
    return absorbed.T @ absorbed - tuning.RESTING * whitened.T @ whitened


def _absorbed_parameters(fit: Estimate, clusters: Clusters) -> tuple[Array, Array]:
    """Masks, (p,), of the parameters that single clusters inform: fixed effects, and any others."""
    whitened = clusters.root @ fit.jacobian(fit.theta).T
    absorbed_variance = np.sum((clusters.absorbed @ whitened) ** 2, axis=0)
    absorbed = absorbed_variance > tuning.RESTING * np.sum(whitened**2, axis=0)
    # With fixed effects every cluster has a direction to itself, but for a reference at most.
    if np.count_nonzero(clusters.absorbed_counts == 0) > 1:
        return np.zeros_like(absorbed), absorbed
    # A fixed effect's column is constant within clusters.
    exog, varies = fit.problem.exog, np.zeros_like(absorbed)
    first_row = np.unique(clusters.codes, return_index=True)[1][clusters.codes]
    for rows in spans(len(exog), exog.shape[1]):
        varies[: exog.shape[1]] |= np.any(exog[rows] != exog[first_row[rows]], axis=0)
    return absorbed & ~varies, absorbed & varies
