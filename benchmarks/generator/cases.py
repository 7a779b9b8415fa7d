"""A case: data, a model and options, all made from a seed and a number."""

from __future__ import annotations

import copy
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula
from statsmodels.discrete.truncated_model import HurdleCountModel
from statsmodels.gam.api import BSplines, GLMGam
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.sandbox.regression.gmm import IV2SLS

import statsmodels_lrb as lrb

from .designs import make_array, make_covariates, make_formulas, make_signal, pick
from .models import ABSORBED, EFFECTS, EVERY, FURTHER, MODELS
from .options import OPTIONS, is_taken

#: statsmodels 0.14 has no such options, and only patsy.
_FORMULA_OPTIONS = getattr(statsmodels.formula, "options", None)

_FOR_SANDWICHES = {"target", "use_t", "correction", "adjustment"}
_FOR_SANDWICHES |= {"groups", "time", "bandwidth", "space", "survey", "propensity", "estimand"}


class StockError(Exception):
    """The model cannot be built or fitted, so there is nothing to check."""


@dataclass(frozen=True)
class Case:
    """``inputs`` are the model's arguments that come from columns, and ``keywords`` the others.

    ``engine`` is "patsy", "formulaic", or "arrays" for a model of the formula's variables.
    """

    seed: int
    number: int
    data: pd.DataFrame
    covariates: str
    formula: str
    rewritten: str
    engine: str
    model: str
    inputs: dict[str, str | list[str]]
    keywords: dict[str, Any]
    options: dict[str, Any]

    def rng(self, use: str) -> np.random.Generator:
        return _rng(self.seed, self.number, use)

    def __str__(self) -> str:
        keywords = dict(self.keywords)
        if family := keywords.get("family"):
            keywords["family"] = f"{type(family).__name__}({type(family.link).__name__})"
        return (
            f"{self.model} {keywords | self.inputs}; y ~ {self.formula} ({self.engine}); "
            f"{self.covariates}; {self.options}"
        )

    def fit(self, like: Any = None) -> Any:
        """statsmodels' fit, or the same fit as the result ``like`` in this case's parameters.

        Optimisers stop at places that depend on the units, and may find another local optimum.
        """
        try:
            with warnings.catch_warnings(), _using(self.engine):
                warnings.simplefilter("ignore")
                if self.model in FURTHER:
                    return self._fit_further(like)
                model = self._build()
                if self.model not in ABSORBED:
                    return _fit(model, like)
        except Exception as error:
            raise StockError(f"{type(error).__name__}: {error}") from error
        return self._fit_absorbed(model)

    def _fit_absorbed(self, model: Any) -> Any:
        """This fit is the package's own, so any error but a refusal is a fault."""
        effects = pick(self.rng("absorbed effects"), EFFECTS)
        if self.engine == "arrays":
            effects = self._columns([name for each in effects for name in each.split(":")])
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", lrb.LRBWarning)
                return lrb.absorb(model, effects).fit()
        except lrb.LRBError as refusal:
            raise StockError(str(refusal)) from refusal

    def _build(self) -> Any:
        cls, constant = EVERY[self.model].cls, EVERY[self.model].constant
        keywords = copy.deepcopy(self.keywords)
        keywords |= {name: self.data[columns] for name, columns in self.inputs.items()}
        firm = self.data.firm.to_numpy()
        if cls is sm.GLS:
            keywords["sigma"] = np.diag(self.data.w) + 0.3 * (firm[:, None] == firm)
        if cls is GLMGam:
            keywords |= {"smoother": BSplines(self.data[["w"]], [5], [3]), "alpha": [1.0]}
        if self.engine != "arrays":
            return cls.from_formula(formula=f"y ~ {self.formula}", data=self.data, **keywords)
        keywords |= {name: keywords[name].to_numpy() for name in self.inputs}
        exog = make_array(self.formula, self.data, constant=constant)
        if cls is IV2SLS:
            keywords["instrument"] = np.column_stack([exog, self.data.w])
        return cls(self.data.y.to_numpy(), exog, **keywords)

    def _fit_further(self, like: Any) -> Any:
        model, keywords = self._build(), pick(self.rng("fit"), FURTHER[self.model].fits)
        if self.model == "fit_constrained":
            fitted = model.fit_constrained(np.eye(model.exog.shape[1])[-1:])
        else:
            fitted = model.fit(**keywords)
        if like is not None:
            inner, same = (getattr(each, "_results", each) for each in (fitted, like))
            inner.params = _carried(like, model)
            for name in vars(same).keys() & {"scale", "cov_re_unscaled"}:
                setattr(inner, name, getattr(same, name))
            if self.model == "MixedLM":
                inner.fe_params = inner.params[: model.k_fe]
        return fitted

    def arguments(self) -> dict[str, Any]:
        """The keywords of ``bootstrap``. A model from arrays gets columns in place of names."""
        options = {"rng": self.number, **self.options}
        if "propensity" in options:
            options["propensity"] = sm.Logit.from_formula(options["propensity"], self.data).fit(
                disp=0
            )
        if self.engine == "arrays":
            named = {"groups", "time", "space", "survey", "strata", "neighbor_data"}
            options |= {name: self._columns(options[name]) for name in options.keys() & named}
            if options.get("pilot"):
                options["pilot"] = "x1^2"
        return options

    def _columns(self, names: Any) -> Any:
        if isinstance(names, dict):
            return {key: self._columns(name) for key, name in names.items()}
        return self.data[names].reset_index(drop=True)


