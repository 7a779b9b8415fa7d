"""Forward selection, with shrinkage, of the terms that a fit lacks.

A term does not enter all at once. Its coefficients get a prior variance, which rises from zero with
its score statistic. So the fit is a continuous function of the data, and near-ties enter together.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from math import ceil, log
from typing import NamedTuple, Protocol

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils import progress
from statsmodels_lrb.likelihood.problem import Problem

from .growing import GrowingFit
from .terms import Term
from .working import Evidence, WorkingModel

#: The most columns that a search may add, which bounds the work. One term may take half of them.
_MAX_COLUMNS = 240


class Candidate(NamedTuple):
    """A term, the significance level of its test, and a factor on its evidence in early rounds."""

    term: Term
    level: float
    preference: float = 1.0


class Candidates(Protocol):
    """The source of the candidate terms of a search: for the mean, or for the variance."""

    #: The share of the score test's critical value that the robust score test must reach.
    confirmation: float

    def propose(self, model: WorkingModel, misspecified: bool, width: int) -> list[Candidate]:
        """Candidates of at most ``width`` columns. ``misspecified`` is true once a term is in."""


class Entry(NamedTuple):
    """A version of a term that has entered, and the ``new`` columns that it brought."""

    term: Term
    new: Term
    preference: float


def informative_rows(problem: Problem) -> int:
    """The effective sample size: n, or twice the rows off the commoner extreme if that is fewer.

    For a binary response it is twice the count of the rarer outcome.
    """
    y = problem.endog
    commonest = max(np.count_nonzero(y == y.min()), np.count_nonzero(y == y.max()))
    return min(len(y), 2 * (len(y) - int(commonest)))


def column_budget(fit: GrowingFit, informative: int) -> int:
    """How many columns may be added to each predictor, given the ``informative`` rows."""
    spare = informative - tuning.ROWS_RESERVED - fit.objective.rank - fit.objective.n_effects
    return min(_MAX_COLUMNS, spare // tuning.ROWS_PER_COLUMN) // len(fit.typical)


class Search:
    """Adds to ``fit`` up to ``budget`` columns of ``candidates``, in rounds.

    A round tests every candidate against the same fit. Each candidate whose statistic is above a
    threshold gets the prior variance that would bring the statistic down to that threshold, and the
    model is refitted. The threshold falls from round to round, until it is the test's critical
    value.
    """

    def __init__(self, fit: GrowingFit, candidates: Candidates, budget: int) -> None:
        self.fit, self.candidates, self.budget = fit, candidates, budget
        self.model = WorkingModel(fit)
        self.entries: list[Entry] = []
        #: The prior variance of each added column, in their order in the fit.
        self._variances: dict[Hashable, float] = {}

    def run(self) -> GrowingFit | None:
        """The richer fit, or None if no term enters or it has no optimum."""
        tests = self._tests()
        if not tests:
            return None
        rounds = ceil(log(max(evidence.ratio for _, evidence in tests), tuning.THRESHOLD_FALL))
        thresholds = [tuning.THRESHOLD_FALL**power for power in range(rounds - 1, 0, -1)]
        thresholds += [1.0] * tuning.LAST_ROUNDS
        for number, threshold in enumerate(thresholds, 1):
            variances, entries = self._next_variances(tests, threshold)
            if variances == self._variances:
                continue
            if not self._refit(variances, entries):
                break
            if number < len(thresholds):
                tests = self._tests()
        if not self.entries:
            return None
        objective = self.fit.objective
        if objective.family.linear and objective.factor is None and objective.effects is None:
            # The working model of a linear model has solved it already.
            return replace(self.fit, theta=self.model.coefficients)
        return self.fit.solved()

    def main_terms(self) -> list[Term]:
        """The terms that have entered, without those that stronger terms make redundant."""
        place = {key: number for number, key in enumerate(self._variances)}
        blocks = [[place[key] for key in entry.term.column_keys] for entry in self.entries]
        chosen = self.model.forward_selection(
            [self.fit.added[:, block].ravel() for block in blocks],
            [entry.preference for entry in self.entries],
        )
        return [self.entries[number].term for number in chosen]

    def _tests(self) -> list[tuple[Candidate, Evidence]]:
        """The significant candidates, the strongest first."""
        # The residuals of an exact fit are rounding error, in which patterns mean nothing.
        if not self.model.dispersion > 1e-200:
            return []
        width, tests = min(self.budget, _MAX_COLUMNS // 2), []
        for candidate in self.candidates.propose(self.model, bool(self.entries), width):
            progress.advance()
            evidence = self.model.test(candidate.term, candidate.level)
            if evidence is not None and evidence.ratio > 1:
                tests.append((candidate, evidence))
        return sorted(tests, key=lambda test: -test[0].preference * test[1].ratio)

    def _next_variances(
        self, tests: list[tuple[Candidate, Evidence]], threshold: float
    ) -> tuple[dict[Hashable, float], list[Entry]]:
        """The prior variances after a round at ``threshold``, and the entries that it makes."""
        variances, entries = dict(self._variances), []
        for (term, _, preference), evidence in tests:
            own = threshold / preference if threshold > 1 else threshold
            for columns, increments in self.model.variance_increments(
                evidence, own, self.candidates.confirmation
            ):
                version = term.select(columns)
                keys = version.column_keys
                new = columns[[key not in variances for key in keys]]
                if len(variances) + len(new) > self.budget:
                    break
                for key, increment in zip(keys, increments, strict=True):
                    variances[key] = variances.get(key, 0.0) + increment
                if len(new):
                    entries.append(Entry(version, term.select(new), preference))
        return variances, entries

    def _refit(self, variances: dict[Hashable, float], entries: list[Entry]) -> bool:
        """Fit with the new ``entries`` and ``variances``, and say whether that succeeded."""
        columns = [entry.new.columns() for entry in entries]
        wider = self.fit.shrunk(columns, np.array(list(variances.values())))
        # A linear model's working model is exact from any starting point.
        fit = wider if wider.objective.family.linear else wider.improved()
        if fit is None:
            return False
        self.fit, self.model, self._variances = fit, WorkingModel(fit, self.model), variances
        self.entries += entries
        return True
