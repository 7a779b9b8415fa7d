"""Average marginal effects, over all the draws at once.

Shapes: B sets of parameters, n rows, and q lines of the table: each effect on each output.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any, Literal

import numpy as np
import pandas as pd

from .. import tuning
from ..arrays import Array, spans
from ..choices import IntervalMethod
from ..exceptions import OptionError, ResamplingWarning, UnavailableError, listing, warn
from ..intervals.arguments import check_flag, check_interval
from ..intervals.draws import ParameterDraws
from ..intervals.estimates import Estimates
from ..options import one_of
from ..plugin.columns import read_table
from ..plugin.models import reader_of
from ..plugin.user_data import UserData
from ..threads import computing
from .changes import Change, Covariates, Variation
from .design import row_offsets
from .mean_function import MeanFunction

#: Where effects are taken: averaged over the rows, at their mean, or with some variables fixed.
At = Literal["overall", "mean"] | Mapping[Any, Any]


@dataclass(frozen=True)
class _Rows:
    """The rows that effects are averaged over, with ``weights`` that add up to 1."""

    function: MeanFunction
    matrices: list[Array]
    offset: Array
    weights: Array
    variations: list[Variation]

    def mean_row(self) -> _Rows:
        """The one row whose every column is the mean of that column."""

        def mean(change: Change) -> Change:
            return Change(change.columns, [self.weights[None] @ v for v in change.values])

        variations = [
            Variation(
                None if old.reference is None else mean(old.reference),
                {name: mean(change) for name, change in old.effects.items()},
            )
            for old in self.variations
        ]
        matrices = [self.weights[None] @ matrix for matrix in self.matrices]
        offset = self.weights[None] @ self.offset
        return _Rows(self.function, matrices, offset, np.ones(1), variations)

    def _effects(self, params: Array, extra: Array, rows: slice) -> Iterator[Array]:
        """Each effect on some of the rows, (outputs, B, n)."""
        function, predictions = self.function, self.function.family.predictions

        def shift(change: Change) -> Array:
            return function.predictors(params, [v[rows] for v in change.values], change.columns)

        eta = function.predictors(params, [matrix[rows] for matrix in self.matrices])
        eta[0] += self.offset[rows]
        if any(variation.reference is None for variation in self.variations):
            slopes = function.slopes(eta, extra)
        for variation in self.variations:
            if variation.reference is None:
                for change in variation.effects.values():
                    yield np.einsum("aobn,abn->obn", slopes, shift(change))
                continue
            base = eta + shift(variation.reference)
            before = predictions(base, extra)
            for change in variation.effects.values():
                yield predictions(base + shift(change), extra) - before

    def average_effects(self, params: Array) -> Array:
        """The average effects, (B, q)."""
        if self.function.family.linear and len(self.weights) > 1:
            return self.mean_row().average_effects(params)
        extra, total = self.function.extras(params), np.zeros(1)
        for rows in spans(len(self.weights), len(params) * self.function.n_outputs):
            parts = [values @ self.weights[rows] for values in self._effects(params, extra, rows)]
            total = total + np.concatenate(parts)
        return total.T

    def row_effects(self, params: Array) -> Array:
        """Each row's own effects under one vector of parameters, (n, q)."""
        effects = self._effects(params[None], self.function.extras(params[None]), slice(None))
        return np.concatenate(list(effects))[:, 0].T

    def estimable(self, null: Array) -> Array:
        """A mask, (q,), of the effects that do not depend on the directions ``null``, (k, d)."""
        flags = [
            self.function.estimable(null, change.values, change.columns).all()
            for variation in self.variations
            for change in variation.effects.values()
        ]
        return np.repeat(flags, self.function.n_outputs)


def effects_table(
    source: ParameterDraws,
    variables: Any,
    at: At,
    dummy: bool,
    weights: Any,
    alpha: float,
    method: IntervalMethod,
    simultaneous: bool,
) -> pd.DataFrame:
    """The table of `BootstrapDetails.margeff`."""
    check_interval(alpha, method, simultaneous)
    check_flag("dummy", dummy)
    if not isinstance(at, Mapping):
        one_of("at", at, ("overall", "mean"), " Or give a dict such as {'age': 40}.")
    frequencies = np.bincount(source.problem.rows, minlength=len(source.model.endog))
    function = MeanFunction.of(source.model)
    covariates = Covariates(function.designs, at if isinstance(at, Mapping) else {})
    variables = _variable_names(covariates, variables)
    variations = [covariates.variation(name, dummy) for name in variables]
    shares = _normalized_weights(weights, frequencies, function.designs[0].frame)
    offset = row_offsets(source.model, len(frequencies), own=True)
    rows = _Rows(function, covariates.matrices, offset, shares * frequencies, variations)
    with computing():
        estimable = rows.estimable(source.null)
        if at == "mean":
            rows = rows.mean_row()
        estimate = rows.average_effects(source.estimate[None])[0]
        values = rows.average_effects(source.points)
        effects = Estimates.at_points(source, estimate, values, estimable)
        if source.rows_are_sampled and at != "mean":
            deviations = (rows.row_effects(source.estimate) - estimate) * shares[:, None]
            effects = _add_sampling_variance(source, effects, deviations)
    names = [name for variation in variations for name in variation.effects]
    labels = function.index(pd.Index(names))
    _warn_of_single_groups(source, effects, labels)
    table = effects.table(alpha, method, simultaneous).set_axis(labels)

    reader = reader_of(source.model)
    if weights is None and np.ptp(reader.per_row("weights", 1) * reader.per_row("var_weights", 1)):
        table = NotedFrame(table)
        table.attrs["notes"] = [
            "The average over the rows is unweighted, although the model has weights. If they are "
            "survey weights, pass them to margeff(weights=...) too."
        ]
    return table


