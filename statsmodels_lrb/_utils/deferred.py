"""Work that is put off until something reads its result."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class Deferred(Generic[T]):
    """A lazy value: the first call runs ``compute``, and later calls return its result.

    Only one thread runs ``compute``. If it raises or is interrupted, the next call runs it again.
    """

    _value: T

    def __init__(self, compute: Callable[[], T]) -> None:
        self._compute: Callable[[], T] | None = compute
        self._lock = threading.Lock()

    @classmethod
    def of(cls, value: T) -> Deferred[T]:
        """Wrap a ``value`` that is already known."""
        return cls(lambda: value)

    def __call__(self) -> T:
        with self._lock:
            if self._compute is not None:
                self._value = self._compute()
                self._compute = None  # This frees the data that the function refers to.
        return self._value
