"""What every model gives the package, whether or not it has a likelihood here."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from statsmodels_lrb._utils.arrays import Array, stable_order
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.sandwich import Sandwich
from statsmodels_lrb.exceptions import listing

from .base import Dependence


@dataclass(frozen=True)
class Variable:
    """A covariate under the user's name for it. A factor holds codes from 0."""

    name: str
    values: Array
    factor: bool = False

    def take(self, rows: Array | slice) -> Variable:
        return replace(self, values=self.values[rows])


@dataclass(frozen=True, kw_only=True)
class Sample:
    """The rows that inform a fit, one for each observation, and the user's estimates.

    Rows of zero weight are absent and frequency-weighted rows are repeated; ``rows`` gives
    each one's position in the model. Their order need not be the model's, so whatever goes
    back to the user row by row must go through ``rows``.
    """

    rows: Array
    dependence: Dependence
    variables: list[Variable]
    #: The user's estimates and their names.
    params: Array
    names: list[str]
    #: Warnings about how the model was specified, to be given and repeated under the summary.
    cautions: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def has_effects(self) -> bool:
        """Whether the model has absorbed fixed effects."""
        return False

    @property
    def model_order(self) -> Array:
        """The positions that put the rows in the model's order."""
        return stable_order(self.rows)

    def named(self, mask: Array, most: int = 12) -> str:
        """The names of the parameters that ``mask`` marks, for a message."""
        return listing((self.names[j] for j in np.flatnonzero(mask)), most)


@dataclass(frozen=True)
class Fit(ABC):
    """A sample with its estimating equations. `likelihood.estimate.Estimate` can also refit."""

    problem: Sample

    @abstractmethod
    def equations(self) -> Equations:
        """The equations at the estimate. They may be large, so the caller should not keep them."""

    def residuals(self) -> Array:
        """`Equations.residuals`, (L, n)."""
        return self.equations().residuals

    @abstractmethod
    def covariance(self, form: Sandwich) -> Array:
        """The covariance of statsmodels' parameters, (p, p), from that of theta."""

    @property
    def unidentified(self) -> Array:
        """A mask of the parameters that are not estimable."""
        return np.zeros(len(self.problem.params), dtype=bool)

    @property
    def exact(self) -> bool:
        """Whether the model fits every row to rounding error."""
        return False


@dataclass(frozen=True)
class EquationsFit(Fit):
    """A fit that statsmodels has solved, and of which only the equations are known."""

    solved: Equations
    #: Sentences for the summary.
    notes: list[str]

    def equations(self) -> Equations:
        return self.solved

    def covariance(self, form: Sandwich) -> Array:
        return self.solved.to_params @ form.covariance @ self.solved.to_params.T
