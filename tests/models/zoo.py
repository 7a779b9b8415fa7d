"""One table, and a model of it from each class that has its own kind of equations or loss."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.discrete.conditional_models import ConditionalLogit, ConditionalPoisson
from statsmodels.discrete.truncated_model import HurdleCountModel
from statsmodels.gam.api import BSplines, GLMGam
from statsmodels.sandbox.regression.gmm import IV2SLS


def make_panel(units=40, periods=10, seed=0):
    rng, n = np.random.default_rng(seed), units * periods
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=["x", "z", "noise"])
    data["unit"], data["year"] = np.divmod(np.arange(n), periods)
    data["region"], data["g"] = data.unit // 2, rng.choice(list("abc"), n)
    data["instrument"] = data.x + rng.normal(size=n)
    eta = 0.5 * data.x - 0.3 * data.z + 0.6 * rng.normal(size=units)[data.unit]
    data["y"], data["binary"] = eta + data.noise, 1 * (eta + rng.logistic(size=n) > 0)
    data["count"] = rng.poisson(np.exp(0.5 + eta))
    data["duration"] = np.ceil(20 * rng.exponential(np.exp(-eta)))
    data["event"] = 1 * (rng.random(n) < 0.7)
    return data.sample(frac=1, random_state=0)


class Logistic(GenericLikelihoodModel):
    """A user's own likelihood, which is that of Logit."""

    def loglikeobs(self, params):
        return stats.logistic.logcdf((2 * self.endog - 1) * (self.exog @ params))

    def fit(self, **keywords):
        return super().fit(method="newton", disp=0, **keywords)


def blocks(data):
    unit = data.unit.to_numpy()
    return 0.3 * (unit[:, None] == unit) + 0.7 * np.eye(len(data))


def iv(data):
    exog, instruments = (sm.add_constant(data[[first, "z"]]) for first in ("x", "instrument"))
    return IV2SLS(data.y, exog, instruments)


SANDWICHES = {
    "GEE": lambda d: smf.gee(
        "count ~ x + z + g",
        "unit",
        d,
        family=sm.families.Poisson(),
        cov_struct=sm.cov_struct.Exchangeable(),
    ),
    "MixedLM": lambda d: smf.mixedlm("y ~ x + z + g", d, groups="unit"),
    "GLS": lambda d: smf.gls("y ~ x + z + g", d, sigma=blocks(d)),
    "PHReg": lambda d: smf.phreg("duration ~ x + z + g", d, status="event", ties="efron"),
    "ConditionalLogit": lambda d: ConditionalLogit.from_formula(
        "binary ~ 0 + x + z", d, groups="unit"
    ),
    "ConditionalPoisson": lambda d: ConditionalPoisson.from_formula(
        "count ~ 0 + x + z", d, groups="unit"
    ),
    "IV2SLS": iv,
    "Generic": lambda d: Logistic.from_formula("binary ~ x + z + g", d),
}
WITH_OWN_GROUPS = ("GEE", "MixedLM", "GLS", "ConditionalLogit", "ConditionalPoisson")
WITH_A_MEAN = ("GEE", "MixedLM", "GLS", "IV2SLS")


def gam(response, data, **keywords):
    splines = BSplines(data[["x"]], [6], [3])
    return GLMGam.from_formula(
        f"{response} ~ z + g", data, smoother=splines, alpha=[5.0], **keywords
    )


def hurdle(data, **keywords):
    return HurdleCountModel.from_formula("count ~ x + z", data, **keywords)


NORMS, TIGHT = sm.robust.norms, {"disp": 0, "method": "newton"}
#: The models that regenerate responses: each one's response, and its fit with some keywords.
RESAMPLED = {
    "RLM": ("y", lambda d, **k: smf.rlm("y ~ x + z + g", d).fit(**k)),
    "RLM biweight": (
        "y",
        lambda d, **k: smf.rlm("y ~ x + z + g", d, M=NORMS.TukeyBiweight()).fit(
            scale_est=sm.robust.scale.HuberScale(), **k
        ),
    ),
    "QuantReg": ("y", lambda d, **k: smf.quantreg("y ~ x + z + g", d).fit(0.8, **k)),
    "GLMGam": ("y", lambda d, **k: gam("y", d).fit(**k)),
    "GLMGam Poisson": (
        "count",
        lambda d, **k: gam("count", d, family=sm.families.Poisson()).fit(**k),
    ),
    "Hurdle": ("count", lambda d, **k: hurdle(d).fit(**TIGHT, **k)),
    "Hurdle negbin": (
        "count",
        lambda d, **k: hurdle(d, dist="negbin").fit(disp=0, maxiter=200, gtol=1e-8, **k),
    ),
    "constrained GLM": (
        "y",
        lambda d, **k: smf.glm("y ~ x + z + g", d).fit_constrained("x + z = 0.2", **k),
    ),
    "constrained Poisson": (
        "count",
        lambda d, **k: smf.poisson("count ~ x + z + g", d).fit_constrained(
            "x + z = 0", disp=0, **k
        ),
    ),
}