def _rng(seed: int, number: int, use: str) -> np.random.Generator:
    """A stream for each use, so that a new option leaves the rest of every case as it is."""
    return np.random.default_rng([seed, number, zlib.crc32(use.encode())])


def make_case(number: int, seed: int = 0) -> Case:
    rng = _rng(seed, number, "model")
    models = FURTHER if _rng(seed, number, "further").random() < 0.35 else MODELS
    if _rng(seed, number, "absorbed").random() < 0.08:
        models = ABSORBED
    name = pick(rng, [name for name, model in models.items() for _ in range(model.tickets)])
    model = models[name]
    keywords = pick(rng, model.variants)
    inputs = {
        key: columns
        for key, columns in model.inputs.items()
        if key == "groups" or rng.random() < 0.4
    }
    engine = pick(rng, ["patsy", "patsy", "formulaic", "arrays"])
    if name in ("IV2SLS", "ConditionalLogit", "ConditionalPoisson"):
        engine = "arrays"

    rng = _rng(seed, number, "data")
    data, covariates = make_covariates(rng)
    data["y"] = model.response(rng, make_signal(rng, data))
    formulas = make_formulas(_rng(seed, number, "formula"))

    options: dict[str, Any] = {}
    for key, option in OPTIONS.items():
        rng = _rng(seed, number, key)
        if model.sandwich and key not in _FOR_SANDWICHES:
            continue
        if rng.random() < option.chance and is_taken(key, options) and option.suits(options):
            options[key] = pick(rng, option.values or model.residuals)
    return Case(seed, number, data, covariates, *formulas, engine, name, inputs, keywords, options)


@contextmanager
def _using(engine: str) -> Iterator[None]:
    if _FORMULA_OPTIONS is None or engine == "arrays":
        yield
        return
    before = _FORMULA_OPTIONS.formula_engine
    _FORMULA_OPTIONS.formula_engine = engine
    try:
        yield
    finally:
        _FORMULA_OPTIONS.formula_engine = before


def _fit(model: Any, like: Any) -> Any:
    if isinstance(model, sm.WLS):
        return model.fit()
    if like is None and isinstance(model, sm.GLM):
        return model.fit()
    if like is None and type(model) in (sm.Logit, sm.Probit, sm.Poisson, sm.MNLogit):
        return model.fit(disp=0)
    quickly = {"method": "bfgs", "disp": 0, "skip_hessian": True}
    if like is None:
        return model.fit(maxiter=100, **quickly)
    if isinstance(model, sm.GLM):
        quickly = {"method": "bfgs", "max_start_irls": 0}
    return model.fit(start_params=_carried(like, model), maxiter=0, **quickly)


def designs(model: Any) -> list[np.ndarray]:
    """The matrix of each linear predictor, in the order of the parameters."""
    if isinstance(model, sm.MNLogit):
        return [model.exog] * (model.J - 1)
    if isinstance(model, HurdleCountModel):
        return [model.exog] * 2
    found = getattr(model, "exog_infl", None), model.exog, getattr(model, "exog_precision", None)
    return [np.asarray(matrix, dtype=float) for matrix in found if matrix is not None]


def sizes(matrix: np.ndarray) -> np.ndarray:
    """Each column's length, or 1 if it is empty."""
    lengths = np.linalg.norm(matrix, axis=0)
    return np.where(lengths > 0, lengths, 1.0)


def _carried(fitted: Any, model: Any) -> np.ndarray:
    """The parameters with which ``model`` has the linear predictors of the result ``fitted``."""
    params, start = np.ravel(fitted.params, order="F").copy(), 0
    for old, new in zip(designs(fitted.model), designs(model), strict=True):
        own = slice(start, start + old.shape[1])
        start = own.stop
        # Shuffled rows or new units: each coefficient keeps its column, even if that is redundant.
        if getattr(model.data, "formula", None) == getattr(fitted.model.data, "formula", None):
            params[own] *= sizes(old) / sizes(new)
            continue
        if isinstance(model, OrderedModel):
            new = np.column_stack([new, np.ones(len(new))])
        solved = np.linalg.lstsq(new / sizes(new), old @ params[own], rcond=None)[0] / sizes(new)
        params[own] = solved[: old.shape[1]]
        if isinstance(model, OrderedModel):
            params[own.stop] -= solved[-1]
    return params
