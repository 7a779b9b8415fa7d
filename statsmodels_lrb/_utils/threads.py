"""Thread pools, and a limit of one BLAS thread so that results are reproducible."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
R = TypeVar("R")

_threads: ContextVar[int] = ContextVar("threads", default=1)
#: An event for each `thread_map` that encloses the current task, set when that map is abandoned.
_abandoned: ContextVar[tuple[threading.Event, ...]] = ContextVar("abandoned", default=())
#: Makes it atomic to read and then set a BLAS library's number of threads.
_lock = threading.Lock()


@cache
def _blas_libraries() -> list[Any]:
    """A threadpoolctl controller for each BLAS library: numpy and scipy may each bring one."""
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    return [blas.select(filepath=library.filepath) for library in blas.lib_controllers]


@contextmanager
def _serial_blas() -> Iterator[None]:
    """Limit BLAS to one thread. Only a thread that lowered a limit restores it.

    A limit may apply to one thread or to the whole process, and threadpoolctl 3.8 lets only the
    thread that set a process-wide limit change it. So no thread can restore a limit for another. A
    thread that finds the limit at 1, or cannot lower it, must not write back the value that it
    found.
    """
    lowered = ExitStack()
    try:
        with _lock:
            for controller in _blas_libraries():
                library = controller.lib_controllers[0]
                if library.num_threads == 1:
                    continue
                with ExitStack() as attempt:
                    attempt.enter_context(controller.limit(limits=1))
                    if library.num_threads == 1:
                        lowered.push(attempt.pop_all())
        yield
    finally:
        with _lock:
            lowered.close()


@contextmanager
def computing(threads: int = 1) -> Iterator[None]:
    """The context for numerical work: serial BLAS, no numpy warnings, ``threads`` for maps."""
    token = _threads.set(threads)
    try:
        with _serial_blas(), np.errstate(all="ignore"):
            yield
    finally:
        _threads.reset(token)


def checkpoint() -> None:
    """Raise CancelledError if an enclosing `thread_map` has been abandoned.

    Long tasks call this regularly, since Ctrl-C reaches only the main thread.
    """
    for event in _abandoned.get():
        if event.is_set():
            raise CancelledError


def thread_map(function: Callable[[T], R], items: Sequence[T], nested: bool = False) -> list[R]:
    """Apply ``function`` to ``items`` on as many threads as `computing` allows.

    A task may start threads of its own only if ``nested`` is true.
    """
    allowed = _threads.get()
    threads = min(allowed, len(items))
    if threads < 2:
        return [function(item) for item in items]

    abandoned = threading.Event()

    def run_task(item: T) -> R:
        _abandoned.set((*_abandoned.get(), abandoned))
        checkpoint()
        with computing(allowed if nested else 1):
            return function(item)

    with ThreadPoolExecutor(threads) as pool:
        try:
            futures = [pool.submit(copy_context().run, run_task, item) for item in items]
            # The first failure is raised at once, without waiting for the tasks before it.
            for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                future.result()
            return [future.result() for future in futures]
        finally:
            abandoned.set()


def together(first: Callable[[], T], second: Callable[[], R]) -> tuple[T, R]:
    """The results of two long tasks, run side by side if `computing` allows."""
    tasks: list[Callable[[], Any]] = [first, second]
    one, two = thread_map(lambda task: task(), tasks, nested=True)
    return one, two
