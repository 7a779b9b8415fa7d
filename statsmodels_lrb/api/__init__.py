"""The functions that users call: ``fit``, `bootstrap`, `joint`, `compare` and the selections."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    """Earlier releases defined `bootstrap` here, and a pickle of that function says so."""
    if name != "bootstrap":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(".fit", __name__).bootstrap
