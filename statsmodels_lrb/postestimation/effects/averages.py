"""Predictions and slopes averaged over rows, for many parameter vectors at once.

Shapes: B vectors of k parameters, n rows, and K averages in each of C subgroups. A slope has one
average. A contrast has one for its reference level, and then one for each other level. Each of
these is repeated for each of the family's outputs, which are the mean or the class probabilities.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils.arrays import Array, indicators, spans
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
    """The rows that are averaged over, with ``weights`` that add up to 1 in each subgroup."""

    function: MeanFunction
    matrices: list[Array]
    offset: Array
    weights: Array
    variations: list[Variation]
    #: Each row's subgroup, (n,), numbered from 0 and in rising order.
    subgroups: Array

    @property
    def precision(self) -> Array:
        """A bound on each average's relative rounding error, (K,)."""
        bounds = []
        for variation in self.variations:
            count = len(variation.effects)
            is_slope = variation.reference is None
            bounds += [_SLOPE_PRECISION] * count if is_slope else [PRECISION] * (count + 1)
        return np.repeat(bounds, self.function.n_outputs)

    def _mapped(self, apply: Callable[[Array], Array], weights: Array, subgroups: Array) -> Rows:
        """A copy with new ``weights`` and ``subgroups``, and ``apply`` applied to other arrays."""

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
        return Rows(self.function, matrices, apply(self.offset), weights, variations, subgroups)

    def divided(self, rows: Array, subgroups: Array) -> Rows:
        """Some ``rows`` in the rising ``subgroups``, with their weights normalised in each."""
        weights = self.weights[rows]
        weights = weights / np.bincount(subgroups, weights)[subgroups]
        if np.array_equal(rows, np.arange(len(self.weights))):
            return self._mapped(lambda values: values, weights, subgroups)
        return self._mapped(lambda values: values.take(rows, axis=0), weights, subgroups)

    @property
    def n_subgroups(self) -> int:
        return int(self.subgroups[-1]) + 1

    def _means(self, values: Array) -> Array:
        """The subgroups' means, (C, ...), of ``values``, (n, ...)."""
        return indicators(self.subgroups, None, self.weights) @ values

    def mean_rows(self) -> Rows:
        """A row of weighted means for each subgroup, for effects at the means."""
        return self._mapped(self._means, np.ones(self.n_subgroups), np.arange(self.n_subgroups))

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
        """The averages, (B, C K)."""
        if self.function.family.linear and len(self.weights) > self.n_subgroups:
            return self.mean_rows().averages(params)
        extra = self.function.extras(params)
        total = np.zeros((len(self.precision), len(params), self.n_subgroups))
        for rows in spans(len(self.weights), len(params) * self.function.n_outputs):
            subgroups, weights = self.subgroups[rows], self.weights[rows]
            starts = np.flatnonzero(np.diff(subgroups, prepend=-1))
            parts = [
                np.add.reduceat(values * weights, starts, axis=2)
                if len(starts) > 1
                else (values @ weights)[..., None]
                for values in self._values(params, extra, rows)
            ]
            total[..., subgroups[0] : subgroups[-1] + 1] += np.concatenate(parts)
        return total.transpose(1, 2, 0).reshape(len(params), -1)

    def _row_values(self, params: Array, steps: Array | None = None) -> Array:
        extra = self.function.extras(params[None])
        return np.concatenate(list(self._values(params[None], extra, slice(None), steps)))[:, 0].T

    def deviations(self, params: Array) -> Array:
        """Each row's values minus their averages, (n, K), at one vector of parameters."""
        values = self._row_values(params)
        return values - self._means(values)[self.subgroups]

    def changes(self, params: Array, steps: Array) -> Array:
        """The directional derivative of each row's values, (n, K), along its ``steps``, (n, k)."""
        up, down = (self._row_values(params, side * steps) for side in (_STEP, -_STEP))
        return (up - down) / (2 * _STEP)

    def estimable(self, null: Array, levels: bool) -> Array:
        """A mask, (C K,), of the averages that do not move along ``null``, (k, d).

        With ``levels``, as for ratios and means, the predictions themselves must be estimable.
        Otherwise only their differences from the reference level must be.
        """
        if not null.size:
            return np.ones(self.n_subgroups * len(self.precision), dtype=bool)
        flags = []
        for variation in self.variations:
            reference, effects = variation.reference, variation.effects.values()
            if reference is not None and levels:
                steps = [[reference], *([reference, change] for change in effects)]
                flags += [self._predictions_are_estimable(null, changes) for changes in steps]
                continue
            flags += [] if reference is None else [np.ones(len(self.weights), dtype=bool)]
            flags += [self.function.estimable(null, c.values, c.columns) for c in effects]
        estimable = indicators(self.subgroups) @ ~np.column_stack(flags) == 0
        return np.repeat(estimable.ravel(), self.function.n_outputs)

    def _predictions_are_estimable(self, null: Array, changes: list[Change]) -> Array:
        """A mask of the rows whose prediction is estimable after the ``changes``.

        A row also passes if the change itself is estimable. A perfectly separated row, whose
        prediction is at its limit, then stays at that limit.
        """
        moves = [np.zeros(matrix.shape) for matrix in self.matrices]
        for change in changes:
            for move, columns, values in zip(moves, change.columns, change.values, strict=True):
                move[:, columns] += values
        moved = [matrix + move for matrix, move in zip(self.matrices, moves, strict=True)]
        return self.function.estimable(null, moved) | self.function.estimable(null, moves)
