"""Forward selection of the terms that a fit lacks."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from .. import progress, tuning
from ..problem import Problem
from .growing import GrowingFit
from .terms import Term
from .working import Evidence, WorkingModel

#: These bound the work. One term may take half of the columns.
_MAX_COLUMNS = 240
_MAX_SWEEPS = 20
#: The fit is renewed when its working model's error could give this share of the next statistic,
#: for each term admitted. The more there are, the less of that error lies along any new one.
_STALE = 0.5
#: About the least statistic that is significant for any term.
_MIN_STATISTIC = 10.0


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

    def propose(self, model: WorkingModel, wrong: bool, width: int) -> Iterator[list[Candidate]]:
        """Candidates of at most ``width`` columns. A later list is tried if the earlier ones fail.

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
    return min(_MAX_COLUMNS, spare // tuning.ROWS_PER_COLUMN) // len(fit.typical)


class Search:
    """Adds to ``fit`` up to ``budget`` columns of ``candidates``, in sweeps.

    A sweep tests every candidate once and then admits them in order of gain. Only the candidate
    that is next in line is tested again (Minoux's accelerated greedy algorithm). Terms enter the
    working model, and the fit itself is renewed only when that has drifted from it.
    """

    def __init__(self, fit: GrowingFit, candidates: Candidates, budget: int) -> None:
        self.fit, self.candidates, self.budget = fit, candidates, budget
        self.model = WorkingModel(fit)
        #: The terms admitted. The first `_n_fitted` are in `fit`, and the rest only in `model`.
        self.terms: list[Term] = []
        self._n_fitted = 0
        #: The variables of terms with which the fit failed.
        self._refused: set[frozenset[str]] = set()

    def run(self) -> tuple[GrowingFit | None, list[Term]]:
        """The richer fit, or None if it has no optimum, and its terms in their order of entry."""
        for _ in range(_MAX_SWEEPS):
            if self.terms and self.budget > 0 and self._is_stale(_MIN_STATISTIC):
                self._renew()
            # The residuals of an exact fit are rounding error, in which patterns mean nothing.
            if self.budget <= 0 or not self.model.dispersion > 1e-200:
                break
            width = min(self.budget, _MAX_COLUMNS // 2)
            lists = self.candidates.propose(self.model, bool(self.terms), width)
            if not any(self._sweep(candidates) for candidates in lists):
                break
        if not self.terms:
            return self.fit, []
        if not self.fit.objective.family.bounded and self._n_fitted < len(self.terms):
            return (self._widened() or self.fit).solved(), self.terms
        self._refit()
        return self.fit.solved(), self.terms

    def _sweep(self, candidates: list[Candidate]) -> bool:
        """Admit some of the ``candidates``, and say whether any was."""
        # A heap of minus each candidate's last known gain, and its position. Untested ones lead.
        queue = [(-np.inf, number) for number in range(len(candidates))]
        # The tests that were made since the working model last changed.
        current: dict[int, Evidence] = {}
        admitted = False
        while queue and self.budget > 0:
            key, number = heapq.heappop(queue)
            term, level, preference, rivals = candidates[number]
            evidence = current.get(number) or self._test(term, level)
            if evidence is None:
                continue
            if key == -np.inf:
                for rival in rivals():
                    heapq.heappush(queue, (-np.inf, len(candidates)))
                    candidates.append(rival)
            best = max(evidence.versions)
            # In the units of the response, since the dispersion falls as terms enter.
            gain = (best.gain - (1 - preference) * abs(best.gain)) * self.model.dispersion

            if queue and gain < -queue[0][0]:
                current[number] = evidence  # Another may be better, so this one waits.
            elif self._n_fitted < len(self.terms) and self._is_stale(best.statistic):
                self._renew()
                current.clear()
            else:
                entry = self.model.admit(evidence, self.candidates.confirmation)
                if entry is None:
                    continue
                version, columns = entry
                self.terms.append(term.select(columns))
                self.budget -= len(columns)
                admitted = True
                current.clear()
                if version.stop == max(other.stop for other in evidence.versions):
                    continue  # No richer version is left to test.
            heapq.heappush(queue, (-gain, number))
        return admitted

    def _test(self, term: Term, level: float) -> Evidence | None:
        progress.advance()
        stops = tuple(stop for stop in term.stops if stop <= self.budget)
        if not stops or term.variables in self._refused:
            return None
        return self.model.test(term, stops, level)

    def _is_stale(self, statistic: float) -> bool:
        """Whether the working model is too rough to judge a ``statistic`` of this size."""
        return self.model.error() > _STALE * len(self.terms) * statistic

    def _widened(self) -> GrowingFit | None:
        """The fit with the columns of the terms that it still lacks, at zero coefficients."""
        columns = [term.columns() for term in self.terms[self._n_fitted :]]
        return self.fit.widened(np.vstack(columns))

    def _refit(self) -> None:
        """Bring the fit up to date. Terms with which it fails are given up, the latest first."""
        while self._n_fitted < len(self.terms):
            wider = self._widened()
            improved = None if wider is None else wider.improved()
            if improved is None:
                self._refused.add(self.terms.pop().variables)
            else:
                self.fit, self._n_fitted = improved, len(self.terms)

    def _renew(self) -> None:
        """Make the working model afresh, from a fit that holds all the terms."""
        if self._n_fitted == len(self.terms):
            self.fit = self.fit.improved() or self.fit
        self._refit()
        self.model = WorkingModel(self.fit)
