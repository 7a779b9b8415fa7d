"""Factor levels with few rows or events, whose coefficients diverge in refits."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import statsmodels_lrb as lrb

from .models import boot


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
        return getattr(smf, kind)("y ~ x + C(unit)", data).fit(disp=0)


def limit(kind, data):
    """The slope without the units whose responses are all at an extreme."""
    mean = data.groupby("unit").y.transform("mean")
    return stock(kind, data[(mean > 0) & ((mean < 1) | (kind == "poisson"))]).params["x"]


@pytest.mark.parametrize("kind", ["poisson", "logit"])
def test_a_diverging_level_leaves_the_slope_at_its_limit(kind):
    data = panel(kind, 0)
    with pytest.warns(lrb.LRBWarning) as caught:
        result = boot(stock(kind, data), n_boot=200)
    (message,) = (str(w.message) for w in caught if w.category is lrb.FailedRefitWarning)
    assert "C(unit)[T." in message and result.lrb.n_failed == 0
    for slope, y in zip(result.lrb.params["x"][:4], result.lrb.responses(), strict=False):
        np.testing.assert_allclose(slope, limit(kind, data.assign(y=y)), atol=1e-4)
