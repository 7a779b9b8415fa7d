"""The leverage adjustments of clusters' scores: CR2, CR3, and the default that lies between."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.equations.base import Equations, RowScores
from statsmodels_lrb.equations.blocks import find_blocks
from statsmodels_lrb.equations.clusters import ClusterLeverage
from statsmodels_lrb.equations.cr2 import weighted_cr2
from statsmodels_lrb.equations.effects_leverage import cluster_leverage
from statsmodels_lrb.equations.leverage import EXACT
from statsmodels_lrb.equations.satterthwaite import Satterthwaite

from .variance import Estimator, Method, Noise

#: The power of I - H_gg by which each adjustment divides a cluster's residuals.
CR_POWERS = {"CR2": 0.5, "CR3": 1.0}


class ClusterScores(NamedTuple):
    """The clusters' adjusted scores in theta, (G, k), and the degrees of freedom of their meat."""

    totals: Array
    freedom: Satterthwaite


def cluster_scores(
    equations: Equations, clusters: ClusterLeverage, method: Method, noise: Noise | None
) -> tuple[ClusterScores, ClusterScores | None]:
    """The scores for the population target, and those of the noise alone if they differ."""
    if not method.correction:
        freedom = Satterthwaite.of(clusters, equations.to_params)
        whole = ClusterScores(clusters.totals(equations.scores), freedom)
        return whole, None if noise is None else ClusterScores(
            clusters.totals(noise.scores), freedom
        )
    sd = _cluster_sd(clusters, noise)
    if method.adjustment == "auto":
        powers = _default_powers(equations, clusters)
        freedom = Satterthwaite.of(clusters, equations.to_params, powers, sd)
        whole = ClusterScores(clusters.adjusted_totals(powers), freedom)
    else:
        whole = _as_published(equations, clusters, method.adjustment)
    if noise is None or noise.pilot is None:
        return whole, None
    return whole, _without_lack_of_fit(
        whole, clusters, equations.to_params, sd, noise.pilot, noise.scores
    )


def leverage_powers(values: Array, sizes: Array, adjustment: str) -> Array | float:
    """The power of 1 - λ for eigenvalues λ of the leverage of clusters with these ``sizes``.

    By default it is 1/2 + λ^2. CR2 is unbiased if all clusters are equally noisy. One of high
    leverage is often the noisiest too, and its residuals then hide most of its shock, so the power
    rises to CR3's. It is at least (1 + 1/m) / 2 in a cluster of m rows, so single rows get HC3.
    """
    if adjustment != "auto":
        return CR_POWERS[adjustment]
    return np.clip(0.5 + values**2, (1 + 1 / sizes) / 2, 1)


def _default_powers(equations: Equations, clusters: ClusterLeverage) -> Array | float:
    """The `leverage_powers`, with CR2's for the leverage that is due to blocks of few clusters."""
    owner, values, _ = clusters.spectra
    blocks = find_blocks(equations, tuning.BLOCKS_OF_CLUSTERS, clusters.codes)
    if blocks is None:
        return leverage_powers(values, clusters.sizes[owner], "auto")
    values = np.minimum(values, 1 - EXACT)
    of_blocks = blocks.of_clusters(clusters)
    rest = np.maximum(values - of_blocks, 0) / np.maximum(1 - of_blocks, EXACT)
    excess = leverage_powers(rest, clusters.sizes[owner], "auto") - 0.5
    # As a power of 1 - λ, the inflation is that of CR2 times the excess on the rest.
    return 0.5 + excess * np.log1p(-rest) / np.log1p(-values)


def _as_published(
    equations: Equations, clusters: ClusterLeverage, adjustment: str
) -> ClusterScores:
    """CR2 or CR3, as R's clubSandwich computes them."""
    if adjustment == "CR2" and equations.response_variances is not None:
        variances = equations.response_variances()
        if np.ptp(variances) > 0:
            return ClusterScores(*weighted_cr2(clusters, variances, equations.to_params))
    freedom = Satterthwaite.of(clusters, equations.to_params, CR_POWERS[adjustment])
    # These estimators give the absorbed directions no variance.
    freedom = replace(freedom, pooled=freedom.pooled[:0])
    return ClusterScores(clusters.adjusted_totals(CR_POWERS[adjustment]), freedom)


