"""Time the bootstrap against its alternatives. Every figure is a ratio within this run."""

from __future__ import annotations

import argparse
import warnings

from ..pages import show
from . import loop, memory, others, scale

PARTS = {
    "loop": loop.main_cases,
    "discrete": loop.discrete_cases,
    "wrong": loop.wrong_cases,
    "packages": others.packages,
    "scale": scale.rows_and_cores,
    "costs": scale.costs,
    "memory": memory.peaks,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--publish", action="store_true", help="write the tables into docs/")
    given = parser.parse_args()
    warnings.filterwarnings("ignore", module="statsmodels")
    for name in given.only:
        show({name: PARTS[name]()}, "speed.md" if given.publish else None)


if __name__ == "__main__":
    main()
