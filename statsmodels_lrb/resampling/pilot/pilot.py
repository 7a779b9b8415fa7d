"""The pilot: a fit richer than the model's, around which residuals are resampled."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, rounded
from statsmodels_lrb.dependence.sample import Variable
from statsmodels_lrb.exceptions import OptionError
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.likelihood.losses.base import Loss
from statsmodels_lrb.likelihood.losses.solve import for_pilot
from statsmodels_lrb.likelihood.problem import Problem

from .basis import quantile_knots
from .candidates import MeanCandidates
from .growing import GrowingFit
from .sample import grow
from .search import informative_rows
from .terms import richest, variable_code
from .working import WorkingModel

#: A pilot has diverged if one of its means is this many times the largest response.
_MAX_MEAN_RATIO = 10
#: The number of quantiles that stand for the weights, the offset or the residuals.
_KNOTS = 64


@dataclass(frozen=True)
class Pilot:
    """The pilot's linear predictors, (L, n), and extra parameters, (m,).

    With no terms it is the model's own fit.
    """

    predictors: Array
    extra: Array
    n_params: int
    #: False if weights, offsets and trials are taken as part of the outcome.
    fixed_weights: bool = True
    #: Each row's standard deviation relative to the variance function's; None if that function
    #: suffices.
    spread: Array | None = None
    terms: tuple[str, ...] = ()
    #: Whether terms were searched for or given.
    searched: bool = False
    #: The fit itself, which a pilot restored by `from_saved` lacks.
    fit: GrowingFit | None = field(default=None, repr=False)
    #: The mean terms as formula code, without those that no formula can express.
    formula_terms: tuple[str, ...] = ()
    #: The user's formula, if the terms were given.
    formula: str | None = None

    @property
    def leverage(self) -> Array:
        """Each row's leverage in the pilot's fit, (n,)."""
        assert self.fit is not None
        return self.fit.leverage

    def outcomes(self, problem: Problem, rows: Array | slice) -> tuple[Array, Array]:
        """Responses that ``rows`` could have, and their weights, each (points, rows)."""
        eta, family = self.predictors[:, rows], problem.family
        if not isinstance(family, Loss):
            return family.quadrature(eta, self.extra, problem.support.take(rows))
        # A loss has no distribution of its own, and takes that of the residuals.
        step = 1 + problem.n // 20_000
        residuals = problem.endog[::step] - self.predictors[0, ::step]
        nodes = np.quantile(residuals, (np.arange(_KNOTS) + 0.5) / _KNOTS)
        return eta + nodes[:, None], np.full((_KNOTS, eta.shape[1]), 1 / _KNOTS)

    def saved(self) -> dict[str, Any]:
        """What regenerating responses needs, as builtins and arrays."""
        names = ("predictors", "extra", "n_params", "fixed_weights", "spread")
        return {name: getattr(self, name) for name in names}

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> Pilot:
        return cls(**saved)


def fit_pilot(estimate: Estimate, terms: str | None, fixed_weights: bool | None) -> Pilot:
    """Fit the pilot's model of the mean.

    ``terms`` is "auto" for a search, None for no terms, or the formula behind the problem's
    ``pilot_columns``. If ``fixed_weights`` is None, weights and offset are held fixed unless the
    residuals depend on them. They may enter the pilot as covariates only if it is True.
    """
    problem = estimate.problem
    searched = terms is not None and not estimate.exact
    start = for_pilot(estimate.objective, estimate.theta, problem.endog, searched)
    fit = GrowingFit.start(*start, problem.endog, problem.dependence)
    names: list[str] = []
    code: list[str] = []
    if searched and problem.pilot_columns is None:
        variables = list(problem.variables)
        if fixed_weights:
            variables += [Variable("offset", problem.offset), Variable("weights", problem.weights)]
        wider, added = grow(fit, informative_rows(problem), partial(MeanCandidates, fit, variables))
        if added and not _diverges(wider, fit):
            fit, added = wider, richest(added)
            codes = {v.name: variable_code(v.name) for v in problem.variables}
            names = [term.name for term in added]
            code = list(dict.fromkeys(part for term in added for part in term.code(codes)))
    elif searched:
        fit, names = _with_given_terms(fit, problem, str(terms))
        code = names
    if fixed_weights is None:
        fixed_weights = estimate.exact or not _depends_on_weights(fit, problem)
    eta, extra = fit.predictor
    # The last bits of a fit differ between CPUs, and would decide the order of tied residuals.
    unit = 1.0 if problem.family.unitless else float(fit.scores.std() / fit.information.mean())
    eta, extra = rounded(eta[:, 0], unit), rounded(extra[0], 2.0**-16)
    return Pilot(
        predictors=eta,
        extra=extra,
        n_params=len(fit.theta),
        fixed_weights=fixed_weights,
        terms=tuple(names),
        searched=searched,
        fit=fit,
        formula_terms=tuple(code),
        formula=None if terms == "auto" else terms,
    )


def _with_given_terms(
    fit: GrowingFit, problem: Problem, formula: str
) -> tuple[GrowingFit, list[str]]:
    assert problem.pilot_columns is not None
    columns = problem.pilot_columns.T
    new = sum(basis.shape[1] for basis in fit.new_directions(columns))
    if new == 0:
        return fit, []
    wider = fit.extended(columns) if len(fit.theta) + new < problem.n - 1 else None
    if wider is None or _diverges(wider, fit):
        raise OptionError(
            f"pilot={formula!r} cannot be fitted: it has too many terms for {problem.n} rows, or "
            "no optimum within the range of the link and the responses. Use fewer terms, or "
            "pilot='auto'."
        )
    return wider, list(problem.pilot_names)


def _diverges(wider: GrowingFit, own: GrowingFit) -> bool:
    """Whether ``wider`` has a mean far beyond every response, and every mean of the ``own`` fit.

    Some likelihoods hardly penalise such a mean: a zero can be an excess zero whatever its mean
    count, and the inverse Gaussian's loss is bounded. Responses drawn about such a mean would
    dominate the variance.
    """
    new, old = (np.abs(f.objective.family.moments(*f.predictor)[0]).max() for f in (wider, own))
    return not new <= _MAX_MEAN_RATIO * max(old, np.abs(own.endog).max())


def _ranks(values: Array) -> Array:
    """Approximate mid-ranks, scaled to lie between -1 and 1."""
    ordered = np.sort(values[:: 1 + len(values) // 20_000])
    levels = np.linspace(0, 1, _KNOTS)
    return np.interp(values, *quantile_knots(ordered, levels, 2 * levels - 1))


def _depends_on_weights(fit: GrowingFit, problem: Problem) -> bool:
    """Whether the weights, offset or trials predict the response, given the covariates.

    Follow-up time, class weights and weights made from the response all do. A variance conditional
    on them would be nearly zero, so they are then taken as part of the outcome. The test is the
    robust score test of adding the ranks of the weights and offset, and their squares.
    """
    given = (problem.weights, problem.offset)
    ranks = [_ranks(v) for v in given if np.ptp(v) > 1e-12 * np.abs(v).max()]
    if not ranks:
        return False
    return (
        WorkingModel(fit).sandwich_p_value(np.stack([*ranks, *np.square(ranks)]))
        < tuning.WEIGHTS_LEVEL
    )
