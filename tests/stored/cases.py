"""A wide spread of models and options under fixed seeds, and the numbers that each gives."""

import warnings
from functools import cache

import numpy as np
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from ..fits import CASES as ARRAY_MODELS
from ..fits import F, make_frame
from ..likelihood.families import zoo


@cache
def frame(n):
    """Responses whose means have a curve, an interaction and a shock for each unit."""
    df, rng = make_frame(n, seed=18), np.random.default_rng(18)
    df["unit"] = (24 * rng.random(n) ** 1.5).astype(int)
    df["rare"], df["tied"] = 1 * (np.arange(n) < 4), np.round(df.x)
    eta = 0.4 * df.x + np.cos(2 * df.x) + 0.6 * df.x * df.z + rng.normal(0, 0.3, 24)[df.unit]
    df["y"] = eta + rng.normal(size=n) * np.exp(df.z / 2) / 2
    df["binary"] = 1 * (2 * eta - 0.5 > rng.logistic(size=n))
    df["count"] = rng.poisson(np.exp(eta + 0.5) * rng.gamma(6, 1 / 6, n))
    df["time"] = df.w / (1 + df["count"]) ** 0.3
    return df


@cache
def fit(model):
    """``model`` names one of the other tests' models, or a kind, its terms and its rows."""
    if model in zoo.MODELS:
        return zoo.stock(model)
    if model in ARRAY_MODELS:
        return ARRAY_MODELS[model].fit()
    kind, terms, n = model.split(", ")
    df = frame(int(n))
    if kind == "ols":
        return smf.ols(f"y ~ {terms}", df).fit()
    if kind == "wls":
        return smf.wls(f"y ~ {terms}", df, weights=1 / (1 + df.y**2)).fit()
    if kind == "logit":
        return smf.logit(f"binary ~ {terms}", df).fit(disp=0)
    if kind == "negbin":
        return zoo.tight_fit(smf.negativebinomial(f"count ~ {terms}", df))
    exposure = df.time if kind == "rate" else None
    return smf.glm(f"count ~ {terms}", df, family=F.Poisson(), exposure=exposure).fit()


POPULATION, UNITS = {"target": "population"}, {"groups": "unit"}
OLS, LOGIT, POISSON = (f"{kind}, x + z + g, 500" for kind in ("ols", "logit", "poisson"))
OPTIONS = [
    {},
    {"use_t": True},
    {"analytic": True},
    {"pilot": None},
    {"pilot": "x^3 + x:z"},
    {"correction": False},
    {"correction": False, "pilot": None},
    {"correction": False, "pilot": None, "analytic": True},
    {"n_neighbors": "select"},
    {"radius": 0.8, "kernel": "triangular"},
    {"metric": "linear_predictor", "strata": "g"},
    {"metric": "mahalanobis", "neighbor_data": ["x", "w"], "n_neighbors": 12},
    *({"scheme": name} for name in ("local_response", "residual", "parametric")),
    *({"scheme": name} for name in ("pairs", "wild", "multiplier")),
    POPULATION,
    POPULATION | {"adjustment": "CR2"},
    POPULATION | {"correction": False},
    UNITS,
    UNITS | {"use_t": False},
    UNITS | {"correction": False},
    UNITS | POPULATION,
    UNITS | POPULATION | {"adjustment": "CR2"},
    UNITS | POPULATION | {"adjustment": "CR3", "analytic": True},
    UNITS | POPULATION | {"correction": False, "analytic": True},
]
#: These stand for arrays, which depend on the model's rows.
GROUPS = {
    "runs of 20": lambda n: np.arange(n) // 20,
    "single rows": np.arange,
    "crossed": lambda n: np.divmod(np.arange(n), 20),
}


def _cases():
    for model in (OLS, LOGIT, POISSON):
        yield from ((model, options) for options in OPTIONS)
    for model in zoo.MODELS:
        yield model, {}
        yield model, POPULATION | {"analytic": True}
        yield model, {"groups": "runs of 20", "analytic": True}
    for link in ("trials-CLogLog", "fraction-Logit", "Tweedie-Log", "Poisson-Softplus"):
        yield f"GLM-{link}", {}
    yield from ((LOGIT, {"residual": name}) for name in ("sbs", "functional", "pearson"))
    yield from ((POISSON, {"residual": name}) for name in ("quantile", "deviance"))
    yield OLS, {"residual": "raw"}
    yield "MNLogit", {"scheme": "pairs"}
    for options in ({}, POPULATION, UNITS):
        yield "wls, x + z, 500", options
        yield "rate, x + z, 500", options
        yield "negbin, x + z, 200", options
        yield "ols, x + rare + C(unit), 300", options
        yield "poisson, x + C(unit), 300", options
        yield "logit, tied + g, 400", options
        yield "ols, x + z, 9000", options | {"analytic": True}
    yield "rate, x + z, 500", {"correction": False, "fixed_weights": False}
    yield from ((OLS, {"groups": "single rows"} | options) for options in ({}, POPULATION))
    yield LOGIT, {"groups": "single rows"}
    for model in (OLS, LOGIT):
        yield model, {"time": "z"}
        yield model, {"groups": "unit", "time": "z"}
        yield model, {"groups": "crossed"} | POPULATION
        yield model, {"space": ["x", "z"]}
        yield model, {"survey": {"psu": "unit"}}


CASES = {f"{model}: {options}": (model, options) for model, options in _cases()}


def outcome(model, options):
    """The result's numbers by name, and its sentences."""
    fitted, options = fit(model), {"rng": 0, **options}
    if options.get("groups") in GROUPS:
        options["groups"] = GROUPS[options["groups"]](len(fitted.model.endog))
    if not options.get("analytic"):
        options["n_boot"] = 79
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = lrb.bootstrap(fitted, **options)
        numbers = _numbers(result, "scheme" not in options, model in (OLS, LOGIT, POISSON))
    sentences = result.lrb.notes + result.lrb.description
    return {name: zoo.flat(values) for name, values in numbers.items()}, sentences


def _numbers(result, has_diagnostics, every_member):
    """Intervals are given by their lengths, which are never near zero."""
    k = min(np.size(result.params), 6)
    numbers = {
        "bse": zoo.flat(result.bse)[:k],
        "joint": result.wald_test(np.eye(np.size(result.params))[1:3], scalar=True).statistic,
        "percentile": np.diff(result.lrb.conf_int())[:k],
    }
    if has_diagnostics:
        columns = ["bse_conditional", "bse_population", "largest_share", "df"]
        numbers["diagnostics"] = result.lrb.diagnostics()[columns][:k]
    if every_member:
        numbers["bca"] = np.diff(result.lrb.conf_int(method="bca"))
        effects = result.lrb.margeff(["x", "g"])
        numbers["effects"] = effects.upper - effects.lower
    return numbers
