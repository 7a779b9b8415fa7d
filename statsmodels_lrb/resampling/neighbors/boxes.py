"""Boxes of nearby points, whose rows are donors to each other. Large data then need no search."""

from __future__ import annotations

import numpy as np

from statsmodels_lrb._utils import progress
from statsmodels_lrb._utils.arrays import Array, combine_codes
from statsmodels_lrb._utils.threads import thread_map

from .neighborhoods import MAX_ENTRIES
from .rule import Rule
from .search import partition
from .space import Region, Space, in_small_cells, regions

#: The share of a region's rows below which those that lack donors are boxed with all the others.
_FEW_LACKING = 0.05
#: Boxes of fewer points than this keep their size, since they could otherwise be left with one.
_FEWEST_HALVED = 8
#: Small cells of this many points in all are searched for even in the largest data.
_ALWAYS_SEARCHED = 4096


def find_boxes(space: Space, cells: Array, first: Array, counts: Array, rule: Rule) -> Array:
    """Each point's box. ``first`` is a row at each point, and ``counts`` its number of rows.

    A point of enough rows is a box of its own. So is a point of a small cell, which needs the
    nearest donors outside that cell, unless there are too many such points to search for them.
    """
    size = rule.size
    enough = min(size, rule.enough) if rule.rough else np.inf

    def divide(region: Region) -> Array:
        queries, points = region.queries, region.points[region.queries]
        progress.advance(len(queries))
        lacking = counts[points] < enough
        if not lacking.any():
            return points[:, None]
        # If only a few points lack rows, boxes of those alone would span the whole region.
        if counts[points] @ (lacking - _FEW_LACKING) >= 0:
            queries, points = queries[lacking], points[lacking]
        coordinates = region.coordinates
        if len(points) < len(coordinates):
            coordinates = coordinates[queries]
        width = max(2, round(size / counts[points].mean()))
        members = partition(coordinates, width, halving=rule.rough and width >= _FEWEST_HALVED)
        return np.where(members < 0, -1, points[members])

    n_small = int(in_small_cells(cells[first], counts, size).sum())
    widen = space.earlier or (n_small > _ALWAYS_SEARCHED and len(cells) * size > MAX_ENTRIES)
    # The padding, -1, is written to an extra last entry.
    box, n_boxes = np.arange(len(counts) + 1), len(counts)
    with progress.stage("Neighbours", len(first), "point"):
        searches = list(regions(space, cells, first, counts, size, widen=widen))
        for members in thread_map(divide, searches):
            box[members] = n_boxes + np.arange(len(members))[:, None]
            n_boxes += len(members)
    box = box[:-1]
    if space.earlier:  # A row that was alone in its box joined the first box that had more.
        alone = np.bincount(box, counts)[box] < 2
        box[alone] = box[np.argmin(alone)]
    return combine_codes([box], len(box))
