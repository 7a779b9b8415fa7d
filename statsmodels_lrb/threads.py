"""Control of threads: one for BLAS, so that numbers never depend on the machine's load."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
R = TypeVar("R")

_threads: ContextVar[int] = ContextVar("threads", default=1)


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _SerialBlas:
    """The limit is process-wide, so the first to enter sets it and the last to leave lifts it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.limiter: Any = None

    def __enter__(self) -> None:
        with self.lock:
            if self.users == 0:
                self.limiter = _controller().limit(limits=1, user_api="blas")
            self.users += 1

    def __exit__(self, *error: object) -> None:
        with self.lock:
            self.users -= 1
            if self.users == 0:
                self.limiter.restore_original_limits()


_serial_blas = _SerialBlas()


@contextmanager
def computing(threads: int = 1) -> Iterator[None]:
    """The setting of all numerical work: serial BLAS, NaN without warnings, and ``threads``."""
    token = _threads.set(threads)
    try:
        with _serial_blas, np.errstate(all="ignore"):
            yield
    finally:
        _threads.reset(token)


def thread_map(function: Callable[[T], R], items: Sequence[T], nested: bool = False) -> list[R]:
    """Map over short tasks that share memory, on the threads that `computing` allows.

    Only ``nested`` tasks may use threads of their own.
    """
    allowed = _threads.get()
    threads = min(allowed, len(items))
    if threads < 2:
        return [function(item) for item in items]

    def quietly(item: T) -> R:
        with computing(allowed if nested else 1):
            return function(item)

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(quietly, items))
