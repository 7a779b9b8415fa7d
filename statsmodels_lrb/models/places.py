"""Coordinates that the user did not declare, and whether nearby residuals are correlated."""

from __future__ import annotations

from typing import Any

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, combine_codes
from statsmodels_lrb.dependence.coordinates import (
    axis_of,
    coordinate_table,
    distinct_places,
    join_places,
)
from statsmodels_lrb.dependence.sample import Fit
from statsmodels_lrb.dependence.space import CELL_SHARE
from statsmodels_lrb.exceptions import OptionError, ResamplingWarning, warn_and_note

from .columns import Tables
from .user_data import UserData

#: Residuals are compared within cells that may hold this many rows, or more in a large table.
_CELL_ROWS = 8


def found_coordinates(frame: UserData) -> tuple[Any, Array] | None:
    """What to pass as ``space`` if the columns' names suggest it, and the rows' points."""
    numerical = [name for name, dtype in frame.data.dtypes.items() if dtype.kind in "iuf"]
    named = {axis_of(name): name for name in reversed(numerical) if name not in frame.responses}
    bare = {str(name).lower(): name for name in numerical if name not in frame.responses}
    space: Any
    if {"lat", "lon"} <= set(named):
        space = {"lat": named["lat"], "lon": named["lon"]}
    elif pair := next((each for each in (named, bare) if {"x", "y"} <= set(each)), None):
        space = [pair["x"], pair["y"]]
    else:
        return None
    try:
        points = coordinate_table(space, Tables(frame)).to_numpy(float, na_value=np.nan)
    except OptionError:
        return None
    return (space, points) if np.isfinite(points).all() else None


def check_nearby_rows(frame: UserData, fit: Fit) -> list[str]:
    """A warning if the data have coordinates, and nearby rows of different units are correlated."""
    problem, dependence = fit.problem, fit.problem.dependence
    if fit.exact or len(dependence.ways) > 1 or dependence.covers_nearby_places:
        return []
    if (found := found_coordinates(frame)) is None:
        return []
    space, points = found
    labels, sites = distinct_places(points[problem.rows])
    if len(sites) < tuning.MIN_PLACES:
        return []
    cells = join_places(sites, np.bincount(labels), max(_CELL_ROWS, CELL_SHARE * problem.n))[labels]
    # The copies that a frequency weight makes of a row are not its neighbours.
    units = problem.rows if dependence.independent else dependence.codes
    first, second = space.values() if isinstance(space, dict) else space
    residuals = fit.residuals()[0]
    if axis_of(first) is None:
        # Columns called x and y are often other variables. The model then has only one of them,
        # or its residuals depend on them plainly.
        if sum(variable.name in space for variable in problem.variables) == 1:
            return []
        residuals = _less_quadratic(residuals, sites[labels])
    excess, z = _excess_within_cells(residuals, cells, units)
    if excess < tuning.SPATIAL_EXCESS or z < tuning.SPATIAL_Z:
        return []
    advice = f"pass space={space!r}"
    if not dependence.resamples_rows:
        advice = f"pass wider regions as groups, or add space={space!r}"
    if dependence.is_design:
        advice = "pass wide regions as groups"
    message = (
        f"The residuals of rows that are near each other in {first} and {second} are correlated. "
        "If those are coordinates, these standard errors do not allow for that, and can be far too "
        f"small: {advice}."
    )
    return [warn_and_note(message, ResamplingWarning)]


def _less_quadratic(values: Array, points: Array) -> Array:
    """The residuals of ``values`` from a quadratic surface over the ``points``, (n, 2)."""
    x, y = ((points - points.mean(axis=0)) / np.ptp(points, axis=0).max()).T
    surface = np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])
    return values - surface @ np.linalg.lstsq(surface, values, rcond=None)[0]


def _excess_within_cells(residuals: Array, cells: Array, units: Array) -> tuple[float, float]:
    """The share that pairs of units in one cell add to the variance of a sum, and its z."""
    residuals = residuals / (np.abs(residuals).max() or 1.0)
    parts = combine_codes([cells, units], len(cells))
    sums, cell_of = np.bincount(parts, residuals), np.zeros(parts.max() + 1, dtype=np.intp)
    cell_of[parts] = cells
    squares = np.bincount(cell_of, sums**2)
    products = np.sum(np.bincount(cell_of, sums) ** 2 - squares)
    variance = 2 * (np.sum(squares**2) - np.sum(sums**4))
    if variance <= 0:
        return 0.0, 0.0
    return products / np.sum(np.bincount(units, residuals) ** 2), products / np.sqrt(variance)
