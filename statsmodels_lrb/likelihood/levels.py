"""Detect separation in the factor levels that have a coefficient of their own."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from statsmodels_lrb._utils.arrays import Array, combine_codes, indicators

from .objective import Objective
from .problem import Problem

#: Interactions are looked for among this many factors at most. Newton's method finds the rest.
_MAX_CROSSED_FACTORS = 6
#: A level is not checked if this many of its responses differ from each extreme value. It is then
#: separated in only about one replicate in 20,000.
_SAFE_COUNT = 10


def candidate_factors(problem: Problem) -> list[Array]:
    """Codes of the partitions of the rows whose levels may each have a coefficient.

    These are the model's factors, their pairs, and a set of dummy columns that never overlap.
    """
    factors = [v.values for v in problem.variables if v.factor]
    p = problem.exog.shape[1]
    for pair in combinations(factors[:_MAX_CROSSED_FACTORS], 2):
        if (pair[0].max() + 1) * (pair[1].max() + 1) <= p + 1:
            factors.append(combine_codes(list(pair), problem.n))
    if not factors or max(codes.max() for codes in factors) < p / 2:
        factors.append(_disjoint_dummies(problem.exog))
    return factors


def _disjoint_dummies(exog: Array) -> Array:
    """Factor codes, (n,), from mutually exclusive dummy columns; 0 for rows in none of them.

    The columns are taken rarest first, and one that overlaps an earlier one is skipped.
    """
    ones = exog == 1
    dummies = ones.T[(ones | (exog == 0)).all(axis=0) & ~ones.all(axis=0)]
    codes, size = np.zeros(len(exog), dtype=np.intp), 0
    for j in np.argsort(dummies.sum(axis=1), kind="stable"):
        rows = np.flatnonzero(dummies[j])
        if len(rows) and not codes[rows].any():
            size += 1
            codes[rows] = size
    return codes


@dataclass(frozen=True)
class Levels:
    """Levels whose linear predictor can move alone. ``members`` is their indicators, (levels, n).

    If a level's responses all equal one of the family's ``extremes``, its coefficient is infinite
    and its rows drop out of the likelihood. Counting finds that at once, where Newton's method
    needs about twenty steps.
    """

    members: sparse.csr_matrix
    extremes: tuple[float, ...]

    @classmethod
    def of(cls, objective: Objective, factors: list[Array], endog: Array) -> Levels:
        """The levels of ``factors`` that could separate in responses like ``endog``, (n,).

        Their indicators must lie in the span of the whitened design.
        """
        n, extremes = len(objective.design), objective.family.extremes
        blocks = []
        if extremes and not objective.splits:
            for codes in factors:
                fewest = np.min([np.bincount(codes, endog != value) for value in extremes], axis=0)
                at_risk = np.flatnonzero((fewest < _SAFE_COUNT) & (np.bincount(codes) > 0))
                if len(at_risk):
                    blocks.append(indicators(codes).tocsr()[at_risk])
        if not blocks:
            return cls(sparse.csr_matrix((0, n)), extremes)
        members, shares = sparse.vstack(blocks, "csr"), objective.weights / objective.weights.sum()
        projected = members.multiply(shares).tocsr() @ objective.design
        spanned = np.einsum("ij,ij->i", projected, projected) > (1 - 1e-9) * (members @ shares)
        return cls(members[np.flatnonzero(spanned)], extremes)

    def separated(self, y: Array, multipliers: Array | None = None) -> Array:
        """A mask, (B, n), of the rows in levels whose responses ``y`` are all at one extreme."""
        if not self.members.shape[0]:
            return np.zeros(y.shape, dtype=bool)
        pure = np.zeros((self.members.shape[0], len(y)), dtype=bool)
        for extreme in self.extremes:
            off = y != extreme if multipliers is None else (y != extreme) & (multipliers > 0)
            pure |= self.members @ off.T.astype(float) == 0
        return np.ascontiguousarray((self.members.T @ pure.astype(float)).T > 0)
