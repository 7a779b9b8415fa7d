"""The draws of one result's parameters, with the other inputs of its intervals."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.deferred import Deferred
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.dependence.sample import Fit, Sample
from statsmodels_lrb.dependence.variance import CorrectedScores
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.exceptions import UnavailableError
from statsmodels_lrb.likelihood.estimate import estimate
from statsmodels_lrb.likelihood.losses.base import Loss
from statsmodels_lrb.likelihood.problem import Problem
from statsmodels_lrb.models.readers.base import EquationsReader
from statsmodels_lrb.models.reading import read_problem
from statsmodels_lrb.models.snapshot import with_fitted_data
from statsmodels_lrb.models.supported import reader_of
from statsmodels_lrb.resampling.control_variate import REPLICATES_PER_PARAMETER
from statsmodels_lrb.results.hypotheses import recorded_freedom
from statsmodels_lrb.results.record import Record
from statsmodels_lrb.results.replay import Replay, replayed_fit, replayed_plan, replicate_data

from .influence import Influence
from .source import NORMAL_DRAWS, Draws


def parameter_labels(wrapped: Any) -> pd.Index | None:
    """The labels of the flattened parameters; None for a model of plain arrays."""
    if isinstance(wrapped.params, pd.DataFrame):
        return wrapped.cov_params().index
    return getattr(wrapped.params, "index", None)


class ParameterDraws(Draws):
    """The draws of the parameters of the result ``wrapped``.

    With ``normal`` they are normal draws, which spares drawing any replicates that were deferred.
    """

    def __init__(self, wrapped: Any, replay: Replay | None = None, normal: bool = False) -> None:
        self._results = results = wrapped._results
        self.record: Record = results._lrb_record
        if replay is not None:
            self.record = replace(self.record, replicates=Deferred.of(replay.replicates))
        self._like, self._freedom = wrapped.params, recorded_freedom(results)
        self.estimate: Array = np.ravel(results.params, order="F")
        #: The degrees of freedom of every statistic, if the result does not use Satterthwaite's.
        self._common_freedom = float(results.df_resid) if results.use_t else np.inf
        #: Coefficients that have no finite estimate are held fixed, as they are in the refits.
        self.covariance: Array = np.array(results.cov_params_default)
        if (unbounded := self.record.unbounded) is not None:
            self.covariance[: len(unbounded), : len(unbounded)] -= unbounded
            np.fill_diagonal(self.covariance, np.maximum(np.diag(self.covariance), 0))
        self.unidentified: Array = self.record.unidentified
        self.normal, self.recentred, self.count = True, True, NORMAL_DRAWS
        if (replicates := self.record.replicates) and (normal or self.record.grouped):
            self.count = self.record.options.n_boot
        elif replicates:
            self.normal, self.recentred = False, replicates().adjusted is not None
            self.count = len(replicates().params)
        self.delta = self.normal or self.count <= REPLICATES_PER_PARAMETER * len(self.estimate)
        self.labels = parameter_labels(wrapped)

    def __getstate__(self) -> dict[str, Any]:
        """A pickled statistic keeps its numbers, and omits the model and its data."""
        kept = {
            name: vars(self)[name] for name in vars(self).keys() - {"problem", "influence", "fit"}
        }
        record = replace(self.record, columns=None).saved()
        return {**kept, "_results": None, "record": record, "_freedom": self._freedom is not None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        record = Record.load(state["record"])
        freedom = record.freedom if state["_freedom"] else None
        # Format 2 had no common degrees of freedom.
        vars(self).update({"_common_freedom": np.inf, **state}, record=record, _freedom=freedom)

    # The draws.

    @cached_property
    def draws(self) -> Array:
        if self.normal:
            return self._normal_draws()
        assert self.record.replicates is not None
        replicates = self.record.replicates()
        draws = replicates.params if replicates.adjusted is None else replicates.adjusted
        constant = (np.diag(self.covariance) == 0) & ~self.unidentified
        return np.where(constant, self.estimate, draws) if constant.any() else draws

    @property
    def seed(self) -> int:
        return self.record.options.rng

    @property
    def dispersion(self) -> dict[str, float] | None:
        return self.record.dispersion

    # The model and its data.

    @property
    def model(self) -> Any:
        return with_fitted_data(self._results).model

    @property
    def has_data(self) -> bool:
        return self.record.columns is not None and self._results.model.endog is not None

    @cached_property
    def problem(self) -> Problem:
        if not self.has_data:
            raise UnavailableError(
                "This needs the model's data, which remove_data() or saving has removed. Fit the "
                f"model again with rng={self.record.options.rng}."
            )
        if (plan := self._results._lrb_plan) is not None and not plan.estimate.n_separated:
            return plan.estimate.problem
        options = self.record.restored_options()
        return read_problem(with_fitted_data(self._results), options, self.record.columns)[0]

    @property
    def sample(self) -> Sample:
        """All the rows in use, whether or not the model has a likelihood."""
        has_likelihood = not isinstance(reader_of(self._results.model), EquationsReader)
        return self.problem if has_likelihood else self.fit.problem

    @cached_property
    def influence(self) -> Influence:
        if self.has_data and (plan := self._results._lrb_plan) is not None:
            return Influence(plan.estimate)
        with computing():
            return Influence(estimate(self.problem))

    @cached_property
    def fit(self) -> Fit:
        """The model's equations, whether or not it has a likelihood."""
        if self.has_data and isinstance(reader_of(self.model), EquationsReader):
            return replayed_fit(self._results)
        return self.influence.fit

    def corrected_scores(self, equations: Equations) -> CorrectedScores:
        """The scores behind the population target's variance, which a new result may still hold."""
        if self._results._lrb_scores is not None:
            return self._results._lrb_scores
        return self.fit.problem.dependence.corrected_scores(equations, self.record.options.method())

    @cached_property
    def null(self) -> Array:
        if not (self.unidentified.any() and self.has_data):
            return np.eye(len(self.estimate))[:, self.unidentified]
        null = self.influence.fit.null
        return np.vstack([null, np.zeros((len(self.estimate) - len(null), null.shape[1]))])

    @property
    def rows_are_sampled(self) -> bool:
        """Whether the standard errors allow for the sampling of the covariates."""
        return self.record.options.target == "population"

    def _smooth_influence(self, method: str) -> Influence:
        if isinstance(self.influence.fit.problem.family, Loss):
            raise UnavailableError(
                f"The {method} interval needs second derivatives, which a robust or quantile loss "
                "lacks. Use method='percentile', or the summary's interval."
            )
        return self.influence

    def bias(self, gradients: Array) -> Array:
        return self._smooth_influence("bca").bias(gradients)

    def acceleration(self, gradients: Array) -> Array:
        return self.influence.acceleration(gradients)

    @property
    def has_satterthwaite(self) -> bool:
        return self._freedom is not None

    def satterthwaite(self, gradients: Array) -> Array:
        assert self._freedom is not None
        return self._freedom.per_contrast(np.nan_to_num(gradients))

    def least_df(self) -> float:
        return self._common_freedom if self._freedom is None else self.record.least_df()

    def relative_errors(self, gradients: Array) -> Array | None:
        if self.normal:
            return None
        influence, plan = self._smooth_influence("studentized"), replayed_plan(self._results)
        if self._results._lrb_redrawn is not None:
            raise UnavailableError(
                "method='studentized' needs the data of the stored replicates, which the seed no "
                "longer gives. Use method='bca', or fit the model again."
            )
        assert self.record.replicates is not None
        succeeded, params, *_ = self.record.replicates()
        data = replicate_data(plan, succeeded)
        return influence.relative_errors(gradients, params, data, self.rows_are_sampled)
