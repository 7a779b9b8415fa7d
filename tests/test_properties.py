"""Over random families, links, weights and designs: a valid covariance, or a named cause."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.miscmodels.ordinal_model import OrderedModel

import statsmodels_lrb as lrb

from .fits import F, L

FAMILIES = {
    "binary": [
        F.Binomial(link) for link in (L.Logit(), L.Probit(), L.CLogLog(), L.Cauchy(), L.Log())
    ],
    "fraction": [F.Binomial(), F.Binomial(L.LogLog())],
    "count": [F.Poisson(), F.Poisson(L.Sqrt()), F.NegativeBinomial(alpha=0.5), "negbin"],
    "positive": [F.Gamma(), F.Gamma(L.Log()), F.InverseGaussian(L.Log()), F.Gaussian(L.Log())],
    "zeros": [F.Tweedie(var_power=1.5), F.Gaussian(), "wls"],
    "classes": ["ordered"],
}
COLUMNS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: rng.lognormal(size=n),
    "tied": lambda rng, n: rng.integers(0, 4, n),
    "rare": lambda rng, n: rng.random(n) < 0.08,
    "line": lambda rng, n: np.arange(n) / n,
}
OPTIONS = [
    {},
    {"correction": False, "pilot": None},
    {"n_neighbors": 2},
    {"n_neighbors": "select"},
    {"kernel": "triangular", "metric": "mahalanobis"},
    {"radius": 0.7, "metric": 0.5},
    {"metric": "linear_predictor"},
    *({"residual": name} for name in ("pearson", "deviance", "quantile", "sbs")),
    *(
        {"scheme": s}
        for s in ("local_response", "residual", "parametric", "pairs", "wild", "multiplier")
    ),
]
MODELS = [(response, family) for response in FAMILIES for family in FAMILIES[response]]


def random_fit(rng, response, family):
    """statsmodels' fit to a small, untidy data set, or None if statsmodels fails on it."""
    n = rng.choice([5, 12, 40, 150])
    kinds = rng.choice(list(COLUMNS), rng.integers(1, 5))
    x = np.column_stack([np.ones(n), *(COLUMNS[kind](rng, n) for kind in kinds)])
    eta = rng.choice([0.3, 3]) * np.sin(x[:, 1:].sum(axis=1)) - rng.integers(3)
    y = {
        "binary": 1.0 * (eta + rng.logistic(size=n) > 0),
        "fraction": rng.binomial(5, 1 / (1 + np.exp(-eta))) / 5,
        "count": rng.poisson(np.exp(eta)),
        "positive": rng.gamma(2, np.exp(eta)),
        "zeros": rng.gamma(rng.poisson(1, n), np.exp(eta)),
        "classes": np.digitize(eta + rng.normal(size=n), [-2, -1, 0]),
    }[response]
    extras = {
        "var_weights": rng.uniform(0.1, 3, n),
        "freq_weights": rng.integers(0, 4, n),
        "offset": rng.uniform(0, 0.1, n),
    }
    chosen = {name: values for name, values in extras.items() if rng.random() < 0.5}
    try:
        if family == "wls":
            return sm.WLS(y, x, extras["var_weights"] * extras["freq_weights"]).fit()
        if family == "negbin":
            return sm.NegativeBinomial(y, x).fit(disp=0)
        if family == "ordered":
            return OrderedModel(y, x[:, 1:]).fit(method="bfgs", disp=0)
        return sm.GLM(y, x, family, **chosen).fit()
    except Exception:
        return None


# Each model meets the defaults and a third of the other options.
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("model", "option"),
    [(m, o) for m in range(len(MODELS)) for o in (0, *range(1 + m % 3, len(OPTIONS), 3))],
)
def test_a_valid_covariance_or_a_named_cause(model, option):
    rng, options = np.random.default_rng([model, option]), OPTIONS[option]
    attempts = (random_fit(rng, *MODELS[model]) for _ in range(100))
    fitted = next(fit for fit in attempts if fit is not None)
    size = {"analytic": True} if rng.random() < 0.5 and "scheme" not in options else {"n_boot": 60}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            cov = lrb.bootstrap(fitted, rng=0, **options, **size).cov_params()
        except lrb.LRBError as error:
            assert str(error).count(".") >= 1 and len(str(error)) > 40
            return
    assert all(issubclass(w.category, lrb.LRBWarning) and w.filename == __file__ for w in caught)
    assert len({str(w.message) for w in caught}) == len(caught)
    assert np.isfinite(cov).all() and np.array_equal(cov, cov.T)
    assert np.linalg.eigvalsh(cov).min() >= -1e-9 * np.trace(cov)
