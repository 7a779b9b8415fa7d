"""Boxes of nearby points, whose rows are donors to each other. Large data then need no search."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils import progress
from statsmodels_lrb._utils.arrays import Array, combine_codes, golden_ratio_sequence, stable_order
from statsmodels_lrb._utils.threads import thread_map

from .neighborhoods import MAX_ENTRIES
from .rule import Rule
from .search import partition
from .space import Region, Space, in_small_cells, regions

#: The share of a region's rows below which those that lack donors are boxed with all the others.
_FEW_LACKING = 0.05
#: Boxes of fewer points than this keep their size, since they could otherwise be left with one.
_FEWEST_HALVED = 8
#: Small cells of this many points in all are always searched for.
_ALWAYS_SEARCHED = 4096
#: The rows in a box of a panel's small cells. A larger box would pool units of unequal variance.
_PANEL_BOX = 16


def find_boxes(space: Space, cells: Array, first: Array, counts: Array, rule: Rule) -> Array:
    """Each point's box. ``first`` is a row at each point, and ``counts`` its number of rows.

    A point of enough rows is a box of its own. So is a point of a small cell, which needs the
    nearest donors outside that cell. But many small cells are put in boxes with each other: within
    units if the data are a panel, and otherwise only if a table of their donors would be too large.
    """
    enough = min(rule.size, rule.enough) if rule.rough else np.inf
    small = in_small_cells(cells[first], counts, rule.size)
    n_small = int(small.sum())
    units = _panel_units(space) if rule.rough else None
    too_many = n_small > _ALWAYS_SEARCHED and (
        units is not None or n_small * rule.size > MAX_ENTRIES
    )
    if units is not None:
        # `_by_unit` places the small cells, so `regions` need not build the factors' indicators.
        space = replace(space, factors=[])

    def divide(region: Region) -> Array:
        queries, points = region.queries, region.points[region.queries]
        progress.advance(len(queries))
        lacking = counts[points] < enough
        if not lacking.any():
            return points[:, None]
        # If only a few points lack rows, boxes of those alone would span the whole region.
        if counts[points] @ (lacking - _FEW_LACKING) >= 0:
            queries, points = queries[lacking], points[lacking]
        coordinates, size = region.coordinates, rule.size
        if units is not None and small[points[0]]:
            coordinates, size = _by_unit(units[first[points]]), min(size, _PANEL_BOX)
        elif len(points) < len(coordinates):
            coordinates = coordinates[queries]
        width = max(2, round(size / counts[points].mean()))
        members = partition(coordinates, width, halving=rule.rough and width >= _FEWEST_HALVED)
        return np.where(members < 0, -1, points[members])

    widen = too_many or space.until_format_6
    # The padding, -1, is written to an extra last entry.
    box, n_boxes = np.arange(len(counts) + 1), len(counts)
    with progress.stage("Neighbours", len(first), "point"):
        searches = list(regions(space, cells, first, counts, rule.size, widen=widen))
        for members in thread_map(divide, searches):
            box[members] = n_boxes + np.arange(len(members))[:, None]
            n_boxes += len(members)
    box = box[:-1]
    if space.until_format_6:  # A row that was alone in its box joined the first box that had more.
        alone = np.bincount(box, counts)[box] < 2
        box[alone] = box[np.argmin(alone)]
    return combine_codes([box], len(box))


def _panel_units(space: Space) -> Array | None:
    """Each row's unit, if the data are a panel of many units and few periods.

    The pilot can then model the variance by every other factor, but not by unit.
    """
    large = [factor for factor in space.factors if factor.max() >= tuning.MAX_LEVELS]
    return large[0] if len(large) == 1 and large[0].max() >= 2 * tuning.MAX_LEVELS else None


def _by_unit(units: Array) -> Array:
    """One coordinate, (points, 1), that keeps each unit's points together but shuffles them.

    A box of adjacent periods would mistake serially correlated errors for lack of fit.
    """
    coordinate = units.astype(float)
    coordinate[stable_order(units)] += golden_ratio_sequence(len(units))
    return coordinate[:, None]
