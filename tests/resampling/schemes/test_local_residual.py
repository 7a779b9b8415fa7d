"""The engine against a plain transcription of Algorithm 1, and against closed forms."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from ...fits import KINDS, PUBLISHED, F, boot, formula_fit, make_frame


def neighbors(x, size):
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    return np.argsort(np.linalg.norm(z[:, None] - z, axis=2), axis=1)[:, :size]


def algorithm_one(model, y, x, size, n_boot, rng):
    """Line by line, with a statsmodels fit for each replicate."""
    exog = sm.add_constant(x)
    start = model(y, exog).fit(disp=0).params
    eta = exog @ start
    if model is sm.Probit:
        low, high = np.where(y == 1, -eta, -np.inf), np.where(y == 1, np.inf, -eta)
        residuals = stats.truncnorm.rvs(low, high, random_state=rng)
    else:
        residuals = (y - np.exp(eta)) / np.exp(eta / 2)
    near = neighbors(x, size)
    estimates = []
    for _ in range(n_boot):
        drawn = residuals[near[np.arange(len(y)), rng.integers(size, size=len(y))]]
        if model is sm.Probit:
            new = 1.0 * (eta + drawn > 0)
        else:
            new = np.maximum(np.round(np.exp(eta) + np.exp(eta / 2) * drawn), 0)
        refit = model(new, exog, check_rank=False).fit(start, disp=0, skip_hessian=True)
        estimates.append(refit.params)
    return np.mean(estimates, axis=0), np.std(estimates, axis=0)


@pytest.mark.parametrize("model", [sm.Probit, sm.Poisson])
def test_published_algorithm(model):
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (800, 2)) * [1, 50]
    eta = 1.5 + 0.5 * x[:, 0] - x[:, 0] ** 2 + x[:, 1] / 100
    y = 1.0 * (eta + rng.normal(size=800) > 0) if model is sm.Probit else rng.poisson(np.exp(eta))
    mean, sd = algorithm_one(model, y, x, 5, 800, rng)
    fitted = model(y, sm.add_constant(x)).fit(disp=0)
    result = boot(fitted, n_neighbors=5, n_boot=3000, **PUBLISHED)
    np.testing.assert_allclose(result.bse, sd, rtol=0.08)
    np.testing.assert_allclose(result.bse, result.lrb.params.std(axis=0), rtol=1e-10)
    assert np.all(np.abs(result.lrb.params.mean(axis=0) - mean) < 0.5 * sd)


@pytest.mark.parametrize("d", [1, 3, 6])
def test_ols_closed_form(d):
    rng = np.random.default_rng(d)
    x = rng.normal(size=(300, d))
    fitted = sm.OLS(x[:, 0] ** 2 + rng.normal(size=300), sm.add_constant(x)).fit()
    near, projection = neighbors(x, 6), np.linalg.pinv(fitted.model.exog)
    variance = fitted.resid[near].var(axis=1)
    expected = (projection * variance) @ projection.T
    analytic = boot(fitted, n_neighbors=6, analytic=True, **PUBLISHED)
    np.testing.assert_allclose(analytic.cov_params(), expected, rtol=1e-8)
    simulated = boot(fitted, n_neighbors=6, n_boot=20_000, **PUBLISHED)
    np.testing.assert_allclose(simulated.bse, np.sqrt(np.diag(expected)), rtol=0.02)

    variance = variance * 6 / 5 / (1 - fitted.get_influence().hat_matrix_diag[near].mean(axis=1))
    corrected = boot(fitted, n_neighbors=6, analytic=True, pilot=None)
    np.testing.assert_allclose(corrected.cov_params(), (projection * variance) @ projection.T)


@pytest.mark.parametrize("kind", KINDS)
def test_closed_form_is_within_6_percent_of_the_raw_refits(kind):
    df = make_frame(800)
    fitted = formula_fit(kind, df.assign(x=np.abs(df.x + 1)))
    raw = boot(fitted, n_boot=3000, **PUBLISHED).lrb.params.std(axis=0)
    np.testing.assert_allclose(boot(fitted, analytic=True, **PUBLISHED).bse, raw, rtol=0.06)
    # The correction restores the tenth of the variance that 10 neighbours lose.
    np.testing.assert_allclose(boot(fitted, analytic=True).bse, raw * np.sqrt(10 / 9), rtol=0.09)


@pytest.mark.parametrize("residual", ["pearson", "quantile"])
def test_closed_form_in_large_cells_with_exposure(residual):
    rng = np.random.default_rng(0)
    cell, exposure = rng.integers(0, 2, 1000), rng.uniform(0.5, 3, 1000)
    y = rng.poisson(exposure * (1 + cell) * rng.gamma(2, 0.5, 1000))
    fitted = sm.GLM(y, sm.add_constant(cell), F.Poisson(), exposure=exposure).fit()
    raw = boot(fitted, n_boot=4000, residual=residual, **PUBLISHED).lrb.params.std(axis=0)
    published = boot(fitted, analytic=True, residual=residual, **PUBLISHED)
    np.testing.assert_allclose(published.bse, raw, rtol=0.04)
    # The model has a mean for each cell, so no lack of fit enters the sandwich.
    default = boot(fitted, analytic=True, residual=residual)
    np.testing.assert_allclose(default.bse, fitted.model.fit(cov_type="HC0").bse, rtol=0.06)


def test_correction_changes_no_refit(df):
    fitted = formula_fit("ols", df, "x")
    raw, corrected = (boot(fitted, n_neighbors=3, pilot=None, correction=c) for c in (False, True))
    np.testing.assert_array_equal(raw.lrb.params, corrected.lrb.params)
    # The raw replicates' own errors are uncertain by 2%, so their closed form stands in.
    limit = boot(fitted, n_neighbors=3, pilot=None, correction=False, analytic=True)
    np.testing.assert_allclose(corrected.bse / limit.bse, np.sqrt(3 / 2), rtol=0.01)
