"""A progress bar that stays out of sight on short runs and in logs."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

#: Seconds before ``progress="auto"`` shows a bar.
DELAY = 2.0


def _watched() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


@contextmanager
def progress_bar(setting: bool | str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the number of replicates done so far."""
    wanted = _watched() if setting == "auto" else bool(setting)
    due = time.monotonic() + (DELAY if setting == "auto" else 0)
    bar: Any = None

    def report(done: int) -> None:
        nonlocal bar
        if bar is None and wanted and time.monotonic() >= due:
            from tqdm import tqdm

            bar = tqdm(
                total=total, initial=done, desc="Bootstrap", unit="refit", leave=setting is True
            )
        elif bar is not None:
            bar.update(done - bar.n)

    try:
        report(0)
        yield report
    finally:
        if bar is not None:
            bar.close()
