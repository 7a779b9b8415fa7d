"""The errors and warnings of the package."""

from __future__ import annotations

import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from types import FrameType
from typing import Any


class LRBError(ValueError):
    """Base class of the errors raised by statsmodels-lrb."""


class OptionError(LRBError):
    """An option is unknown or invalid, or contradicts another."""


class UnsupportedModelError(LRBError, NotImplementedError):
    """The model, or the way it was fitted, cannot be bootstrapped."""

    @classmethod
    def of(cls, what: str, instead: str) -> UnsupportedModelError:
        return cls(
            f"The local residual bootstrap (cov_type='lrb') does not support {what}. {instead}"
        )


class FitError(LRBError):
    """The fit, or too many of the refits, has no finite optimum."""


class UnavailableError(LRBError):
    """A member needs replicates or data that this result does not hold."""


class LRBWarning(UserWarning):
    """Base class of the warnings issued by statsmodels-lrb."""


class FailedRefitWarning(LRBWarning):
    """Some refits were separated, diverged or lost a class, and were left out."""


class OriginalFitWarning(LRBWarning):
    """The original fit stopped short of its optimum, or lies on a boundary."""


class IdentificationWarning(LRBWarning):
    """Some coefficients are not estimable, or rest on a single row."""


class ResamplingWarning(LRBWarning):
    """The replicates or neighbourhoods are too few or too poor to be relied on."""


def callers() -> list[FrameType]:
    """The frames of the present call, innermost first."""
    return [frame for frame, _ in traceback.walk_stack(sys._getframe(1))]


def user_frame() -> FrameType:
    """The innermost frame outside this package and statsmodels.

    A fixed ``stacklevel`` cannot find it, since the depth differs between entry points, and
    ``warnings.warn(skip_file_prefixes=...)`` needs Python 3.12.
    """
    ours = ("statsmodels_lrb", "statsmodels", "contextlib", "functools")
    for frame in callers():
        if frame.f_globals.get("__name__", "").partition(".")[0] not in ours:
            break
    return frame


_given: ContextVar[set[str] | None] = ContextVar("given", default=None)


@contextmanager
def gathered_warnings() -> Iterator[None]:
    """Give each warning once, however many bootstraps of one fit earn it."""
    token = _given.set(set())
    try:
        yield
    finally:
        _given.reset(token)


_subject: ContextVar[str] = ContextVar("subject", default="")


@contextmanager
def concerning(subject: str) -> Iterator[None]:
    """Name ``subject`` at the head of our errors and warnings."""
    token = _subject.set(f"{subject}: ")
    try:
        yield
    except LRBError as error:
        raise type(error)(f"{subject}: {error}") from error
    finally:
        _subject.reset(token)


def warn(message: str, category: type[LRBWarning]) -> None:
    """Warn at the user's line, on every fit that earns the warning."""
    message = _subject.get() + message
    if (given := _given.get()) is not None:
        if message in given:
            return
        given.add(message)
    frame = user_frame()
    module = frame.f_globals.get("__name__", "<unknown>")
    warnings.warn_explicit(message, category, frame.f_code.co_filename, frame.f_lineno, module)


_silent: ContextVar[bool] = ContextVar("silent", default=False)


class _WhileSilent(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _silent.get()


class _Silenced(Warning, metaclass=_WhileSilent):
    """To a filter, the base class of every warning raised inside `silenced`, and of no other."""


@contextmanager
def silenced() -> Iterator[None]:
    """Ignore the warnings of this thread alone.

    ``warnings.catch_warnings`` swaps the filters of the whole process: it hides other threads'
    warnings, and two threads that overlap leave each other's filters in place for good.
    """
    filters: Any = warnings.filters
    entry = ("ignore", None, _Silenced, None, 0)
    token = _silent.set(True)
    filters.insert(0, entry)
    try:
        yield
    finally:
        _silent.reset(token)
        with suppress(ValueError):  # The filters were reset meanwhile.
            filters.remove(entry)


def caution(message: str, category: type[LRBWarning]) -> str:
    """Warn, and give the note that repeats the warning under the summary."""
    warn(message, category)
    return f"Warning: {message}"


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message, cutting a long list short."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more
