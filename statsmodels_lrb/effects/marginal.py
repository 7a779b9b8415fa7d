"""Average marginal effects, over all the draws at once.

Shapes: B sets of parameters, n rows, and q lines of the table: each effect on each output.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array, spans
from ..diagnostics.clusters import RESTING
from ..exceptions import OptionError, ResamplingWarning, UnavailableError, listing, warn
from ..intervals.draws import ParameterDraws
from ..intervals.estimates import Estimates
from ..options import one_of
from ..plugin.columns import read_table
from ..plugin.frame import Frame
from ..plugin.models import reader_of
from ..threads import computing
from .changes import Change, Covariates, Variation
from .design import row_offsets
from .mean_function import MeanFunction


@dataclass(frozen=True)
class _Rows:
    """The rows that effects are averaged over, with ``weights`` that add up to 1."""

    function: MeanFunction
    matrices: list[Array]
    offset: Array
    weights: Array
    variations: list[Variation]

    def averaged(self) -> _Rows:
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

        def moved(change: Change) -> Array:
            return function.predictors(params, [v[rows] for v in change.values], change.columns)

        eta = function.predictors(params, [matrix[rows] for matrix in self.matrices])
        eta[0] += self.offset[rows]
        if any(variation.reference is None for variation in self.variations):
            slopes = function.slopes(eta, extra)
        for variation in self.variations:
            if variation.reference is None:
                for change in variation.effects.values():
                    yield np.einsum("aobn,abn->obn", slopes, moved(change))
                continue
            base = eta + moved(variation.reference)
            before = predictions(base, extra)
            for change in variation.effects.values():
                yield predictions(base + moved(change), extra) - before

    def means(self, params: Array) -> Array:
        """The average effects, (B, q)."""
        if self.function.family.linear and len(self.weights) > 1:
            return self.averaged().means(params)
        extra, total = self.function.extras(params), np.zeros(1)
        for rows in spans(len(self.weights), len(params) * self.function.n_outputs):
            parts = [values @ self.weights[rows] for values in self._effects(params, extra, rows)]
            total = total + np.concatenate(parts)
        return total.T

    def each(self, params: Array) -> Array:
        """Each row's own effects under one vector of parameters, (n, q)."""
        found = self._effects(params[None], self.function.extras(params[None]), slice(None))
        return np.concatenate(list(found))[:, 0].T

    def estimable(self, null: Array) -> Array:
        """A mask, (q,), of the effects whose change to the design the data can speak for."""
        flags = [
            self.function.estimable(null, change.values, change.columns).all()
            for variation in self.variations
            for change in variation.effects.values()
        ]
        return np.repeat(flags, self.function.n_outputs)


def average_effects(
    source: ParameterDraws, variables: Any, at: Any, dummy: bool, weights: Any
) -> tuple[Estimates, pd.Index]:
    """The effects and their labels; see `BootstrapDetails.margeff`."""
    if not isinstance(at, Mapping):
        one_of("at", at, ("overall", "mean"), " Or give a dict such as {'age': 40}.")
    copies = np.bincount(source.problem.rows, minlength=len(source.model.endog))
    function = MeanFunction.of(source.model)
    covariates = Covariates(function.designs, at if isinstance(at, Mapping) else {})
    variations = list(covariates.variations(_chosen(covariates, variables), dummy))
    shares = _shares(weights, copies, function.designs[0].frame)
    offset = row_offsets(source.model, len(copies), own=True)
    rows = _Rows(function, covariates.matrices, offset, shares * copies, variations)
    with computing():
        estimable = rows.estimable(source.null)
        rows = rows.averaged() if at == "mean" else rows
        estimate, values = rows.means(source.estimate[None])[0], rows.means(source.points)
        found = Estimates.at_points(source, estimate, values, estimable)
        if source.rows_are_sampled and at != "mean":
            found = _with_sampling(found, (rows.each(source.estimate) - estimate) * shares[:, None])
    names = [name for variation in variations for name in variation.effects]
    labels = function.index(pd.Index(names))
    _check_resting(found, labels)
    return found, labels


