"""Estimating equations: all that a variance needs to know of a model.

An estimate solves the equations sum_i ψ_i(θ) = 0. With A the Jacobian of minus that sum, row i has
the influence A^-1 ψ_i, and every covariance is a corrected sum of squares of those influences.

The equations are held as a regression, ψ_i = J_i' s_i in the notation of `design`, so that leverage
and degrees of freedom are those of least squares. A likelihood has that form already. `generic`
brings any other equations to it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from statsmodels_lrb._utils.arrays import Array, indicators, spans
from statsmodels_lrb.exceptions import listing

from .design import Design

#: Rows are taken in blocks of about this many numbers.
BLOCK = 1 << 18


class Shocks(NamedTuple):
    """A working model in which each of G units has L random effects, which all its rows share."""

    #: The effects' scores, (G, L), and their information, (G, L, L).
    scores: Array
    information: Array
    #: The score in theta that a random effect of size 1 gives, (G, L, k).
    loadings: Array


@dataclass(frozen=True)
class RowScores:
    """The rows' scores s_i, (C, n), and information H_i, (C, C, n), both times their weights."""

    design: Design
    scores: Array
    row_information: Array
    #: Whether the scores' variance is the information times an unknown dispersion.
    dispersed: bool = True
    #: What a quadratic penalty adds to the total information, (k, k).
    penalty: Array | float = 0.0

    @property
    def n(self) -> int:
        return self.scores.shape[1]

    @property
    def k(self) -> int:
        return self.design.n_parameters(len(self.scores))

    @cached_property
    def known(self) -> dict[str, Array]:
        """What other modules have computed from these rows, and will need again."""
        return {}

    @property
    def df_resid(self) -> int:
        return self.n - self.k - self.design.n_effects

    @property
    def residuals(self) -> Array:
        """The scores of the linear predictors, (L, n), which are weighted residuals in a GLM."""
        return self.scores[: len(self.design.columns)]

    @property
    def has_one_residual(self) -> bool:
        """Whether a row's score in the coefficients is its covariates times a single residual."""
        return len(self.design.columns) == 1

    @property
    def dispersion(self) -> float:
        """The ratio of the first predictor's squared scores to its information."""
        return float(self.scores[0] @ self.scores[0] / self.row_information[0, 0].sum())

    def totals(self, scores: Array, codes: Array) -> Array:
        """The units' scores in theta, (G, k). ``codes``, (n,), number the rows' units from 0."""
        totals = np.zeros((codes.max() + 1, self.k))
        for rows in spans(self.n, self.k, BLOCK):
            contributions = self.design.contributions(scores[:, rows], rows)
            if len(totals) <= len(contributions):
                totals += indicators(codes[rows], len(totals)) @ contributions
            else:
                present, among = np.unique(codes[rows], return_inverse=True)
                totals[present] += indicators(among) @ contributions
        return totals

    def shocks(self, codes: Array) -> Shocks:
        """Each unit has a random intercept in each linear predictor."""
        count, summing = len(self.residuals), indicators(codes)
        information = summing @ self.row_information[:count, :count].reshape(count**2, -1).T
        loadings = [self.totals(row, codes) for row in self.row_information[:count]]
        return Shocks(
            summing @ self.residuals.T,
            information.reshape(-1, count, count),
            np.stack(loadings, axis=1),
        )

    def design_effects(self, codes: Array) -> Array:
        """The factor, (G,), by which a random intercept multiplies the variance of a unit's score.

        The intercept's variance is estimated from the products of scores within units, much as
        Imbens and Kolesár (2016) do.
        """
        scores, information = self.scores[0], self.row_information[0, 0]
        sums, sizes = np.bincount(codes, scores), np.bincount(codes, information)
        pairs = sizes @ sizes - information @ information
        variance = max(sums @ sums - scores @ scores, 0) / pairs if pairs > 0 else 0.0
        return 1 + variance * sizes / (self.dispersion or 1.0)


@dataclass(frozen=True, kw_only=True)
class Equations(RowScores):
    """A model's equations at its estimate ``theta``, (k,), in well-conditioned coordinates."""

    theta: Array
    #: The Jacobian of minus the total score in theta, (k, k), which is symmetric, and its inverse.
    #: Equations whose own Jacobian is not symmetric have it as part of ``to_params``.
    information: Array
    bread: Array
    #: The derivative of statsmodels' p parameters in theta, (p, k), and their names.
    to_params: Array
    names: list[str]
    #: The user's design, if the leading parameters are its coefficients. It shows fixed effects.
    exog: Array | None = None
    #: The codes, each (n,), of the factors whose levels may each have a coefficient.
    factors: Sequence[Array] = ()
    #: Whether the responses are classes, whose residuals leverage shrinks less.
    categorical: bool = False
    #: Whether the equations are linear in theta, and whether the rows' weights differ.
    linear: bool = False
    weighted: bool = False
    #: Sentences on the equations themselves, for the methods paragraph.
    details: tuple[str, ...] = ()
    #: The most degrees of freedom that the estimate of the bread leaves to independent rows.
    max_df: float = np.inf
    #: This gives the responses' variances up to a factor, (n,) or (C, n). CR2 depends on them.
    response_variances: Callable[[], Array] | None = None
    #: Whether the rows were whitened by a working covariance, for which CR2 is the default.
    whitened: bool = False
    #: The codes, (n,), of the groups that have that covariance, if the rows were not whitened.
    groups: Array | None = None
    #: How many of the last parameters describe that covariance, and are not tested.
    n_nuisance: int = 0
    #: A mask of the parameters whose scores cannot show their variance, if that was checked.
    fitted_exactly: Array | None = None

    @cached_property
    def to_influence(self) -> Array:
        """The matrix, (k, p), that turns scores in theta into influences on the parameters."""
        return self.bread @ self.to_params.T

    def named(self, mask: Array, most: int = 12) -> str:
        """The names of the parameters that ``mask`` marks, for a message."""
        return listing((self.names[j] for j in np.flatnonzero(mask)), most)
