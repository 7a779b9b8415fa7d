"""The terms worth a score test in the mean: all curves, and the products that screening picks."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial
from math import comb

import numpy as np
from scipy.special import chdtri

from .. import tuning
from ..arrays import Array, rounded
from ..problem import Variable
from ..refit.objective import Rows
from .basis import POWERS, Basis, bounded_scales, make_bases, plain_scales
from .growing import GrowingFit
from .search import Candidate
from .terms import Term
from .working import WorkingModel

#: The numbers of functions tried for one variable, and for the sides of a product.
CURVES = ((1,), (2,), (3,), (5,), (8,), (12,), (16,))
_SURFACES = (
    ((1, 1), (2, 2), (3, 3), (5, 5), (7, 7)),
    ((1, 1), (2, 1), (3, 1), (5, 1), (9, 1)),
    ((1, 1), (1, 2), (1, 3), (1, 5), (1, 9)),
)
_SOLIDS = ((1, 1, 1), (2, 2, 2))
#: Screening looks at these numbers of functions; with more than `_MANY` variables, the first two.
_SCREENED = (1, 2, 3, 5)
_MANY = 40
#: Products of three are tried up to this many variables ("oblique wave").
_FEW = 15
#: The best of them gets a test if its rough statistic reaches this level.
_TRIPLE_HINT = 1e-3
#: A sweep tests this many products at most.
_MOST_PRODUCTS = 12

INDEX = "linear predictor"


class MeanCandidates:
    """Curves in each variable and in the model's linear predictor, and products of two or three.

    ``fit`` is the model's on all the data, and the search runs on ``rows``, of which
    ``informative`` carry information.
    """

    confirmation = tuning.MEAN_CONFIRMATION

    def __init__(
        self, fit: GrowingFit, variables: list[Variable], rows: Rows, informative: int
    ) -> None:
        objective, self.rows, self.informative = fit.objective, rows, informative
        # The predictors of unordered classes depend on which class comes first.
        if len(variables) > 1 and (objective.family.quantitative or not objective.splits):
            index = fit.predictor[0][0, 0] - objective.offset
            variables = [*variables, Variable(INDEX, rounded(index, 2.0**8 * index.std()))]
        size = 0 if fit.dependence.independent else len(fit.endog[rows]) / fit.dependence.n_units
        bases = make_bases(variables, rows, CURVES[-1][0], partial(bounded_scales, group_size=size))
        self.own = [basis for basis in bases if basis.variable.name != INDEX]
        self.bases = bases if len(self.own) > 1 else self.own

    def propose(self, model: WorkingModel, wrong: bool, most: int) -> Iterator[list[Candidate]]:
        if not self.own:
            return
        level = (
            tuning.LATER_LEVEL
            if wrong and self.informative >= tuning.ROWS_FOR_LATER_LEVEL
            else tuning.MEAN_LEVEL
        )
        curves = []
        for basis in self.bases:
            curve = Candidate(Term.of((basis,), CURVES, most), level / len(self.bases))
            if basis.variable.name == INDEX:
                curves.append(curve._replace(preference=tuning.LINK_PREFERENCE))
            else:
                curves.append(
                    curve._replace(rivals=partial(self._powers, basis, curve.level, most))
                )
        d = len(self.own)
        if d < 2:
            yield curves
            return
        pairs = self._products(self._screen.excess(model), most)
        yield curves + [Candidate(term, level / comb(d, 2)) for term in pairs]
        if 3 <= d <= _FEW:
            yield [Candidate(term, level / 2 / comb(d, 3)) for term in self._triple(model, most)]

    def _powers(self, basis: Basis, level: float, most: int) -> list[Candidate]:
        """A square and a cube that go on growing where the bounded curve stops ("radial")."""
        if basis.variable.factor or len(basis) <= POWERS:
            return []
        own = [plain for plain in self._plain if plain.variable is basis.variable]
        return [Candidate(Term.of((plain,), CURVES, most), level) for plain in own]

    @cached_property
    def _plain(self) -> list[Basis]:
        numbers = [b.variable for b in self.own if not b.variable.factor and len(b) > POWERS]
        return make_bases(numbers, self.rows, POWERS, plain_scales)

    @cached_property
    def _screen(self) -> _Screen:
        return _Screen(self.own)

    def _products(self, excess: Array, most: int) -> Iterator[Term]:
        """The most promising pairs that show a hint, each in its best shape."""
        flat = excess.reshape(-1, excess.shape[-1] ** 2)
        best, choice = flat.max(axis=0), flat.argmax(axis=0)
        for pair in np.argsort(-best, kind="stable")[:_MOST_PRODUCTS].tolist():
            if best[pair] > 0:
                shape, size = divmod(int(choice[pair]), excess.shape[1])
                bases = tuple(self.own[j] for j in divmod(pair, excess.shape[-1]))
                yield Term.of(bases, _SURFACES[shape][: size + 2], most)

    def _triple(self, model: WorkingModel, most: int) -> Iterator[Term]:
        """The most promising product of three variables, if it shows a hint."""
        linear = np.array([basis.sample[0] for basis in self.own])
        i, j = np.nonzero(np.arange(len(linear))[:, None] < np.arange(len(linear)))
        pairs = linear[i] * linear[j]
        squares = sum((pairs @ (linear * scores).T) ** 2 for scores in model.scores)
        variances = np.square(pairs, out=pairs) @ (linear * linear * model.weights).T + 1e-300
        ratios = squares / variances * (np.arange(len(linear)) > j[:, None])
        pair, k = divmod(int(np.argmax(ratios)), len(linear))
        if ratios[pair, k] > chdtri(1, _TRIPLE_HINT) * model.dispersion:
            yield Term.of((self.own[i[pair]], self.own[j[pair]], self.own[k]), _SOLIDS, most)


class _Screen:
    """Rough score statistics of all products of two bases, from two matrix products.

    Each product of functions is standardised as if the fit had no parameters, and the squares
    are summed as if they were independent.
    """

    def __init__(self, bases: list[Basis]) -> None:
        self.d = len(bases)
        counts = np.array(_SCREENED if self.d <= _MANY else _SCREENED[:2])
        blocks = [b.sample if b.variable.factor else b.sample[: counts[-1]] for b in bases]
        self.functions = np.vstack(blocks)
        sizes = [len(block) for block in blocks]
        owner = np.repeat(np.arange(self.d), sizes)
        degree = np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]
        degree *= np.array([not b.variable.factor for b in bases])[owner]
        #: Which functions each basis gives at each count, (counts d, functions).
        member = (owner == np.arange(self.d)[:, None]) & (degree < counts[:, None, None])
        self.member = member.reshape(-1, len(owner)).astype(float)
        steps, zeros = np.arange(len(counts)), np.zeros(len(counts), dtype=int)
        self.left, self.right = np.array([steps, steps, zeros]), np.array([steps, zeros, steps])
        size = member.sum(axis=2)
        df = size[self.left][..., None] * size[self.right][..., None, :]
        #: About the upper 0.2% point of chi-square; infinite for the second copy of a pair.
        self.hint = np.where(np.tri(self.d, dtype=bool), np.inf, df + 4 * np.sqrt(df) + 4.5)
        self._variances: tuple[WorkingModel | None, Array] = None, np.zeros(0)

    def excess(self, model: WorkingModel) -> Array:
        """How far each statistic exceeds `hint`: (shapes, counts, d, d)."""
        if self._variances[0] is not model:
            weighted = self.functions**2 * np.sqrt(model.weights)
            self._variances = model, weighted @ weighted.T + 1e-300
        squares = sum(((self.functions * s) @ self.functions.T) ** 2 for s in model.scores)
        sums = self.member @ (squares / self._variances[1]) @ self.member.T / model.dispersion
        sums = sums.reshape(-1, self.d, len(sums) // self.d, self.d)
        return sums[self.left, :, self.right] - self.hint
