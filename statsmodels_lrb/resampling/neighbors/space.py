"""The space in which distance is measured, and the regions in which neighbours are sought."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, combine_codes, matrix_power, rounded, stable_order
from statsmodels_lrb.dependence.sample import Variable

from .search import Labels

#: The size classes of the cells that are searched together, by comparing all pairs within each
#: cell. Above the largest size, a separate search for each cell is as quick.
_JOINED_CELL_SIZES = (16, 48)
#: In a search beyond the cell, a differing factor counts as a difference of this many standard
#: deviations in every numerical variable.
_FACTOR_GAP = 5
#: In that search a factor of more levels than this is one coordinate, and not one for each.
_MOST_INDICATORS = 16


@dataclass(frozen=True)
class Space:
    """Standardised coordinates (n, d), the factors that must match, and the strata."""

    coordinates: Array
    factors: list[Array]
    strata: Array | None
    #: The exponent of the Minkowski distance: 2 for Euclidean, and 1 for Manhattan.
    exponent: float
    #: Whether to find the neighbours of a result that was saved in format 6 or before.
    until_format_6: bool = False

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


@dataclass(frozen=True)
class Region:
    """One search: among distinct ``points``, for the neighbours of those at positions ``queries``.

    If ``cells`` is given, it holds the points' codes in rising order, and each point is searched
    for only within its own cell.
    """

    points: Array
    coordinates: Array
    queries: Array
    cells: Array | None = None
    labels: Labels = Labels()


def _split(codes: Array, among: Array) -> list[Array]:
    """The positions ``among``, grouped by their ``codes``."""
    if not len(among):
        return []
    order = among[np.argsort(codes[among], kind="stable")]
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def in_small_cells(cells: Array, counts: Array, size: int) -> Array:
    """A mask of the points whose ``cells`` have too few rows to give them their donors."""
    return np.bincount(cells, counts)[cells] < min(size, tuning.SMALL_CELL)


def regions(
    space: Space,
    cells: Array,
    first: Array,
    counts: Array,
    size: int,
    join: bool = False,
    widen: bool = True,
) -> Iterator[Region]:
    """The searches that give every point its neighbours.

    ``first`` is a row at each distinct point and ``counts`` its number of rows. A point searches
    its own cell; its stratum if the cell is small; and all points if it is alone in its stratum.
    With ``join``, cells of few points share a region. Without ``widen``, small cells are left out.
    """
    if space.coordinates.shape[1]:
        coordinates = space.coordinates.T.take(first, axis=1).T
    else:
        coordinates = np.zeros((len(first), 1))
    cells = cells[first]
    small = in_small_cells(cells, counts, size)
    size_class = np.searchsorted(_JOINED_CELL_SIZES, np.bincount(cells))[cells]
    joined = (size_class < len(_JOINED_CELL_SIZES)) & join
    for points in _split(size_class, np.flatnonzero(joined & ~small)):
        points = points[np.argsort(cells[points], kind="stable")]
        yield Region(points, coordinates[points], np.arange(len(points)), cells[points])
    for points in _split(cells, np.flatnonzero(~joined & ~small)):
        own = coordinates if len(points) == len(first) else coordinates.T.take(points, axis=1).T
        yield Region(points, own, np.arange(len(points)))
    if not (widen and small.any()):
        return

    # Small cells search more widely, with the factors' scaled indicators as further coordinates.
    gap = _FACTOR_GAP * np.sqrt(coordinates.shape[1])
    # Two levels' indicators are this far apart.
    step = gap * 2 ** (1 / space.exponent)
    columns, numbered = [coordinates], []
    for factor in space.factors:
        codes = combine_codes([factor[first]], len(first))
        if codes.max() < _MOST_INDICATORS or space.until_format_6:
            columns.append(gap * (codes[:, None] == np.arange(codes.max() + 1)))
        else:
            numbered.append(step * codes[:, None])
    coordinates, labels = np.hstack([*columns, *numbered]), Labels(len(numbered), step)
    strata = np.zeros(len(first), dtype=np.intp) if space.strata is None else space.strata[first]
    alone = np.bincount(strata, counts)[strata] < 2
    for points in _split(strata, np.flatnonzero(~alone)):
        if small[points].any():
            yield Region(points, coordinates[points], np.flatnonzero(small[points]), None, labels)
    if alone.any():
        yield Region(np.arange(len(first)), coordinates, np.flatnonzero(alone), None, labels)
