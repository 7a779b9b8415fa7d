"""One model of every family, from a formula, on data for which it is right."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import optimize, special
from statsmodels.discrete import truncated_model as tm
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel

F, L = sm.families, sm.families.links


def generalized_poisson(rng, mean, dispersion):
    """Counts with the variance mean (1 + dispersion)^2, as a branching process's total progeny."""
    total = born = rng.poisson(mean / (1 + dispersion))
    while born.any():
        born = rng.poisson(born * dispersion / (1 + dispersion))
        total = total + born
    return total


def make_frame(n=600, seed=0):
    rng = np.random.default_rng(seed)
    df = pd.DataFrame({"x": rng.uniform(-1.7, 1.7, n), "z": rng.uniform(-1, 1, n), "one": 1.0})
    df["g"], df["t"] = rng.choice(list("ab"), n), rng.uniform(0.7, 1.4, n)
    eta = (0.5 * df.x + 0.3 * (df.g == "b")).to_numpy()
    mean, kept = df.t.to_numpy() * np.exp(1.5 + eta), rng.random(n) > special.expit(df.z - 0.5)
    df["y"], df["positive"] = eta + rng.normal(size=n), rng.gamma(4, np.exp(eta) / 4)
    df["weighted"] = eta + rng.normal(size=n) / np.sqrt(df.t)
    df["logit"], df["probit"] = 1 * (eta > rng.logistic(size=n)), 1 * (df.y > 0)
    df["poisson"], df["nb2"] = rng.poisson(mean), rng.poisson(rng.gamma(4, mean / 4))
    df["nb1"], df["nbp"] = (
        rng.poisson(rng.gamma(mean ** (2 - p), mean ** (p - 1))) for p in (1, 1.5)
    )
    df["gp1"], df["gp2"] = (generalized_poisson(rng, mean, a) for a in (0.5, 0.08 * mean))
    for name in ("poisson", "nb2", "gp2"):
        df[f"zi_{name}"] = df[name] * kept
    df["grade"] = np.digitize(df.y, [-0.5, 0.7])
    df["choice"] = 10 * np.argmax(np.outer(eta, [0, 1, -1]) + rng.gumbel(size=(n, 3)), axis=1) + 10
    share, precision = special.expit(eta), np.exp(2.5 + 0.5 * df.z)
    df["share"] = rng.beta(share * precision, (1 - share) * precision)
    # Truncated counts are the first of many draws that lie above the truncation.
    means = np.tile(np.exp(0.7 + eta), (200, 1))
    draws = {
        "above_0": (rng.poisson(means), 0),
        "above_1": (rng.poisson(rng.gamma(4, means / 2)), 1),
        "above_0_gp": (generalized_poisson(rng, 2 * means, 0.5), 0),
    }
    for name, (values, truncation) in draws.items():
        df[name] = values[np.argmax(values > truncation, axis=0), np.arange(n)]
    return df


def _counts(df):
    return {"exposure": df.t.to_numpy()}


def _inflated(df):
    return {**_counts(df), "exog_infl": df[["one", "z", "x"]]}


def _precision(df):
    return {"exog_precision": df[["one", "z"]]}


#: The class, the response, the arguments that come from the data, and the other arguments.
MODELS = {
    "OLS": (sm.OLS, "y", None, {}),
    "WLS": (sm.WLS, "weighted", lambda df: {"weights": df.t.to_numpy()}, {}),
    "Gamma": (sm.GLM, "positive", None, {"family": F.Gamma(L.Log())}),
    "Logit": (sm.Logit, "logit", None, {}),
    "Probit": (sm.Probit, "probit", None, {}),
    "Poisson": (sm.Poisson, "poisson", _counts, {}),
    "NB2": (sm.NegativeBinomial, "nb2", _counts, {}),
    "NB1": (sm.NegativeBinomial, "nb1", _counts, {"loglike_method": "nb1"}),
    "Ordered": (OrderedModel, "grade", None, {}),
    "MNLogit": (sm.MNLogit, "choice", None, {}),
    "NBP": (sm.NegativeBinomialP, "nbp", _counts, {"p": 1.5}),
    "GP1": (sm.GeneralizedPoisson, "gp1", _counts, {}),
    "GP2": (sm.GeneralizedPoisson, "gp2", _counts, {"p": 2}),
    "ZIP": (sm.ZeroInflatedPoisson, "zi_poisson", _inflated, {}),
    "ZINB": (sm.ZeroInflatedNegativeBinomialP, "zi_nb2", _inflated, {}),
    "ZIGP": (sm.ZeroInflatedGeneralizedPoisson, "zi_gp2", _inflated, {"inflation": "probit"}),
    "TruncatedPoisson": (tm.TruncatedLFPoisson, "above_0", None, {}),
    "TruncatedNB": (tm.TruncatedLFNegativeBinomialP, "above_1", None, {"truncation": 1}),
    "TruncatedGP": (tm.TruncatedLFGeneralizedPoisson, "above_0_gp", None, {"p": 1}),
    "Beta": (BetaModel, "share", _precision, {}),
}
DATA = make_frame()


def make_model(name, df=DATA, endog=None):
    """The model, around the responses ``endog`` if they are given."""
    cls, response, from_data, keywords = MODELS[name]
    df = df if endog is None else df.assign(**{response: endog})
    keywords = {**keywords, **(from_data(df) if from_data else {})}
    model = cls.from_formula(f"{response} ~ x + g", df, **keywords)
    # Until it is fitted, NegativeBinomial reads its last parameter as a logarithm.
    model._transparams = False
    return model


def optimum(model, start):
    """The root of statsmodels' own score, which for a probit inflation is a rough difference."""
    if isinstance(model, sm.WLS | sm.GLM):
        return np.asarray(model.fit().params)
    return optimize.root(model.score, flat(start), options={"eps": 1e-8}).x


def tight_fit(model, start=None):
    """statsmodels' own fit, converged far more tightly than by default."""
    if isinstance(model, sm.WLS | sm.GLM):
        return model.fit()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if start is None:
            start = model.fit(method="bfgs", maxiter=500, disp=0, skip_hessian=True).params
        return model.fit(start_params=optimum(model, start), method="bfgs", maxiter=0, disp=0)


@cache
def stock(name):
    return tight_fit(make_model(name))


def flat(values):
    """Parameters in the order of their covariance."""
    return np.ravel(np.asarray(values), order="F")
