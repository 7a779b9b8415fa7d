"""The tasks of the study of robust, quantile, survival, mixed and other models."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from itertools import product

import pandas as pd

from ..pages import wide
from ..study import Results, Study, Tables, Task, data_sets, scale_option
from . import losses, placebo
from .classes import MODELS


def tasks(given: Namespace) -> Iterator[Task]:
    tables, targets = (*losses.SETTLED, *losses.HELD_OUT), ("conditional", "population")
    for table, right, loss, target in product(tables, (True, False), losses.LOSSES, targets):
        run = partial(losses.run, table, right, loss, target, data_sets(40, given))
        yield Task("losses", f"{table.name} {'right' if right else 'wrong'} {loss} {target}", run)
    for name, n_clusters in product(MODELS, (12, 50)):
        run = partial(placebo.run, name, n_clusters, data_sets(400, given))
        yield Task("placebos", f"{name} {n_clusters}", run)


def _losses(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    found = table.groupby([*keys, "method"], sort=False).agg(
        ratio=("ratio", "median"), coverage=("coverage", "mean"), length=("length", "median")
    )
    cells = found.apply(lambda r: f"{r.ratio:.2f}, {r.coverage:.1%} ({r.length:.2f})", axis=1)
    return wide(cells, keys, ["method"])


def tables(part: str, results: Results) -> Tables:
    table = pd.concat(results.values())
    if part == "losses":
        return {
            part: _losses(table, ["loss", "target", "model"]),
            "losses-by-table": _losses(table, ["table"]),
        }
    table = table.set_index(["model", "clusters", "term", "method"])
    cells = table.apply(lambda row: f"{row.rejected:.1%} ({row.length:.2f})", axis=1)
    return {part: wide(cells, ["model", "clusters"], ["term", "method"])}


STUDY = Study(
    "Calibration of robust, quantile, survival, mixed and other models.",
    tasks,
    tables,
    page="models.md",
    options=scale_option,
)
