"""Counts so large that alpha, which has their units, is far from 1."""

from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from ...fits import boot

pytestmark = pytest.mark.filterwarnings("ignore")

N = 600
X = sm.add_constant(np.random.default_rng(0).uniform(-1.5, 1.5, N))


@cache
def fit_and_sandwich(level, power, inflated):
    """statsmodels' result at the optimum, and the sandwich standard errors, found numerically."""

    def shapes(point):
        mean = np.exp(X @ point[-3:-1])
        size = mean ** (2 - power) / np.exp(point[-1])
        return size, size / (size + mean)

    def log_likelihoods(point):
        logs, excess = stats.nbinom.logpmf(y, *shapes(point)), stats.logistic.cdf(point[0])
        return np.log((y == 0) * excess + (1 - excess) * np.exp(logs)) if inflated else logs

    rng = np.random.default_rng(1)
    point = np.array([-1.0] * inflated + [np.log(level), 0.3, np.log(0.5 * level ** (2 - power))])
    y = rng.negative_binomial(*shapes(point)) * (rng.random(N) > 0.27 * inflated)
    for _ in range(5):
        scores = approx_fprime(point, log_likelihoods, 1e-3, centered=True)
        bread = np.linalg.inv(-approx_hess(point, lambda p: log_likelihoods(p).sum(), 3e-3))
        point += bread @ scores.sum(axis=0)
    params = np.append(point[:-1], np.exp(point[-1]))
    expected = np.linalg.norm(scores @ bread, axis=0)
    expected[-1] *= params[-1]

    model = (sm.ZeroInflatedNegativeBinomialP if inflated else sm.NegativeBinomialP)(y, X, p=power)
    return model.fit(start_params=params, maxiter=0, disp=0, skip_hessian=True), expected


@pytest.mark.parametrize("inflated", [False, True])
@pytest.mark.parametrize(("level", "power"), [(6e4, 1), (6e7, 1), (6e7, 1.5), (6e4, 3), (6e7, 2.5)])
def test_standard_errors_are_the_sandwich_in_the_logarithm_of_alpha(level, power, inflated):
    fitted, expected = fit_and_sandwich(level, power, inflated)
    params = fitted.params
    # These standard errors need no quantile residuals, which are slow at such counts.
    result = boot(fitted, n_boot=99, target="population", n_neighbors=2)
    np.testing.assert_allclose(result.bse, expected, rtol=0.03)
    assert not result.lrb.n_failed and "Warning" not in " ".join(result.lrb.notes)
    limits = params[-1] * np.exp(np.array([-1.96, 1.96]) * expected[-1] / params[-1])
    np.testing.assert_allclose(result.lrb.conf_int()[-1], limits, rtol=0.1 if inflated else 0.04)
    np.testing.assert_allclose(result.lrb.predict(X[:10]).estimate, fitted.predict()[:10])


@pytest.mark.parametrize(("level", "power", "inflated"), [(6e7, 1, True), (6e4, 3, False)])
def test_quantile_residuals_with_a_huge_and_a_tiny_alpha(level, power, inflated):
    fitted, expected = fit_and_sandwich(level, power, inflated)
    closed = boot(fitted, analytic=True).bse
    np.testing.assert_allclose(closed, expected, rtol=0.15)
    np.testing.assert_allclose(boot(fitted, n_boot=99).bse, closed, rtol=0.04)
