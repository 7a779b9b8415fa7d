"""Equations from scores and a Jacobian alone, against closed forms and Monte Carlo truth."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import signal, stats

import statsmodels_lrb as lrb
from statsmodels_lrb.dependence.clusters import Groups
from statsmodels_lrb.dependence.rows import IndependentRows
from statsmodels_lrb.dependence.time import Periods
from statsmodels_lrb.dependence.variance import Method
from statsmodels_lrb.equations.generic import check_equations, from_residuals, from_scores

from ..fits import boot

N, NAMES = 120, ["const", "x"]
CLUSTERS = np.arange(N) // 10


def variance_of(equations, dependence, **method):
    variance = dependence.variance(equations, Method(**method))
    return equations.to_params @ variance.reported.covariance @ equations.to_params.T, variance.df


def instrumented(rng, noise=lambda shocks: shocks):
    """The just-identified IV estimate, whose Jacobian Z'X is far from symmetric."""
    z, u, e = noise(rng.normal(size=(3, N)))
    z, x = sm.add_constant(z + 2), sm.add_constant(3 * z + u - 1)
    y = u + e
    params = np.linalg.solve(z.T @ x, z.T @ y)
    return z, y - x @ params, z.T @ x, params


def test_a_jacobian_need_not_be_symmetric():
    z, residuals, jacobian, _ = instrumented(np.random.default_rng(0))
    influence = np.linalg.solve(jacobian, (z * residuals[:, None]).T)
    for equations in (
        from_scores(z * residuals[:, None], jacobian, NAMES),
        from_residuals(z, residuals, jacobian, NAMES),
    ):
        covariance, _ = variance_of(equations, IndependentRows.of(N), correction=False)
        np.testing.assert_allclose(covariance, influence @ influence.T)
        assert check_equations(equations, ()) == []


@pytest.mark.parametrize(
    ("dependence", "options"),
    [
        (IndependentRows.of(N), {}),
        (Groups(CLUSTERS), {"groups": CLUSTERS}),
        (Periods(np.arange(N)), {"time": np.arange(N)}),
    ],
)
def test_the_equations_of_least_squares_give_its_variance(dependence, options):
    rng = np.random.default_rng(1)
    x, weights = sm.add_constant(rng.exponential(size=N) * 1e4), rng.uniform(1, 3, N)
    fitted = sm.WLS(rng.normal(size=N), x, weights).fit()
    equations = from_residuals(x, weights * fitted.resid, x.T * weights @ x, NAMES, weights)
    covariance, df = variance_of(equations, dependence)
    expected = boot(fitted, target="population", **options)
    np.testing.assert_allclose(covariance, expected.cov_params())
    np.testing.assert_allclose(df, expected.lrb.summary_frame().df)


@pytest.mark.parametrize(
    ("dependence", "noise"),
    [
        (IndependentRows.of(N), lambda shocks: shocks),
        (Groups(CLUSTERS), lambda shocks: shocks + shocks[:, ::10][:, CLUSTERS]),
        (Periods(np.arange(N)), lambda shocks: signal.lfilter([1], [1, -0.7], shocks)),
    ],
)
def test_scores_alone_give_intervals_that_cover(dependence, noise):
    rng, draws = np.random.default_rng(2), []
    for _ in range(500):
        z, residuals, jacobian, params = instrumented(rng, noise)
        equations = from_scores(z * residuals[:, None], jacobian, NAMES)
        covariance, df = variance_of(equations, dependence)
        draws.append([params[1], np.sqrt(covariance[1, 1]) * stats.t.ppf(0.975, df[1])])
    slopes, margins = np.transpose(draws)
    assert 0.91 < np.mean(np.abs(slopes) < margins) < 0.98


def test_equations_without_a_variance_are_refused():
    rng = np.random.default_rng(3)
    x = np.column_stack([np.ones(N), np.arange(N) == 0])
    residuals = sm.OLS(rng.normal(size=N), x).fit().resid
    residuals[0] = 1e-16
    with pytest.raises(lrb.FitError, match="no variance for these parameters: x"):
        from_scores(x * residuals[:, None], x.T @ x, NAMES)
    with pytest.raises(lrb.FitError, match="collinear"):
        from_residuals(x[:, [0, 0]], residuals, np.ones((2, 2)), NAMES)
    with pytest.raises(lrb.FitError, match="not finite"):
        from_scores(x * np.nan, np.eye(2), NAMES)


def test_estimates_that_do_not_solve_their_equations_get_a_warning():
    z, residuals, jacobian, _ = instrumented(np.random.default_rng(4))
    with pytest.warns(lrb.OriginalFitWarning, match="did not converge"):
        check_equations(from_residuals(z, residuals + 0.1, jacobian, NAMES), ())
