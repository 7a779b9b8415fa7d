"""The tasks of the speed study. Each makes one table, whose ratios compare times from one run."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator

from ..study import Study, Task
from . import (
    absorbed,
    clustered,
    collection,
    costs,
    effects,
    families,
    levels,
    loop,
    many,
    models,
    others,
    real,
    scale,
    summary,
)

#: Each function gives a table. With ``quick=True`` it times fewer or smaller cases.
PARTS = {
    "summary": summary.summaries,
    "real": real.published_tables,
    "levels": levels.many_levels,
    "loop": loop.correct_models,
    "packages": others.packages,
    "costs": costs.costs,
    "cores": scale.cores,
    "growth": scale.growth,
    "families": families.published_tables,
    "effects": effects.calls,
    "losses": models.losses,
    "sandwiches": models.sandwiches,
    "collection": collection.growth,
    "outcomes": many.outcomes,
    "subgroups": many.subgroups,
    "dummies": absorbed.beside_dummies,
    # These three come last because they need programs that the benchmark extra does not install.
    "pyfixest": absorbed.beside_pyfixest,
    "marginaleffects": effects.beside_marginaleffects,
    "clustered": clustered.against_r,
}


def tasks(given: Namespace) -> Iterator[Task]:
    for part, measure in PARTS.items():
        yield Task(part, part, lambda seed, measure=measure: measure(given.quick))


STUDY = Study(
    "Time and memory, compared with refit loops and other packages.",
    tasks,
    tables=lambda part, results: results,
    page="speed.md",
    parallel=False,
)
