"""What a study gives to the runner: its tasks, and the tables that it makes of their results."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

#: The results of the tasks of one part, by the names of the tasks.
Results = dict[str, Any]
#: Tables, by the names that mark their places in a page.
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Task:
    """A piece of the ``part`` of a study. The result of ``run(seed)`` is cached."""

    part: str
    name: str
    run: Callable[[int], Any]


@dataclass(frozen=True)
class Study:
    """``tasks(given)`` reads the command line, and ``tables(part, results)`` reports one part."""

    description: str
    tasks: Callable[[Namespace], Iterable[Task]]
    tables: Callable[[str, Results], Tables]
    #: The page of this folder into which ``--publish`` writes the tables.
    page: str | None = None
    #: Writes any other files that ``--publish`` should write for a part.
    save: Callable[[str, Results], None] | None = None
    #: Adds the study's own options to the command line.
    options: Callable[[ArgumentParser], None] | None = None
    #: Whether the results of a part should make the command exit with status 1.
    failed: Callable[[Results], bool] = lambda results: False
    #: Whether tasks may run at the same time. Tasks that measure time may not.
    parallel: bool = True


def scale_option(parser: ArgumentParser) -> None:
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the data sets")


def data_sets(count: int, given: Namespace) -> int:
    """How many data sets to draw in place of ``count``, under ``--scale`` and ``--quick``."""
    return max(2, round(count * given.scale * (0.01 if given.quick else 1)))
