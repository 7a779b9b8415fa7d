"""A statsmodels result for one replicate, with the original's labels and formula."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.discrete.discrete_model import NegativeBinomial
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.regression.linear_model import OLS, WLS

from ..arrays import Array
from ..exceptions import silenced
from .copies import twin
from .models import row_input


def rebuilt_results(
    model: Any,
    params: Array,
    rows: Array,
    endog: Array,
    multipliers: Array | None,
    shifts: Array | None,
    pairs: bool,
) -> Any:
    """``endog``, the weights' ``multipliers`` and the offset's ``shifts`` belong to ``rows``.

    Under the pairs scheme the multipliers are counts, and rows are repeated. Models that take
    no weights cannot hold the multiplier scheme's, and get its estimates on the observed data.
    """
    scale = np.ones(len(rows)) if multipliers is None else multipliers
    if pairs:
        drawn = np.repeat(np.arange(len(rows)), np.rint(scale).astype(np.intp))
        rows, endog, scale = rows[drawn], endog[drawn], np.ones(len(drawn))
    with silenced():
        new = _model_like(model, endog, rows, scale, shifts)
        new.data = _data_like(model.data, new, rows)
        for name in ("formula", "model_spec", "design_info"):
            if name in vars(model):
                setattr(new, name, vars(model)[name])
        if isinstance(new, WLS):
            return new.fit()
        if isinstance(new, GLM):
            return new.fit(start_params=params, scale=getattr(model, "scaletype", None))
        return new.fit(start_params=params, method="bfgs", maxiter=0, disp=0)


def _model_like(model: Any, y: Array, rows: Array, scale: Array, shifts: Array | None) -> Any:
    def given(name: str) -> Array | None:
        values = row_input(model, name)
        return None if values is None else np.broadcast_to(values, len(model.endog))[rows]

    x = None if model.exog is None else model.exog[rows]
    if isinstance(model, WLS):
        if (weights := given("weights")) is None and np.all(scale == 1):
            return OLS(y, x, hasconst=bool(model.k_constant))
        weights = scale if weights is None else scale * weights
        return WLS(y, x, weights, hasconst=bool(model.k_constant))
    keywords: dict[str, Any] = {"offset": given("offset")}
    if (logged := given("exposure")) is not None:
        keywords["exposure"] = np.exp(logged if shifts is None else logged + shifts)
    elif shifts is not None:
        keywords["offset"] = keywords["offset"] + shifts
    if isinstance(model, GLM):
        trials = model.n_trials[rows]
        response = y if np.all(trials == 1) else np.column_stack([y * trials, (1 - y) * trials])
        keywords["var_weights"] = model.var_weights[rows] * scale
        return GLM(response, x, copy.deepcopy(model.family), **keywords)
    if isinstance(model, OrderedModel):
        ordered = OrderedModel(y, x, distr=model.distr, hasconst=False, **keywords)
        ordered.labels = model.labels
        return ordered
    if isinstance(model, NegativeBinomial):
        keywords["loglike_method"] = model.loglike_method
    # Wild responses can be outside the range that the constructors insist on.
    new = type(model)(model.endog[rows], x, **keywords)
    new.endog = y
    return new


def _data_like(data: Any, model: Any, rows: Array) -> Any:
    new = twin(data)
    new._cache = {**data._cache, "xnames": data.xnames, "ynames": data.ynames}
    new._cache.pop("row_labels", None)
    new.endog, new.exog = model.endog, model.exog
    new.orig_endog, new.orig_exog = model.endog, model.exog
    if isinstance(data.orig_endog, pd.Series | pd.DataFrame):
        new.orig_endog = pd.Series(model.endog, data.orig_endog.index[rows])
    if isinstance(data.orig_exog, pd.Series | pd.DataFrame):
        new.orig_exog = data.orig_exog.iloc[rows]
    return new