def _check_resting(found: Estimates, labels: pd.Index) -> None:
    """Warn of effects that owe their variance to coefficients which rest on a single group."""
    source = found.source
    if (resting := source.record.resting) is None or not resting.any():
        return
    assert found.gradients is not None
    parts = found.gradients[resting]
    variances = np.sum(parts * (source.covariance[np.ix_(resting, resting)] @ parts), axis=0)
    if (affected := variances > RESTING * found.bse**2).any():
        warn(
            f"These effects rest on a single group: {listing(labels[affected])}. That group's own "
            "shock cannot be told from them, so their errors can be far too small. Do not test "
            "them.",
            ResamplingWarning,
        )


def _chosen(covariates: Covariates, variables: Any) -> list[Any]:
    if variables is not None:
        names = list(variables) if np.ndim(variables) else [variables]
        if not names:
            raise OptionError(f"variables is empty. Choose from {listing(covariates.names, 40)}.")
        return [covariates.known(name, "variables") for name in dict.fromkeys(names)]
    if not covariates.names:
        raise UnavailableError("The model has no covariates, and so no marginal effects.")
    return covariates.names


def _shares(weights: Any, copies: Array, frame: Frame) -> Array:
    """The share of the average that each copy of a row has, (n,)."""
    values = np.ones(len(copies))
    if weights is not None:
        table = read_table("weights", weights, frame).infer_objects()
        valid = table.shape[1] == 1 and table.dtypes.iloc[0].kind in "iufb"
        values = table.iloc[:, 0].to_numpy(float, na_value=np.nan) if valid else np.nan * values
    if not (np.all(values >= 0) and 0 < values @ copies < np.inf):
        raise OptionError(
            f"weights must be {len(copies)} numbers, one for each row of the model, that are "
            "finite, not negative and not all zero."
        )
    return values / (values @ copies)


def with_notes(table: pd.DataFrame, model: Any, weights: Any) -> pd.DataFrame:
    """The ``table`` of effects, with a note if it leaves out weights that the model has."""
    reader = reader_of(model)
    if weights is not None or not np.ptp(
        reader.per_row("weights", 1) * reader.per_row("var_weights", 1)
    ):
        return table
    noted = NotedFrame(table)
    noted.attrs["notes"] = [
        "The average over the rows is unweighted, although the model has weights. If they are "
        "survey weights, pass them to margeff(weights=...) too."
    ]
    return noted


class NotedFrame(pd.DataFrame):
    """A frame that prints ``attrs["notes"]`` under itself. Frames made from it are plain ones."""

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self.attrs.get("notes", [])])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        notes = "<br>".join(map(escape, self.attrs.get("notes", [])))
        return table and f"{table}<p><small>{notes}</small></p>"


def _with_sampling(found: Estimates, deviations: Array) -> Estimates:
    """Add the variance of averaging over these rows and not others, to the errors and the draws.

    ``deviations``, (n, q), are the rows' weighted effects less the average: their influence on it
    at fixed parameters. Where the model is wrong they are correlated with the influence that the
    same rows have through the parameters. That part follows the parameters' draws, and the rest
    is independent normal noise.
    """
    source, influence = found.source, found.source.influence
    gradients = found.gradients
    if gradients is None:
        gradients = source.regression.slopes(found.draws)
    rows = source.problem.rows
    through = np.zeros((len(rows), len(found.estimate)))
    through[np.isin(rows, influence.fit.problem.rows)] = influence.rows @ influence.directions(
        gradients
    )
    direct, through = map(source.problem.dependence.pieces, (deviations[rows], through))
    squares = np.sum(through**2, axis=0)
    slope = np.sum(direct * through, axis=0) / np.where(squares > 0, squares, np.inf)
    rest = np.linalg.qr(direct - through * slope, mode="r") * np.sqrt(
        len(direct) / (len(direct) - 1)
    )
    noise = source.stream(1).standard_normal((len(found.draws), len(rest))) @ rest
    noise -= noise.mean(axis=0)
    extra = np.linalg.norm(rest, axis=0)
    noise *= extra / np.where(extra > 0, source.std(noise), np.inf)
    draws = found.estimate + (found.draws - found.estimate) * (1 + slope) + noise
    bse = np.hypot(found.bse * (1 + slope), extra)
    return Estimates(source, found.estimate, bse, lambda: draws, gradients, linear=True)
