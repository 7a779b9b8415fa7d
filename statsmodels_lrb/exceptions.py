"""The package's exception and warning classes, and the helpers that issue warnings."""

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
    """Base class of the errors raised by statsmodels-lrb. It is a ``ValueError``.

    See Also
    --------
    OptionError, UnsupportedModelError, FitError, UnavailableError
    """


class OptionError(LRBError):
    """An option is unknown or invalid, or contradicts another.

    See Also
    --------
    bootstrap : Lists the options, which ``cov_kwds`` takes too.
    """


class UnsupportedModelError(LRBError, NotImplementedError):
    """The model, or the way it was fitted, cannot be bootstrapped.

    It is also a ``NotImplementedError``. The message says what to use instead.
    """

    @classmethod
    def of(cls, what: str, instead: str) -> UnsupportedModelError:
        """Make the error with its standard message.

        Parameters
        ----------
        what : str
            What is not supported, as a noun phrase.
        instead : str
            A sentence on what to use instead.

        Returns
        -------
        UnsupportedModelError
        """
        return cls(
            f"The local residual bootstrap (cov_type='lrb') does not support {what}. {instead}"
        )


class FitError(LRBError):
    """The fit, or too many of the refits, has no finite optimum.

    The usual cause is separation: some covariates predict the response perfectly.

    See Also
    --------
    FailedRefitWarning : Issued instead when enough refits succeed.
    """


class UnavailableError(LRBError):
    """A method or attribute needs replicates or data that this result does not hold.

    For example, ``analytic=True`` makes no replicates, and ``remove_data`` drops the data.
    """


class LRBWarning(UserWarning):
    """Base class of the warnings issued by statsmodels-lrb. It is a ``UserWarning``.

    A warning points at the caller's line, and is issued again on every fit that it applies to.

    See Also
    --------
    FailedRefitWarning, OriginalFitWarning, IdentificationWarning, ResamplingWarning
    """


class FailedRefitWarning(LRBWarning):
    """Some refits were separated, diverged or lost a class, and were left out.

    ``result.lrb.n_failed`` counts the failed refits. If only some terms diverged, the message
    names them.
    """


class OriginalFitWarning(LRBWarning):
    """The original fit stopped short of its optimum, or lies on a boundary.

    It is also issued for responses outside the family's range, and for ``freq_weights`` that seem
    to hold trials or exposures.
    """


class IdentificationWarning(LRBWarning):
    """Some coefficients are not estimable, or are identified by a single row.

    The message names them. Do not report their standard errors.
    """


class ResamplingWarning(LRBWarning):
    """The replicates, neighbourhoods or clusters are too few or too poor to be relied on.

    It is also issued when one row or cluster dominates a coefficient, when the residuals are
    serially correlated without ``time`` or look like a random walk, and when a saved result's
    replicates can no longer be reproduced.
    """


def callers() -> list[FrameType]:
    """The frames on the call stack, innermost first."""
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


_issued: ContextVar[set[str] | None] = ContextVar("issued", default=None)


@contextmanager
def deduplicated_warnings() -> Iterator[None]:
    """Issue each distinct warning only once in this block, which may run several bootstraps."""
    token = _issued.set(set())
    try:
        yield
    finally:
        _issued.reset(token)


_subject: ContextVar[str] = ContextVar("subject", default="")


@contextmanager
def prefixed_messages(subject: str) -> Iterator[None]:
    """Prefix the package's exceptions and warnings in this block with ``subject``."""
    token = _subject.set(f"{subject}: ")
    try:
        yield
    except LRBError as error:
        raise type(error)(f"{subject}: {error}") from error
    finally:
        _subject.reset(token)


def warn(message: str, category: type[LRBWarning]) -> None:
    """Issue a warning that points at the user's line.

    Unlike ``warnings.warn``, this keeps no registry of earlier warnings, so that a second fit from
    the same line warns again.
    """
    message = _subject.get() + message
    if (issued := _issued.get()) is not None:
        if message in issued:
            return
        issued.add(message)
    frame = user_frame()
    module = frame.f_globals.get("__name__", "<unknown>")
    warnings.warn_explicit(message, category, frame.f_code.co_filename, frame.f_lineno, module)


_silent: ContextVar[bool] = ContextVar("silent", default=False)


class _WhileSilent(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _silent.get()


class _Silenced(Warning, metaclass=_WhileSilent):
    """A category that matches only the warnings raised inside `suppressed_warnings`."""


@contextmanager
def suppressed_warnings() -> Iterator[None]:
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


def warn_and_note(message: str, category: type[LRBWarning]) -> str:
    """Issue a warning, and return its text as a note for the summary."""
    warn(message, category)
    return f"Warning: {message}"


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names with commas for a message. Beyond the first ``most``, only count them."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more
