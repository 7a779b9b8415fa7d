"""Predictions and slopes averaged over some rows, under all the draws at once.

Shapes: B sets of parameters, n rows, and K averages. A slope gives one average for each of the
family's outputs. A contrast gives one for its reference, and then one for each other level.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils.arrays import Array, spans
from statsmodels_lrb.equations.rounding import PRECISION

from .changes import Change, Variation
from .mean_function import MeanFunction

#: A slope is a numerical derivative, which loses half of the digits.
_SLOPE_PRECISION = 1e-7
#: The share of a step, of about a standard error, over which a derivative is taken.
_STEP = 1e-3


@dataclass(frozen=True)
class Rows:
    """The rows that are averaged over, with ``weights`` that add up to 1."""

    function: MeanFunction
    matrices: list[Array]
    offset: Array
    weights: Array
    variations: list[Variation]

    @property
    def precision(self) -> Array:
        """A bound on each average's relative rounding error, (K,)."""
        bounds = []
        for variation in self.variations:
            count = len(variation.effects)
            is_slope = variation.reference is None
            bounds += [_SLOPE_PRECISION] * count if is_slope else [PRECISION] * (count + 1)
        return np.repeat(bounds, self.function.n_outputs)

    def _mapped(self, apply: Callable[[Array], Array], weights: Array) -> Rows:
        def mapped(change: Change) -> Change:
            return Change(change.columns, [apply(values) for values in change.values])

        variations = [
            Variation(
                None if old.reference is None else mapped(old.reference),
                {name: mapped(change) for name, change in old.effects.items()},
            )
            for old in self.variations
        ]
        matrices = [apply(matrix) for matrix in self.matrices]
        return Rows(self.function, matrices, apply(self.offset), weights, variations)

    def take(self, kept: Array) -> Rows:
        """The rows that the mask ``kept`` marks."""
        if kept.all():
            return self
        return self._mapped(
            lambda values: values[kept], self.weights[kept] / self.weights[kept].sum()
        )

    def mean_row(self) -> Rows:
        """The one row whose every column is the mean of that column."""
        return self._mapped(lambda values: self.weights[None] @ values, np.ones(1))

    def _values(
        self, params: Array, extra: Array, rows: slice, steps: Array | None = None
    ) -> Iterator[Array]:
        """Each slope or prediction on some of the rows, (outputs, B, n).

        ``steps``, (n, k), move each row's coefficients apart from the others'.
        """
        function, predictions = self.function, self.function.family.predictions

        def linear(matrices: list[Array], columns: list[Array] | None = None) -> Array:
            matrices = [matrix[rows] for matrix in matrices]
            eta = function.predictors(params, matrices, columns)
            return eta if steps is None else eta + function.row_changes(steps, matrices, columns)

        def shift(change: Change) -> Array:
            return linear(change.values, change.columns)

        eta = linear(self.matrices)
        eta[0] += self.offset[rows]
        if any(variation.reference is None for variation in self.variations):
            slopes = function.slopes(eta, extra)
        for variation in self.variations:
            if variation.reference is None:
                for change in variation.effects.values():
                    yield np.einsum("aobn,abn->obn", slopes, shift(change))
                continue
            base = eta + shift(variation.reference)
            yield predictions(base, extra)
            for change in variation.effects.values():
                yield predictions(base + shift(change), extra)

    def averages(self, params: Array) -> Array:
        """The averages, (B, K)."""
        if self.function.family.linear and len(self.weights) > 1:
            return self.mean_row().averages(params)
        extra, total = self.function.extras(params), np.zeros(1)
        for rows in spans(len(self.weights), len(params) * self.function.n_outputs):
            parts = [values @ self.weights[rows] for values in self._values(params, extra, rows)]
            total = total + np.concatenate(parts)
        return total.T

    def _row_values(self, params: Array, steps: Array | None = None) -> Array:
        extra = self.function.extras(params[None])
        return np.concatenate(list(self._values(params[None], extra, slice(None), steps)))[:, 0].T

    def deviations(self, params: Array) -> Array:
        """Each row's own values less the averages, (n, K), under one vector of parameters."""
        values = self._row_values(params)
        return values - self.weights @ values

    def changes(self, params: Array, steps: Array) -> Array:
        """The derivative of each row's values, (n, K), along its own ``steps``, (n, k)."""
        up, down = (self._row_values(params, side * steps) for side in (_STEP, -_STEP))
        return (up - down) / (2 * _STEP)

    def estimable(self, null: Array, levels: bool) -> Array:
        """A mask, (K,), of the averages that do not depend on the directions ``null``, (k, d).

        Unless their own ``levels`` matter, only a contrast's differences need be estimable.
        """
        flags = []
        for variation in self.variations:
            reference, effects = variation.reference, variation.effects.values()
            if reference is not None and levels and null.size:
                steps = [[reference], *([reference, change] for change in effects)]
                flags += [self._has_level(null, changes) for changes in steps]
                continue
            flags += [] if reference is None else [True]
            flags += [
                bool(self.function.estimable(null, c.values, c.columns).all()) for c in effects
            ]
        return np.repeat(flags, self.function.n_outputs)

    def _has_level(self, null: Array, changes: list[Change]) -> bool:
        """Whether each row is estimable after the ``changes``, or stays at its own limit."""
        moves = [np.zeros(matrix.shape) for matrix in self.matrices]
        for change in changes:
            for move, columns, values in zip(moves, change.columns, change.values, strict=True):
                move[:, columns] += values
        moved = [matrix + move for matrix, move in zip(self.matrices, moves, strict=True)]
        return bool(
            np.all(self.function.estimable(null, moved) | self.function.estimable(null, moves))
        )
