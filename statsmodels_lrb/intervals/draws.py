"""The parameters' draws, and what else an interval needs to know of the result they belong to."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .. import seeds
from ..arrays import Array
from ..choices import IntervalMethod
from ..control_variate import REPLICATES_PER_PARAMETER
from ..deferred import Deferred
from ..exceptions import UnavailableError
from ..plugin.reading import read_problem
from ..problem import Problem
from ..record.freedom import recorded_freedom
from ..record.record import Record
from ..record.replay import Replay, replayed_plan, replicate_data
from ..refit.estimate import estimate
from ..threads import computing
from .influence import Influence
from .limits import normal_scores
from .regression import Regression

#: The number of normal draws under ``analytic=True``. They put a 95% limit within about 0.04
#: standard errors, and outnumber the parameters of any model that is accepted.
NORMAL_DRAWS = 3999
#: The step of the delta method's derivatives, in standard deviations along each principal axis.
_DELTA_STEP = 1e-3
#: The floor on those standard deviations. With few groups, some of them are zero.
_MIN_SD = 1e-3


def parameter_labels(wrapped: Any) -> pd.Index | None:
    """The labels of the flattened parameters; None for a model of plain arrays."""
    if isinstance(wrapped.params, pd.DataFrame):
        return wrapped.cov_params().index
    return getattr(wrapped.params, "index", None)


class ParameterDraws:
    """B draws from the sampling distribution of the k parameters of the result ``wrapped``.

    Methods take q statistics by their ``gradients`` in the parameters, (k, q). Saved statistics
    hold this object, so its attributes and cached properties keep their names.

    Attributes
    ----------
    normal : bool
        The draws are simulated from N(estimate, covariance), and are not the replicates. This is
        so with ``analytic=True``, and with groups: one multiplier for each of a few groups gives
        replicates whose tails are too short.
    recentred : bool
        The draws have the estimate as their mean, so they no longer show its bias. Only
        uncorrected replicates are not recentred.
    delta : bool
        A smooth function gets its standard error from the delta method, and not from its values
        at the draws. This is so for normal draws, and for replicates so few that the correction
        matches only their variances and not their correlations.
    count : int
        B.
    labels : Index or None
        Those of `parameter_labels`.
    """

    def __init__(self, wrapped: Any, replay: Replay | None = None) -> None:
        self._results = results = wrapped._results
        self.record: Record = results._lrb_record
        if replay is not None:
            self.record = replace(self.record, replicates=Deferred.of(replay.replicates))
        self._like, self._freedom = wrapped.params, recorded_freedom(results)
        self.estimate: Array = np.ravel(results.params, order="F")
        #: The degrees of freedom of every statistic, if the result has no Satterthwaite's.
        self._common_freedom = float(results.df_resid) if results.use_t else np.inf
        #: Coefficients that have no finite estimate are held fixed, as they are in the refits.
        self.covariance: Array = np.array(results.cov_params_default)
        if (unbounded := self.record.unbounded) is not None:
            self.covariance[: len(unbounded), : len(unbounded)] -= unbounded
            np.fill_diagonal(self.covariance, np.maximum(np.diag(self.covariance), 0))
        self.unidentified: Array = self.record.unidentified
        self.normal, self.recentred, self.count = True, True, NORMAL_DRAWS
        if (replicates := self.record.replicates) and self.record.grouped:
            self.count = self.record.options.n_boot
        elif replicates:
            self.normal, self.recentred = False, replicates().adjusted is not None
            self.count = len(replicates().params)
        self.delta = self.normal or self.count <= REPLICATES_PER_PARAMETER * len(self.estimate)
        self.labels = parameter_labels(wrapped)

    def __getstate__(self) -> dict[str, Any]:
        """A saved statistic keeps its numbers, and leaves the model and its data behind."""
        kept = {name: vars(self)[name] for name in vars(self).keys() - {"problem", "influence"}}
        record = replace(self.record, columns=None).saved()
        return {**kept, "_results": None, "record": record, "_freedom": self._freedom is not None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        record = Record.load(state["record"])
        freedom = record.freedom if state["_freedom"] else None
        # Format 2 had no common degrees of freedom.
        vars(self).update({"_common_freedom": np.inf, **state}, record=record, _freedom=freedom)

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
        if not self.normal:
            assert self.record.replicates is not None
            replicates = self.record.replicates()
            return replicates.params if replicates.adjusted is None else replicates.adjusted
        deviations = self.normals @ self.root.T
        if self.count <= len(self.estimate):
            # Too few draws to match the whole covariance, so match the variances.
            bse = np.sqrt(np.diag(self.covariance))
            deviations *= bse / np.maximum(self.std(deviations), 1e-300)
        return self.estimate + deviations

    @cached_property
    def interval_draws(self) -> Array:
        """`draws`, with a dispersion parameter's replaced by its confidence distribution."""
        law = self.record.dispersion
        if law is None:
            return self.draws
        # Each draw keeps its rank, and with it its dependence on the other parameters.
        distance = np.exp(law["centre"] + law["spread"] * normal_scores(self.draws[:, -1]))
        dispersion = np.maximum(law["origin"] + distance, law["floor"])
        return np.column_stack([self.draws[:, :-1], dispersion])

    @property
    def has_dispersion(self) -> bool:
        """Whether `interval_draws` differ from `draws`."""
        return self.record.dispersion is not None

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
        """The 95% interval that a repr shows. A percentile needs 2.5% of B + 1 to be a draw."""
        return "percentile" if self.count >= 39 else "normal"

    def stream(self, number: int) -> np.random.Generator:
        return seeds.stream(self.record.options.rng, seeds.INTERVALS, number)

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
        steps = (_DELTA_STEP * np.maximum(sds, _MIN_SD) * axes).T * units
        return self.estimate + np.vstack([steps, -steps])

    def gradients_at_points(self, values: Array) -> Array | None:
        """Under the delta method, the gradients of functions that have ``values`` at `points`."""
        if not self.delta:
            return None
        units, axes, sds = self._axes
        up, down = np.split(values, 2)
        slopes = (up - down) / (2 * _DELTA_STEP * np.maximum(sds, _MIN_SD)[:, None])
        return axes @ slopes / units[:, None]

    def errors_at_points(self, values: Array) -> Array:
        """The standard errors, (q,), of functions that have ``values`` at `points`."""
        gradients = self.gradients_at_points(values)
        if gradients is None:
            return self.std(values)
        return np.linalg.norm(self.root.T @ gradients, axis=0)

    def is_dispersion(self, gradients: Array) -> Array:
        """A mask of the statistics that owe most of their variance to a dispersion parameter."""
        if not self.has_dispersion:
            return np.zeros(gradients.shape[1], dtype=bool)
        variances = np.sum(gradients * (self.covariance @ gradients), axis=0)
        return gradients[-1] ** 2 * self.covariance[-1, -1] > variances / 2

    # The model and its data.

    @property
    def model(self) -> Any:
        return self._results.model

    @property
    def has_data(self) -> bool:
        return self.record.columns is not None and self.model.endog is not None

    @cached_property
    def problem(self) -> Problem:
        if not self.has_data:
            raise UnavailableError(
                "This needs the model's data, which remove_data() or saving has removed. Fit the "
                f"model again with rng={self.record.options.rng}."
            )
        return read_problem(self._results, self.record.restored_options(), self.record.columns)[0]

    @cached_property
    def influence(self) -> Influence:
        with computing():
            return Influence(estimate(self.problem))

    @cached_property
    def null(self) -> Array:
        """A basis, (k, d), of the directions in which the parameters are not identified."""
        if not (self.unidentified.any() and self.has_data):
            return np.eye(len(self.estimate))[:, self.unidentified]
        null = self.influence.fit.null
        return np.vstack([null, np.zeros((len(self.estimate) - len(null), null.shape[1]))])

    @property
    def rows_are_sampled(self) -> bool:
        """Whether the errors count the sampling of the covariates."""
        return self.record.options.target == "population"

    @property
    def has_satterthwaite(self) -> bool:
        """Whether each statistic has degrees of freedom of its own."""
        return self._freedom is not None

    def satterthwaite(self, gradients: Array) -> Array:
        """The degrees of freedom of each statistic's standard error, (q,)."""
        assert self._freedom is not None
        return self._freedom.each(np.nan_to_num(gradients))

    def least_freedom(self) -> float:
        """The least degrees of freedom of any estimable parameter."""
        if self._freedom is None:
            return self._common_freedom
        assert self.record.df is not None
        return float(self.record.df[~self.unidentified].min())

    def relative_errors(self, gradients: Array) -> Array | None:
        """`Influence.relative_errors`, (B, q); None for normal draws, which have no data."""
        if self.normal:
            return None
        influence, plan = self.influence, replayed_plan(self._results)
        if self._results._lrb_redrawn is not None:
            raise UnavailableError(
                "method='studentized' needs the data of the stored replicates, which the seed no "
                "longer gives. Use method='bca', or fit the model again."
            )
        assert self.record.replicates is not None
        succeeded, params, *_ = self.record.replicates()
        data = replicate_data(plan, succeeded)
        return influence.relative_errors(gradients, params, data, self.rows_are_sampled)
