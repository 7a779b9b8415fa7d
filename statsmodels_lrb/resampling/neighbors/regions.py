"""The regions in which neighbours are sought: a point's factor cell, or more if that is small."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, combine_codes

from .space import Space

#: The size classes of the cells that are searched together, by comparing all pairs within each
#: cell. Above the largest size, a separate search for each cell is as quick.
_JOINED_CELL_SIZES = (16, 48)
#: In a search beyond the cell, a differing factor counts as a difference of this many standard
#: deviations in every numerical variable.
_FACTOR_GAP = 5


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


def _split(codes: Array, among: Array) -> list[Array]:
    """The positions ``among``, grouped by their ``codes``."""
    if not len(among):
        return []
    order = among[np.argsort(codes[among], kind="stable")]
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def regions(
    space: Space, cells: Array, first: Array, counts: Array, size: int, join: bool = False
) -> Iterator[Region]:
    """The searches that give every point its neighbours.

    ``first`` is a row at each distinct point and ``counts`` its number of rows. A point searches
    its own cell; its stratum if the cell is small; and all points if it is alone in its stratum.
    With ``join``, cells of few points share a region.
    """
    if space.coordinates.shape[1]:
        coordinates = space.coordinates.T.take(first, axis=1).T
    else:
        coordinates = np.zeros((len(first), 1))
    cells = cells[first]
    small = np.bincount(cells, counts)[cells] < min(size, tuning.SMALL_CELL)
    size_class = np.searchsorted(_JOINED_CELL_SIZES, np.bincount(cells))[cells]
    joined = (size_class < len(_JOINED_CELL_SIZES)) & join
    for points in _split(size_class, np.flatnonzero(joined & ~small)):
        points = points[np.argsort(cells[points], kind="stable")]
        yield Region(points, coordinates[points], np.arange(len(points)), cells[points])
    for points in _split(cells, np.flatnonzero(~joined & ~small)):
        own = coordinates if len(points) == len(first) else coordinates.T.take(points, axis=1).T
        yield Region(points, own, np.arange(len(points)))
    if not small.any():
        return

    # Small cells search more widely, with the factors' scaled indicators as further coordinates.
    gap = _FACTOR_GAP * np.sqrt(coordinates.shape[1])
    columns = [coordinates]
    for factor in space.factors:
        codes = combine_codes([factor[first]], len(first))
        columns.append(gap * (codes[:, None] == np.arange(codes.max() + 1)))
    coordinates = np.hstack(columns)
    strata = np.zeros(len(first), dtype=np.intp) if space.strata is None else space.strata[first]
    alone = np.bincount(strata, counts)[strata] < 2
    for points in _split(strata, np.flatnonzero(~alone)):
        if small[points].any():
            yield Region(points, coordinates[points], np.flatnonzero(small[points]))
    if alone.any():
        yield Region(np.arange(len(first)), coordinates, np.flatnonzero(alone))
