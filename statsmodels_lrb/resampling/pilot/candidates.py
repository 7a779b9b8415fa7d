"""The terms that get a score test in the mean: all curves, and the most promising products."""

from __future__ import annotations

from functools import cached_property, partial
from math import comb

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import rounded
from statsmodels_lrb.likelihood.objective import Rows
from statsmodels_lrb.likelihood.problem import Variable

from .basis import POWERS, bounded_scales, make_bases, plain_scales
from .growing import GrowingFit
from .screening import PairScreen, best_triple
from .search import Candidate
from .terms import Term
from .working import WorkingModel

#: The number of basis functions in each of the nested versions of a curve.
CURVES = ((1,), (2,), (3,), (5,), (8,), (12,), (16,))
#: Products of three are screened only up to this many variables, which bounds the work.
_MAX_FOR_TRIPLES = 15
_INDEX = "linear predictor"


class MeanCandidates:
    """Curves in each variable and in the model's linear predictor, and products of two or three.

    ``fit`` is the model's own fit on all the data. The search runs on ``rows``, of which
    ``informative`` count as informative; see `search.informative_rows`.
    """

    def __init__(
        self, fit: GrowingFit, variables: list[Variable], rows: Rows, informative: int
    ) -> None:
        self.informative = informative
        self.confirmation = tuning.MEAN_CONFIRMATION
        objective = fit.objective
        # The predictors of unordered classes depend on which class comes first.
        if len(variables) > 1 and (objective.family.quantitative or not objective.splits):
            index = fit.predictor[0][0, 0] - objective.offset
            variables = [*variables, Variable(_INDEX, rounded(index, 2.0**8 * index.std()))]
        dependence = fit.dependence
        size = 0 if dependence.independent else len(fit.endog[rows]) / dependence.fewest_units
        bases = make_bases(variables, rows, CURVES[-1][0], partial(bounded_scales, group_size=size))
        self.covariates = [basis for basis in bases if basis.variable.name != _INDEX]
        # With one covariate, a curve in the linear predictor is a curve in that covariate.
        self.curved = bases if len(self.covariates) > 1 else self.covariates
        # The curves level off at the ends, so an unbounded square and cube are offered as well.
        numbers = [b.variable for b in self.covariates if not b.variable.factor and len(b) > POWERS]
        self.powers = make_bases(numbers, rows, POWERS, plain_scales)

    def propose(self, model: WorkingModel, misspecified: bool, width: int) -> list[Candidate]:
        """The candidate terms. Those of one kind share a significance level, as by Bonferroni."""
        level, d = tuning.MEAN_LEVEL, len(self.covariates)
        if misspecified and self.informative >= tuning.ROWS_FOR_LATER_LEVEL:
            level = tuning.LATER_LEVEL
        candidates = []
        for basis in (*self.curved, *self.powers):
            preference = tuning.LINK_PREFERENCE if basis.variable.name == _INDEX else 1.0
            curve = Term.of((basis,), CURVES, width)
            candidates.append(Candidate(curve, level / len(self.curved), preference))
        if d >= 2:
            pairs = self._screen.best_pairs(model, width)
            candidates += [Candidate(term, level / comb(d, 2)) for term in pairs]
        if 3 <= d <= _MAX_FOR_TRIPLES and (triple := best_triple(self.covariates, model, width)):
            candidates.append(Candidate(triple, level / 2 / comb(d, 3)))
        return candidates

    @cached_property
    def _screen(self) -> PairScreen:
        return PairScreen(self.covariates)
