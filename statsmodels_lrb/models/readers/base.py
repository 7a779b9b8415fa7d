"""The interface of a reader, with defaults that suit most models."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from statsmodels.base.model import Model, Results

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import Target
from statsmodels_lrb._utils.copies import copy_model, shallow_copy
from statsmodels_lrb.dependence.base import Dependence
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.exceptions import UnavailableError
from statsmodels_lrb.likelihood.families.base import Family
from statsmodels_lrb.likelihood.problem import Problem

from ..formulas import SPEC_ATTRIBUTES, array_labels
from .families import StatsmodelsRefit

if TYPE_CHECKING:
    from typing_extensions import Self


class Block(NamedTuple):
    """One design matrix of a model."""

    #: The argument of the model, and of its ``predict``, that takes it.
    keyword: str
    #: The matrix; None after ``remove_data()``.
    matrix: Any
    names: list[Any]
    #: The linear predictors that it gives, each with its slice of the flattened parameters.
    coefficients: dict[int, slice]
    #: A further matrix as the user passed it, which may remember the formula that made it.
    original: Any = None
    #: Whether the response's mean depends on it.
    in_mean: bool = True


class Reader(ABC):
    """Reads a model, and builds one of its class around a replicate. It changes nothing."""

    model_class: ClassVar[type]
    #: The classes of results that the model's plain ``fit`` gives, each with any wrapper.
    results: ClassVar[dict[type, type | None]]
    #: The weights and offsets that the model uses. statsmodels stores any others but ignores them.
    row_inputs: ClassVar[tuple[str, ...]] = ()
    #: Keywords for a quiet fit that ends near the optimum.
    quiet_fit_keywords: ClassVar[dict[str, Any]] = {"disp": 0, "method": "bfgs", "maxiter": 500}

    #: The default target, if it is not the scheme's.
    target: ClassVar[Target | None] = None
    #: Keywords of ``fit`` that only choose statsmodels' own covariance.
    covariance_keywords: ClassVar[tuple[str, ...]] = ()

    #: Whether the model has fixed effects that are not among its parameters.
    absorbs: ClassVar[bool] = False

    def __init__(self, model: Model) -> None:
        self.model = model

    # The likelihood.

    @abstractmethod
    def family(self, endog: Array) -> Family:
        """The likelihood, for the responses ``endog`` of the rows in use."""

    def check(self, endog: Array, weights: Array) -> tuple[str, ...]:
        """Raise if the data cannot be bootstrapped, and return any warnings.

        ``endog`` covers the rows in use, and ``weights`` cover all the model's rows.
        """
        return ()

    def fallback(self) -> StatsmodelsRefit | None:
        """statsmodels' own refit, if our solvers cannot be trusted with this model."""
        return None

    def as_estimated(self, problem: Problem, results: Results) -> Problem:
        """The model's ``problem``, with what only its fit says: a loss, penalty or constraints."""
        if not hasattr(results, "constraints"):
            return problem
        free = null_space(np.atleast_2d(results.constraints.coefs))
        return replace(problem, free=np.where(np.abs(free) > 1e-12, free, 0.0))

    # The data and their labels.

    def tidied(self, results: Results) -> Results:
        """The ``results``, or a copy whose model's data agree with its arrays."""
        return results

    def row_input(self, name: str) -> Any:
        """The model's weights or offset of this name, or None if its fit used none."""
        return getattr(self.model, name, None) if name in self.row_inputs else None

    def per_row(self, name: str, default: float) -> Array:
        """`row_input` as a number for each row."""
        values = self.row_input(name)
        values = np.asarray(default if values is None else values, dtype=float).reshape(-1)
        return np.array(np.broadcast_to(values, len(self.model.endog)))

    def weights(self) -> Array:
        """Each row's weight in the likelihood, times its trials and without its frequency."""
        trials = self.per_row("n_trials", 1)
        return trials * self.per_row("weights", 1) * self.per_row("var_weights", 1)

    def sampling_weights(self) -> Array:
        """The weights that the user gave, of whichever kind."""
        return self.weights() * self.per_row("freq_weights", 1) / self.per_row("n_trials", 1)

    def with_frequencies_as_weights(self) -> Self:
        """A reader for which frequency weights repeat no rows, as a survey's weights do not."""
        if np.all(self.per_row("freq_weights", 1) == 1):
            return self
        model = shallow_copy(self.model)
        model.var_weights, model.freq_weights = self.sampling_weights(), np.ones(len(model.endog))
        return type(self)(model)

    def blocks(self) -> list[Block]:
        """The design matrices, ``exog`` first. The offset belongs to linear predictor 0."""
        return [self._exog_block(getattr(self.model, "k_extra", 0))]

    def _exog_block(self, others: int, start: int = 0) -> Block:
        """The block of ``exog``. The model has ``others`` more parameters, ``start`` before it.

        ``exog_names`` is a list that users overwrite to label their tables, so a frame's own
        labels come first.
        """
        model, labels = self.model, list(self.model.exog_names or [])
        width = len(labels) - others if model.exog is None else model.exog.shape[1]
        at = slice(start, start + width)
        names = column_names(model.data.orig_exog, labels[at])
        matrix = model.exog
        if matrix is None and model.endog is not None:  # An ordinal model with no covariates.
            matrix = np.zeros((len(model.endog), 0))
        return Block("exog", matrix, names, {0: at})

    def names(self) -> list[str]:
        """The names of the flattened parameters."""
        return [str(name) for name in self.model.data.param_names]

    def in_predictors(self) -> Array:
        """A mask of the parameters that are coefficients, and not cutpoints or dispersions."""
        mask = np.zeros(len(self.names()), dtype=bool)
        for block in self.blocks():
            for span in block.coefficients.values():
                mask[span] = True
        return mask

    def classes(self) -> list[Any] | None:
        """The labels of the classes, if the model predicts the probability of each."""
        return None

    # Copies and replicates.

    def as_fitted(self, results: Results) -> Model:
        """The model with the settings of the fit that gave ``results``."""
        return self.model

    def copied(self) -> Model:
        """A copy that can be fitted with no effect on the model."""
        return copy_model(self.model)

    def savable(self) -> Model:
        """The model, or a copy without what cannot be pickled and is not needed."""
        return self.model

    def rebuilt(self, endog: Array, rows: Array, scale: Array, shifts: Array | None) -> Model:
        """The model on ``rows`` with the responses ``endog``, from plain arrays.

        ``scale`` multiplies the weights, if the model takes any, and ``shifts`` are added to the
        offset.
        """
        keywords = {**self._offsets(rows, shifts), **self._settings(rows)}
        return self.model_class(endog, self._exog(rows), **keywords)

    def result_at(self, rebuilt: Model, params: Array) -> Any:
        """The results of a `rebuilt` model whose optimum is ``params``."""
        return rebuilt.fit(start_params=params, method="bfgs", maxiter=0, disp=0)

    def _settings(self, rows: Array) -> dict[str, Any]:
        """The constructor's further arguments."""
        return {}

    def _exog(self, rows: Array) -> Array | None:
        return None if self.model.exog is None else self.model.exog[rows]

    def _offsets(self, rows: Array, shifts: Array | None) -> dict[str, Array]:
        """The constructor's ``offset`` and ``exposure``, which the model keeps as a logarithm."""
        names = [name for name in ("offset", "exposure") if self.row_input(name) is not None]
        keywords = {name: self.per_row(name, 0)[rows] for name in names}
        if shifts is not None:
            keywords[names[-1]] += shifts
        if "exposure" in keywords:
            keywords["exposure"] = np.exp(keywords["exposure"])
        return keywords


