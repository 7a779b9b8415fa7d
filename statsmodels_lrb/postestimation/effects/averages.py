"""Predictions and slopes averaged over rows, for many parameter vectors at once.

Shapes: B vectors of k parameters, n rows, and K averages. A slope has one average. A contrast has
one for its reference level, and then one for each other level. Each of these is repeated for each
of the family's outputs, which are the mean or the class probabilities.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils.arrays import Array, spans
from statsmodels_lrb.equations.rounding import PRECISION

from .changes import Change, Variation
from .mean_function import MeanFunction

#: The relative precision of a slope, which is a numerical derivative and loses half of the digits.
_SLOPE_PRECISION = 1e-7
#: `Rows.changes` takes its central difference over this fraction of the given steps, which are
#: about one standard error long.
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
        """A copy with new ``weights``, and with ``apply`` applied to every array of rows."""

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
        """The rows that the mask ``kept`` selects, with their weights normalised again."""
        if kept.all():
            return self
        return self._mapped(
            lambda values: values[kept], self.weights[kept] / self.weights[kept].sum()
        )

    def mean_row(self) -> Rows:
        """A single row that holds the weighted mean of each column, for effects at the means."""
        return self._mapped(lambda values: self.weights[None] @ values, np.ones(1))

    def _values(
        self, params: Array, extra: Array, rows: slice, steps: Array | None = None
    ) -> Iterator[Array]:
        """Yield each slope or prediction, (outputs, B, n), on the slice ``rows``.

        If ``steps``, (n, k), are given, row i is evaluated at the coefficients
        ``params + steps[i]``.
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
        """Each row's values minus their averages, (n, K), at one vector of parameters."""
        values = self._row_values(params)
        return values - self.weights @ values

    def changes(self, params: Array, steps: Array) -> Array:
        """The directional derivative of each row's values, (n, K), along its ``steps``, (n, k)."""
        up, down = (self._row_values(params, side * steps) for side in (_STEP, -_STEP))
        return (up - down) / (2 * _STEP)

    def estimable(self, null: Array, levels: bool) -> Array:
        """A mask, (K,), of the averages that do not depend on the directions ``null``, (k, d).

        With ``levels``, as for ratios and means, the predictions themselves must be estimable.
        Otherwise only their differences from the reference level must be.
        """
        flags = []
        for variation in self.variations:
            reference, effects = variation.reference, variation.effects.values()
            if reference is not None and levels and null.size:
                steps = [[reference], *([reference, change] for change in effects)]
                flags += [self._predictions_are_estimable(null, changes) for changes in steps]
                continue
            flags += [] if reference is None else [True]
            flags += [
                bool(self.function.estimable(null, c.values, c.columns).all()) for c in effects
            ]
        return np.repeat(flags, self.function.n_outputs)

    def _predictions_are_estimable(self, null: Array, changes: list[Change]) -> bool:
        """Whether every row's prediction is estimable after the ``changes``.

        A row also passes if the change itself is estimable. A perfectly separated row, whose
        prediction is at its limit, then stays at that limit.
        """
        moves = [np.zeros(matrix.shape) for matrix in self.matrices]
        for change in changes:
            for move, columns, values in zip(moves, change.columns, change.values, strict=True):
                move[:, columns] += values
        moved = [matrix + move for matrix, move in zip(self.matrices, moves, strict=True)]
        return bool(
            np.all(self.function.estimable(null, moved) | self.function.estimable(null, moves))
        )
