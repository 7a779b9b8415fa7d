"""Run the calibration study. Finished tasks are kept, so a second call resumes the first."""

from __future__ import annotations

import re
import time
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

from ..arguments import cache_folder, study_parser
from ..pages import IMAGES, show
from .figure import draw
from .report import tables
from .tasks import QUICK, Effort, Task, tasks

HERE = Path(__file__).parent


def _path(folder: Path, task: Task) -> Path:
    return folder / f"{task.part}-{re.sub(r'[^a-zA-Z0-9.=-]+', '_', task.name)}.csv"


def _run(task: Task, seed: int, path: Path) -> str:
    start = time.perf_counter()
    unfinished = path.with_suffix(".part")
    task.run(seed).to_csv(unfinished, index=False)
    unfinished.replace(path)
    return f"{task.part}: {task.name} ({time.perf_counter() - start:.0f} s)"


def main(arguments: list[str] | None = None) -> None:
    parser = study_parser(HERE, __doc__)
    parser.add_argument("--quick", action="store_true", help="a few data sets for each scenario")
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args(arguments)
    everything = tasks(QUICK if given.quick else Effort())
    chosen = [task for task in everything if re.search(given.only, f"{task.part}: {task.name}")]
    if not chosen:
        parser.error(f"--only {given.only!r} matches no task. Try 'SC1' or 'ranking'.")
    parts = dict.fromkeys(task.part for task in chosen)
    if given.publish and (given.quick or len(chosen) < sum(t.part in parts for t in everything)):
        parser.error("--publish needs whole tables: remove --quick, and let --only name parts.")
    folder = cache_folder(given, "quick" if given.quick else "full")
    left = [task for task in chosen if not _path(folder, task).exists()]
    run = Parallel(given.jobs, return_as="generator_unordered", batch_size=1)
    lines = run(delayed(_run)(task, given.seed, _path(folder, task)) for task in left)
    for number, line in enumerate(lines, len(chosen) - len(left) + 1):
        print(f"{number}/{len(chosen)} {line}", flush=True)

    results = {
        part: pd.concat(
            [pd.read_csv(_path(folder, task)) for task in chosen if task.part == part],
            ignore_index=True,
        )
        for part in parts
    }
    show(tables(results), "calibration.md" if given.publish else None)
    if given.publish:
        (HERE / "results").mkdir(exist_ok=True)
        for part, table in results.items():
            table.to_csv(HERE / "results" / f"{part}.csv", index=False, float_format="%.4g")
        if len(chosen) == len(everything):
            draw(results).savefig(IMAGES / "calibration.png", dpi=100)


if __name__ == "__main__":
    main()
