"""Shallow copies that let us change a model's attributes and leave the user's alone."""

from __future__ import annotations

import copy
from typing import Any

from statsmodels.base.model import Model


def shallow_copy(thing: Any, cls: type | None = None) -> Any:
    """A copy that shares arrays. It bypasses pickling hooks, which would evaluate the formula."""
    new: Any = object.__new__(cls or type(thing))
    for name, value in vars(thing).items():
        vars(new)[name] = copy.copy(value) if type(value) in (list, dict) else value
    return new


def copy_model(model: Model) -> Model:
    """A copy that can be fitted, or have its data removed, with no effect on ``model``."""
    new = shallow_copy(model)
    new.data = shallow_copy(model.data)
    cache = vars(new.data).get("_cache", {})
    cache.update({name: list(value) for name, value in cache.items() if type(value) is list})
    return new