def _without_lack_of_fit(
    whole: ClusterScores,
    clusters: ClusterLeverage,
    to_params: Array,
    sd: Array,
    pilot: RowScores,
    noise: Array,
) -> ClusterScores:
    """``whole`` less the lack of fit that the other clusters predict for each.

    ``noise``, (C, n), are the rows' scores about the pilot. A pilot that has seen a cluster takes
    its shock for lack of fit, so each cluster gets its score about the pilot of the other clusters.
    For a cluster of high leverage that is an extrapolation, which depends on just which terms the
    pilot has. So the score moves only the share 1 - λ of the way, where λ is the cluster's largest
    leverage in the pilot.
    """
    # CR3's adjustment is one Newton step to the fit without the cluster.
    richer = cluster_leverage(pilot, clusters.codes)
    step = richer.adjustment(CR_POWERS["CR3"])
    about_pilot = clusters.totals(noise + np.pad(step, ((0, len(noise) - len(step)), (0, 0))))
    # Fixed effects do not count, but a cluster that alone informs a term of the pilot's has λ = 1.
    leverage = 1.0 * (richer.absorbed_counts > clusters.absorbed_counts)
    np.maximum.at(leverage, richer.spectra.owner, richer.spectra.values * ~richer.is_absorbed)
    totals = about_pilot + leverage[:, None] * (whole.totals - about_pilot)
    projected = to_params @ clusters.projection(richer)
    return ClusterScores(totals, Satterthwaite.of(richer, projected, tuning.PILOT_POWER, sd))


def _cluster_sd(clusters: ClusterLeverage, noise: Noise | None) -> Array:
    """Each cluster's standard deviation, (G,), relative to the model's.

    It is the working model of the degrees of freedom. A shock that a cluster's rows share makes the
    clusters with most information the noisiest. A pilot's variance function counts too, where it
    is above its average.
    """
    variances = clusters.rows.design_effects(clusters.codes)
    if noise is not None and noise.row_sd is not None:
        variances *= np.maximum(np.bincount(clusters.codes, noise.row_sd**2) / clusters.sizes, 1)
    return np.sqrt(variances)


def cluster_estimator(equations: Equations, method: Method, codes: Array) -> Estimator:
    """What `cluster_scores` computes for the population target, in words."""
    if not method.correction:
        name = "a cluster sandwich with no leverage correction (Liang and Zeger 1986)"
        return Estimator(name, [])
    if method.adjustment == "auto":
        rule = (
            "Along each eigenvector of a cluster's block of the hat matrix, with eigenvalue h, the "
            "residuals are divided by (1 - h)^p. The power p is 1/2 + h^2, but at most 1, and at "
            "least (1 + 1/m) / 2 in a cluster of m rows. This rule is the software's own: p = 1/2 "
            "would give CR2, and p = 1 would give CR3 (Bell and McCaffrey 2002)."
        )
        if find_blocks(equations, tuning.BLOCKS_OF_CLUSTERS, codes) is not None:
            rule += (
                " The part f of h that is due to the dummies of blocks of few clusters gets p = "
                "1/2, and the rule applies to the rest, (h - f) / (1 - f)."
            )
        name = "a cluster sandwich with a leverage correction between those of CR2 and CR3"
        return Estimator(name, [rule])
    details = []
    if method.adjustment == "CR3":
        details.append("CR3 has no factor for the number of clusters.")
    if method.adjustment == "CR2" and equations.design.effects is not None:
        details.append("With absorbed effects, CR2 is applied to the standardised residuals.")
    if equations.weighted:
        details.append("The leverage correction takes the weights as inverse variances.")
    return Estimator(f"the {method.adjustment} cluster sandwich (Bell and McCaffrey 2002)", details)


def bell_mccaffrey_source(kind: str, equations: Equations, method: Method, but: str = "") -> str:
    """A sentence on degrees of freedom that are those of the estimator ``kind``, such as HC2."""
    if method.adjustment != "auto":
        return "These are computed as in Bell and McCaffrey (2002)."
    applied = "" if equations.linear else " in a linear model, applied to the linearised fit"
    return f"These are the ones that Bell and McCaffrey (2002) give for {kind}{applied}{but}."
