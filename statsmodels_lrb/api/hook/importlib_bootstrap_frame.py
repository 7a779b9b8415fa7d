"""The one frame that the hook adds to a call of ``fit``.

This file's name is deliberate. statsmodels aims its warnings at the user's line by counting
frames, and a wrapper adds one. Python has no tail call and no public way to hide a frame, and
catching the warnings to repeat them is not thread-safe. But ``warnings`` does not count frames
from a file whose path holds both "importlib" and "_bootstrap". So statsmodels' original method
is called from here and nowhere else.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple


class Call(NamedTuple):
    """How to serve a call: run the original method with ``keywords``, then ``finish`` its result.

    If ``keywords`` is None the original method is not run, and ``finish`` gets the method's
    ``self``.
    """

    keywords: dict[str, Any] | None
    finish: Callable[[Any], Any]


#: A handler takes the original method, its ``self`` and its arguments by name. It returns None to
#: leave the call to statsmodels.
Handler = Callable[[Callable[..., Any], Any, dict[str, Any]], Call | None]


def is_lrb(value: object) -> bool:
    return isinstance(value, str) and value.lower() == "lrb"


def intercept(original: Callable[..., Any], handler: Handler) -> Callable[..., Any]:
    """Wrap a method so that ``handler`` serves the calls that have "lrb" as an argument."""

    @functools.wraps(original)
    def method(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        call = None
        if any(map(is_lrb, (*args, *kwargs.values()))):
            bound = inspect.signature(original).bind_partial(self, *args)
            positional = dict(zip(list(bound.arguments)[1:], args, strict=False))
            call = handler(original, self, dict(**positional, **kwargs))
        if call is None:
            return original(self, *args, **kwargs)
        if call.keywords is None:
            return call.finish(self)
        return call.finish(original(self, **call.keywords))

    return method
