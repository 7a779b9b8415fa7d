"""The tasks of the study of places and of estimated weights."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from itertools import product

import pandas as pd

from ..pages import wide
from ..study import Results, Study, Tables, Task, data_sets, scale_option
from . import places, weights


def tasks(given: Namespace) -> Iterator[Task]:
    every = (*places.SETTLED, *places.HELD_OUT)
    for sites, field, model in product(every, places.FIELDS, places.MODELS):
        run = partial(places.run, sites, field, model, data_sets(60, given))
        yield Task("places", f"{sites.name} {field} {model}", run)
    for sites, field in product(every, places.WIDE_FIELDS):
        run = partial(places.run, sites, field, "OLS", data_sets(50, given))
        yield Task("wide-fields", f"{sites.name} {field}", run)
    for design, estimand in product(weights.DESIGNS, weights.ESTIMANDS):
        run = partial(weights.run, design, estimand, data_sets(300, given))
        yield Task("propensity", f"{design} {estimand}", run)


def _places(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    found = table.groupby([*keys, "method"], sort=False)[["rejected", "power", "length"]].mean()
    cells = found.apply(lambda r: f"{r.rejected:.1%}, {r.power:.0%} ({r.length:.2f})", axis=1)
    return wide(cells, keys, ["method"])


def tables(part: str, results: Results) -> Tables:
    table = pd.concat(results.values())
    if part == "propensity":
        table = table.set_index(["design", "estimand", "method"])
        cells = table.apply(lambda row: f"{row.ratio:.2f}, {row.coverage:.1%}", axis=1)
        return {part: wide(cells, ["design", "estimand"], ["method"])}
    if part == "wide-fields":
        return {part: _places(table, ["field"])}
    table["rows"] = table.field.where(table.field == "independent", "correlated")
    return {
        part: _places(table, ["field", "model"]),
        "places-by-sites": _places(table, ["sites", "rows"]),
    }


STUDY = Study(
    "Calibration of the options space and propensity.",
    tasks,
    tables,
    page="collection.md",
    options=scale_option,
)
