"""A statsmodels result for one replicate, with the original's labels and formula."""

from __future__ import annotations

import copy
import warnings
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.discrete.discrete_model import NegativeBinomial
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.regression.linear_model import OLS, WLS

from ..arrays import Array


def _twin(thing: Any) -> Any:
    """A shallow copy that bypasses pickling hooks, which would evaluate the formula again."""
    twin = object.__new__(type(thing))
    vars(twin).update(vars(thing))
    return twin


def rebuilt_results(
    model: Any, params: Array, endog: Array, multipliers: Array | None, pairs: bool
) -> Any:
    """``endog`` and ``multipliers`` have an entry for each row of ``model``.

    Under the pairs scheme the multipliers are counts, and rows are repeated. Models that take
    no weights cannot hold the multiplier scheme's, and get its estimates on the observed data.
    """
    rows, scale = np.arange(len(endog)), np.ones(len(endog))
    if multipliers is not None and pairs and not getattr(model, "_has_freq_weights", False):
        rows = np.repeat(rows, np.rint(multipliers).astype(np.intp))
    elif multipliers is not None:
        scale = multipliers
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        new = _model_like(model, endog, rows, scale)
        new.data = _data_like(model.data, new, rows)
        for name in ("formula", "model_spec", "design_info"):
            if name in vars(model):
                setattr(new, name, vars(model)[name])
        if isinstance(new, WLS):
            return new.fit()
        if isinstance(new, GLM):
            return new.fit(start_params=params)
        return new.fit(start_params=params, method="bfgs", maxiter=0, disp=0)


def _model_like(model: Any, endog: Array, rows: Array, scale: Array) -> Any:
    def given(name: str) -> Array | None:
        values = getattr(model, name, None)
        return None if values is None else np.broadcast_to(values, len(endog))[rows]

    y, x = endog[rows], None if model.exog is None else model.exog[rows]
    if isinstance(model, WLS):
        if isinstance(model, OLS) and np.all(scale == 1):
            return OLS(y, x, hasconst=bool(model.k_constant))
        return WLS(y, x, (model.weights * scale)[rows], hasconst=bool(model.k_constant))
    keywords: dict[str, Any] = {"offset": given("offset")}
    if (logged := given("exposure")) is not None:
        keywords["exposure"] = np.exp(logged)
    if isinstance(model, GLM):
        trials = model.n_trials[rows]
        response = y if np.all(trials == 1) else np.column_stack([y * trials, (1 - y) * trials])
        if model._has_freq_weights:
            keywords["freq_weights"] = (model.freq_weights * scale)[rows]
        keywords["var_weights"] = (model.var_weights * (1 if model._has_freq_weights else scale))[
            rows
        ]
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
    twin = _twin(data)
    twin._cache = {**data._cache, "xnames": data.xnames, "ynames": data.ynames}
    twin._cache.pop("row_labels", None)
    twin.endog, twin.exog = model.endog, model.exog
    twin.orig_endog, twin.orig_exog = model.endog, model.exog
    if isinstance(data.orig_endog, pd.Series | pd.DataFrame):
        twin.orig_endog = pd.Series(model.endog, data.orig_endog.index[rows])
    if isinstance(data.orig_exog, pd.Series | pd.DataFrame):
        twin.orig_exog = data.orig_exog.iloc[rows]
    return twin
