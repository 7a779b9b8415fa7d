"""Keep copies of the arrays that a model shares with the user, who may overwrite them later."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from statsmodels_lrb._utils.copies import copy_model, shallow_copy

from .readers import ROW_INPUTS

#: A formula builds these arrays afresh, so they are shared only in a model without a formula.
_FROM_FORMULA = ("endog", "exog", "orig_endog", "orig_exog", "wendog", "wexog")
#: The user passes these arrays directly, with or without a formula.
_ALWAYS_SHARED = (
    "exog_infl",
    "exog_precision",
    "instrument",
    "sigma",
    "groups",
    "status",
    "entry",
    "strata",
    *ROW_INPUTS,
)

#: Two dicts of arrays by attribute name: one for the model, and one for ``model.data``.
Snapshot = tuple[dict[str, Any], ...]


def snapshot(model: Model) -> Snapshot:
    """Copy the model's arrays that the user may also hold."""
    names = _ALWAYS_SHARED if hasattr(model, "formula") else (*_FROM_FORMULA, *_ALWAYS_SHARED)
    # Several attributes hold one array, which is copied once.
    copies: dict[int, Any] = {}

    def copied(value: Any) -> Any:
        if id(value) not in copies:
            copies[id(value)] = value.copy()
        return copies[id(value)]

    arrays = np.ndarray | pd.Series | pd.DataFrame
    return tuple(
        {name: copied(value) for name in names if isinstance(value := attributes.get(name), arrays)}
        for attributes in (vars(model), vars(model.data))
    )


def with_fitted_data(results: Any) -> Any:
    """Return ``results``, or a copy with the snapshot's arrays if the model's have changed."""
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
