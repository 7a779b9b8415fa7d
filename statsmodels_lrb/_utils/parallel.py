"""Batches of work on any joblib backend, under the user's ``parallel_config``.

joblib is imported on first use, to keep the import of the package short.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeVar

from .arrays import PARALLEL_ROWS

J = TypeVar("J")
R = TypeVar("R")


def thread_count(n_jobs: int | None, n_rows: int) -> int:
    """How many threads to use on this machine, for data of ``n_rows`` rows.

    ``n_jobs`` has joblib's meaning. None takes the ``n_jobs`` of ``parallel_config``. If that is
    unset too, small data get one thread and large data get one for each core, up to 8.
    """
    if n_jobs is not None and n_jobs > 0:
        return n_jobs
    from joblib import cpu_count
    from joblib.parallel import get_active_backend

    backend, configured = get_active_backend()
    n_jobs = configured if n_jobs is None else n_jobs
    if n_jobs is not None:
        # A configured n_jobs may count the workers of a compute cluster, so it is capped.
        return min(n_jobs, cpu_count()) if n_jobs > 0 else max(1, cpu_count() + 1 + n_jobs)
    # Inside a joblib worker the cores are taken already.
    if n_rows < PARALLEL_ROWS or backend.nesting_level:
        return 1
    # The work is limited by memory bandwidth, so more threads gain little.
    return min(cpu_count(), 8)


def has_parallel_config() -> bool:
    """Whether the user has set ``n_jobs`` or a non-threading backend in ``parallel_config``."""
    from joblib.parallel import ThreadingBackend, get_active_backend

    backend = get_active_backend(prefer="threads")[0]
    return get_active_backend()[1] is not None or not isinstance(backend, ThreadingBackend)


def run_batches(
    function: Callable[[J, int], R], job: J, count: int, n_jobs: int | None, n_rows: int
) -> Iterator[R]:
    """Yield ``function(job, number)`` for each number below ``count``, in order.

    Threads do the work unless ``parallel_config`` names another backend, to which ``function``
    and ``job`` are then pickled. ``function`` must enter `threads.computing` itself.
    """
    from joblib import Parallel, delayed
    from joblib.parallel import ThreadingBackend, get_active_backend

    backend = get_active_backend(prefer="threads")[0]
    if n_jobs is None:
        # Given prefer="threads", joblib forgets a configured n_jobs, so it is passed on here.
        n_jobs = get_active_backend()[1]
    if n_jobs is None and isinstance(backend, ThreadingBackend):
        n_jobs = thread_count(None, n_rows)
    task = delayed(function)
    if backend.supports_return_generator:
        run = Parallel(n_jobs, prefer="threads", return_as="generator")
        yield from run(task(job, number) for number in range(count))
        return
    # This backend returns only whole lists, so progress is reported after 8 batches a worker.
    step = 8 * thread_count(n_jobs, n_rows)
    with Parallel(n_jobs, prefer="threads") as run:
        for start in range(0, count, step):
            yield from run(task(job, number) for number in range(count)[start : start + step])
