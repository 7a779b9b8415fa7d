"""`absorb`: a model like the user's, with fixed effects for which no dummies are built."""

from __future__ import annotations

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model
from statsmodels.discrete.discrete_model import BinaryModel, Poisson
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import OLS, WLS

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.exceptions import FitError, LRBError, UnsupportedModelError
from statsmodels_lrb.models.absorbed.effects import informative_rows
from statsmodels_lrb.models.absorbed.linear import AbsorbedOLS, AbsorbedWLS
from statsmodels_lrb.models.absorbed.poisson import AbsorbedGLM, AbsorbedPoisson
from statsmodels_lrb.models.absorbed_factors import read_factors
from statsmodels_lrb.models.formulas import SPEC_ATTRIBUTES, drop_intercept
from statsmodels_lrb.models.readers.base import Reader
from statsmodels_lrb.models.supported import reader_of
from statsmodels_lrb.models.user_data import UserData

_CLASSES = {OLS: AbsorbedOLS, WLS: AbsorbedWLS, Poisson: AbsorbedPoisson, GLM: AbsorbedGLM}


def absorb(model: Any, effects: Any) -> Any:
    """A model like ``model`` with fixed effects, for which no dummies are built.

    Parameters
    ----------
    model : statsmodels model
        An ``OLS``, ``WLS``, ``Poisson`` or Poisson ``GLM`` without those effects, and with any
        weights, offset or exposure. It is left as it was.
    effects : name, list of names, or labels
        One to three factors, such as ``["county", "state:year"]``. A colon gives an effect to each
        combination of two variables. A model without a formula takes the labels themselves, with a
        column for each factor.

    Returns
    -------
    model
        A subclass of the model's own class, whose parameters are the slopes. ``fit()`` gives the
        estimates that dummies would give, and ``fit(cov_type="lrb")`` their standard errors. Rows
        that are alone in a level, and levels whose counts are all zero, say nothing of the slopes.
        They are set aside, and the summary counts them.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels.formula.api as smf
    >>> import statsmodels_lrb as lrb
    >>> firms = sm.datasets.grunfeld.load_pandas().data
    >>> model = lrb.absorb(smf.ols("invest ~ value + capital", firms), ["firm", "year"])
    >>> result = model.fit(cov_type="lrb", cov_kwds={"groups": "firm", "target": "population"})
    >>> print(f"{result.params['value']:.3f}")
    0.117
    """
    cls, reader, frame = _absorbing_class(model), reader_of(model), UserData(model)
    _check_data(reader)
    copies = reader.per_row("freq_weights", 1) * (reader.weights() > 0)
    counts = None if isinstance(model, WLS) else model.endog
    rows, absorbed = informative_rows(read_factors(effects, frame), copies, counts)
    endog, exog, names = _data_without_constant(reader, rows)
    keywords: dict[str, Any] = {
        name: reader.per_row(name, 0)[rows]
        for name in reader.row_inputs
        if name != "n_trials" and reader.row_input(name) is not None
    }
    if "exposure" in keywords:  # statsmodels keeps its logarithm.
        keywords["exposure"] = np.exp(keywords["exposure"])
    if cls is AbsorbedGLM:
        keywords = {k: v for k, v in keywords.items() if "weights" not in k or np.any(v != 1)}
        keywords["family"] = deepcopy(model.family)
    with computing():
        new = cls(endog, exog, absorbed, names, **keywords)

    new.kept_rows = np.isin(np.arange(len(model.endog)), rows, kind="table")
    new.data.missing_row_idx = np.delete(np.arange(frame.length), frame.kept[rows]).tolist()
    for name in ("formula", "frame", *SPEC_ATTRIBUTES):
        if name in vars(model.data):
            setattr(new.data, name, getattr(model.data, name))
    if hasattr(model, "formula"):
        new.formula = model.formula
    drop_intercept(new.data)
    return new


def _absorbing_class(model: Any) -> type:
    if not isinstance(model, Model):
        advice = "Pass the model itself, before fit(), or a result's .model."
        raise TypeError(f"absorb takes a statsmodels model, not {type(model).__name__}. {advice}")
    family, name = getattr(model, "family", None), type(model).__name__
    is_poisson = isinstance(family, families.Poisson) and type(family.link) is families.links.Log
    if type(model) in _CLASSES and (type(model) is not GLM or is_poisson):
        return _CLASSES[type(model)]
    if type(model) in _CLASSES.values():
        raise UnsupportedModelError(
            "This model has absorbed effects already. Name all the factors in one call of absorb."
        )
    if isinstance(model, BinaryModel) or isinstance(family, families.Binomial):
        raise UnsupportedModelError(
            f"absorb does not serve a binary {name}, whose slopes are biased by an effect for each "
            "of many small levels. Use ConditionalLogit with the levels as its groups, or absorb "
            "the effects in OLS for a linear probability model."
        )
    raise UnsupportedModelError(
        f"absorb serves OLS, WLS, Poisson and the Poisson GLM with its log link, and not this "
        f"{name}. Write the factors in its formula, as in C(firm). For counts or any other "
        "response that is not negative, Poisson with cov_type='lrb' allows for overdispersion."
    )


def _check_data(reader: Reader) -> None:
    model = reader.model
    if np.ndim(model.endog) != 1:
        raise UnsupportedModelError("absorb needs a single response. Fit each column on its own.")
    arrays = [model.endog, model.exog, *(reader.per_row(name, 0) for name in reader.row_inputs)]
    if not all(np.isfinite(each).all() for each in arrays if each is not None):
        raise FitError(
            "The model has missing or infinite values. Drop those rows, as with missing='drop'."
        )
    if np.any(reader.sampling_weights() < 0):
        raise LRBError("Weights must not be negative. Correct or drop the rows concerned.")
    if not isinstance(model, WLS) and model.endog.min() < 0:
        raise FitError("A Poisson model's responses must not be negative. Use OLS for these.")


def _data_without_constant(reader: Reader, rows: Array) -> tuple[Any, Any, list[str]]:
    """The response and covariates on ``rows``, with any labels, and the covariates' names."""
    model, block = reader.model, reader.blocks()[0]
    if hasattr(model, "formula"):
        slopes = np.array([name != "Intercept" for name in block.names], dtype=bool)
    else:
        slopes = (np.ptp(block.matrix, axis=0) > 0) | ~np.any(block.matrix, axis=0)
    if not slopes.any():
        raise FitError("The model has no covariate besides its constant. Add at least one.")
    endog, names = model.endog[rows], [block.names[j] for j in np.flatnonzero(slopes)]
    exog = np.asarray(block.matrix, dtype=float)[np.ix_(rows, slopes)]
    if (labels := model.data.row_labels) is not None:
        endog = pd.Series(endog, labels[rows], name=model.endog_names)
        exog = pd.DataFrame(exog, endog.index, names, copy=False)
    return endog, exog, names
