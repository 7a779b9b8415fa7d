"""Build a statsmodels result for one replicate, with the original's labels and formula."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.data import ModelData
from statsmodels.base.model import Model

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.copies import shallow_copy
from statsmodels_lrb.exceptions import suppressed_warnings

from .formulas import SPEC_ATTRIBUTES
from .supported import reader_of


def rebuilt_results(
    model: Model,
    params: Array,
    rows: Array,
    endog: Array,
    multipliers: Array | None,
    shifts: Array | None,
    pairs: bool,
) -> Any:
    """A result with the estimates ``params``, on the model's ``rows``.

    ``endog``, the weights' ``multipliers`` and the offset's ``shifts`` have an entry for each of
    ``rows``. With ``pairs`` the multipliers are counts, and rows are repeated. A model that takes
    no weights cannot hold any other multipliers, and gets ``params`` on the observed data.
    """
    scale = np.ones(len(rows)) if multipliers is None else multipliers
    if pairs:
        drawn = np.repeat(np.arange(len(rows)), np.rint(scale).astype(np.intp))
        rows, endog, scale = rows[drawn], endog[drawn], np.ones(len(drawn))
    reader = reader_of(model)
    with suppressed_warnings():
        new = reader.rebuilt(endog, rows, scale, shifts)
        new.data = _data_like(model.data, new, rows)
        for name in ("formula", *SPEC_ATTRIBUTES):
            if name in vars(model):
                setattr(new, name, vars(model)[name])
        return reader.result_at(new, params)


def _data_like(data: ModelData, model: Model, rows: Array) -> ModelData:
    """A copy of ``data`` that keeps its names and formula, but holds the new ``model``'s arrays."""
    new = shallow_copy(data)
    new._cache = {**data._cache, "xnames": data.xnames, "ynames": data.ynames}
    new._cache.pop("row_labels", None)
    new.endog, new.exog = model.endog, model.exog
    new.orig_endog, new.orig_exog = model.endog, model.exog
    if isinstance(data.orig_endog, pd.Series | pd.DataFrame):
        new.orig_endog = pd.Series(model.endog, data.orig_endog.index[rows])
    if isinstance(data.orig_exog, pd.Series | pd.DataFrame):
        new.orig_exog = data.orig_exog.iloc[rows]
    return new
