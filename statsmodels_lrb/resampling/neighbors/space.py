"""The space in which distance is measured."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils.arrays import Array, combine_codes, matrix_power, rounded, stable_order
from statsmodels_lrb.likelihood.problem import Variable


@dataclass(frozen=True)
class Space:
    """Standardised coordinates (n, d), the factors that must match, and the strata."""

    coordinates: Array
    factors: list[Array]
    strata: Array | None
    #: The exponent of the Minkowski distance: 2 for Euclidean, and 1 for Manhattan.
    exponent: float

    def cells(self) -> Array:
        """One code for each combination of stratum and factor levels."""
        columns = self.factors if self.strata is None else [self.strata, *self.factors]
        return combine_codes(columns, len(self.coordinates))


def make_space(
    variables: list[Variable], n: int, metric: str | float, strata: Array | None
) -> Space:
    """Standardise the numerical variables, and drop those that are constant."""
    varying = [v for v in variables if v.values.min() < v.values.max()]
    numbers = [v.values for v in varying if not v.factor]
    columns = np.empty((len(numbers), n))
    for column, values in zip(columns, numbers, strict=True):
        np.subtract(values, values.mean(), out=column)
        # Not a dot product, whose last bits differ between CPUs and would break ties.
        column /= np.sqrt(np.mean(column * column))
    if metric == "mahalanobis" and numbers:
        rotation = rounded(matrix_power(columns @ columns.T / n, -0.5, floor=1e-10), 2.0**8)
        # Row by row in one order, since a matrix product may round equal rows differently.
        columns = np.stack([np.sum(columns * row[:, None], axis=0) for row in rotation])
    if isinstance(metric, str):
        metric = 1 if metric == "manhattan" else 2
    return Space(columns.T, [v.values for v in varying if v.factor], strata, float(metric))


def find_points(coordinates: Array, cells: Array) -> tuple[Array, Array]:
    """The distinct points among the rows: each row's point, (n,), and one row at each point.

    Points are numbered by cell and then by position, so the order of the rows plays no part.
    """
    # Irrational weights give distinct rows distinct sums, unless they collide in rounding.
    key = np.zeros(len(coordinates))
    for j, column in enumerate(coordinates.T):
        key += column / np.log(j + np.pi)
    order = np.argsort(key)
    if cells.any():
        order = order[stable_order(cells[order])]
    new = np.ones(len(coordinates), dtype=bool)
    new[1:] = (np.diff(key[order]) != 0) | (np.diff(cells[order]) != 0)
    same_key = np.flatnonzero(~new)
    rows, previous = order[same_key], order[same_key - 1]
    for column in coordinates.T:
        new[same_key] |= column[rows] != column[previous]
    point = np.empty(len(coordinates), dtype=np.intp)
    point[order] = np.cumsum(new) - 1
    return point, order[new]
