"""Check many random fits. Finished cases are kept, so a second call resumes the first."""

from __future__ import annotations

import argparse
import json
import time
from collections import Counter
from pathlib import Path
from typing import Any

from ..arguments import code_version
from .cases import make_case
from .checks import check, feature_of, invariance_of


def run(number: int, seed: int) -> dict[str, Any]:
    """One case's line of the log."""
    start, case, fault = time.process_time(), make_case(number, seed), ""
    try:
        outcome = check(case)
    except Exception as error:
        checked = f"{invariance_of(case)}, {feature_of(case)}"
        outcome, fault = "fault", f"{checked}: {type(error).__name__}: {error}"
    seconds = round(time.process_time() - start, 3)
    return {"case": number, "outcome": outcome, "fault": fault, "seconds": seconds}


def read_log(path: Path) -> dict[int, dict[str, Any]]:
    """The latest line of each case, without one that an interruption cut short."""
    lines = path.read_text().splitlines() if path.exists() else []
    return {line["case"]: line for line in (json.loads(x) for x in lines if x.endswith("}"))}


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.generator", description=__doc__)
    parser.add_argument("--count", type=int, default=1000, help="run cases 0 to COUNT - 1")
    parser.add_argument("--case", type=int, help="run this one alone, with a traceback")
    parser.add_argument("--retry", action="store_true", help="run only the faulty cases again")
    parser.add_argument("--seed", type=int, default=0)
    cache = Path(__file__).parent / "cache"
    parser.add_argument("--cache", type=Path, default=cache, help="delete it to restart")
    given = parser.parse_args(arguments)
    if given.case is not None:
        case = make_case(given.case, given.seed)
        print(f"{case}\nIts checks: {invariance_of(case)}, {feature_of(case)}", flush=True)
        print(check(case))
        return 0

    given.cache.mkdir(parents=True, exist_ok=True)
    path = given.cache / f"seed-{given.seed}.jsonl"
    done, code = read_log(path), code_version()
    with path.open("a", buffering=1) as log:
        for number in range(given.count):
            line = done.get(number)
            if line is None or (line["fault"] if given.retry else line.get("code") != code):
                done[number] = run(number, given.seed) | {"code": code}
                log.write(f"\n{json.dumps(done[number])}")
            if fault := done[number]["fault"]:
                print(f"{number} {' '.join(fault.split())[:200]}", flush=True)
    lines = [done[number] for number in range(given.count)]
    outcomes = Counter(line["outcome"] for line in lines)
    counts = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common())
    print(f"{len(lines)} cases in {sum(line['seconds'] for line in lines):.0f} s: {counts}")
    return int(outcomes["fault"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