def _variable_names(covariates: Covariates, variables: Any) -> list[Hashable]:
    if variables is None:
        if not covariates.names:
            raise UnavailableError("The model has no covariates, and so no marginal effects.")
        return covariates.names
    names = list(variables) if np.ndim(variables) else [variables]
    if not names:
        raise OptionError(f"variables is empty. Choose from {listing(covariates.names, 40)}.")
    return [covariates.known(name, "variables") for name in dict.fromkeys(names)]


def _normalized_weights(weights: Any, frequencies: Array, frame: UserData) -> Array:
    """The user's ``weights``, (n,), scaled so that times ``frequencies`` they add up to 1."""
    refusal = OptionError(
        f"weights must be {len(frequencies)} numbers, one for each row of the model, that are "
        "finite, not negative and not all zero."
    )
    values = np.ones(len(frequencies))
    if weights is not None:
        table = read_table("weights", weights, frame).infer_objects()
        if table.shape[1] != 1 or table.dtypes.iloc[0].kind not in "iufb":
            raise refusal
        values = table.iloc[:, 0].to_numpy(float, na_value=np.nan)
    if not (np.all(values >= 0) and 0 < values @ frequencies < np.inf):
        raise refusal
    return values / (values @ frequencies)


def _add_sampling_variance(
    source: ParameterDraws, effects: Estimates, deviations: Array
) -> Estimates:
    """Add the variance from sampling the rows that are averaged over, to the errors and draws.

    ``deviations``, (n, q), are the rows' weighted effects less the average: their direct influence
    on it, at fixed parameters. Where the model is wrong, that is correlated with their indirect
    influence through the parameters. So the direct is regressed on the indirect. The fitted part
    follows the parameters' draws, and the residual is added as independent normal noise.
    """
    influence, rows = source.influence, source.problem.rows
    gradients = effects.gradients
    if gradients is None:
        gradients = source.regression.slopes(effects.draws)
    indirect = np.zeros((len(rows), len(effects.estimate)))
    # Rows that were set aside as perfectly predicted have no influence on the parameters.
    fitted = np.isin(rows, influence.fit.problem.rows)
    indirect[fitted] = influence.rows @ influence.theta_gradients(gradients)
    indirect = source.problem.dependence.pieces(indirect)
    direct = source.problem.dependence.pieces(deviations[rows])

    squares = np.sum(indirect**2, axis=0)
    slope = np.sum(direct * indirect, axis=0) / np.where(squares > 0, squares, np.inf)
    n_units = len(direct)
    root = np.linalg.qr(direct - indirect * slope, mode="r") * np.sqrt(n_units / (n_units - 1))
    noise_sd = np.linalg.norm(root, axis=0)
    noise = source.stream(1).standard_normal((len(effects.draws), len(root))) @ root
    noise -= noise.mean(axis=0)
    noise *= noise_sd / np.where(noise_sd > 0, source.std(noise), np.inf)

    draws = effects.estimate + (effects.draws - effects.estimate) * (1 + slope) + noise
    bse = np.hypot(effects.bse * (1 + slope), noise_sd)
    return Estimates(source, effects.estimate, bse, lambda: draws, gradients, linear=True)


def _warn_of_single_groups(source: ParameterDraws, effects: Estimates, labels: pd.Index) -> None:
    """Warn of effects that owe their variance to coefficients which rest on a single group."""
    resting = source.record.resting
    if resting is None or not resting.any():
        return
    assert effects.gradients is not None
    parts = effects.gradients[resting]
    variances = np.sum(parts * (source.covariance[np.ix_(resting, resting)] @ parts), axis=0)
    if (affected := variances > tuning.RESTING * effects.bse**2).any():
        unit = " or ".join(dict.fromkeys(way.units[:-1] for way in source.problem.dependence.ways))
        warn(
            f"These effects rest on a single {unit}: {listing(labels[affected])}. That {unit}'s "
            "own shock cannot be told from them, so their errors can be far too small. Do not test "
            "them.",
            ResamplingWarning,
        )


class NotedFrame(pd.DataFrame):
    """A frame that prints ``attrs["notes"]`` under itself. Frames made from it are plain ones."""

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self.attrs.get("notes", [])])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        if table is None:  # pandas' option for HTML is off.
            return None
        notes = "<br>".join(map(escape, self.attrs.get("notes", [])))
        return f"{table}<p><small>{notes}</small></p>"
