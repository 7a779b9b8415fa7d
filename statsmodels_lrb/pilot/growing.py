"""A fit that gains columns, and score tests of the columns it lacks."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from ..arrays import Array, matrix_power
from ..refit.newton import minimize
from ..refit.objective import Objective
from .basis import whitened
from .groups import group_p_value, membership

#: The penalty on an added column of unit size, as a share of one row's information. It only
#: matters where the pilot separates the data, and there it keeps the fit finite.
RIDGE = 1e-3
#: Among significant terms, each degree of freedom must earn this share of BIC's price.
_PRICE = 0.6
#: A predictor's information is taken to be at least this share of the largest, so that the
#: penalty still holds one that is flat.
_FLAT = 1e-4


@dataclass(frozen=True)
class Evidence:
    """The best leading ``columns`` of a candidate, their worth and their one-step coefficients."""

    gain: float
    columns: Array
    coefficients: Array


@dataclass(frozen=True)
class GrowingFit:
    """One fit with L linear predictors. A column is always added to all of them."""

    objective: Objective
    theta: Array
    endog: Array
    #: The matrix that sums rows within groups, if rows are dependent.
    members: sparse.csr_matrix | None = None
    #: A typical row's information in the model's own fit, (L, L): the unit of the predictors.
    typical: Array | None = None

    @classmethod
    def start(
        cls, objective: Objective, theta: Array, endog: Array, groups: Array | None = None
    ) -> GrowingFit:
        fit = cls(objective, theta, endog, membership(groups))
        mean = matrix_power(fit.information.mean(axis=2), 1, _FLAT)
        sizes = np.einsum("ab,abi->i", matrix_power(mean, -1), fit.information) / len(mean)
        return replace(fit, typical=mean * (np.median(sizes) or 1.0))

    @cached_property
    def predictor(self) -> tuple[Array, Array]:
        return self.objective.predictor(self.theta)

    @cached_property
    def information(self) -> Array:
        """Each row's information, (L, L, n)."""
        objective = self.objective
        information = objective.family.information(self.endog[None], *self.predictor)
        return objective.weights * information[:, :, 0]

    @cached_property
    def _unit(self) -> Array:
        """Recombines the predictors so that a typical row's information is the identity."""
        assert self.typical is not None
        return matrix_power(self.typical, -0.5)

    @property
    def penalty(self) -> float:
        return RIDGE if self.objective.family.unitless else 0.0

    @cached_property
    def weights(self) -> Array:
        """Each row's information in the recombined predictors, (L, L, n)."""
        return np.einsum("ac,cdi,db->abi", self._unit, self.information, self._unit)

    @cached_property
    def scores(self) -> Array:
        """Each row's score in the recombined predictors, (L, n)."""
        objective = self.objective
        terms = objective.family.row_scores(self.endog[None], *self.predictor)
        return self._unit @ (objective.weights * terms[: len(self._unit), 0])

    @property
    def _spans(self) -> list[Array]:
        """Each predictor's design, with the constant that an ordinal model's cutpoints supply."""
        design = self.objective.design
        if self.objective.family.implies_constant:
            return [np.column_stack([design, np.ones(len(design))])]
        return [design[:, at] for at in self.objective.columns]

    @cached_property
    def directions(self) -> Array:
        """What the fit can already do: changes orthonormal under `weights`, (L, n, k)."""
        spans, ridge, r = self._spans, self.objective.ridge, self.objective.rank
        gram = np.block(
            [
                [(x.T * self.information[a, b]) @ z for b, z in enumerate(spans)]
                for a, x in enumerate(spans)
            ]
        )
        if ridge is not None:
            gram[r - len(ridge) : r, r - len(ridge) : r] += ridge
        roots = np.split(matrix_power(gram, -0.5), self.objective.splits)
        changes = np.stack([x @ root for x, root in zip(spans, roots, strict=True)])
        return np.tensordot(np.linalg.inv(self._unit), changes, 1)

    @cached_property
    def _weighted_directions(self) -> Array:
        return np.einsum("abi,bik->aik", self.weights, self.directions)

    @cached_property
    def leverage(self) -> Array:
        """Each row's leverage, averaged over its L directions, (n,)."""
        return np.einsum("aik,aik->i", self.directions, self._weighted_directions) / len(self._unit)

    @cached_property
    def dispersion(self) -> float:
        n = len(self.endog)
        spare = max(n - self.directions.shape[2] / len(self._unit), 1)
        return float(np.sum(self.scores**2) / np.trace(self.weights).sum() * n / spare)

    def test(
        self, columns: Array, stops: Array, level: float, firm: float = 0.5
    ) -> Evidence | None:
        """Score tests of the first ``stops`` of ``columns``, (q, n), at significance ``level``.

        A sandwich test must then reach the share ``firm`` of the critical value, or with groups
        the whole level.
        """
        count, q = len(self._unit), len(columns)
        gram = (columns * self.weights[:, :, None]) @ columns.T
        gram = gram.transpose(2, 0, 3, 1).reshape(q * count, -1)
        cross = (columns @ self._weighted_directions).transpose(1, 0, 2).reshape(q * count, -1)
        floor = 1e-8 * np.diag(gram) + 1e-300
        gram = gram - cross @ cross.T + self.penalty * np.eye(len(gram))
        fitted = np.einsum("ai,aik->k", self.scores, self.directions)
        scores = (columns @ self.scores.T).ravel() - cross @ fitted
        try:
            independent, lower, live = whitened(gram, scores, floor)
        except np.linalg.LinAlgError:
            return None
        live &= np.diag(lower) ** 2 > 3 * self.penalty
        statistic = np.cumsum(live * independent**2)[count * stops - 1] / self.dispersion
        df = np.cumsum(live)[count * stops - 1]
        # The simplest version of a term gets half of the level.
        levels = level / np.where(stops == stops[0], 2, 10)
        critical = chdtri(np.maximum(df, 1), levels)
        price = _PRICE * np.log(columns.shape[1])
        gain = np.where(statistic > critical, statistic - price * df, -np.inf)
        order = np.argsort(-gain)[: np.sum(gain > -np.inf)]
        # Far from the fit a score test overrates flexible terms, so a simpler one that does half
        # as well goes first; the rest can follow if it is still wanted.
        for best in [*np.flatnonzero((gain > 0) & (gain >= gain.max() / 2)), *order]:
            kept = np.flatnonzero(live[: count * stops[best]])
            root = np.zeros((len(gram), len(kept)))
            root[kept] = matrix_power((lower @ lower.T)[np.ix_(kept, kept)], -0.5)
            step = root @ (scores @ root)
            change = step.reshape(q, count).T @ columns - self.directions @ (step @ cross)
            # An outlier or a noisy corner passes the test above but not this sandwich test.
            pull = np.sum(change * self.scores, axis=0)
            if self.members is None:
                confirmed = pull.sum() ** 2 > firm * critical[best] * (pull @ pull)
            else:
                confirmed = self._group_p_value(change, columns, cross, root) < levels[best]
            if confirmed:
                used = np.unique(kept // count)
                return Evidence(float(gain[best]), used, step.reshape(q, count)[used, 0])
        return None

    def _group_p_value(self, change: Array, columns: Array, cross: Array, root: Array) -> float:
        members = self.members
        assert members is not None
        weighted = np.einsum("abi,bi->ai", self.weights, change)
        old = members @ np.einsum("ai,aik->ik", weighted, self.directions)
        new = members @ np.einsum("ai,ji->ija", weighted, columns).reshape(members.shape[1], -1)
        fitted = np.sum(old**2, axis=1) + np.sum(((new - old @ cross.T) @ root) ** 2, axis=1)
        scores, information = (
            members @ np.sum(change * v, axis=0) for v in (self.scores, weighted)
        )
        return group_p_value(scores, information, fitted, root.shape[1])

    def novel(self, columns: Array) -> list[Array]:
        """Orthonormal bases, (n, new), of what ``columns``, (q, n), add to each predictor."""
        bases = []
        for old in self._spans:
            new = columns.T / np.maximum(np.sqrt(np.mean(columns**2, axis=1)), 1e-300)
            new -= old @ (matrix_power(old.T @ old, -1) @ (old.T @ new))
            values, vectors = np.linalg.eigh(new.T @ new / len(new))
            fresh = values > 1e-12
            bases.append(new @ (vectors[:, fresh] / np.sqrt(values[fresh])))
        return bases

    def extended(self, columns: Array) -> GrowingFit | None:
        """The fit with ``columns`` added; None if it fails or nothing in them is new."""
        objective, bases = self.objective, self.novel(columns)
        sizes = [new.shape[1] for new in bases]
        if not any(sizes):
            return None
        places = np.repeat([at.stop for at in objective.columns], sizes)
        new, r = np.hstack(bases), objective.rank
        ridge = None
        if self.penalty:
            assert self.typical is not None
            old = np.zeros((0, 0)) if objective.ridge is None else objective.ridge
            ridge = np.pad(old, (r - len(old), 0))
            ridge = np.insert(np.insert(ridge, places, 0, axis=0), places, 0, axis=1)
            added, owner = places + np.arange(len(places)), np.repeat(np.arange(len(sizes)), sizes)
            overlap = new.T @ new / len(new)
            ridge[np.ix_(added, added)] = RIDGE * self.typical[np.ix_(owner, owner)] * overlap
            first = np.flatnonzero(np.diag(ridge))[0]
            ridge = ridge[first:, first:]
        wider = replace(
            objective,
            design=np.insert(objective.design, places, new, axis=1),
            ridge=ridge,
            splits=tuple((objective.splits + np.cumsum(sizes)[:-1]).astype(int).tolist()),
        )
        found = minimize(wider, np.insert(self.theta, places, 0), self.endog[None], tolerance=1e-3)
        return replace(self, objective=wider, theta=found.theta[0]) if found.converged[0] else None
