"""Progress bars that stay out of sight on short runs and in logs."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from .threads import checkpoint

#: Seconds before ``progress="auto"`` shows a bar.
DELAY = 2.0

#: The time from which the stages of the present call show a bar; None if they never do.
_due: ContextVar[float | None] = ContextVar("due", default=None)
_stage: ContextVar[_Bar | None] = ContextVar("stage", default=None)


def _watched() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


def _wanted(setting: bool | str) -> bool:
    return _watched() if setting == "auto" else bool(setting)


class _Bar:
    """A tqdm bar that is made at the first report after ``due``. Any thread may report."""

    def __init__(self, due: float | None, total: int | None, **looks: Any) -> None:
        self.due, self.total, self.looks = due, total, looks
        self.done, self.lock = 0, threading.Lock()
        self.shown: Any = None

    def add(self, count: int) -> None:
        if self.due is None:
            return
        with self.lock:
            self.done = min(self.done + count, self.total or sys.maxsize)
            if self.shown is not None:
                self.shown.update(self.done - self.shown.n)
            elif time.monotonic() >= self.due:
                from tqdm import tqdm

                self.shown = tqdm(total=self.total, initial=self.done, **self.looks)

    def close(self) -> None:
        if self.shown is not None:
            self.shown.close()


@contextmanager
def showing(setting: bool | str) -> Iterator[None]:
    """Let the stages within show their progress once `DELAY` has passed."""
    token = _due.set(time.monotonic() + DELAY if _wanted(setting) else None)
    try:
        yield
    finally:
        _due.reset(token)


@contextmanager
def stage(name: str, total: int | None, unit: str) -> Iterator[None]:
    """A part of the preparation, to which `advance` reports."""
    bar = _Bar(_due.get(), total, desc=name, unit=unit, leave=False)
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


@contextmanager
def progress_bar(setting: bool | str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the number of replicates done so far."""
    due = _due.get() or time.monotonic() + DELAY if setting == "auto" else 0.0
    looks = {"desc": "Bootstrap", "unit": "refit", "leave": setting is True}
    bar = _Bar(due if _wanted(setting) else None, total, **looks)
    try:
        bar.add(0)
        yield lambda done: bar.add(done - bar.done)
    finally:
        bar.close()
