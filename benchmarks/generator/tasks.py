"""The tasks of the generator of fits. Each checks a block of numbered cases."""

from __future__ import annotations

import traceback
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from functools import partial

import pandas as pd

from ..study import Results, Study, Tables, Task
from .cases import make_case
from .checks import check, feature_of, invariance_of

_BLOCK, _QUICK_COUNT = 50, 10


def options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--count", type=int, default=1000, help="check cases 0 to COUNT - 1")
    add("--case", type=int, nargs="+", help="check these alone, with descriptions and tracebacks")


def run(numbers: Iterable[int], seed: int) -> pd.DataFrame:
    """A row for each case, with its outcome, any fault, and the details that ``--case`` prints."""
    rows = []
    for number in numbers:
        case, fault = make_case(number, seed), ""
        checked = f"{invariance_of(case)}, {feature_of(case)}"
        details = f"Case {number}: {case}\nIts checks: {checked}\n"
        try:
            outcome = check(case)
        except Exception as error:
            outcome, fault = "fault", f"{checked}: {type(error).__name__}: {error}"
            details += traceback.format_exc()
        rows.append([number, outcome, " ".join(fault.split())[:200], details])
    return pd.DataFrame(rows, columns=["Case", "Outcome", "Fault", "Details"])


def tasks(given: Namespace) -> Iterator[Task]:
    if given.case:
        for number in dict.fromkeys(given.case):
            yield Task("chosen", f"case {number}", partial(run, [number]))
        return
    count = min(given.count, _QUICK_COUNT) if given.quick else given.count
    for start in range(0, count, _BLOCK):
        block = range(start, min(start + _BLOCK, count))
        yield Task("cases", f"{block[0]} to {block[-1]}", partial(run, block))


def tables(part: str, results: Results) -> Tables:
    cases = pd.concat(results.values())
    if part == "chosen":
        print("\n".join(cases.Details))
    made = {"outcomes": cases.Outcome.value_counts().reset_index(name="Cases")}
    if failed(results):
        made["faults"] = cases.loc[cases.Outcome == "fault", ["Case", "Fault"]]
    return made


def failed(results: Results) -> bool:
    return any((cases.Outcome == "fault").any() for cases in results.values())


STUDY = Study(
    "Random fits on untidy designs, checked for what must be true of every fit.",
    tasks,
    tables,
    options=options,
    failed=failed,
)
