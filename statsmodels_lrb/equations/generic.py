"""Estimating equations of a model that has no likelihood here, from its scores and Jacobian.

A sandwich does not change when the equations are multiplied by a constant matrix. So they are
whitened to make the information of a working regression the identity, and the Jacobian, which need
not be symmetric, becomes part of the map from that regression's coefficients to the parameters.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, indicators, whitening_matrix
from statsmodels_lrb.exceptions import (
    FitError,
    IdentificationWarning,
    OriginalFitWarning,
    listing,
    warn_and_note,
)

from .base import Equations, Shocks
from .design import Design
from .leverage import EXACT

#: No row's standardised score counts as more than this many times the ninth decile of them all.
_LARGEST_RESIDUAL = 30


def from_residuals(
    regressors: Array,
    residuals: Array,
    jacobian: Array,
    names: list[str],
    weights: Array | float = 1.0,
) -> Equations:
    """The equations sum_i x_i r_i = 0, with the leverage of weighted least squares on the x_i.

    Parameters
    ----------
    regressors : ndarray, (n, k)
        The x_i, such as instruments.
    residuals : ndarray, (n,)
        The r_i at the estimate, times any weights.
    jacobian : ndarray, (k, k)
        Minus the derivative of each equation (a row) in each parameter (a column).
    names : list of str
        The parameters' names.
    weights : ndarray, (n,), optional
        Minus the derivative of each residual in its linear predictor, up to a factor.
    """
    return _as_regression(_Regression, regressors, residuals, jacobian, names, weights)


def from_scores(
    scores: Array,
    jacobian: Array,
    names: list[str],
    curvatures: Callable[[Array], Array] | None = None,
) -> Equations:
    """The equations whose terms at the estimate are the rows of ``scores``, (n, k).

    ``curvatures`` gives u_i' H_i u_i, (n,), for directions u_i, (n, k), where H_i is row i's part
    of the Jacobian. A row's leverage is then that of its H_i along its own score, which is exact
    for a model with one linear predictor. Otherwise it is the row's share of the outer product of
    the scores, which is conservative if their tails are heavy. See `from_residuals` for the rest.
    """
    equations = _as_regression(_OuterProduct, scores, np.ones(len(scores)), jacobian, names, 1.0)
    whitened = equations.design.design
    # The scores add up to zero, so a row that alone has a score in some direction has none.
    alone = whitened[np.einsum("ij,ij->i", whitened, whitened) > 1 - EXACT]
    if len(alone):
        shares = np.sum((scores.T @ whitened @ alone.T) ** 2, axis=1) / np.sum(scores**2, axis=0)
        raise _singular([name for name, share in zip(names, shares, strict=True) if share > 0.5])
    if curvatures is None:
        return equations
    directions = whitened @ equations.to_params.T
    along = np.einsum("ij,ij->i", directions, scores)
    curvature = np.abs(curvatures(directions))
    # These are the absolute Pearson residuals. A row of no curvature must not seem an outlier.
    sizes = np.abs(along) / np.sqrt(np.maximum(curvature, 1e-300))
    sizes = np.minimum(sizes, _LARGEST_RESIDUAL * np.quantile(sizes, 0.9))
    regressors = scores / np.where(sizes > 0, sizes, np.inf)[:, None]
    equations = _as_regression(_AlongScores, regressors, sizes, jacobian, names, 1.0)
    return replace(equations, fitted_exactly=_fitted_exactly(scores, jacobian))


def _fitted_exactly(scores: Array, information: Array) -> Array:
    """A mask of the parameters whose scores vary far less than a likelihood's ``information`` says.

    That happens if one row or one event decides a parameter, or if its estimate is infinite.
    """
    bread = np.linalg.inv(information)
    ratios = np.sum((scores @ bread) ** 2, axis=0) / np.abs(np.diag(bread))
    return ratios < tuning.LEAST_SCORE_VARIANCE * min(ratios.max(), 1)


def with_nuisance(main: Equations, nuisance: Equations) -> Equations:
    """Two sets of equations from this module on the same rows, in parameters of their own."""
    k, information = main.k + nuisance.k, np.zeros((2, 2, main.n))
    information[0, 0], information[1, 1] = (each.row_information[0, 0] for each in (main, nuisance))
    variances = main.response_variances
    return _WithNuisance(
        Design(np.hstack([main.design.design, nuisance.design.design]), (main.k,)),
        np.vstack([main.scores, nuisance.scores]),
        information,
        theta=np.zeros(k),
        information=np.eye(k),
        bread=np.eye(k),
        to_params=block_diag(main.to_params, nuisance.to_params),
        names=[*main.names, *nuisance.names],
        details=main.details,
        response_variances=variances and (lambda: np.stack([variances(), np.ones(main.n)])),
        whitened=main.whitened,
        groups=main.groups,
        n_nuisance=len(nuisance.names),
    )


def check_equations(equations: Equations, cautions: tuple[str, ...]) -> list[str]:
    """Give the reader's ``cautions``, and warn if the estimates do not solve the equations."""
    if equations.n <= equations.k:
        raise FitError(
            f"The model has {equations.k} parameters for {equations.n} rows, which leaves no "
            "residuals. Use fewer terms or more rows."
        )
    influences = equations.design.contributions(equations.scores) @ equations.to_influence
    # A fixed effect's influences may all be rounding error.
    least = 1e-3 * np.sqrt(equations.dispersion) * np.linalg.norm(equations.to_influence, axis=0)
    gaps = np.abs(influences.sum(axis=0)) / (np.linalg.norm(influences, axis=0) + least + 1e-300)
    notes = []
    if equations.fitted_exactly is not None and equations.fitted_exactly.any():
        message = (
            "These coefficients rest on very few rows or events, or have no finite estimate, so "
            "their standard errors are far too small: "
            f"{equations.named(equations.fitted_exactly)}. Merge or drop the levels concerned."
        )
        notes.append(warn_and_note(message, IdentificationWarning))
        gaps[equations.fitted_exactly] = 0
    if gaps.max() > tuning.CONVERGENCE_GAP:
        cautions += (
            f"The original fit did not converge: its estimates are up to {gaps.max():.2g} standard "
            "errors from the solution of its equations. Rescale very large or very small "
            "covariates, or refit with more iterations.",
        )
    return notes + [warn_and_note(message, OriginalFitWarning) for message in cautions]


