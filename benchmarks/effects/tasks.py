"""The tasks of the study of effects. Each gives a row for each data set, and tables have means."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import pandas as pd

from ..designs import Rng, named_rng
from ..study import Results, Study, Tables, Task, data_sets, scale_option
from . import dependent, reported, small, trial


def tasks(given: Namespace) -> Iterator[Task]:
    def task(part: str, name: str, count: int, run: Callable[[Rng, int], pd.DataFrame]) -> Task:
        return Task(part, name, lambda seed: run(named_rng(seed, name), data_sets(count, given)))

    for case in reported.CASES:
        yield task("effects", case.name, 200, case.run)
    for name, kind in product(dependent.DESIGNS, ("ols", "logit")):
        yield task("dependent", f"{kind}, {name}", 500, partial(dependent.run, name, kind))
    for name in trial.DESIGNS:
        yield task("trial", name, 1000, partial(trial.run, name))
    for kind, n in (("ols", 200), ("logit", 500)):
        yield task("familywise", f"{kind}, {n} rows", 400, partial(small.familywise, kind, n))
    for n, covariates, alpha in ((50, 4, 0.5), (50, 4, 1.5), (200, 10, 0.5)):
        name = f"{n} rows, {covariates} covariates, alpha {alpha}"
        yield task("dispersion", name, 250, partial(small.dispersion, n, covariates, alpha))
    for kind, name in (("ols", "ols, log-normal noise"), ("logit", "logit")):
        yield task("methods", name, 200, partial(small.methods, kind))


def tables(part: str, results: Results) -> Tables:
    """A row of shares for each case, and one for all the cases together."""
    cases = {**results, "All": pd.concat(results.values())}
    lines = [
        {"Case": name, "Data sets": len(rows), **rows.mean().map("{:.3f}".format)}
        for name, rows in cases.items()
    ]
    return {part: pd.DataFrame(lines)}


STUDY = Study(
    "Coverage of intervals for effects and predictions, and familywise error rates.",
    tasks,
    tables,
    page="calibration.md",
    options=scale_option,
)
