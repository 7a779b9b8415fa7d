"""A fit that gains columns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array, matrix_power
from ..dependence.base import Dependence
from ..leverage import fitted_covariances, inverse_root
from ..refit.factor import Factor
from ..refit.newton import MAX_STEPS, minimize
from ..refit.objective import ALL, Objective, Rows

#: The penalty on an added column of unit size, as a share of a typical row's information. It
#: only matters where the pilot separates the data, and there it keeps the fit finite.
RIDGE = 1e-3
#: A predictor's information is taken to be at least this share of the largest, so that the
#: penalty still holds one that is flat.
_FLAT = 1e-4
#: Newton's method takes its last step once that is this short, which leaves about its square.
_TOLERANCE = 2e-2
#: Between score tests it takes this many steps, since a test allows for the next one itself.
_FEW_STEPS = 2
#: A typical row's information is the median of about this many at most.
_TYPICAL_ROWS = 20_000
#: A column is new if the design leaves more than this share of its mean square.
_NEW = 1e-9


@dataclass(frozen=True)
class GrowingFit:
    """One fit with L linear predictors. A column is always added to all of them."""

    objective: Objective
    theta: Array
    endog: Array
    dependence: Dependence
    #: A typical row's information in the model's own fit, (L, L): the unit of the predictors.
    typical: Array
    #: The leverage that rows had in shaping columns of the design, (n,).
    inherited: Array | float = 0.0

    @classmethod
    def start(
        cls, objective: Objective, theta: Array, endog: Array, dependence: Dependence
    ) -> GrowingFit:
        rows = slice(None, None, 1 + len(endog) // _TYPICAL_ROWS)
        eta, extra = objective.predictor(theta, rows)
        information = objective.family.information(endog[None, rows], eta, extra)[:, :, 0]
        information = information * objective.weights[rows]
        mean = np.ones((1, 1))
        if objective.splits:
            mean = matrix_power(information.mean(axis=2), 1, _FLAT)
        sizes = np.sort(np.einsum("ab,abi->i", np.linalg.inv(mean), information)) / len(mean)
        typical = mean * (sizes[len(sizes) // 2] or 1.0)
        return cls(objective, theta, endog, dependence, typical)

    def take(self, rows: Array) -> GrowingFit:
        """The same parameters on some of the rows."""
        objective, dependence = self.objective.take(rows), self.dependence.take(rows)
        return replace(self, objective=objective, endog=self.endog[rows], dependence=dependence)

    @cached_property
    def predictor(self) -> tuple[Array, Array]:
        return self.objective.predictor(self.theta)

    @cached_property
    def information(self) -> Array:
        """Each row's information, (L, L, n)."""
        information = self.objective.family.information(self.endog[None], *self.predictor)
        return self.objective.weights * information[:, :, 0]

    @cached_property
    def scores(self) -> Array:
        """Each row's score, (L, n)."""
        scores = self.objective.family.row_scores(self.endog[None], *self.predictor)
        return self.objective.weights * scores[: len(self.typical), 0]

    @property
    def penalty(self) -> float:
        return RIDGE if self.objective.family.unitless else 0.0

    def blocks(self, rows: Rows = ALL) -> list[Array]:
        """Each predictor's columns, apart from a factor's, and the cutpoints' constant."""
        factor, design = self.objective.factor, self.objective.design
        blocks = [design[rows, at] for at in self.objective.columns]
        if factor is not None:
            blocks = [factor.others[rows]]
        if self.objective.family.implies_constant:
            return [np.column_stack([blocks[0], np.ones(len(blocks[0]))])]
        return blocks

    def ridge(self, size: int) -> Array:
        """The penalty on the ``size`` columns of `blocks`, (size, size)."""
        whole, ridge = np.zeros((size, size)), self.objective.ridge
        if ridge is not None:
            end = size - self.objective.family.implies_constant
            whole[end - len(ridge) : end, end - len(ridge) : end] = ridge
        return whole

    @cached_property
    def leverage(self) -> Array:
        """Each row's leverage in the penalised fit, averaged over its L predictors, (n,)."""
        objective = self.objective
        if objective.family.implies_constant:
            constant = np.ones(len(self.endog))
            objective = replace(objective, design=np.column_stack([objective.design, constant]))
        covariances = fitted_covariances(objective, self.information, self.ridge(objective.rank))
        leverage = np.einsum("abi,abi->i", covariances, self.information) / len(self.information)
        return leverage + self.inherited * (1 - leverage)

    def residualised(self, columns: Array, predictor: int) -> Array:
        """``columns``, (n, q), less their least-squares fit by one predictor's design."""
        old, factor = self.blocks()[predictor], self.objective.factor
        if factor is not None:
            old, columns = (within_levels(factor, x, np.ones(len(x))) for x in (old, columns))
        root = inverse_root(old.T @ old)
        return columns - old @ (root.T @ (root @ (old.T @ columns)))

    def novel(self, columns: Array) -> list[Array]:
        """Orthonormal bases, (n, new), of what ``columns``, (q, n), add to each predictor."""
        n, bases = columns.shape[1], []
        sizes = np.sqrt(np.einsum("ij,ij->i", columns, columns) / n) + 1e-300
        for predictor in range(len(self.typical)):
            new = self.residualised(columns.T, predictor)
            gram = new.T @ new / n / sizes / sizes[:, None]
            lower, order, rank, _ = lapack.dpstrf(gram, tol=_NEW, lower=True)
            mix = np.zeros((len(columns), rank * (gram.diagonal().max() > _NEW)))
            if mix.size:
                mix[order[:rank] - 1] = np.tril(lapack.dtrtri(lower[:rank, :rank], lower=True)[0]).T
            bases.append(new @ (mix / sizes[:, None]))
        return bases

    def solved(self) -> GrowingFit | None:
        """The fit at its optimum; None if none is found."""
        found = minimize(self.objective, self.theta, self.endog[None], tolerance=_TOLERANCE)
        return replace(self, theta=found.theta[0]) if found.converged[0] else None

    def improved(self) -> GrowingFit | None:
        """The fit near enough to its optimum for score tests; None if it does not move."""
        if self.objective.family.bounded:
            return self.solved()
        y = self.endog[None]
        for steps in (_FEW_STEPS, MAX_STEPS):
            found = minimize(self.objective, self.theta, y, tolerance=_TOLERANCE, steps=steps)
            if found.converged[0] or np.any(found.theta[0] != self.theta):
                return replace(self, theta=found.theta[0])
        return None

    def extended(self, columns: Array) -> GrowingFit | None:
        """The fit with ``columns``, (q, n), added; None if it fails or nothing in them is new."""
        wider = self.widened(columns)
        return wider and wider.solved()

    def widened(self, columns: Array) -> GrowingFit | None:
        """The same predictors, with ``columns`` in the design; None if nothing in them is new."""
        objective, bases = self.objective, self.novel(columns)
        sizes = [new.shape[1] for new in bases]
        if not any(sizes):
            return None
        pairs = zip(objective.columns, bases, strict=True)
        design = np.hstack([x for at, new in pairs for x in (objective.design[:, at], new)])
        splits = [at + sum(sizes[: a + 1]) for a, at in enumerate(objective.splits)]
        added = np.repeat([at.stop for at in objective.columns], sizes) + np.arange(sum(sizes))
        old = np.ones(len(self.theta) + len(added), dtype=bool)
        old[added] = False
        start = np.zeros(len(old))
        start[old] = self.theta
        ridge = self._wider_ridge(bases, added, np.flatnonzero(old)) if self.penalty else None
        wider = replace(objective, design=design, ridge=ridge, splits=tuple(splits))
        return replace(self, objective=wider, theta=start)

    def _wider_ridge(self, bases: list[Array], added: Array, old: Array) -> Array:
        """The penalty, with `RIDGE` times the mean of f' `typical` f for the added function f."""
        ridge, rank = self.objective.ridge, self.objective.rank
        ridge = np.zeros((0, 0)) if ridge is None else ridge
        old = old[rank - len(ridge) : rank]
        first = min(added[0], old.min(initial=added[0]))
        wider = np.zeros((rank + len(added) - first,) * 2)
        wider[np.ix_(old - first, old - first)] = ridge
        if len(bases) == 1:
            block = self.typical * np.eye(len(added))
        else:
            block = _gram(bases, self.typical[..., None]) / len(self.endog)
        wider[np.ix_(added - first, added - first)] = RIDGE * block
        return wider


def _gram(blocks: list[Array], information: Array) -> Array:
    """The sum of J_i' W_i J_i for the predictors' ``blocks`` and ``information`` W, (L, L, n)."""
    pairs = list(enumerate(blocks))
    return np.block([[(x.T * information[a, b]) @ z for b, z in pairs] for a, x in pairs])


def within_levels(factor: Factor, columns: Array, weights: Array) -> Array:
    """``columns``, (n, q), less their weighted least-squares fit by the factor's levels."""
    weighted = weights * factor.values
    means = factor.totals(columns.T * weights) / (factor.totals(weighted[None]) + 1e-300)
    return columns - factor.expand(means).T
