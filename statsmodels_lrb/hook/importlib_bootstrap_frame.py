"""The one frame that the hook adds to a call of ``fit``.

This file's name is deliberate. Python's warnings skip frames from any file whose path holds both
"importlib" and "_bootstrap", so statsmodels' own warnings still point at the user's line.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any


def intercept(original: Callable[..., Any], handler: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a method so that ``handler(original, self, args, kwargs)`` serves ``cov_type="lrb"``."""
    names = list(inspect.signature(original).parameters)[1:]
    position = names.index("cov_type") if "cov_type" in names else None

    @functools.wraps(original)
    def method(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        positional = position is not None and position < len(args)
        cov_type = args[position or 0] if positional else kwargs.get("cov_type")
        if isinstance(cov_type, str) and cov_type.lower() == "lrb":
            return handler(original, self, args, kwargs)
        return original(self, *args, **kwargs)

    return method
