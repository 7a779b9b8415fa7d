"""The variance of a fit, by the estimator that suits its kind of dependence."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import Target
from statsmodels_lrb.equations.sandwich import Sandwich, sandwich
from statsmodels_lrb.equations.satterthwaite import Satterthwaite, bound_for_rows
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.resampling.closed_form import corrected_sandwich, uncorrected_sandwich
from statsmodels_lrb.resampling.donors import Donors
from statsmodels_lrb.resampling.noise import noise_scores
from statsmodels_lrb.resampling.pilot.pilot import Pilot

from .clusters import CR_POWERS
from .cosines import CosineFreedom
from .resting import RestingFreedom
from .two_way import TwoWayFreedom, of_two_ways
from .ways import Method, Way, of_way

#: Unless tests use them, the degrees of freedom are their lower bound beyond this much work.
_CHEAP = 2e7

Freedom = Satterthwaite | CosineFreedom | TwoWayFreedom


@dataclass(frozen=True)
class Variance:
    """The closed forms of a fit."""

    target: Target
    #: The covariance due to noise alone, and that due to noise and lack of fit. Without a pilot
    #: the two are not told apart, and both are the latter.
    conditional: Sandwich
    population: Sandwich
    #: Each parameter's degrees of freedom, and the largest share of its variance from one unit.
    df: Array
    largest_share: Array
    #: The degrees of freedom of any contrast, if tests may need them.
    freedom: Freedom | RestingFreedom | None
    #: Whether tests use t unless the user says otherwise.
    uses_t: bool
    #: For dependent rows, each way's part, and all the pieces whose squares sum to the meat.
    ways: tuple[Way, ...] = ()
    pieces: Array | None = None

    @property
    def reported(self) -> Sandwich:
        """The covariance for the target."""
        return self.population if self.target == "population" else self.conditional

    def without_resting(self, forms: Array | None) -> Variance:
        """The same with no degrees of freedom for what the `RestingFreedom.forms` mark, if any."""
        if forms is None or not isinstance(self.freedom, Freedom):
            return self
        freedom = RestingFreedom(self.freedom, forms)
        return replace(self, df=np.where(freedom.rests(), np.nan, self.df), freedom=freedom)


def estimate_variance(
    fit: Estimate, pilot: Pilot | None, donors: Donors | None, method: Method, seed: int
) -> Variance:
    """The variance of ``fit``. The population target needs neither ``pilot`` nor ``donors``."""
    if not fit.problem.dependence.declared:
        return _of_rows(fit, donors, method, seed)
    clustered = _of_dependent_rows(fit, pilot, method)
    if not fit.problem.dependence.independent:
        return clustered
    # Every group is a single row, so the estimators for rows apply, with t tests as for groups.
    rows = _of_rows(fit, donors, replace(method, target="population"), seed)
    freedom = rows.freedom or clustered.freedom
    assert freedom is not None
    return replace(
        clustered,
        conditional=rows.conditional,
        population=rows.population,
        df=freedom.each(),
        freedom=freedom,
    )


def sandwich_kind(fit: Estimate, method: Method) -> str:
    """The estimator, from HC0 to HC3, that the population target takes on independent rows."""
    if not method.correction:
        return "HC0"
    if method.adjustment != "auto":
        return method.adjustment.replace("CR", "HC")
    # With classes the error already grows with an overfitted estimate. HC3 on top of that
    # rejects a coin toss only 2.3% of the time in samples of 100 from Mroz's data.
    return "HC2" if fit.problem.family.categorical else "HC3"


def _of_rows(fit: Estimate, donors: Donors | None, method: Method, seed: int) -> Variance:
    """The local closed form for the conditional target, and HC3 or HC2 for the population."""
    kind = sandwich_kind(fit, method)
    conditional = population = sandwich(fit, kind, borrow=True)
    if donors is not None and method.correction:
        conditional = corrected_sandwich(fit, donors)
    elif donors is not None:
        conditional = uncorrected_sandwich(fit, donors, seed)

    spread = None
    if method.target == "population" or donors is None:
        uses_t = exact_df = method.correction
    else:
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
    return Variance(method.target, conditional, population, df, largest_share, freedom, uses_t)


def _of_dependent_rows(fit: Estimate, pilot: Pilot | None, method: Method) -> Variance:
    """Sandwiches of the model's scores for the population, and of the noise alone."""
    if pilot is None:
        noise = fit.objective.weighted_scores(fit.theta, fit.problem.endog)
    else:
        noise = noise_scores(fit, pilot)
    ways = tuple(of_way(fit, way, pilot, noise, method) for way in fit.problem.dependence.ways)
    freedom: Freedom
    pieces, freedom = ways[0].pieces, ways[0].freedom
    if len(ways) == 2:
        has_lack_of_fit = pilot is not None and pilot.n_params > len(fit.theta)
        pieces, freedom = of_two_ways(fit, ways, noise if has_lack_of_fit else None, method)
    squares = [(way.totals @ fit.bread @ fit.jacobian(fit.theta).T) ** 2 for way in ways]
    shares = [each.max(axis=0) / np.maximum(each.sum(axis=0), 1e-300) for each in squares]
    return Variance(
        target=method.target,
        conditional=Sandwich.at(fit, pieces["conditional"].T @ pieces["conditional"]),
        population=Sandwich.at(fit, pieces["population"].T @ pieces["population"]),
        df=freedom.each(),
        largest_share=np.max(shares, axis=0),
        freedom=freedom,
        uses_t=True,
        ways=ways,
        pieces=pieces[method.target],
    )
