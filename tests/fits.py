"""Data and models that the tests share."""

import copy
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import statsmodels_lrb as lrb

F, L = sm.families, sm.families.links
PUBLISHED = {"correction": False, "pilot": None}


def make_frame(n=400, seed=0):
    rng = np.random.default_rng(seed)
    df = pd.DataFrame({"x": rng.normal(size=n), "z": rng.uniform(-1, 1, n)})
    df["g"] = rng.choice(list("abc"), n)
    eta = 0.5 * df.x - 0.4 * df.z + 0.3 * (df.g == "b")
    df["y"] = eta + rng.normal(size=n)
    df["binary"] = 1 * (eta + rng.normal(size=n) > 0)
    df["count"] = rng.poisson(np.exp(1 + eta) * rng.gamma(3, 1 / 3, n))
    df["positive"] = rng.gamma(4, np.exp(eta) / 4)
    df["grade"] = np.digitize(eta + rng.normal(size=n), [-0.7, 0.2, 1])
    df["w"] = rng.uniform(0.5, 2, n)
    return df


def formula_fit(kind, df, terms="x + z + g", **keywords):
    """A fit of each supported class from a formula."""
    if kind == "ols":
        return smf.ols(f"y ~ {terms}", df).fit(**keywords)
    if kind == "wls":
        return smf.wls(f"y ~ {terms}", df, weights=df.w).fit(**keywords)
    if kind == "glm":
        return smf.glm(f"positive ~ {terms}", df, family=F.Gamma(L.Log())).fit(**keywords)
    if kind == "ordered":
        model = OrderedModel.from_formula(f"grade ~ {terms}", df)
        return model.fit(method="bfgs", disp=0, **keywords)
    response = "binary" if kind in ("logit", "probit") else "count"
    return getattr(smf, kind)(f"{response} ~ {terms}", df).fit(disp=0, **keywords)


KINDS = ["ols", "wls", "glm", "logit", "probit", "poisson", "negativebinomial", "ordered"]


def boot(fitted, **options):
    return lrb.bootstrap(fitted, **{"rng": 0, **options})


@dataclass
class Case:
    """A model on arrays that can be built again around another response."""

    make: object
    y: np.ndarray
    fit_keywords: dict = field(default_factory=dict)

    def fit(self, y=None, start=None):
        """statsmodels' own fit, tightly converged."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = self.make(self.y if y is None else y)
            if isinstance(model, sm.WLS):
                return model.fit()
            keywords = {**self.fit_keywords, **({} if start is None else {"start_params": start})}
            if isinstance(model, sm.GLM):
                return model.fit(tol=1e-11, tol_criterion="params", maxiter=300, **keywords)
            if not isinstance(model, OrderedModel | sm.NegativeBinomial):
                return model.fit(disp=0, **keywords)
            rough = model.fit(method="bfgs", maxiter=500, disp=0, skip_hessian=True, **keywords)
            tight = optimize.root(model.score, rough.params).x
            return model.fit(start_params=tight, method="bfgs", maxiter=0, disp=0)


class Softplus(L.Link):
    """A user's own link."""

    def __call__(self, mean):
        return np.log(np.expm1(mean))

    def inverse(self, eta):
        return np.logaddexp(0, eta)

    def deriv(self, mean):
        return -1 / np.expm1(-mean)


class OwnFamily(F.Poisson):
    """A user's own variance function."""

    def __init__(self):
        super().__init__()
        self.variance = F.varfuncs.Power(1.3)


