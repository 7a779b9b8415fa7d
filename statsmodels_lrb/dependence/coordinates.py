"""Reading coordinates, and joining nearby places into cells."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array, combine_codes
from statsmodels_lrb.exceptions import OptionError

from .one_way import Source

#: The mean radius of the earth in kilometres.
RADIUS = 6371.0
#: The words by which a column's name shows it to be a coordinate.
AXIS_WORDS = {
    "lat": {"lat", "latitude", "latit"},
    "lon": {"lon", "long", "lng", "longitude", "longit"},
    "x": {"easting", "xcoord", "utmx", "xutm"},
    "y": {"northing", "ycoord", "utmy", "yutm"},
}
_FORMS = "Give a list of planar coordinates, or {'lat': ..., 'lon': ...} in degrees."
#: A direction that no grid of places is parallel to, which breaks ties.
_OBLIQUE = np.sqrt([5.0, 3.0, 2.0])


def axis_of(name: Any) -> str | None:
    """The key of `AXIS_WORDS` that a column's name suggests."""
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())
    found = {"".join(words), *words}
    return next((axis for axis, known in AXIS_WORDS.items() if known & found), None)


def coordinate_table(given: Any, source: Source) -> pd.DataFrame:
    """Coordinates between which distance is Euclidean. Degrees become points on a sphere."""
    if not isinstance(given, Mapping):
        table = _numerical(source.table("space", given))
        if table.shape[1] > 3:
            raise OptionError(f"space has {table.shape[1]} columns. {_FORMS}")
        table.attrs["names"] = list(table)
        return table
    if set(given) != {"lat", "lon"}:
        raise OptionError(f"space has the keys {list(given)}. {_FORMS}")
    columns = [_numerical(source.table(f"space's {key}", given[key])) for key in ("lat", "lon")]
    if any(each.shape[1] > 1 for each in columns):
        raise OptionError(f"space's lat and lon must each be one column. {_FORMS}")
    names = [each.columns[0] for each in columns]
    lat, lon = (each.iloc[:, 0].to_numpy(float, na_value=np.nan) for each in columns)
    if not np.isfinite(lat + lon).all():
        raise OptionError(
            "space has missing or infinite coordinates in rows that the model uses. Fill them in, "
            "or drop those rows before fitting."
        )
    if np.abs(lon).max() > 360 or min(np.abs(lat).max(), np.abs(lon).max()) > 90:
        raise OptionError(
            "space's lat and lon are not degrees: a latitude is between -90 and 90, and a "
            "longitude between -180 and 360. Pass projected coordinates as a list, such as "
            "['x', 'y']."
        )
    if np.abs(lat).max() > 90 or list(map(axis_of, names)) == ["lon", "lat"]:
        raise OptionError(
            f"space's lat and lon seem to be swapped: lat is {names[0]!r}, and runs from "
            f"{lat.min():g} to {lat.max():g}. Give the latitude as lat, and the longitude as lon."
        )
    table = pd.DataFrame(on_sphere(lat, lon))
    table.attrs["names"] = names
    return table


def _numerical(table: pd.DataFrame) -> pd.DataFrame:
    table = table.infer_objects()
    for name, dtype in table.dtypes.items():
        if dtype.kind not in "iuf":
            raise OptionError(
                f"space must hold numbers, and {name!r} does not. {_FORMS} Pass the labels of "
                "independent regions as groups."
            )
    return table


def on_sphere(lat: Array, lon: Array) -> Array:
    """Points, (n, 3), in kilometres. They are rounded, so that 190 and -170 degrees are equal."""
    lat, lon = np.radians(lat), np.radians(lon)
    points = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return np.round(RADIUS * np.column_stack(points), 7)


def in_degrees(points: Array) -> tuple[Array, Array]:
    """The inverse of `on_sphere`. The longitudes are cut where they leave the widest gap."""
    lat = np.degrees(np.arcsin(np.clip(points[:, 2] / RADIUS, -1, 1)))
    lon = np.degrees(np.arctan2(points[:, 1], points[:, 0]))
    ordered = np.sort(lon)
    west = ordered[np.argmax(np.diff(ordered, prepend=ordered[-1] - 360))]
    return lat, np.where(lon < west, lon + 360, lon)


def is_on_sphere(points: Array) -> bool:
    return points.shape[1] == 3 and np.allclose(np.linalg.norm(points, axis=1), RADIUS, 1e-9, 0)


def distinct_places(points: Array) -> tuple[Array, Array]:
    """Each row's place, (n,), numbered in the order of its coordinates, and the places' points."""
    labels = combine_codes([pd.factorize(x, sort=True)[0] for x in points.T], len(points))
    sites = np.empty((labels.max() + 1, points.shape[1]))
    sites[labels] = points
    return labels, sites


def join_places(sites: Array, counts: Array, most: float) -> Array:
    """Each place's cell. A cell has a single place, or at most ``most`` of the rows, ``counts``.

    A cell that is too large is cut at its mean, across the direction in which it is longest. So the
    cells do not depend on the order of the rows, or on how the axes are turned.
    """
    cells, number = np.zeros(len(sites), dtype=np.intp), 0
    pending = [(np.flatnonzero(counts), sites[counts > 0].T, counts[counts > 0].astype(float))]
    while pending:
        places, points, weights = pending.pop()
        if len(places) > 1 and weights.sum() > most:
            points = points - (points @ weights / weights.sum())[:, None]
            spread, oblique = (points * weights) @ points.T, _OBLIQUE[: len(points)]
            spread += 1e-9 * spread.trace() * np.outer(oblique, oblique)
            axis = np.linalg.eigh(spread)[1][:, -1]
            along = np.copysign(1, axis @ oblique) * axis @ points
            beyond = along > 1e-6 * along.max()
            if beyond.any() and not beyond.all():
                pending += [(places[at], points[:, at], weights[at]) for at in (beyond, ~beyond)]
                continue
        cells[places], number = number, number + 1
    return cells
