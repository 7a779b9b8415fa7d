"""The terms that get a score test in the mean: all curves, and the most promising interactions.

Interactions are screened by approximate score statistics. Each product of basis functions is
standardised as if the fit had no parameters, and the squares are summed as if they were
independent. That takes two matrix products for all the interactions.
"""

from __future__ import annotations

from functools import cached_property, partial
from math import comb

import numpy as np
from scipy.special import chdtri

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import rounded
from statsmodels_lrb.dependence.sample import Variable
from statsmodels_lrb.equations.design import Rows

from .basis import POWERS, Basis, bounded_scales, make_bases, plain_scales
from .growing import GrowingFit
from .search import Candidate
from .terms import Term
from .working import WorkingModel

#: The number of basis functions in each of the nested versions of a curve.
CURVES = ((1,), (2,), (3,), (5,), (8,), (12,), (16,))
#: Products of three are screened only up to this many variables, which bounds the work.
_MAX_FOR_TRIPLES = 15
_INDEX = "linear predictor"
#: The three shapes of a two-way interaction: smooth in both variables, in the first only, or in the
#: second only. Each lists the numbers of basis functions of the two variables in its nested
#: versions.
_SHAPES = (
    ((1, 1), (2, 2), (3, 3), (5, 5), (7, 7)),
    ((1, 1), (2, 1), (3, 1), (5, 1), (9, 1)),
    ((1, 1), (1, 2), (1, 3), (1, 5), (1, 9)),
)
_MAX_PAIRS = 12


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


class PairScreen:
    """The products of any two of d ``bases``, in each shape and in its first few versions."""

    def __init__(self, bases: list[Basis]) -> None:
        self.bases, d = bases, len(bases)
        # The numbers of functions that are screened. The work grows with their square.
        counts = np.array([1, 2, 3, 5] if d <= 40 else [1, 2])
        blocks = [b.sample if b.variable.factor else b.sample[: counts[-1]] for b in bases]
        self.functions = np.vstack(blocks)
        owner = np.repeat(np.arange(d), [len(block) for block in blocks])
        degree = np.concatenate([np.arange(len(block)) for block in blocks])
        is_level = np.array([basis.variable.factor for basis in bases])[owner]
        # The functions that each basis has at each count, (counts, d, functions).
        member = (owner == np.arange(d)[:, None]) & (is_level | (degree < counts[:, None, None]))
        self.member = member.reshape(-1, len(owner)).astype(float)
        # For each shape and version, the position in ``counts`` of the left and the right side.
        rising, first = np.arange(len(counts)), np.zeros(len(counts), dtype=int)
        self.left = np.array([rising, rising, first])
        self.right = np.array([rising, first, rising])
        sizes = member.sum(axis=2)
        df = sizes[self.left][..., None] * sizes[self.right][..., None, :]
        # About the upper 0.2% point of chi-square; infinite for the second copy of a pair.
        self.threshold = np.where(np.tri(d, dtype=bool), np.inf, df + 4 * np.sqrt(df) + 4.5)
        self._weights = np.zeros(0)

    def best_pairs(self, model: WorkingModel, width: int) -> list[Term]:
        """The pairs that pass the threshold by the largest factor, each in its best shape."""
        functions, d = self.functions, len(self.bases)
        if not np.array_equal(model.weights, self._weights):
            weighted = functions**2 * np.sqrt(model.weights)
            self._weights, self._variances = model.weights, weighted @ weighted.T + 1e-300
        squares = sum(((functions * scores) @ functions.T) ** 2 for scores in model.scores)
        sums = self.member @ (squares / self._variances) @ self.member.T / model.dispersion
        statistics = sums.reshape(-1, d, len(sums) // d, d)[self.left, :, self.right]

        # A row for each shape and version, and a column for each pair.
        ratios = (statistics / self.threshold).reshape(-1, d * d)
        best, terms = ratios.max(axis=0), []
        for pair in np.argsort(-best, kind="stable")[:_MAX_PAIRS].tolist():
            if best[pair] > 1:
                shape, version = divmod(int(ratios[:, pair].argmax()), self.left.shape[1])
                bases = self.bases[pair // d], self.bases[pair % d]
                # The test goes one version further than the screen's best.
                terms.append(Term.of(bases, _SHAPES[shape][: version + 2], width))
        return terms


def best_triple(bases: list[Basis], model: WorkingModel, width: int) -> Term | None:
    """The product of three with the largest statistic, if that is significant at 0.1%."""
    linear = np.array([basis.sample[0] for basis in bases])
    i, j = np.triu_indices(len(bases), 1)
    pairs = linear[i] * linear[j]
    squares = sum((pairs @ (linear * scores).T) ** 2 for scores in model.scores)
    variances = np.square(pairs, out=pairs) @ (linear * linear * model.weights).T + 1e-300
    statistics = np.where(np.arange(len(bases)) > j[:, None], squares / variances, 0)
    pair, k = divmod(int(np.argmax(statistics)), len(bases))
    if statistics[pair, k] > chdtri(1, 1e-3) * model.dispersion:
        return Term.of((bases[i[pair]], bases[j[pair]], bases[k]), ((1, 1, 1), (2, 2, 2)), width)
    return None
