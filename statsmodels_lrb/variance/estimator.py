"""The variance of a fit for both targets, by the estimator that suits its kind of dependence."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..choices import Adjustment, Target
from ..dependence.base import Dependence
from ..pilot.pilot import Pilot
from ..refit.estimate import Estimate
from ..resampling.donors import Donors
from .clustered import (
    CR_POWERS,
    ClusterScores,
    automatic_adjustment,
    cluster_spread,
    named_adjustment,
    without_lack_of_fit,
)
from .clusters import Clusters
from .local import corrected_sandwich, uncorrected_sandwich
from .sandwich import Sandwich, sandwich
from .satterthwaite import Satterthwaite, bound_for_rows
from .scores import noise_scores

#: Unless tests use them, the degrees of freedom are their lower bound beyond this much work.
_CHEAP = 2e7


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

    clusters: Clusters
    conditional: Array
    population: Array
    #: The degrees of freedom and the name of the estimator for the target.
    freedom: Satterthwaite
    estimator: str


@dataclass(frozen=True)
class Variance:
    """The closed forms of a fit."""

    target: Target
    #: The covariance due to noise alone, and that due to noise and lack of fit.
    conditional: Sandwich
    population: Sandwich
    #: The name of the `reported` one, for a sentence.
    estimator: str
    #: Each parameter's degrees of freedom, and the largest share of its variance from one unit.
    df: Array
    largest_share: Array
    #: The degrees of freedom of any contrast, if tests may need them.
    freedom: Satterthwaite | None
    #: Whether tests use t unless the user says otherwise.
    uses_t: bool
    #: For dependent rows, each way's part, and all the pieces whose squares sum to the meat.
    ways: tuple[Way, ...] = ()
    pieces: Array | None = None

    @property
    def reported(self) -> Sandwich:
        """The covariance for the target."""
        return self.population if self.target == "population" else self.conditional


def estimate_variance(
    fit: Estimate, pilot: Pilot, donors: Donors | None, method: Method, seed: int
) -> Variance:
    """The variance of ``fit``. There are ``donors`` if its rows are independent."""
    if not fit.problem.dependence.declared:
        assert donors is not None
        return _of_rows(fit, donors, method, seed)
    clustered = _of_clusters(fit, pilot, method)
    if donors is None:
        return clustered
    # Every group is a single row, so the estimators for rows apply, with t tests as for groups.
    rows = _of_rows(fit, donors, replace(method, target="population"), seed)
    freedom = rows.freedom or clustered.freedom
    assert freedom is not None
    return replace(
        clustered,
        conditional=rows.conditional,
        population=rows.population,
        estimator=rows.estimator if method.target == "population" else "the local closed form",
        df=freedom.each(),
        freedom=freedom,
    )


def _of_rows(fit: Estimate, donors: Donors, method: Method, seed: int) -> Variance:
    """The local closed form for the conditional target, and HC3 or HC2 for the population."""
    if method.correction:
        conditional = corrected_sandwich(fit, donors)
    else:
        conditional = uncorrected_sandwich(fit, donors, seed)

    if not method.correction:
        kind = "HC0"
    elif method.adjustment != "auto":
        kind = method.adjustment.replace("CR", "HC")
    elif fit.problem.family.categorical:
        # With classes the error already grows with an overfitted estimate. HC3 on top of that
        # rejects a coin toss only 2.3% of the time in samples of 100 from Mroz's data.
        kind = "HC2"
    else:
        kind = "HC3"
    population = sandwich(fit, kind, borrow=True)

    spread = None
    if method.target == "population":
        estimator = f"the {kind} sandwich"
        uses_t = exact_df = method.correction
    else:
        estimator = "the local closed form" if donors.local else "its closed form"
        cheap = fit.problem.n * len(fit.theta) ** 3 <= _CHEAP
        uses_t, exact_df = False, donors.local and (bool(method.use_t) or cheap)
        if donors.residuals.pilot.spread is not None:
            # Noisy rows count for more. A row that seems quiet is not counted on to be so.
            spread = np.maximum(donors.residuals.pilot.spread, 1)
    df, largest_share = bound_for_rows(fit, spread)
    freedom = None
    if exact_df:
        freedom = Satterthwaite.of_rows(fit, CR_POWERS.get(method.adjustment, 0.5), spread)
        df = freedom.each()
    if not (method.use_t or uses_t):
        freedom = None
    return Variance(
        method.target, conditional, population, estimator, df, largest_share, freedom, uses_t
    )


def _of_clusters(fit: Estimate, pilot: Pilot, method: Method) -> Variance:
    """Cluster sandwiches of the model's scores for the population, and of the noise alone."""
    dependence, noise = fit.problem.dependence, noise_scores(fit, pilot)
    ways = tuple(_of_way(fit, way, pilot, noise, method) for way in dependence.ways)
    conditional = np.vstack([way.conditional for way in ways])
    population = np.vstack([way.population for way in ways])
    reported = population if method.target == "population" else conditional
    freedom = replace(Satterthwaite.of_sum([way.freedom for way in ways]), most=dependence.max_df)
    squares = (reported @ fit.bread @ fit.jacobian(fit.theta).T) ** 2
    return Variance(
        target=method.target,
        conditional=Sandwich.at(fit, conditional.T @ conditional),
        population=Sandwich.at(fit, population.T @ population),
        estimator=", plus ".join(dict.fromkeys(way.estimator for way in ways)),
        df=freedom.each(),
        largest_share=squares.max(axis=0) / squares.sum(axis=0),
        freedom=freedom,
        uses_t=True,
        ways=ways,
        pieces=reported,
    )


def _of_way(fit: Estimate, way: Dependence, pilot: Pilot, noise: Array, method: Method) -> Way:
    """Each cluster's score for either target, adjusted for its leverage, and mixed into pieces."""
    clusters = Clusters.of(fit.objective, fit.theta, fit.problem.endog, way.codes)
    jacobian = fit.jacobian(fit.theta)
    if not method.correction:
        estimator = "a cluster sandwich with no leverage correction"
        freedom = Satterthwaite.of(clusters, jacobian)
        population = ClusterScores(clusters.totals(clusters.scores), freedom)
        conditional = ClusterScores(clusters.totals(noise), freedom)
    else:
        spread = cluster_spread(clusters, fit.problem, pilot, noise)
        if method.adjustment == "auto":
            estimator = "a cluster sandwich with a leverage correction between those of CR2 and CR3"
            population = automatic_adjustment(clusters, jacobian, spread)
        else:
            estimator = f"the {method.adjustment} cluster sandwich"
            population = named_adjustment(clusters, jacobian, method.adjustment)
        less_lack_of_fit = None
        if pilot.fit is not None and pilot.n_params > len(fit.theta):
            less_lack_of_fit = without_lack_of_fit(
                population, clusters, jacobian, spread, pilot.fit, noise
            )
        conditional = less_lack_of_fit or population
        if less_lack_of_fit and method.target == "conditional":
            estimator += (
                ", less the lack of fit that a pilot predicts for each group from the others"
            )

    pieces = [way.mixing @ scores.totals for scores in (conditional, population)]
    if method.adjustment == "auto":
        pseudo_scores = clusters.pseudo_scores()
        pieces = [np.vstack([mixed, pseudo_scores]) for mixed in pieces]
    freedom = population.freedom if method.target == "population" else conditional.freedom
    return Way(clusters, pieces[0], pieces[1], freedom, estimator)
