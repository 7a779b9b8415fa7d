"""Run the study of these models. Finished pieces are kept, so a second call resumes the first."""

from __future__ import annotations

import re
import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arguments import cache_folder, study_parser
from ..pages import show
from . import published, scenarios, study

HERE = Path(__file__).parent
#: Each table's page, and the data sets for each of its lines.
TABLES = {
    "families": ("calibration.md", 240),
    "boundaries": ("calibration.md", 100),
    "families-speed": ("speed.md", 0),
}


class Task(NamedTuple):
    """``run`` gives what is kept, and ``line`` the line of ``table`` that is made from it."""

    table: str
    name: str
    run: Callable[[], pd.DataFrame]
    line: Callable[[pd.DataFrame], dict[str, str]]


def tasks(seed: int, scale: float) -> Iterator[Task]:
    for table, chosen in (("families", scenarios.means()), ("boundaries", scenarios.boundaries())):
        for one in chosen:
            rng = np.random.default_rng([seed, zlib.crc32(one.name.encode())])
            run = partial(study.run, one, rng, max(2, round(scale * TABLES[table][1])))
            yield Task(table, one.name, run, partial(study.summary, one))
    for case in published.CASES:
        run = partial(published.measure, case)
        yield Task(
            "families-speed", case.model.__name__, run, lambda found: found.iloc[0].to_dict()
        )


def main(arguments: list[str] | None = None) -> None:
    parser = study_parser(HERE, __doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the data sets")
    given = parser.parse_args(arguments)
    if given.publish and given.only:
        parser.error("--publish needs the whole study: remove --only.")
    folder = cache_folder(given, f"{given.scale:g}")
    lines: dict[str, list[dict[str, str]]] = {}
    for task in tasks(given.seed, given.scale):
        title = f"{task.table}: {task.name}"
        if not re.search(given.only, title):
            continue
        path = folder / (re.sub(r"\W+", "-", title) + ".csv")
        if not path.exists():
            start = time.process_time()
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                task.run().to_csv(path.with_suffix(".part"), index=False)
            path.with_suffix(".part").replace(path)
            print(f"{title} ({time.process_time() - start:.0f} s)", flush=True)
        found = pd.read_csv(path, dtype=None if TABLES[task.table][1] else str)
        lines.setdefault(task.table, []).append(task.line(found))
    for table, found in lines.items():
        show({table: pd.DataFrame(found)}, TABLES[table][0] if given.publish else None)


if __name__ == "__main__":
    main()
