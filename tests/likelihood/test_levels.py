"""Factor levels with few rows or events, whose coefficients diverge in refits."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit

import statsmodels_lrb as lrb

from ..fits import F, boot


def panel(kind, seed, units=40, size=5):
    design = np.random.default_rng(0)
    data = pd.DataFrame({"x": design.normal(size=units * size)})
    data["unit"] = np.repeat(np.arange(units), size)
    eta = 0.3 * data.x + design.normal(size=units)[data.unit]
    rng = np.random.default_rng([1, seed])
    return data.assign(
        y=rng.poisson(np.exp(eta)) if kind == "poisson" else rng.binomial(1, expit(eta))
    )


def stock(kind, data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        family = F.Poisson() if kind == "poisson" else F.Binomial()
        return smf.glm("y ~ x + C(unit)", data, family=family).fit()


def limit(kind, data):
    """The slope without the units whose responses are all at an extreme."""
    y, x, unit = data.y.to_numpy(), data.x.to_numpy(), data.unit.to_numpy()
    mean = np.bincount(unit, y) / np.bincount(unit)
    kept = np.flatnonzero((mean > 0) & ((mean < 1) | (kind == "poisson")))
    exog, rows = np.column_stack([x, unit[:, None] == kept]), np.isin(unit, kept)
    model = sm.Poisson if kind == "poisson" else sm.Logit
    return model(y[rows], exog[rows]).fit(disp=0).params[0]


@pytest.mark.parametrize("kind", ["poisson", "logit"])
def test_a_diverging_level_leaves_the_slope_at_its_limit(kind):
    data = panel(kind, 0)
    with pytest.warns(lrb.LRBWarning) as caught:
        result = boot(stock(kind, data), n_boot=200)
    (message,) = (str(w.message) for w in caught if w.category is lrb.FailedRefitWarning)
    assert "C(unit)[T." in message and result.lrb.n_failed == 0
    for slope, y in zip(result.lrb.params["x"][:4], result.lrb.responses(), strict=False):
        np.testing.assert_allclose(slope, limit(kind, data.assign(y=y)), atol=1e-4)
    named = result.lrb.params.columns[result.lrb.params.isna().any()]
    assert "x" not in named and named[1] in message


@pytest.mark.parametrize("kind", ["poisson", "logit"])
@pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning")
def test_the_slopes_standard_error_is_right_among_sparse_levels(kind):
    truth = np.std([limit(kind, panel(kind, seed)) for seed in range(200)])
    errors = [boot(stock(kind, panel(kind, seed)), n_boot=100).bse["x"] for seed in range(6)]
    assert 0.85 < np.mean(errors) / truth < 1.2


def test_a_row_that_dominates_a_binary_models_coefficient_is_named(df):
    df.loc[0, "z"] = 40.0
    with pytest.warns(lrb.ResamplingWarning, match="dominates each of these coefficients: z"):
        boot(smf.logit("binary ~ x + z", df).fit(disp=0), analytic=True)


@pytest.mark.parametrize("scheme", ["pairs", "wild", "multiplier"])
def test_a_level_of_one_row_is_said_to_get_too_small_a_standard_error(df, scheme):
    df.loc[0, "g"] = "d"
    with pytest.warns(lrb.LRBWarning) as caught:
        boot(smf.ols("y ~ g", df).fit(), scheme=scheme)
    assert any("g[T.d]. Their standard errors are far too small" in str(w.message) for w in caught)
