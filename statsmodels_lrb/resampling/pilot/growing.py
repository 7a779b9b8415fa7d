"""A penalised fit whose design can be extended by further columns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, matrix_power
from statsmodels_lrb.dependence.base import Dependence
from statsmodels_lrb.equations.factor import Factor
from statsmodels_lrb.equations.leverage import fitted_covariances, inverse_root, with_effects
from statsmodels_lrb.likelihood.newton import MAX_STEPS, minimize
from statsmodels_lrb.likelihood.objective import Objective
from statsmodels_lrb.likelihood.profile import profile

#: A predictor's information is taken to be at least this share of the largest, so that the
#: penalty still holds one that is flat.
_FLAT = 1e-4
#: Newton's method stops after a step this short, which leaves an error of about its square.
_TOLERANCE = 2e-2
#: The number of Newton steps between score tests. A test itself allows for one more step.
_FEW_STEPS = 2
#: A typical row's information is the median over an even sample of about this many rows.
_TYPICAL_ROWS = 20_000
#: A column is new if residualising it on the design leaves this share of its mean square.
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
    #: The rows' leverage, (n,), in an earlier fit on a sample, whose terms are now one column.
    inherited: Array | float = 0.0
    #: The positions among the columns of `blocks` of the A columns that `shrunk` has added, (L, A).
    added: Array = field(default_factory=lambda: np.zeros((1, 0), dtype=int))

    #: The model's own penalty, on its own columns.
    own_ridge: Array | None = None

    @classmethod
    def start(
        cls, objective: Objective, theta: Array, endog: Array, dependence: Dependence
    ) -> GrowingFit:
        """The model's own fit, at its estimate ``theta``."""
        rows = slice(None, None, 1 + len(endog) // _TYPICAL_ROWS)
        eta, extra = objective.predictor(theta, rows)
        information = objective.family.information(endog[None, rows], eta, extra)[:, :, 0]
        information = information * objective.weights[rows]
        mean = np.ones((1, 1))
        if objective.splits:
            mean = matrix_power(information.mean(axis=2), 1, _FLAT)
        sizes = np.sort(np.einsum("ab,abi->i", np.linalg.inv(mean), information)) / len(mean)
        typical = mean * (sizes[len(sizes) // 2] or 1.0)
        return cls(objective, theta, endog, dependence, typical, own_ridge=objective.ridge)

    def take(self, rows: Array) -> GrowingFit:
        """The same parameters on some of the rows."""
        objective, dependence = self.objective.take(rows), self.dependence.take(rows)
        fit = replace(self, objective=objective, endog=self.endog[rows], dependence=dependence)
        # These rows' effects are fitted afresh, and taken out of the design.
        return fit if objective.effects is None else fit._profiled(0)[0]

    @cached_property
    def predictor(self) -> tuple[Array, Array]:
        """The linear predictors, (L, 1, n), and the extra parameters, (1, m)."""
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
        """The ridge on an added column; none if the linear predictor has the response's units."""
        return tuning.RIDGE if self.objective.family.unitless else 0.0

    def blocks(self) -> list[Array]:
        """Each predictor's dense columns, with the constant that an ordinal model implies."""
        blocks = [columns for _, columns in self.objective.parts()[1]]
        if self.objective.family.implies_constant:
            return [np.column_stack([blocks[0], np.ones(len(self.endog))])]
        return blocks

    def coefficients(self) -> Array:
        """The coefficients of the columns of `blocks`."""
        own = self.theta[self.objective.n_levels : self.objective.rank]
        return np.append(own, 0.0) if self.objective.family.implies_constant else own

    def ridge(self, size: int) -> Array:
        """The penalty on the ``size`` columns of `blocks`, (size, size)."""
        whole, ridge = np.zeros((size, size)), self.objective.ridge
        if ridge is not None:
            end = size - 1 if self.objective.family.implies_constant else size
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
        leverage = with_effects(leverage, objective.effects)
        return leverage + self.inherited * (1 - leverage)

    def residualised(self, columns: Array, predictor: int) -> Array:
        """``columns``, (n, q), less their least-squares fit by one predictor's design."""
        design, factor = self.blocks()[predictor], self.objective.factor
        if factor is not None:
            design, columns = _within_levels(factor, design), _within_levels(factor, columns)
        if (effects := self.objective.effects) is not None:
            columns = effects.residuals(columns)
        root = inverse_root(design.T @ design)
        return columns - design @ (root.T @ (root @ (design.T @ columns)))

    def new_directions(self, columns: Array) -> list[Array]:
        """For each predictor, an orthonormal basis, (n, new), of what ``columns``, (q, n), add."""
        n, bases = columns.shape[1], []
        sizes = np.sqrt(np.einsum("ij,ij->i", columns, columns) / n) + 1e-300
        for predictor in range(len(self.typical)):
            residuals = self.residualised(columns.T, predictor)
            gram = residuals.T @ residuals / n / sizes / sizes[:, None]
            mix = np.zeros((len(columns), 0))
            if gram.diagonal().max() > _NEW:
                # Cholesky's factor with pivoting leaves out the columns that the others span.
                lower, order, rank, _ = lapack.dpstrf(gram, tol=_NEW, lower=True)
                mix = np.zeros((len(columns), rank))
                mix[order[:rank] - 1] = np.tril(lapack.dtrtri(lower[:rank, :rank], lower=True)[0]).T
            bases.append(residuals @ (mix / sizes[:, None]))
        return bases

    def solved(self) -> GrowingFit | None:
        """The fit at its optimum; None if none is found."""
        if self.objective.effects is not None:
            fit, converged = self._profiled(MAX_STEPS)
            return fit if converged else None
        result = minimize(self.objective, self.theta, self.endog[None], tolerance=_TOLERANCE)
        return replace(self, theta=result.theta[0]) if result.converged[0] else None

    def improved(self) -> GrowingFit | None:
        """The fit near enough to its optimum for score tests; None if no step improves it."""
        if self.objective.family.bounded:
            return self.solved()
        if self.objective.effects is not None:
            return self._profiled(_FEW_STEPS)[0]
        y = self.endog[None]
        for steps in (_FEW_STEPS, MAX_STEPS):
            result = minimize(self.objective, self.theta, y, tolerance=_TOLERANCE, steps=steps)
            if result.converged[0] or np.any(result.theta[0] != self.theta):
                return replace(self, theta=result.theta[0])
        return None

    def _profiled(self, steps: int) -> tuple[GrowingFit, bool]:
        """The fit after ``steps`` that move its fixed effects too, and whether it converged."""
        # The last step is not taken, so the tolerance is that of the error which it would leave.
        fit = profile(self.objective, self.theta, self.endog, _TOLERANCE**2, steps)
        return replace(self, objective=fit.objective, theta=fit.theta), fit.converged

    def extended(self, columns: Array) -> GrowingFit | None:
        """The fit with ``columns``, (q, n), added; None if it fails or nothing in them is new.

        An added function f costs `penalty` times the mean of f' `typical` f.
        """
        bases = self.new_directions(columns)
        sizes = [basis.shape[1] for basis in bases]
        if not any(sizes):
            return None
        wider = self._widened([[basis] for basis in bases])
        if not self.penalty:
            return wider.solved()
        gram, predictor = np.eye(sum(sizes)), np.repeat(np.arange(len(bases)), sizes)
        if len(bases) > 1:
            gram = np.hstack(bases).T @ np.hstack(bases) / len(self.endog)
        ends = [at.stop for at in wider.objective.columns]
        added = np.concatenate(
            [np.arange(end - q, end) for end, q in zip(ends, sizes, strict=True)]
        )
        penalty = self.penalty * gram * self.typical[np.ix_(predictor, predictor)]
        return wider._penalised(added, penalty).solved()

    def shrunk(self, columns: list[Array], variances: Array) -> GrowingFit:
        """The design with the ``columns``, each (q, n), added at zero coefficients.

        ``variances`` are the prior variances of all the added columns, earlier ones too, relative
        to the variance of a typical row's working response.
        """
        wider = self._widened([[block.T for block in columns]] * len(self.typical))
        ends = np.array([at.stop for at in wider.objective.columns])
        added = ends[:, None] + np.arange(-len(variances), 0)
        penalty = np.kron(self.typical, np.diag(1 / variances + tuning.RIDGE))
        return replace(
            wider._penalised(added.ravel(), penalty), added=added - self.objective.n_levels
        )

    def _widened(self, columns: list[list[Array]]) -> GrowingFit:
        """The design in which each predictor's new ``columns``, each (n, q), follow its own."""
        objective, parts = self.objective, []
        for at, new in zip(objective.columns, columns, strict=True):
            parts += [objective.design[:, at], *new]
        sizes = [sum(block.shape[1] for block in new) for new in columns]
        splits = tuple(at + sum(sizes[: a + 1]) for a, at in enumerate(objective.splits))
        ends = np.repeat([at.stop for at in objective.columns], sizes)
        design = np.vstack([part.T for part in parts]).T
        wider = replace(objective, design=design, splits=splits)
        if self.own_ridge is not None:
            wider = replace(
                wider, ridge=np.pad(self.own_ridge, (0, wider.rank - len(self.own_ridge)))
            )
        return replace(self, objective=wider, theta=np.insert(self.theta, ends, 0.0))

    def _penalised(self, columns: Array, penalty: Array) -> GrowingFit:
        """The fit whose added ``columns`` have the matrix ``penalty``, in place of any other."""
        own = np.zeros((0, 0)) if self.own_ridge is None else self.own_ridge
        first = columns.min() if self.own_ridge is None else 0
        ridge = np.pad(own, (0, self.objective.rank - first - len(own)))
        ridge[np.ix_(columns - first, columns - first)] = penalty
        return replace(self, objective=replace(self.objective, ridge=ridge))


def _within_levels(factor: Factor, columns: Array) -> Array:
    """``columns``, (n, q), less their least-squares fit by the factor's levels."""
    means = factor.totals(columns.T) / (factor.totals(factor.values[None]) + 1e-300)
    return columns - factor.expand(means).T
