"""One way in which rows are dependent, by groups or by time: its pieces for both targets."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import Adjustment, Target
from statsmodels_lrb.equations.clusters import Clusters
from statsmodels_lrb.equations.satterthwaite import Satterthwaite
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.resampling.pilot.pilot import Pilot

from .base import Dependence
from .clusters import (
    ClusterScores,
    automatic_adjustment,
    cluster_spread,
    named_adjustment,
    without_lack_of_fit,
)
from .cosines import CosineFreedom, CosineScores, cosine_scores
from .time import Periods


@dataclass(frozen=True)
class Method:
    """The options that choose an estimator."""

    target: Target
    adjustment: Adjustment
    correction: bool
    use_t: bool | None


@dataclass(frozen=True)
class Way:
    """One way in which rows are dependent, with each target's pieces of the scores, (J, k)."""

    dependence: Dependence
    clusters: Clusters
    pieces: dict[Target, Array]
    #: For the target: the units' own scores, the degrees of freedom, and whether a pilot's lack of
    #: fit was taken off.
    totals: Array
    freedom: Satterthwaite | CosineFreedom
    less_lack_of_fit: bool
    #: The units' corrected scores for the target, (G, k), of which its pieces are made.
    units: Array


def of_way(
    fit: Estimate, way: Dependence, pilot: Pilot | None, noise: Array, method: Method
) -> Way:
    """The pieces of one ``way``. ``noise``, (C, n), are the rows' scores about the ``pilot``."""
    if isinstance(way, Periods):
        return _of_periods(fit, way, pilot, noise, method)
    return _of_groups(fit, way, pilot, noise, method)


def _of_groups(
    fit: Estimate, way: Dependence, pilot: Pilot | None, noise: Array, method: Method
) -> Way:
    """Each cluster's score for either target, adjusted for its leverage."""
    clusters = Clusters.of(fit.objective, fit.theta, fit.problem.endog, way.codes)
    jacobian = fit.jacobian(fit.theta)
    has_lack_of_fit = pilot is not None and pilot.n_params > len(fit.theta)
    if not method.correction:
        freedom = Satterthwaite.of(clusters, jacobian)
        population = ClusterScores(clusters.totals(clusters.scores), freedom)
        conditional = ClusterScores(clusters.totals(noise), freedom)
    else:
        spread = cluster_spread(clusters, fit.problem, pilot, noise)
        if method.adjustment == "auto":
            population = automatic_adjustment(clusters, jacobian, spread)
        else:
            population = named_adjustment(clusters, jacobian, method.adjustment)
        less_lack_of_fit = None
        if has_lack_of_fit and pilot and pilot.fit:
            less_lack_of_fit = without_lack_of_fit(
                population, clusters, jacobian, spread, pilot.fit, noise
            )
        conditional = less_lack_of_fit or population

    scores: dict[Target, ClusterScores] = {"conditional": conditional, "population": population}
    pseudo_scores = [clusters.pseudo_scores()] if method.adjustment == "auto" else []
    pieces = {t: np.vstack([way.mixing @ s.totals, *pseudo_scores]) for t, s in scores.items()}
    freedom = replace(scores[method.target].freedom, most=way.max_df)
    units = scores[method.target].totals
    reduced = has_lack_of_fit and scores[method.target] is not population
    return Way(way, clusters, pieces, pieces[method.target], freedom, reduced, units)


def _of_periods(
    fit: Estimate, way: Periods, pilot: Pilot | None, noise: Array, method: Method
) -> Way:
    """The sums of the periods' scores along slow cosines, for either target."""
    clusters = Clusters.of(fit.objective, fit.theta, fit.problem.endog, way.codes)
    jacobian, pseudo_scores = fit.jacobian(fit.theta), clusters.pseudo_scores()
    population = cosine_scores(
        way, clusters, clusters, clusters.scores, jacobian, method.correction
    )
    conditional = population
    if pilot and pilot.fit and pilot.n_params > len(fit.theta):
        richer = Clusters.of(pilot.fit.objective, pilot.fit.theta, pilot.fit.endog, way.codes)
        # A pilot with a term for single periods has taken their shocks with the lack of fit.
        if len(richer.absorbed) <= len(clusters.absorbed):
            conditional = cosine_scores(way, clusters, richer, noise, jacobian, method.correction)

    scores: dict[Target, CosineScores] = {"conditional": conditional, "population": population}
    pieces = {t: np.vstack([s.pieces, pseudo_scores]) for t, s in scores.items()}
    totals = np.vstack([scores[method.target].totals, pseudo_scores])
    chosen = scores[method.target]
    reduced = chosen is not population
    return Way(way, clusters, pieces, totals, chosen.freedom, reduced, chosen.corrected)
