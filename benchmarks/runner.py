"""Run a study, or some of its parts. Finished tasks are cached, so a stopped run resumes."""

from __future__ import annotations

import argparse
import hashlib
import pickle
import re
import sys
import time
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from joblib import Parallel, delayed

import statsmodels_lrb

from . import pages, pictures, rules
from .calibration import tasks as calibration
from .collection import tasks as collection
from .effects import tasks as effects
from .families import tasks as families
from .generator import tasks as generator
from .models import tasks as models
from .speed import tasks as speed
from .study import Results, Task

STUDIES = {
    "calibration": calibration.STUDY,
    "effects": effects.STUDY,
    "families": families.STUDY,
    "models": models.STUDY,
    "collection": collection.STUDY,
    "generator": generator.STUDY,
    "pictures": pictures.STUDY,
    "rules": rules.STUDY,
    "speed": speed.STUDY,
}
_HERE = Path(__file__).parent
_LIBRARIES = "statsmodels", "numpy", "scipy", "pandas"


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    commands = parser.add_subparsers(dest="study", metavar="study")
    for name, study in STUDIES.items():
        command = commands.add_parser(name, help=study.description, description=study.description)
        add = command.add_argument
        add("parts", nargs="*", help="the parts to run (default: all)")
        add("--list", action="store_true", help="list the parts and their tasks, and stop")
        add("--only", metavar="PATTERN", default="", help="run the tasks whose names match")
        add("--quick", action="store_true", help="a small run, which shows that the study works")
        add("--fresh", action="store_true", help="run the tasks again even if they are cached")
        add("--seed", type=int, default=0)
        add("--cache", metavar="FOLDER", type=Path, default=_HERE / "cache")
        command.set_defaults(publish=False, jobs=1, scale=1.0)
        if study.page or study.save:
            add("--publish", action="store_true", help="write the results into the repository")
        if study.parallel:
            add("--jobs", metavar="N", type=int, default=-1, help="processes (default: all cores)")
        if study.options:
            study.options(command)
    return parser


def choose_tasks(parser: argparse.ArgumentParser, given: argparse.Namespace) -> list[Task]:
    """The tasks that the command line asks for, in the study's order."""
    if given.publish and (given.quick or given.only):
        parser.error("--publish needs whole tables from a full run: remove --quick and --only.")
    tasks = list(STUDIES[given.study].tasks(given))
    parts = dict.fromkeys(task.part for task in tasks)
    for part in given.parts:
        if part not in parts:
            parser.error(f"{given.study} has no part {part!r}. Its parts are {', '.join(parts)}.")
    tasks = [t for t in tasks if t.part in (given.parts or parts) and re.search(given.only, t.name)]
    if not tasks:
        parser.error("no task matches these options. Use --list, without --only, to see the tasks.")
    return tasks


def code_version() -> str:
    """A key for the cache, which changes with the package, the studies and their libraries."""
    digest = hashlib.sha256(str([version(name) for name in _LIBRARIES]).encode())
    for folder in (Path(statsmodels_lrb.__file__).parent, _HERE):
        for path in sorted(folder.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def _cache_paths(tasks: list[Task], given: argparse.Namespace) -> dict[Task, Path]:
    folder = given.cache / code_version() / given.study
    folder.mkdir(parents=True, exist_ok=True)
    paths = {}
    for task in tasks:
        key = hashlib.sha256(repr((task.name, given.seed, given.quick, given.scale)).encode())
        paths[task] = folder / f"{task.part}-{key.hexdigest()[:16]}.pickle"
    return paths


def _run_task(task: Task, seed: int, path: Path) -> float:
    """Save the task's result at ``path``, and return the seconds that the task took."""
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = task.run(seed)
    unfinished = path.with_suffix(".unfinished")
    unfinished.write_bytes(pickle.dumps(result))
    unfinished.replace(path)
    return time.perf_counter() - start


def run_parts(tasks: list[Task], given: argparse.Namespace) -> Iterator[tuple[str, Results]]:
    """Run the tasks that are not cached, and yield each part's results once it is complete."""
    paths = _cache_paths(tasks, given)
    if given.fresh:
        for path in paths.values():
            path.unlink(missing_ok=True)
    left = [task for task in tasks if not paths[task].exists()]
    last_of_part = {task.part: task for task in tasks}
    parallel = Parallel(given.jobs, return_as="generator", batch_size=1)
    seconds = parallel(delayed(_run_task)(task, given.seed, paths[task]) for task in left)
    for number, task in enumerate(tasks, 1):
        if task in left:
            line = f"{number}/{len(tasks)} {task.part}: {task.name} ({next(seconds):.0f} s)"
            print(line, file=sys.stderr, flush=True)
        if task is last_of_part[task.part]:
            own = [each for each in tasks if each.part == task.part]
            yield task.part, {each.name: pickle.loads(paths[each].read_bytes()) for each in own}


def main(arguments: list[str] | None = None) -> int:
    parser = make_parser()
    given = parser.parse_args(arguments)
    if given.study is None:
        parser.print_help()
        return 0
    study, tasks = STUDIES[given.study], choose_tasks(parser, given)
    if given.list:
        print("\n".join(f"{task.part}: {task.name}" for task in tasks))
        return 0
    failed = False
    for part, results in run_parts(tasks, given):
        tables = study.tables(part, results)
        pages.show(tables)
        if given.publish and study.page:
            pages.publish(tables, study.page)
        if given.publish and study.save:
            study.save(part, results)
        failed |= study.failed(results)
    return int(failed)
