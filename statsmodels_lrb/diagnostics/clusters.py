"""Checks of clusters: too few of them, and coefficients that a single one informs or dominates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import tuning
from ..arrays import Array, spans
from ..exceptions import ResamplingWarning, caution
from ..refit.estimate import Estimate
from ..variance.clusters import Clusters
from ..variance.estimator import Method, Variance


class ClusterReport(NamedTuple):
    """Sentences for the summary, and the warnings given."""

    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    #: A mask, (p,), of the parameters that rest on a single group but are not its own effect.
    resting: Array | None = None


def check_clusters(fit: Estimate, variance: Variance, method: Method) -> ClusterReport:
    if not variance.ways:
        return ClusterReport()
    named, n_groups = fit.problem.named, fit.problem.dependence.fewest_units
    own_effects, resting = np.any([_absorbed_parameters(fit, w.clusters) for w in variance.ways], 0)
    notes, messages = [], []
    if own_effects.any():
        how = "take the rows as independent"
        if method.adjustment != "auto":
            how = f"under {method.adjustment} are far too small"
        notes.append(
            f"The errors of the groups' own effects cannot allow for dependence, and {how}: "
            f"{named(own_effects, 4)}."
        )
    if n_groups < tuning.FEW_GROUPS:
        messages.append(
            f"{n_groups} groups are too few for reliable errors and tests. Use finer "
            "groups if those are independent too, or treat the result as rough."
        )
    if resting.any():
        messages.append(
            f"These coefficients rest on a single group: {named(resting)}. That group's own shock "
            "cannot be told from them, so their errors can be far too small. Do not test them, or "
            "merge the levels concerned."
        )
    if method.adjustment == "CR2" or not method.correction:
        shares = np.max([way.freedom.largest_shares() for way in variance.ways], axis=0)
        dominated = (shares > tuning.DOMINANT) & ~(own_effects | resting)
        if dominated.any():
            option = "adjustment" if method.correction else "correction=False"
            messages.append(
                f"One group dominates each of these coefficients: {named(dominated)}. If it is "
                f"also noisier than the others, their errors are much too small. Remove {option}."
            )
    cautions = tuple(caution(message, ResamplingWarning) for message in messages)
    return ClusterReport(tuple(notes), cautions, resting)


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