class _Regression(Equations):
    source = "The sandwich is that of the model's own estimating equations."


class _OuterProduct(_Regression):
    """The regression of ones on the scores, which has no residuals to show dependence.

    The whitened scores show it instead. They are taken as the residuals of k means, each of which
    has one unit of information in every row and a random effect of its own.
    """

    source = (
        "The sandwich is that of the model's own estimating equations, and leverage is a row's "
        "share of the outer product of their scores."
    )

    @property
    def has_one_residual(self) -> bool:
        return False

    @property
    def residuals(self) -> Array:
        return np.sqrt(self.n) * self.design.design.T * self.scores

    def shocks(self, codes: Array) -> Shocks:
        information = np.bincount(codes)[:, None, None] * np.eye(self.k)
        scores = indicators(codes) @ self.residuals.T
        return Shocks(scores, information, information / np.sqrt(self.n))

    def design_effects(self, codes: Array) -> Array:
        sizes, sums = np.bincount(codes), indicators(codes) @ self.residuals.T
        excess = self.n * max(np.sum(sums**2) / np.sum(self.residuals**2) - 1, 0)
        return 1 + sizes * excess / (sizes @ sizes - self.n or 1)


class _AlongScores(_OuterProduct):
    source = (
        "The sandwich is that of the model's own estimating equations, and a row's leverage is its "
        "share of their derivative, in the direction of its own score."
    )


class _WithNuisance(_Regression):
    """Only the first of its two components is a residual that can show dependence."""

    @property
    def residuals(self) -> Array:
        return self.scores[:1]

    @property
    def has_one_residual(self) -> bool:
        return True


def _as_regression(
    cls: type[_Regression],
    regressors: Array,
    residuals: Array,
    jacobian: Array,
    names: list[str],
    weights: Array | float,
) -> Equations:
    k, weights = regressors.shape[1], weights * np.ones(len(regressors))
    gram = (regressors.T * weights) @ regressors
    if not all(np.isfinite(each).all() for each in (gram, residuals, jacobian)):
        raise FitError(
            "The model's scores or their Jacobian are not finite at its estimates. Rescale very "
            "large covariates, and check that the fit converged."
        )
    whitening = whitening_matrix(gram)
    whitened = whitening.T @ jacobian
    lengths = np.linalg.norm(whitened, axis=0)
    if not lengths.all() or np.linalg.matrix_rank(whitened / lengths) < k:
        raise _singular([])
    return cls(
        Design(regressors @ whitening),
        np.array(residuals, dtype=float)[None],
        weights[None, None],
        theta=np.zeros(k),
        information=np.eye(k),
        bread=np.eye(k),
        to_params=np.linalg.inv(whitened / lengths) / lengths[:, None],
        names=names,
        weighted=bool(np.ptp(weights)),
        details=(cls.source,),
    )


def _singular(names: list[str]) -> FitError:
    which = f"these parameters: {listing(names)}" if names else "some parameters"
    return FitError(
        f"The model's scores give no variance for {which}. Drop collinear columns, and merge "
        "levels that have a single row or no events."
    )
