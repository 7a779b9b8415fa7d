"""Clocks for the speed study."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

#: The time that the process computes, which other load on the machine hardly changes.
CPU = time.process_time
WALL = time.perf_counter
#: A refit loop is timed for this many seconds, and on at least so many refits.
_LOOP_SECONDS, _LEAST_REFITS = 0.3, 3


def drawn(result: Any) -> Any:
    """Make ``result`` draw any deferred replicates, so that their time is counted."""
    if result.lrb.n_boot:
        _ = result.lrb.params
    return result


def alternating(
    calls: list[Callable[[], Any]], repeats: int = 3, clock: Callable[[], float] = CPU
) -> list[float]:
    """The median time of each call. The calls take turns, so that other load affects all alike."""
    times = np.empty((repeats, len(calls)))
    for turn, j in np.ndindex(times.shape):
        start = clock()
        calls[j]()
        times[turn, j] = clock() - start
    return np.median(times, axis=0).tolist()


def seconds(call: Callable[[], Any], repeats: int = 3, clock: Callable[[], float] = CPU) -> float:
    """The median time of a call."""
    return alternating([call], repeats, clock)[0]


def timed(call: Callable[[], Any], clock: Callable[[], float] = CPU) -> tuple[Any, float]:
    """The result of one call, and its time."""
    start = clock()
    return call(), clock() - start


def median_refit(refit: Callable[[np.ndarray], Any], responses: Iterable[np.ndarray]) -> float:
    """The median time of ``refit`` on the first few ``responses``."""
    times: list[float] = []
    for y in responses:
        start = CPU()
        refit(y)
        times.append(CPU() - start)
        if len(times) >= _LEAST_REFITS and sum(times) > _LOOP_SECONDS:
            break
    return float(np.median(times))


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.mean(np.log(values))))
