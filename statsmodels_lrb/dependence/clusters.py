"""One-way clusters."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.equations.clusters import Clusters
from statsmodels_lrb.equations.satterthwaite import Satterthwaite
from statsmodels_lrb.likelihood.problem import Problem
from statsmodels_lrb.resampling.pilot.growing import GrowingFit
from statsmodels_lrb.resampling.pilot.pilot import Pilot
from statsmodels_lrb.resampling.pilot.spread import with_spread

from .base import Dependence
from .cr2 import response_variances, weighted_cr2


class Groups(Dependence):
    """Rows of one group may be dependent, and the groups are independent."""

    units = "groups"

    def assumption(self) -> str:
        return (
            f"The {self.n_units} groups{self.named} are assumed to be independent, but not the "
            "rows within them."
        )

    @property
    def independent(self) -> bool:
        return self.n_units == len(self.labels)


#: The power of I - H_gg by which each adjustment divides a cluster's residuals.
CR_POWERS = {"CR2": 0.5, "CR3": 1.0}


class ClusterScores(NamedTuple):
    """The clusters' adjusted scores in theta, (G, k), and the degrees of freedom of their meat."""

    totals: Array
    freedom: Satterthwaite


def named_adjustment(clusters: Clusters, jacobian: Array, adjustment: str) -> ClusterScores:
    """CR2 or CR3 as published. ``jacobian``, (p, k), is that of statsmodels' parameters."""
    variances, power = response_variances(clusters), CR_POWERS[adjustment]
    if adjustment == "CR2" and variances is not None and np.ptp(variances) > 0:
        return ClusterScores(*weighted_cr2(clusters, variances, jacobian))
    freedom = Satterthwaite.of(clusters, jacobian, power)
    # These estimators give the absorbed directions no variance.
    freedom = replace(freedom, pooled=freedom.pooled[:0])
    return ClusterScores(clusters.adjusted_totals(power), freedom)


def automatic_adjustment(clusters: Clusters, jacobian: Array, spread: Array) -> ClusterScores:
    """The model's own scores, with the default `leverage_powers`."""
    owner, values, _ = clusters.spectra
    powers = leverage_powers(values, clusters.sizes[owner], "auto")
    freedom = Satterthwaite.of(clusters, jacobian, powers, spread)
    return ClusterScores(clusters.adjusted_totals(powers), freedom)


def leverage_powers(values: Array, sizes: Array, adjustment: str) -> Array | float:
    """The power of 1 - λ for eigenvalues λ of the leverage of clusters with these ``sizes``.

    By default it is 1/2 + λ^2. CR2 is unbiased if all clusters are equally noisy. One of high
    leverage is often the noisiest too, and its residuals then hide most of its shock, so the power
    rises to CR3's. It is at least (1 + 1/m) / 2 in a cluster of m rows, so single rows get HC3.
    """
    if adjustment != "auto":
        return CR_POWERS[adjustment]
    return np.clip(0.5 + values**2, (1 + 1 / sizes) / 2, 1)


def without_lack_of_fit(
    whole: ClusterScores,
    clusters: Clusters,
    jacobian: Array,
    spread: Array,
    pilot: GrowingFit,
    noise: Array,
) -> ClusterScores | None:
    """``whole`` less the lack of fit that the other clusters predict for each; None if they cannot.

    ``noise``, (C, n), are the rows' scores about the pilot. A pilot that has seen a cluster takes
    its shock for lack of fit. Left out, the cluster has the scores P_g about the pilot and J_g
    about the model, and J_g - P_g is its predicted lack of fit. If the predictions are real, J_g
    rises with them at a slope of 1. The scores move to P_g as that slope goes from 0 to 1/2, which
    is where the pilot starts to predict the clusters better than the model does.
    """
    # CR3's adjustment is one Newton step to the fit without the cluster.
    richer = Clusters.of(pilot.objective, pilot.theta, pilot.endog, clusters.codes)
    about_pilot = clusters.totals(noise + richer.adjustment(CR_POWERS["CR3"]))
    about_model = clusters.adjusted_totals(CR_POWERS["CR3"])
    # A cluster that alone informs one of the pilot's columns cannot be predicted from the others.
    predictable = richer.absorbed_counts <= clusters.absorbed_counts
    predicted = (about_model - about_pilot)[predictable] @ clusters.root
    observed = about_model[predictable] @ clusters.root
    slope = np.sum(predicted * observed) / (np.sum(predicted**2) or 1.0)
    if slope <= 0:
        return None
    totals = whole.totals.copy()
    totals[predictable] += min(2 * slope, 1) * (about_pilot - totals)[predictable]
    projected = jacobian @ clusters.projection(richer)
    return ClusterScores(totals, Satterthwaite.of(richer, projected, tuning.PILOT_POWER, spread))


def cluster_spread(
    clusters: Clusters, problem: Problem, pilot: Pilot | None, noise: Array
) -> Array:
    """Each cluster's standard deviation, (G,), relative to the model's.

    It is the working model of the degrees of freedom. A shock that a cluster's rows share makes the
    clusters with most information the noisiest. Its variance is estimated from the products of
    scores within clusters, much as Imbens and Kolesár (2016) do. A pilot's variance function
    counts too, where it is above its average.
    """
    scores, information = clusters.scores[0], clusters.information[0, 0]
    sums, sizes = np.bincount(clusters.codes, scores), np.bincount(clusters.codes, information)
    pairs = sizes @ sizes - information @ information
    shock = max(sums @ sums - scores @ scores, 0) / pairs if pairs > 0 else 0.0
    dispersion = scores @ scores / information.sum() or 1.0
    variances = 1 + shock * sizes / dispersion
    if pilot and pilot.searched and not problem.family.categorical:
        squares = noise[0] ** 2 / np.maximum(information, 1e-300)
        spread = with_spread(pilot, problem, squares).spread
        if spread is not None:
            variances *= np.maximum(np.bincount(clusters.codes, spread**2) / clusters.sizes, 1)
    return np.sqrt(variances)
