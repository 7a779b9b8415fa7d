"""A refit's predictions for other rows, which need only its parameters and no model of its own."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.copies import shallow_copy
from statsmodels_lrb.models.formulas import user_names

#: The design matrices of this many data frames are kept.
_KEPT = 8


class Predictor:
    """statsmodels' ``predict`` of the unwrapped ``results``, at any parameters.

    Most of its time goes into the formula, so a frame that recurs is evaluated once. That is not
    done if the formula has variables or functions of the user's, which may change between calls.
    """

    def __init__(self, results: Any) -> None:
        self._results, self._transform = shallow_copy(results), results._transform_predict_exog
        self._results._transform_predict_exog = self._transformed
        self._known: list[tuple[pd.DataFrame, Any]] = []
        self._names = user_names(results.model.data)

    def __call__(self, params: Any, *args: Any, **kwargs: Any) -> Any:
        self._results.params = np.asarray(params)
        return self._results.predict(*args, **kwargs)

    def _transformed(self, exog: Any, transform: bool = True) -> Any:
        if not (transform and isinstance(exog, pd.DataFrame)):
            return self._transform(exog, transform)
        for frame, transformed in self._known:
            if frame.equals(exog):
                return transformed
        transformed = self._transform(exog, transform)
        if len(self._known) < _KEPT and self._names <= set(exog.columns):
            self._known.append((exog.copy(), transformed))
        return transformed
