"""Work that is put off until something reads its result."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class Deferred(Generic[T]):
    """Calling it gives the value of ``compute``, which runs at the first call, in one thread.

    If that call raises or is interrupted, the next one starts again.
    """

    _value: T

    def __init__(self, compute: Callable[[], T]) -> None:
        self._compute: Callable[[], T] | None = compute
        self._lock = threading.Lock()

    @classmethod
    def of(cls, value: T) -> Deferred[T]:
        """For a ``value`` that is known already."""
        return cls(lambda: value)

    def __call__(self) -> T:
        with self._lock:
            if self._compute is not None:
                self._value = self._compute()
                self._compute = None  # This frees the data that it holds.
        return self._value
