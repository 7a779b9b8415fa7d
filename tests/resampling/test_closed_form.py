"""Unequal variances, against the exact standard error of least squares."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm

import statsmodels_lrb as lrb


def mean_ratio(x, sd, count=30, mean=0, weights=1, **options):
    """For the first slope, over ``count`` sets of responses."""
    rng, exog = np.random.default_rng(0), sm.add_constant(x)
    root = np.sqrt(weights + np.zeros(len(x)))
    exact = np.linalg.norm(np.linalg.pinv(exog * root[:, None])[1] * root * sd)
    fits = (
        sm.WLS(mean + sd * rng.standard_normal(len(x)), exog, root**2).fit() for _ in range(count)
    )
    return np.mean([lrb.bootstrap(f, analytic=True, **options).bse[1] for f in fits]) / exact


@pytest.mark.parametrize("columns", [1, 5])
@pytest.mark.parametrize(
    "shape",
    [np.abs, lambda x: np.where(abs(x) > 1.3, 4, 0.3), lambda x: 0.3 + np.exp(-x * x)],
    ids=["v", "step", "bump"],
)
def test_a_variance_that_is_not_log_linear(shape, columns):
    x = np.random.default_rng(1).standard_normal((1000, columns))
    assert 0.9 < mean_ratio(x, shape(x[:, 0]), 12) < 1.12


def test_a_pilot_formula_keeps_the_variance_pilot():
    x = np.random.default_rng(1).uniform(-3, 3, (500, 6))
    sd = 0.1 + x[:, 0] ** 2
    assert mean_ratio(x, sd, 10, pilot=None) < 0.9 < mean_ratio(x, sd, 10, pilot="I(x2**2)") < 1.1


def test_a_rare_noisy_level_keeps_its_own_variance():
    x = np.random.default_rng(1).standard_normal((1000, 3))
    x[:, 0] = np.arange(1000) < 5
    assert 0.85 < mean_ratio(x, 1 + 3 * x[:, 0], 60) < 1.2


def test_weights_that_tell_of_the_mean():
    rng = np.random.default_rng(1)
    x, weights = rng.standard_normal((1000, 3)), rng.uniform(1, 6, 1000)
    assert (
        0.9
        < mean_ratio(x, weights**-0.5, 10, 3 * np.log(weights), weights, fixed_weights=True)
        < 1.1
    )


def test_a_dominant_row_warns_when_variances_differ():
    x = np.random.default_rng(1).standard_normal((500, 1))
    x[0] = 25
    with pytest.warns(lrb.ResamplingWarning, match="leverage"):
        mean_ratio(x, 0.2 + abs(x[:, 0]), 1)
    with warnings.catch_warnings(record=True) as false_alarms:
        warnings.simplefilter("always")
        assert 0.9 < mean_ratio(x, 1, 60) < 1.1
    assert len(false_alarms) <= 4