class EquationsReader(Reader):
    """For a model that gives its estimating equations, and no likelihood to regenerate responses.

    Such a model gets the sandwich, with every kind of dependence. A subclass needs `model_class`,
    `results` and `equations`.
    """

    quiet_fit_keywords = {}
    target = "population"

    @abstractmethod
    def equations(self, results: Results) -> Equations:
        """The equations at the estimates, as `equations.generic` makes them.

        They have a term for each row whose entry of `weights` is not zero.
        """

    def equations_under(self, dependence: Dependence, results: Results) -> Equations:
        """The form of the equations that suits the ``dependence``. Most models have only one."""
        return self.equations(results)

    def own_groups(self, results: Results) -> Array | None:
        """Each row's cluster, if the model or its fit has clusters: the default ``groups``."""
        return None

    def cautions(self, dependence: Dependence, results: Results) -> tuple[str, ...]:
        """Warnings on the fit."""
        return ()

    def notes(self, dependence: Dependence, results: Results) -> list[str]:
        """Sentences for the summary."""
        return []

    def family(self, endog: Array) -> Family:
        """A family that has the model's mean, if it has one. Effects need nothing more of it."""
        raise UnavailableError(
            f"{type(self.model).__name__} has no mean to predict. Use lrb.transform() for any "
            "function of the parameters, or summary_frame(exponentiate=True) for ratios."
        )

    def refusal(self) -> UnavailableError:
        """The exception to raise from any member that needs a likelihood."""
        return UnavailableError(
            f"This needs a likelihood or a response to regenerate, and {type(self.model).__name__} "
            "gives only its estimating equations. The summary, its tests, joint, and "
            "lrb.transform() for any function of the parameters are available."
        )


class BoundedResponseReader(Reader):
    """For a model whose constructor checks a response range that a wild bootstrap can exceed."""

    def rebuilt(self, endog: Array, rows: Array, scale: Array, shifts: Array | None) -> Model:
        new = super().rebuilt(self.model.endog[rows], rows, scale, shifts)
        new.endog = endog
        return new


def column_names(matrix: Any, otherwise: list[Any]) -> list[Any]:
    """The labels of a matrix's columns if it has them."""
    labels = matrix.columns if isinstance(matrix, pd.DataFrame) else array_labels(matrix)
    return otherwise if labels is None or len(labels) != len(otherwise) else list(labels)


def without_specification(model: Model) -> Model:
    """A copy of a GenericLikelihoodModel that can be pickled.

    Unpickling rebuilds a formula's specification on ``model.data``. Such a model holds a second
    reference to it, which cannot be pickled.
    """
    model = shallow_copy(model)
    for name in SPEC_ATTRIBUTES:
        vars(model).pop(name, None)
    return model