_CDF = [L.Logit(), L.Probit(), L.CLogLog(), L.LogLog(), L.Cauchy(), L.CDFLink(stats.t(5))]
_POWER = [L.Log(), L.Identity(), L.InversePower()]
_FAMILIES = {
    "binary": (F.Binomial, [*_CDF, L.Log(), L.LogC(), L.Identity()]),
    "trials": (F.Binomial, [*_CDF[:3], L.Log()]),
    "fraction": (F.Binomial, _CDF[:2]),
    "Poisson": (F.Poisson, [L.Log(), L.Identity(), L.Sqrt(), Softplus()]),
    "Gamma": (F.Gamma, _POWER),
    "InverseGaussian": (F.InverseGaussian, [*_POWER, L.InverseSquared()]),
    "Gaussian": (F.Gaussian, _POWER),
    "NegativeBinomial": (
        lambda link, **keywords: F.NegativeBinomial(link, alpha=0.3, **keywords),
        [L.Log(), L.Identity(), L.NegativeBinomial(0.3), L.Power(0.7)],
    ),
    "Tweedie": (
        lambda link, **keywords: F.Tweedie(link, var_power=1.5, **keywords),
        [L.Log(), L.Power(0.5)],
    ),
    "OwnFamily": (lambda link, **keywords: OwnFamily(), [L.Log()]),
}


def _glm_case(name, family, link, n):
    rng = np.random.default_rng(1)
    x = sm.add_constant(rng.uniform(-1, 1, (n, 2)))
    wave = 0.5 * x[:, 1] - 0.3 * x[:, 2] + 0.3 * x[:, 1] ** 2
    binomial = family is F.Binomial
    mean = 0.4 + 0.15 * wave if binomial else 4 + wave
    trials = rng.integers(1, 12, n)
    y = {
        "binary": lambda: rng.binomial(1, mean),
        "trials": lambda: rng.binomial(trials, mean) / trials,
        "fraction": lambda: rng.beta(5 * mean, 5 * (1 - mean)),
        "Gamma": lambda: rng.gamma(4, mean / 4),
        "InverseGaussian": lambda: rng.wald(mean, 20),
        "Gaussian": lambda: rng.normal(mean, 0.7),
        "Tweedie": lambda: rng.gamma(rng.poisson(mean / 2), 2),
    }.get(name, lambda: rng.poisson(mean * rng.gamma(5, 0.2, n)))()
    step = link(np.array([0.41 if binomial else 4.1])) - link(np.array([0.4 if binomial else 4.0]))
    keywords = {
        "offset": step * rng.uniform(-1, 1, n),
        "var_weights": rng.uniform(0.5, 2, n),
        "freq_weights": rng.integers(0, 4, n),
    }
    if type(link) is L.Log:
        keywords["exposure"] = rng.uniform(0.9, 1.1, n)

    def make(y):
        endog = np.column_stack([y * trials, trials - y * trials]) if name == "trials" else y
        return sm.GLM(endog, x, family(copy.deepcopy(link), check_link=False), **keywords)

    return Case(make, 1.0 * y, {"start_params": np.append(link(np.array([y.mean()])), [0, 0])})


def _other_cases(n):
    df = make_frame(n, seed=2)
    x, offset = sm.add_constant(df[["x", "z"]].to_numpy()), 0.3 * df.w.to_numpy()
    both = {"offset": offset, "exposure": df.w.to_numpy()}
    yield "OLS", lambda y: sm.OLS(y, x), df.y
    yield "WLS", lambda y: sm.WLS(y, x, df.w.to_numpy()), df.y
    yield "Logit", lambda y: sm.Logit(y, x, offset=offset), df.binary
    yield "Probit", lambda y: sm.Probit(y, x, offset=offset), df.binary
    yield "Poisson", lambda y: sm.Poisson(y, x, **both), df["count"]
    for method in ("nb2", "nb1", "geometric"):
        yield method, lambda y, m=method: sm.NegativeBinomial(y, x, m, **both), df["count"]
    laws = {
        "probit": "probit",
        "logit": "logit",
        "gumbel": stats.gumbel_l,
        "hypsecant": stats.hypsecant,
    }
    for name, law in laws.items():
        yield f"ordered-{name}", lambda y, d=law: OrderedModel(y, x[:, 1:], offset, d), df.grade


def all_cases(n=300):
    """Every model, family and link, with all the weights and offsets that it takes."""
    cases = {name: Case(make, y.to_numpy(dtype=float)) for name, make, y in _other_cases(n)}
    for name, (family, links) in _FAMILIES.items():
        for link in links:
            cases[f"GLM-{name}-{type(link).__name__}"] = _glm_case(name, family, link, n)
    return cases


CASES = all_cases()
