"""The warning of slow drift: whom it names, how often, and whether its advice holds."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from ..fits import boot

T = 120
TIME = np.arange(T) / T
DESIGN = pd.DataFrame({"t": TIME, "step": 1.0 * (TIME > 0.55), "bend": np.maximum(TIME - 0.55, 0)})


def advised(y, x):
    """The result, and the factor that the warning gives for each coefficient that it names."""
    fitted = smf.ols("y ~ t + step + bend + x", DESIGN.assign(y=y, x=x)).fit()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = boot(fitted, time="t", target="population", analytic=True)
    text = " ".join(str(each.message) for each in caught if "drift" in str(each.message))
    return result, {name: float(by) for name, by in re.findall(r"of (\w+) by ([\d.]+\d)", text)}


def test_white_noise_seldom_gets_the_warning():
    rng = np.random.default_rng(0)
    assert np.mean([bool(advised(*rng.normal(size=(2, T)))[1]) for _ in range(200)]) < 0.1


def test_under_a_random_walk_the_advised_standard_error_is_the_true_one():
    rng, rows = np.random.default_rng(1), []
    for _ in range(200):
        steps, white, x = rng.normal(size=(3, T))
        result, factors = advised(0.4 * np.cumsum(steps) + white, x)
        assert not {"x", "Intercept"} & set(factors)
        bse = result.bse["bend"]
        rows.append([result.params["bend"], bse, bse * factors.get("bend", 1)])
    estimates, plain, widened = np.transpose(rows)
    assert plain.mean() < 0.6 * estimates.std()
    assert np.sqrt(np.mean(widened**2)) == pytest.approx(estimates.std(), rel=0.2)
