"""The pilot's variance model: a factor on each row's standard deviation, `Pilot.spread`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, combine_codes, rounded
from statsmodels_lrb.dependence.sample import Variable
from statsmodels_lrb.equations.design import Rows
from statsmodels_lrb.likelihood.families.glm import GLMFamily
from statsmodels_lrb.likelihood.families.links import Log
from statsmodels_lrb.likelihood.families.variances import PowerVariance
from statsmodels_lrb.likelihood.objective import Objective
from statsmodels_lrb.likelihood.problem import Problem

from .basis import POWERS, make_bases, normal_scales
from .candidates import CURVES
from .growing import GrowingFit
from .pilot import Pilot
from .sample import grow
from .search import Candidate, informative_rows
from .terms import Term, richest
from .working import WorkingModel

#: The outermost bins hold at least this many rows, which gives their variance a relative standard
#: error of about a third.
_SMALLEST_BIN = 16
#: Bins double in size from each end while they lie within this share of the rows.
_OUTER_SHARE = 0.4
#: The bins' log variances are corrected this many times, each time by at most this factor on the
#: variance.
_ROUNDS, _MAX_CORRECTION = 4, 1e3
#: A row's log variance lies within this of the average's, so that no residual is divided by zero.
_LOG_RANGE = 9
#: The floor on a row's weight, 1 - leverage, which is zero if the row is fitted exactly.
_MIN_WEIGHT = 1e-3


class VarianceCandidates:
    """Up to a cubic in each numerical variable's normal scores, and each factor's levels."""

    def __init__(self, variables: list[Variable], rows: Rows, informative: int) -> None:
        self.bases = make_bases(variables, rows, POWERS, normal_scales)
        self.confirmation = tuning.VARIANCE_CONFIRMATION

    def propose(self, model: WorkingModel, misspecified: bool, width: int) -> list[Candidate]:
        terms = [Term.of((basis,), CURVES, width) for basis in self.bases]
        return [Candidate(term, tuning.VARIANCE_LEVEL / len(terms)) for term in terms]


def recalibrated(index: Array, squares: Array, weights: Array) -> Array:
    """The fitted log variance ``index``, recalibrated to the means of ``squares`` in bins of it.

    A log-linear fit overshoots at the outermost rows if the variance levels off, and those
    rows have the most leverage. So the bins are smallest at the ends. All
    arrays are (n,), and the result is linear in ``index`` between the bins' means.
    """
    n, ordered = len(index), np.sort(index)
    ends = max(_SMALLEST_BIN, int(np.sqrt(n) / 2)) * (2 ** np.arange(1, 30) - 1)
    ends = ends[ends < _OUTER_SHARE * n]
    edges = np.unique(ordered[np.concatenate([ends, [n // 2], n - ends])])
    bins = combine_codes([np.searchsorted(edges, index, side="right")], n)
    totals = np.bincount(bins, weights)
    if len(totals) < 3:
        return index
    nodes = np.bincount(bins, weights * index) / totals
    # Each row's place among the nodes is found once.
    places = np.interp(index, nodes, np.arange(len(nodes)))
    below = np.minimum(places.astype(np.intp), len(nodes) - 2)
    at_nodes, level, above = nodes.copy(), index, np.maximum(index - nodes[-1], 0)
    for _ in range(_ROUNDS):
        ratios = np.bincount(bins, weights * squares * np.exp(-level)) / totals
        at_nodes += np.log(np.clip(ratios, 1 / _MAX_CORRECTION, _MAX_CORRECTION))
        # Past the last bin the variance rises as it last did, but never faster than the fit.
        slope = np.clip((at_nodes[-1] - at_nodes[-2]) / (nodes[-1] - nodes[-2]), 0, 1)
        level = at_nodes[below] + (places - below) * np.diff(at_nodes)[below] + slope * above
    return np.minimum(level, np.log(squares.max()))


def with_variance_model(pilot: Pilot, problem: Problem, squares: Array) -> Pilot:
    """The pilot with a variance model fitted to ``squares``, the squared residuals, (n,).

    The pilot is returned unchanged if no term of the variance is significant. The model is needed
    because, with several covariates, neighbours are too far apart to follow a changing variance,
    and averaging over it makes standard errors too small.
    """
    # A gamma regression of the squares. Each has 1 - h degrees of freedom, which is its weight.
    n, freedom = problem.n, np.clip(1 - pilot.leverage, _MIN_WEIGHT, 1)
    squares = squares / freedom
    squares /= np.average(squares, weights=freedom)
    if not np.isfinite(squares).all():
        return pilot
    family = GLMFamily("Gamma", Log(), PowerVariance(2))
    objective = Objective(family, np.ones((n, 1)), np.zeros(n), freedom)
    index, variables = pilot.predictors[0], list(problem.variables)
    if pilot.fixed_weights:
        variables += [Variable("fitted value", index), Variable("weights", problem.weights)]
    else:
        variables.append(Variable("fitted value", index - problem.offset))
    start = GrowingFit.start(objective, np.zeros(1), squares, problem.dependence)
    # The rows of high leverage, as in a rare level, are those whose variance matters most.
    candidates = partial(VarianceCandidates, variables)
    fit, terms = grow(start, informative_rows(problem), candidates, pilot.leverage)
    names = [term.name for term in richest(terms)]
    if not names:
        return pilot
    # Rounded, so that equal rows fall in one bin whatever their last bits.
    level = recalibrated(rounded(fit.predictor[0][0, 0], 2.0**4), squares, freedom)
    spread = np.exp(rounded(np.clip(level, -_LOG_RANGE, _LOG_RANGE), 2.0**8) / 2)
    return replace(pilot, spread=spread, terms=(*pilot.terms, *(f"variance by {x}" for x in names)))
