"""Progress bars that stay out of sight on short runs and in logs."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from typing import Any

from .threads import checkpoint

#: Seconds before ``progress="auto"`` shows a bar.
DELAY = 2.0

#: The time after which the stages of the current call show a bar, or None for no bars.
_due: ContextVar[float | None] = ContextVar("due", default=None)
_stage: ContextVar[Bar | None] = ContextVar("stage", default=None)


def _wanted(setting: bool | str) -> bool:
    """Whether to show bars. Under "auto" they show only in a notebook or a terminal."""
    if setting != "auto":
        return bool(setting)
    return "ipykernel" in sys.modules or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())


class Bar:
    """A tqdm bar that is created at the first update after the time ``due``; never if that is None.

    Any thread may update it. tqdm's own ``delay`` would start its monitor thread on every short
    run.
    """

    def __init__(self, due: float | None, total: int | None, **style: str | bool) -> None:
        self.due, self.total, self.style = due, total, style
        self.done, self.lock = 0, threading.Lock()
        self.tqdm: Any = None

    def add(self, count: int) -> None:
        if self.due is None:
            return
        with self.lock:
            self.done = min(self.done + count, self.total or sys.maxsize)
            if self.tqdm is not None:
                self.tqdm.update(self.done - self.tqdm.n)
            elif time.monotonic() >= self.due:
                from tqdm import tqdm

                self.tqdm = tqdm(total=self.total, initial=self.done, **self.style)

    def close(self) -> None:
        if self.tqdm is not None:
            self.tqdm.close()


@contextmanager
def showing(setting: bool | str) -> Iterator[None]:
    """A context in which each `stage` shows a bar once `DELAY` seconds have passed."""
    token = _due.set(time.monotonic() + DELAY if _wanted(setting) else None)
    try:
        yield
    finally:
        _due.reset(token)


@contextmanager
def stage(name: str, total: int | None, unit: str) -> Iterator[None]:
    """A context for one step before the refits, whose bar `advance` updates."""
    bar = Bar(_due.get(), total, desc=name, unit=unit, leave=False)
    token = _stage.set(bar)
    try:
        yield
    finally:
        _stage.reset(token)
        bar.close()


def advance(count: int = 1) -> None:
    """Report ``count`` more units of the present stage, and stop if the call was interrupted."""
    checkpoint()
    if bar := _stage.get():
        bar.add(count)


def refit_bar(setting: bool | str, total: int) -> closing[Bar]:
    """The bar for the refits. With ``progress=True`` it shows at once, and stays."""
    if not _wanted(setting):
        due = None
    elif setting == "auto":
        due = _due.get() or time.monotonic() + DELAY
    else:
        due = 0.0
    bar = Bar(due, total, desc="Bootstrap", unit="refit", leave=setting is True)
    bar.add(0)
    return closing(bar)
