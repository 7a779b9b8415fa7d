"""Everything a bootstrap needs before its first replicate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array, matrix_power
from ..exceptions import OptionError
from ..neighbors.build import SMALL_CELL, Rule, build_neighborhoods, default_size
from ..neighbors.neighborhoods import Neighborhoods
from ..neighbors.space import Space, make_space
from ..options import SCHEMES, Options
from ..pilot.pilot import Pilot
from ..problem import Variable
from ..refit.estimate import Estimate
from ..residuals.base import Fitted
from ..threads import thread_map
from . import seeds
from .closed_form import Spread
from .comparators import make_comparator
from .correction import corrected_meat, whole_score_meat
from .drawn import as_drawn
from .lending import Lending, make_lending
from .outcomes import Sampler, make_outcomes
from .sandwich import sandwich
from .size_selection import select_size


@dataclass(frozen=True)
class Plan:
    """``drawn`` is the closed form of the replicates and ``target`` its corrected version.

    With ``analytic=True`` only the one that is reported is computed, and is given as ``drawn``.
    """

    estimate: Estimate
    options: Options
    sampler: Sampler
    drawn: Spread
    target: Spread | None = None
    lending: Lending | None = None
    neighborhoods: Neighborhoods | None = None
    n_neighbors: int | None = None
    pilot: Pilot | None = None


def distance_space(estimate: Estimate, options: Options, fixed_weights: bool = True) -> Space:
    problem = estimate.problem
    variables = problem.neighbor_variables or problem.variables
    if options.metric == "linear_predictor":
        # Column by column, so that equal rows get equal sums and stay tied.
        index: Array = np.zeros(problem.n)
        for column, coefficient in zip(problem.exog.T, problem.params, strict=False):
            index += column * coefficient
        variables = [Variable("linear predictor", index + problem.offset * fixed_weights)]
    return make_space(variables, problem.n, options.metric, problem.strata)


def _neighborhoods(
    estimate: Estimate, options: Options, size: int, fixed_weights: bool = True
) -> Neighborhoods:
    if options.scheme == "residual":
        return Neighborhoods.of_groups(np.zeros(estimate.problem.n, dtype=np.intp))
    # Exact replicates show the noise with no lack of fit in it. Corrected, a few are enough.
    free = options.n_neighbors == "auto" and options.radius is None and options.correction
    rule = Rule(size, options.radius, options.kernel, SMALL_CELL if free else np.inf)
    return build_neighborhoods(distance_space(estimate, options, fixed_weights), rule)


def make_plan(estimate: Estimate, options: Options, saved: Pilot | None = None) -> Plan:
    problem = estimate.problem
    if "correction" not in SCHEMES[options.scheme]:
        return _comparator_plan(estimate, options)
    size = problem.n if options.scheme == "residual" else options.n_neighbors
    if isinstance(size, int) and size > problem.n:
        raise OptionError(
            f"n_neighbors={size} is more than the {problem.n} rows of the fit. Use at most "
            f"{problem.n}, which is the global residual bootstrap."
        )
    if size == "auto":
        size = default_size(problem.n) if options.radius is None else 2
    if size == "select" or options.metric == "linear_predictor":
        lending, pilot = make_lending(estimate, options, saved)
        if size == "select":
            space = distance_space(estimate, options, pilot.fixed_weights)
            size = select_size(estimate, options, lending, space).n_neighbors
        neighborhoods = _neighborhoods(estimate, options, int(size), pilot.fixed_weights)
    else:
        tasks: list[Callable[[], Any]] = [
            partial(make_lending, estimate, options, saved),
            partial(_neighborhoods, estimate, options, int(size)),
        ]
        (lending, pilot), neighborhoods = thread_map(lambda task: task(), tasks, nested=True)
    outcomes = make_outcomes(lending, neighborhoods, many_draws=not options.analytic)
    target = None
    if options.correction and saved is None:
        meat = corrected_meat(estimate, pilot, lending, neighborhoods, outcomes)
        target = Spread.of(estimate.theta, estimate.information, meat)
    if target is not None and (options.analytic or not pilot.fixed_weights):
        drawn = target
    elif not pilot.fixed_weights:
        meat = whole_score_meat(estimate, pilot, neighborhoods, np.zeros(problem.n))
        drawn = Spread.of(estimate.theta, estimate.information, meat)
    else:
        drawn = as_drawn(estimate, outcomes, seeds.stream(options.rng, seeds.PROBE, 1))
    n_neighbors = int(size) if options.radius is None else int(np.median(neighborhoods.sizes))
    return Plan(
        estimate, options, outcomes, drawn, target, lending, neighborhoods, n_neighbors, pilot
    )


def _comparator_plan(estimate: Estimate, options: Options) -> Plan:
    eta, extra = estimate.objective.predictor(estimate.theta)
    fitted = Fitted.at(estimate.problem, eta[:, 0], extra[0], len(estimate.theta))
    sampler = make_comparator(options.scheme, estimate.problem, fitted)
    if options.scheme != "parametric":
        return Plan(estimate, options, sampler, sandwich(estimate))
    information = estimate.information
    if estimate.problem.family.linear_score:
        information = estimate.objective.information(estimate.theta, fitted.mean)
    covariance = fitted.dispersion * matrix_power(information, -1)
    return Plan(estimate, options, sampler, Spread(estimate.theta, information, covariance))
