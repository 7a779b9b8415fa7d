"""The default variance of clusters, against the manual's formulas with matrices of rows by rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from ..fits import boot

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning")
UNIT = np.repeat(np.arange(12), [1, 2, 3, 4, 6, 8, 10, 14, 18, 24, 30, 60])
MEMBERS = np.arange(12)[:, None] == UNIT


def clustered(seed, curve=0.0):
    """A skewed covariate gives the largest cluster a high leverage."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=len(UNIT)) + np.exp(np.linspace(-2, 1.3, 12))[UNIT]
    y = curve * x**2 + rng.normal(size=12)[UNIT] + rng.normal(size=len(UNIT))
    return pd.DataFrame({"x": x, "y": y, "unit": UNIT, "first_two": 1.0 * (UNIT < 2)})


def adjusted_residuals(x):
    """For each cluster, the matrix that takes all the responses to its adjusted residuals."""
    hat = x @ np.linalg.pinv(x)
    for own in MEMBERS:
        values, vectors = np.linalg.eigh(hat[np.ix_(own, own)])
        powers = np.clip(0.5 + values**2, (1 + 1 / own.sum()) / 2, 1)
        factors = np.where(values < 1 - 1e-8, np.abs(1 - values), 1) ** -powers
        yield (vectors * factors) @ vectors.T @ (np.eye(len(x)) - hat)[own]


def design_effects(residuals):
    same = UNIT[:, None] == UNIT
    np.fill_diagonal(same, False)
    shock = max(np.outer(residuals, residuals)[same].mean(), 0)
    return 1 + shock * MEMBERS.sum(axis=1) / np.mean(residuals**2)


@pytest.mark.parametrize("terms", ["first_two + x", "C(unit) + x"])
@pytest.mark.parametrize("seed", range(3))
def test_the_population_target(terms, seed):
    fitted = smf.ols(f"y ~ {terms}", clustered(seed)).fit()
    x, y = fitted.model.exog, fitted.model.endog
    # The coefficients, and predictions in which the slope and the effects have similar variances.
    contrasts = np.vstack([np.eye(x.shape[1]), x[-1] + np.outer([1, 3, 6], np.eye(x.shape[1])[-1])])
    weights = contrasts @ np.linalg.pinv(x)
    pairs = zip(MEMBERS, adjusted_residuals(x), strict=True)
    parts = np.array([weights[:, own] @ residuals for own, residuals in pairs])
    # The fixed effects have no score, and get the variance of independent rows.
    dummies = MEMBERS.T / np.sqrt(MEMBERS.sum(axis=1)) if "unit" in terms else x[:, :0]
    pooled = np.sum((weights @ dummies) ** 2, axis=1)
    test = boot(fitted, groups="unit", target="population").t_test(contrasts)
    variances = np.sum((parts @ y) ** 2, axis=0) + fitted.scale * pooled
    np.testing.assert_allclose(test.sd**2, variances)

    parts = parts * np.sqrt(design_effects(fitted.resid))[:, None, None]
    products = np.einsum("gjn,hjn->jgh", parts, parts)
    expected = np.einsum("jgg->j", products) + pooled
    df = expected**2 / (np.sum(products**2, axis=(1, 2)) + pooled**2 / 12)
    np.testing.assert_allclose(test.df_denom, np.minimum(df, 11), rtol=1e-3)


def test_the_fixed_effects_of_counts_get_at_least_the_models_variance():
    counts = pd.DataFrame({"unit": np.arange(120) // 10, "y": 20 + np.arange(120) % 2})
    fitted = smf.poisson("y ~ 0 + C(unit)", counts).fit(disp=0)
    result = boot(fitted, groups="unit", target="population")
    np.testing.assert_allclose(result.bse, fitted.bse, rtol=1e-5)


def left_out_scores(x, columns, y):
    """Each cluster's score, about the fit of ``columns`` to the other clusters."""
    fits = (np.linalg.lstsq(columns[~own], y[~own], rcond=None)[0] for own in MEMBERS)
    return np.array(
        [x[own].T @ (y - columns @ fit)[own] for own, fit in zip(MEMBERS, fits, strict=True)]
    )


@pytest.mark.parametrize("term", ["I(x**2)", "I(x**2) + I(x * (unit == 11))"])
@pytest.mark.parametrize("seed", range(3))
def test_the_conditional_target_takes_off_what_the_other_clusters_predict(term, seed):
    data = clustered(seed, curve=0.3)
    fitted, richer = smf.ols("y ~ x", data).fit(), smf.ols(f"y ~ x + {term}", data).exog
    x, y, bread = fitted.model.exog, fitted.model.endog, fitted.normalized_cov_params.to_numpy()
    pairs = zip(MEMBERS, adjusted_residuals(x), strict=True)
    whole = np.array([x[own].T @ residuals @ y for own, residuals in pairs])
    hat = richer @ np.linalg.pinv(richer)
    leverage = np.array([[np.linalg.eigvalsh(hat[np.ix_(own, own)])[-1]] for own in MEMBERS])
    scores = leverage * whole + (1 - leverage) * left_out_scores(x, richer, y)
    result = boot(fitted, groups="unit", pilot=term)
    np.testing.assert_allclose(result.cov_params(), bread @ scores.T @ scores @ bread, rtol=1e-5)
