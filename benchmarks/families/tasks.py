"""The tasks of the study of multinomial, zero-inflated, generalised count and beta models."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import pandas as pd

from ..study import Results, Study, Tables, Task, data_sets, scale_option
from . import coverage, scenarios


def tasks(given: Namespace) -> Iterator[Task]:
    parts = ("families", scenarios.means(), 240), ("boundaries", scenarios.boundaries(), 100)
    for part, chosen, count in parts:
        for one in chosen:
            yield Task(part, one.name, partial(coverage.run, one, data_sets(count, given)))


def _mean_and_range(values: pd.Series) -> str:
    return f"{values.mean():.2f} ({values.min():.2f} to {values.max():.2f})"


def tables(part: str, results: Results) -> Tables:
    lines = [
        {
            "Model": f"`{found['model'].iloc[0]}`",
            "Case": found["case"].iloc[0],
            "Ratio": _mean_and_range(found["ratio"]),
            "Coverage": f"{found['coverage'].mean():.3f}",
            "HC0 ratio": _mean_and_range(found["HC0 ratio"]),
            "HC0 coverage": f"{found['HC0 coverage'].mean():.3f}",
            "Warned": f"{found['warned'].mean():.0%}",
        }
        for found in results.values()
    ]
    return {part: pd.DataFrame(lines)}


STUDY = Study(
    "Calibration of multinomial, zero-inflated, generalised count and beta models.",
    tasks,
    tables,
    page="calibration.md",
    options=scale_option,
)
