"""The results classes, and what they keep: the record, its notes and its saved formats."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    """Saved results name their classes as members of this package."""
    if not name.startswith("LRB"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".classes", __name__), name)
