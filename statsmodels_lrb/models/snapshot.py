"""Copies of a model's arrays, which statsmodels shares with the user, who may overwrite them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from statsmodels_lrb._utils.copies import copy_model, shallow_copy

from .readers import ROW_INPUTS

#: The arrays that a formula makes, and so are the model's own; and those that it does not.
_FROM_FORMULA = ("endog", "exog", "orig_endog", "orig_exog", "wendog", "wexog")
_GIVEN = ("exog_infl", "exog_precision", *ROW_INPUTS)

#: For the model and for its ``data``, each array by its name.
Snapshot = tuple[dict[str, Any], ...]


def snapshot(model: Model) -> Snapshot:
    names = _GIVEN if hasattr(model, "formula") else (*_FROM_FORMULA, *_GIVEN)
    # Several attributes hold one array, which is copied once.
    copies: dict[int, Any] = {}

    def copied(value: Any) -> Any:
        if id(value) not in copies:
            copies[id(value)] = value.copy()
        return copies[id(value)]

    arrays = np.ndarray | pd.Series | pd.DataFrame
    return tuple(
        {name: copied(value) for name in names if isinstance(value := held.get(name), arrays)}
        for held in (vars(model), vars(model.data))
    )


def with_fitted_data(results: Any) -> Any:
    """``results``, or if its model's arrays have changed since, a copy with those of the fit."""
    saved = getattr(results, "_lrb_snapshot", None)
    if saved is None or results.model.endog is None:
        return results
    if all(map(_is_intact, (results.model, results.model.data), saved)):
        return results
    restored = shallow_copy(results)
    restored.model, restored._lrb_snapshot = copy_model(results.model), None
    vars(restored.model).update(saved[0])
    vars(restored.model.data).update(saved[1])
    return restored


def _is_intact(holder: Any, saved: dict[str, Any]) -> bool:
    return all(np.array_equal(getattr(holder, name), value) for name, value in saved.items())
