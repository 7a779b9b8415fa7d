"""Run the study of effects. Finished pieces are kept, so a second call resumes the first."""

from __future__ import annotations

import re
import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from ..arguments import cache_folder, study_parser
from ..pages import show
from . import dependent, reported, small, trial

HERE = Path(__file__).parent


class Task(NamedTuple):
    """``run(rng, count)`` gives a row for each of ``count`` data sets; their mean is published."""

    table: str
    name: str
    count: int
    run: Callable[[np.random.Generator, int], pd.DataFrame]


def tasks() -> Iterator[Task]:
    for case in reported.CASES:
        yield Task("effects", case.name, 200, case.run)
    for name, kind in product(dependent.DESIGNS, ("ols", "logit")):
        yield Task("dependent", f"{kind}, {name}", 500, partial(dependent.run, name, kind))
    for name in trial.DESIGNS:
        yield Task("trial", name, 1000, partial(trial.run, name))
    for kind, n in (("ols", 200), ("logit", 500)):
        yield Task("familywise", f"{kind}, {n} rows", 400, partial(small.familywise, kind, n))
    for n, covariates, alpha in ((50, 4, 0.5), (50, 4, 1.5), (200, 10, 0.5)):
        name = f"{n} rows, {covariates} covariates, alpha {alpha}"
        yield Task("dispersion", name, 250, partial(small.dispersion, n, covariates, alpha))
    for kind, name in (("ols", "ols, log-normal noise"), ("logit", "logit")):
        yield Task("methods", name, 200, partial(small.methods, kind))


def _run(task: Task, seed: int, count: int, path: Path) -> str:
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = task.run(np.random.default_rng([seed, zlib.crc32(task.name.encode())]), count)
    unfinished = path.with_suffix(".part")
    found.to_csv(unfinished, index=False)
    unfinished.replace(path)
    return f"{task.table}: {task.name} ({time.process_time() - start:.0f} s)"


def _table(found: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A row of shares for each case, and one for all of them."""
    found = {**found, "All": pd.concat(found.values())}
    return pd.DataFrame(
        {"Case": name, "Data sets": len(rows), **rows.mean().map("{:.3f}".format)}
        for name, rows in found.items()
    )


def main(arguments: list[str] | None = None) -> None:
    parser = study_parser(HERE, __doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the data sets")
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args(arguments)
    if given.publish and given.only:
        parser.error("--publish needs the whole study: remove --only.")
    chosen = [task for task in tasks() if re.search(given.only, f"{task.table}: {task.name}")]
    if not chosen:
        parser.error(f"--only {given.only!r} matches no task. Try 'dispersion' or 'logit'.")
    folder = cache_folder(given, f"{given.scale:g}")
    paths = {t: folder / (re.sub(r"[^\w.]+", "_", f"{t.table} {t.name}") + ".csv") for t in chosen}
    jobs = [
        delayed(_run)(task, given.seed, max(1, round(task.count * given.scale)), path)
        for task, path in paths.items()
        if not path.exists()
    ]
    for line in Parallel(given.jobs, return_as="generator_unordered", batch_size=1)(jobs):
        print(line, flush=True)
    tables = {
        name: _table({t.name: pd.read_csv(path) for t, path in paths.items() if t.table == name})
        for name in dict.fromkeys(task.table for task in chosen)
    }
    show(tables, "calibration.md" if given.publish else None)


if __name__ == "__main__":
    main()
