"""Draws of some parameters, from which every interval and p-value is made."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils import seeds
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import IntervalMethod
from statsmodels_lrb.equations.rounding import PRECISION, Settled, settle

from .limits import normal_scores
from .linearization import Regression

#: The number of normal draws under ``analytic=True``. They put a 95% limit within about 0.04
#: standard errors, and outnumber the parameters of any model that is accepted.
NORMAL_DRAWS = 3999
#: The step of the delta method's derivatives, in standard deviations along each principal axis.
DELTA_STEP = 1e-3
#: The floor on those standard deviations. With few clusters, some of them are zero.
_MIN_SD = 1e-3
#: The number of `Draws.nudges`, and their size in standard errors. A covariance is exact to about
#: 1e-16, and so a standard error that cancels in it to about 1e-8.
_NUDGES, _NUDGE = 40, 1e-7


class Draws(ABC):
    """B draws from the sampling distribution of k parameters, of one model or of several.

    Methods take q statistics by their ``gradients`` in the parameters, (k, q). Saved statistics
    hold this object, so its attributes and cached properties keep their names.

    Attributes
    ----------
    normal : bool
        The draws are simulated from N(estimate, covariance), and are not the replicates. This is so
        with ``analytic=True``, and with clusters: one multiplier for each of a few clusters gives
        replicates whose tails are too short.
    recentred : bool
        The draws have the estimate as their mean, so they no longer show its bias. Only
        uncorrected replicates are not recentred.
    delta : bool
        A smooth function gets its standard error from the delta method, and not from its values
        at the draws. This is so for normal draws, and for replicates so few that the correction
        matches only their variances and not their correlations.
    count : int
        The number of draws, B.
    labels : Index or None
        The labels of the flattened parameters; None for a model of plain arrays.
    """

    estimate: Array
    covariance: Array
    #: A mask, (k,), of the parameters that are not estimable.
    unidentified: Array
    normal: bool
    recentred: bool
    delta: bool
    count: int
    labels: pd.Index | None
    #: The parameters as the user sees them.
    _like: Any

    @property
    @abstractmethod
    def seed(self) -> int:
        """The seed of any normal draws."""

    @property
    def dispersion(self) -> dict[str, float] | None:
        """The `dispersion_distribution` of the last parameter, if it has one."""
        return None

    @property
    @abstractmethod
    def null(self) -> Array:
        """A basis, (k, d), of the directions in which the parameters are not identified."""

    @property
    @abstractmethod
    def has_satterthwaite(self) -> bool:
        """Whether each statistic has degrees of freedom of its own."""

    @abstractmethod
    def satterthwaite(self, gradients: Array) -> Array:
        """The degrees of freedom of each statistic's standard error, (q,)."""

    @abstractmethod
    def least_df(self) -> float:
        """The least degrees of freedom of any estimable parameter."""

    @abstractmethod
    def bias(self, gradients: Array) -> Array:
        """`Influence.bias`, (q,)."""

    @abstractmethod
    def acceleration(self, gradients: Array) -> Array:
        """Efron's acceleration of each statistic, (q,)."""

    def relative_errors(self, gradients: Array) -> Array | None:
        """`Influence.relative_errors`, (B, q); None for normal draws, which have no data."""
        return None

    def as_params(self, vector: Array) -> Array | pd.Series | pd.DataFrame:
        """A copy of ``vector`` with the shape and labels of ``res.params``."""
        values = vector.reshape(np.shape(self._like), order="F").copy()
        if isinstance(self._like, pd.DataFrame):
            return pd.DataFrame(values, self._like.index, self._like.columns)
        return values if self.labels is None else pd.Series(values, self.labels, copy=False)

    # The draws.

    @cached_property
    def draws(self) -> Array:
        """The draws, (B, k), whose standard deviation is ``bse``."""
        return self._normal_draws()

    def _normal_draws(self) -> Array:
        deviations = self.normals @ self.root.T
        if self.count <= len(self.estimate):
            # Too few draws to match the whole covariance, so match the variances.
            bse = np.sqrt(np.diag(self.covariance))
            deviations *= bse / np.maximum(self.std(deviations), 1e-300)
        return self.estimate + deviations

    @cached_property
    def interval_draws(self) -> Array:
        """`draws`, with a dispersion parameter's replaced by its confidence distribution."""
        distribution = self.dispersion
        if distribution is None:
            return self.draws
        # Each draw keeps its rank, and with it its dependence on the other parameters.
        distance = np.exp(
            distribution["centre"] + distribution["spread"] * normal_scores(self.draws[:, -1])
        )
        dispersion = np.maximum(distribution["origin"] + distance, distribution["floor"])
        return np.column_stack([self.draws[:, :-1], dispersion])

    @property
    def has_dispersion(self) -> bool:
        """Whether `interval_draws` differ from `draws`."""
        return self.dispersion is not None

    @cached_property
    def regression(self) -> Regression:
        """The regression on `interval_draws`."""
        return Regression.on(self.interval_draws)

    @cached_property
    def _axes(self) -> tuple[Array, Array, Array]:
        """The standard errors, and the correlation matrix's principal axes with their SDs."""
        bse = np.sqrt(np.maximum(np.diag(self.covariance), 0))
        units = np.where(bse > 0, bse, 1.0)
        values, vectors = np.linalg.eigh(self.covariance / np.outer(units, units))
        return units, vectors, np.sqrt(np.maximum(values, 0))

    @cached_property
    def root(self) -> Array:
        """A matrix R with R R' the covariance, which does not depend on the axes' signs."""
        units, axes, sds = self._axes
        return units[:, None] * (axes * sds) @ axes.T

    @cached_property
    def normals(self) -> Array:
        """Normal draws, (B, k), with a sample mean of 0, and a sample covariance of I if B > k."""
        z = self.stream(0).standard_normal((self.count, len(self.estimate)))
        z -= z.mean(axis=0)
        if len(z) <= z.shape[1]:
            return z
        return np.linalg.solve(np.linalg.cholesky(z.T @ z / (len(z) - 1)), z.T).T

    @property
    def displayed_method(self) -> IntervalMethod:
        """The interval method of a repr. A 95% percentile interval needs at least 39 draws."""
        return "percentile" if self.count >= 39 else "normal"

    def stream(self, number: int) -> np.random.Generator:
        return seeds.stream(self.seed, seeds.INTERVALS, number)

    def std(self, values: Array) -> Array:
        """The SD of each column of ``values``. Uncorrected, it divides by B as Algorithm 1 does."""
        return values.std(axis=0, ddof=1 if self.recentred else 0)

    # Smooth functions of the parameters.

    @cached_property
    def points(self) -> Array:
        """Where to evaluate a smooth function: at the draws, or at the delta method's steps."""
        if not self.delta:
            return self.draws
        units, axes, sds = self._axes
        steps = (DELTA_STEP * np.maximum(sds, _MIN_SD) * axes).T * units
        return self.estimate + np.vstack([steps, -steps])

    def gradients_at_points(self, values: Array) -> Array | None:
        """Under the delta method, the gradients of functions that have ``values`` at `points`."""
        if not self.delta:
            return None
        units, axes, sds = self._axes
        up, down = np.split(values, 2)
        slopes = (up - down) / (2 * DELTA_STEP * np.maximum(sds, _MIN_SD)[:, None])
        return axes @ slopes / units[:, None]

    def bse_at_points(self, values: Array) -> Array:
        """The standard errors, (q,), of functions that have ``values`` at `points`."""
        gradients = self.gradients_at_points(values)
        if gradients is None:
            return self.std(values)
        return np.linalg.norm(self.root.T @ gradients, axis=0)

    # Functions that are constant by construction.

    def nudges(self) -> Array:
        """Steps, (m, k), too small to matter, but large enough to change any rounding error."""
        normals = self.stream(2).standard_normal((2, _NUDGES, len(self.estimate)))
        return _NUDGE * normals[0] @ self._own_root.T + PRECISION / 10 * normals[1] * self.estimate

    @property
    def _own_root(self) -> Array:
        """The `root` of the covariance, with the covariances between models set to zero."""
        return self.root

    def settled(
        self, function: Callable[[Array], Array], estimate: Array, bse: Array, values: Array
    ) -> Settled:
        """`settle` for any ``function``, from points, (m, k), to values, (m, q).

        A real change is proportional to the step that causes it, and rounding error is not. So the
        change that the `nudges` make is a measure of the rounding error. ``values`` are the
        function's values at the `draws`.
        """
        nudges = self.nudges()
        here = np.abs(function(self.estimate + nudges) - estimate).max(axis=0)
        # The arithmetic can be exact near the estimate and at most draws, so the draws at which the
        # value does change are nudged too.
        moved = values != estimate
        rarity = moved @ (1 / np.maximum(moved.sum(axis=0), 1))
        tried = np.resize(np.argsort(-rarity, kind="stable"), _NUDGES)
        there = np.abs(function(self.draws[tried] + nudges) - values[tried])
        # A draw may lie beside a pole of the function, so the largest change there is left out.
        return settle(estimate, bse, 10 * np.maximum(here, np.sort(there, axis=0)[-2]))

    def is_dispersion(self, gradients: Array) -> Array:
        """A mask of the statistics that owe most of their variance to a dispersion parameter."""
        if not self.has_dispersion:
            return np.zeros(gradients.shape[1], dtype=bool)
        variances = np.sum(gradients * (self.covariance @ gradients), axis=0)
        return gradients[-1] ** 2 * self.covariance[-1, -1] > variances / 2
