"""The errors and warnings of the package."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class LRBError(ValueError):
    """Base class of the errors raised by statsmodels-lrb."""


class OptionError(LRBError):
    """An option is unknown or invalid, or contradicts another."""


class UnsupportedModelError(LRBError, NotImplementedError):
    """The model, or the way it was fitted, cannot be bootstrapped."""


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


def user_frame() -> FrameType:
    """The innermost frame outside this package and statsmodels."""
    frame = sys._getframe(1)
    ours = ("statsmodels_lrb", "statsmodels", "contextlib")
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ours:
        frame = frame.f_back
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


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message, cutting a long list short."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more
