"""Forward selection of the terms that a fit lacks."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from .. import progress, tuning
from ..arrays import Array
from ..problem import Problem
from .growing import GrowingFit
from .terms import Term
from .working import Evidence, WorkingModel

#: These bound the work. One term may take half of the columns.
_MOST_COLUMNS = 240
_MOST_SWEEPS = 20
#: The fit is renewed when its working model's error could give this share of the next statistic,
#: for each term found. The more there are, the less of that error lies along any new one.
_STALE = 0.5
#: The least statistic that any term needs, about.
_LEAST_STATISTIC = 10.0


class Candidate(NamedTuple):
    """A term, the significance level of its test, and a factor for its gain.

    ``rivals`` gives more candidates, which are worth a test only if this one is significant.
    """

    term: Term
    level: float
    preference: float = 1.0
    rivals: Callable[[], list[Candidate]] = list


class Candidates(Protocol):
    """What a search tries."""

    #: The share of the score test's critical value that the sandwich test must reach.
    confirmation: float

    def propose(self, model: WorkingModel, wrong: bool, most: int) -> Iterator[list[Candidate]]:
        """Candidates of at most ``most`` columns. A later list is tried if the earlier ones fail.

        ``wrong`` says whether a term has been found already.
        """


def informative_rows(problem: Problem) -> int:
    """All rows, or twice those that differ from the commonest response if that is fewer."""
    y = problem.endog
    commonest = max(np.count_nonzero(y == y.min()), np.count_nonzero(y == y.max()))
    return min(len(y), 2 * (len(y) - int(commonest)))


def column_budget(fit: GrowingFit, informative: int) -> int:
    """How many columns may be added to each predictor, given the ``informative`` rows."""
    spare = informative - tuning.ROWS_RESERVED - fit.objective.rank
    return min(_MOST_COLUMNS, spare // tuning.ROWS_PER_COLUMN) // len(fit.typical)


class Search:
    """Adds to ``fit`` up to ``budget`` columns of ``candidates``, in sweeps.

    A sweep tests every candidate once and then admits them in order of gain. Only the candidate
    that is next in line is tested again (Minoux's accelerated greedy algorithm). Terms enter the
    working model, and the fit itself is renewed only when that has drifted from it.
    """

    def __init__(self, fit: GrowingFit, candidates: Candidates, budget: int) -> None:
        self.fit, self.candidates, self.budget = fit, candidates, budget
        self.model = WorkingModel(fit)
        #: The terms admitted. The first `_fitted` of them are in `fit`.
        self.found: list[Term] = []
        self._fitted = 0
        self._refused: set[frozenset[str]] = set()

    def run(self) -> tuple[GrowingFit | None, list[Term]]:
        """The richer fit, or None if it has no optimum, and its terms in their order of entry."""
        for _ in range(_MOST_SWEEPS):
            if not self._ready():
                break
            lists = self.candidates.propose(self.model, bool(self.found), self._most)
            if not any(map(self._sweep, lists)):
                break
        if not self.found:
            return self.fit, []
        if not self.fit.objective.family.bounded and self._fitted < len(self.found):
            return (self.fit.widened(self._pending()) or self.fit).solved(), self.found
        self._refit()
        return self.fit.solved(), self.found

    @property
    def _most(self) -> int:
        return min(self.budget, _MOST_COLUMNS // 2)

    def _stale(self, statistic: float) -> bool:
        """Whether the working model is too rough to judge a ``statistic`` of this size."""
        return self.model.error() > _STALE * len(self.found) * statistic

    def _ready(self) -> bool:
        """Renew the working model if need be, and say whether more terms can enter."""
        if self.found and self.budget > 0 and self._stale(_LEAST_STATISTIC):
            self._renew()
        # Residuals of an exact fit are rounding error, in which patterns mean nothing.
        return self.budget > 0 and self.model.dispersion > 1e-200

    def _sweep(self, candidates: list[Candidate]) -> bool:
        """Admit some of the ``candidates``, and say whether any was."""
        queue = [(-np.inf, number) for number in range(len(candidates))]
        fresh: dict[int, Evidence] = {}
        admitted = False
        while queue and self.budget > 0:
            recorded, number = heapq.heappop(queue)
            term, level, preference, rivals = candidates[number]
            evidence = fresh.get(number) or self._test(term, level)
            if evidence is None:
                continue
            for rival in rivals() if recorded == -np.inf else ():
                heapq.heappush(queue, (-np.inf, len(candidates)))
                candidates.append(rival)
            best, dispersion = max(evidence.versions), self.model.dispersion
            # In the units of the response, since the dispersion falls as terms enter.
            gain = (best.gain - (1 - preference) * abs(best.gain)) * dispersion
            if queue and gain < -queue[0][0]:
                fresh[number] = evidence
            elif self._fitted < len(self.found) and self._stale(best.statistic):
                self._renew()
                fresh.clear()
            elif entry := self.model.admit(evidence, self.candidates.confirmation):
                version, columns = entry
                self.found.append(term.select(columns))
                self.budget -= len(columns)
                admitted = True
                fresh.clear()
                if version.stop == max(other.stop for other in evidence.versions):
                    continue
            else:
                continue
            heapq.heappush(queue, (-gain, number))
        return admitted

    def _test(self, term: Term, level: float) -> Evidence | None:
        progress.advance()
        stops = tuple(stop for stop in term.stops if stop <= self.budget)
        if not stops or term.variables in self._refused:
            return None
        return self.model.test(term, stops, level)

    def _pending(self) -> Array:
        return np.vstack([term.columns() for term in self.found[self._fitted :]])

    def _refit(self) -> None:
        """Bring the fit up to date. Terms with which it fails are given up, the latest first."""
        while self._fitted < len(self.found):
            wider = self.fit.widened(self._pending())
            if wider and (wider := wider.improved()):
                self.fit, self._fitted = wider, len(self.found)
            else:
                self._refused.add(self.found.pop().variables)

    def _renew(self) -> None:
        if self._fitted == len(self.found):
            self.fit = self.fit.improved() or self.fit
        self._refit()
        self.model = WorkingModel(self.fit)
