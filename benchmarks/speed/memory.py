"""Peak memory on large data, each call in a process of its own. Not for Windows."""

from __future__ import annotations

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import pandas as pd

from .cases import Case, seconds


def _run(case: Case, cells: bool, options: dict[str, Any] | None) -> tuple[float, float]:
    import resource

    y, x = case.data()
    x = 1.0 * (x > 0) if cells else x
    time = seconds(lambda: case.fit(y, x) if options is None else case.lrb(y, x, **options), 1)
    unit = 1 if sys.platform == "darwin" else 1024
    return time, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def _apart(case: Case, cells: bool, options: dict[str, Any] | None) -> tuple[float, float]:
    # A process inherits the peak of its parent; the fork server's is small.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_run, case, cells, options).result()


def peaks() -> pd.DataFrame:
    settings = [
        ("1,000,000 by 10", Case("Logit", 10**6, 10), [{"n_boot": 199}, {}, {"analytic": True}]),
        ("1,000,000 in four cells", Case("Logit", 10**6, 2), [{}]),
        ("20,000 by 200", Case("Logit", 20_000, 200), [{}]),
    ]
    rows = []
    for name, case, calls in settings:
        cells = "cells" in name
        plain = _apart(case, cells, None)[1]
        for options in calls:
            time, peak = _apart(case, cells, options)
            call = ", ".join(f"`{key}={value}`" for key, value in options.items()) or "default"
            rows.append([name, call, f"{time:.1f}", f"{plain:.2f}", f"{peak - plain:.2f}"])
    columns = ["Logit, rows", "Call", "Seconds", "Plain fit's peak, GB", "Above it, GB"]
    return pd.DataFrame(rows, columns=columns)
