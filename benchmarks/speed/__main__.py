"""Time the bootstrap against its alternatives. Every ratio is of times taken in this run."""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path

from ..arguments import code_version
from ..pages import show
from . import clustered, costs, levels, loop, others, real, scale, summary
from .timing import WALL, timed

PARTS = {
    "real": real.published_tables,
    "summary": summary.summaries,
    "levels": levels.many_levels,
    "loop": loop.correct_models,
    "packages": others.packages,
    "clustered": clustered.against_r,
    "costs": costs.costs,
    "cores": scale.cores,
    "growth": scale.growth,
}
#: Lists the `code_version`, and the parts that an unfinished run has done.
_DONE = Path(__file__).with_name(".done")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--publish", action="store_true", help="write each table into its page")
    parser.add_argument("--resume", action="store_true", help="skip what a cut-off run finished")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    done = _DONE.read_text().split() if given.resume and _DONE.exists() else []
    if code_version() not in done:
        done = [code_version()]
    for name in given.only:
        if name not in done:
            _DONE.write_text(" ".join(done))
            table, taken = timed(PARTS[name], WALL)
            show({name: table}, "speed.md" if given.publish else None)
            print(f"\n{name} took {taken:.0f} s", flush=True)
            done.append(name)
    _DONE.unlink(missing_ok=True)


if __name__ == "__main__":
    main()
