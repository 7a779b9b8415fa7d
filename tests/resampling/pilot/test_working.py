"""The pilot's numerical parts against statsmodels and dense algebra."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from benchmarks.designs import make_model, normals, responses, solved, stock_fit
from statsmodels_lrb.dependence.sample import Variable
from statsmodels_lrb.resampling.pilot import sample
from statsmodels_lrb.resampling.pilot.basis import bounded_scales, make_bases
from statsmodels_lrb.resampling.pilot.growing import GrowingFit
from statsmodels_lrb.resampling.pilot.terms import Term
from statsmodels_lrb.resampling.pilot.working import WorkingModel

from .problems import pilot_of

ALL = slice(None)


def panel(kind, n=600):
    rng = np.random.default_rng(0)
    data = normals(rng, n, 2).assign(g=np.arange(n) % 20)
    eta = 0.3 * data.x1**2 + 0.4 * data.x1 * data.x2 + data.g / 40
    return data.assign(y=responses(kind, eta)(rng, (1, n))[0])


def growing(model):
    fit = solved(stock_fit(model))
    return GrowingFit.start(fit.objective, fit.theta, fit.problem.endog, fit.problem.dependence)


def cubic_and_product(data):
    variables = [Variable(name, data[name].to_numpy()) for name in ("x1", "x2")]
    one, two = make_bases(variables, ALL, 3, bounded_scales)
    return Term.of((one,), ((3,),), 9), Term.of((one, two), ((1, 1),), 9)


@pytest.mark.parametrize("right", ["x1 + x2", "x1 + x2 + C(g)"])
def test_shrunk_columns_give_the_residuals_and_tests_of_generalised_least_squares(right):
    data = panel("ols")
    stock, (cubic, product) = make_model("ols", f"y ~ {right}", data), cubic_and_product(data)
    start, z, variances = growing(stock), cubic.columns()[1:], np.array([0.02, 0.001])
    earlier = WorkingModel(start)
    # The first test of the product is remembered, and must be brought up to date.
    earlier.test(product, 0.5)
    model = WorkingModel(start.shrunk([z], variances), earlier)
    sigma = np.eye(len(data)) + (z.T * variances) @ z
    small, large = (
        sm.GLS(data.y, exog, sigma).fit()
        for exog in (stock.exog, np.column_stack([stock.exog, product.columns().T]))
    )
    np.testing.assert_allclose(model.residuals, np.linalg.solve(sigma, small.resid), atol=1e-4)
    statistic = model.test(product, 0.5).versions[0].statistic
    np.testing.assert_allclose(statistic * model.dispersion, small.ssr - large.ssr, rtol=1e-4)


@pytest.mark.parametrize("threshold", [1, 3])
def test_a_column_gains_the_variance_that_leaves_its_statistic_at_the_threshold(threshold):
    data = panel("ols")
    start, product = growing(make_model("ols", "y ~ x1 + x2", data)), cubic_and_product(data)[1]
    before = WorkingModel(start)
    evidence = before.test(product, 0.01)
    ((_, variances),) = before.variance_increments(evidence, threshold, 0.5)
    after = WorkingModel(start.shrunk([product.columns()], variances))
    left = after.test(product, 0.01).ratio * after.dispersion / before.dispersion
    np.testing.assert_allclose(left, threshold, rtol=1e-3)
    assert not list(before.variance_increments(evidence, 1.001 * evidence.ratio, 0.5))


@pytest.mark.parametrize("kind", ["logit", "poisson"])
@pytest.mark.parametrize("right", ["x1 + x2", "x1 + x2 + C(g)"])
def test_score_tests_and_leverages_are_statsmodels(kind, right):
    data = panel(kind)
    stock = make_model(kind, f"y ~ {right}", data)
    fit, (basis,) = (
        growing(stock),
        make_bases([Variable("x1", data.x1.to_numpy())], ALL, 3, bounded_scales),
    )
    model = WorkingModel(fit)
    version = model.test(Term.of((basis,), ((3,),), 9), 0.5).versions[0]
    expected = stock.fit().score_test(exog_extra=basis.sample[1:].T)[0]
    assert version.df == 2
    np.testing.assert_allclose(version.statistic * model.dispersion, expected, rtol=1e-3)
    wider = sm.GLM(
        stock.endog, np.column_stack([stock.exog, basis.sample[1:].T]), stock.family
    ).fit()
    leverage = fit.extended(basis.sample).leverage
    np.testing.assert_allclose(leverage, wider.get_hat_matrix_diag(), rtol=5e-3)


def test_bases_are_orthonormal_and_the_same_on_any_rows():
    rng = np.random.default_rng(0)
    variables = [
        Variable("skewed", np.exp(rng.normal(size=400))),
        Variable("three values", rng.integers(3, size=400) * 1e6),
        Variable("constant", np.ones(400)),
        Variable("factor", rng.choice(4, 400, p=[0.1, 0.6, 0.295, 0.005]), factor=True),
    ]
    bases = make_bases(variables, ALL, 16, bounded_scales)
    assert [len(basis) for basis in bases][1:] == [2, 3]
    for basis in bases:
        functions = np.vstack([np.ones(400), basis.sample])
        np.testing.assert_allclose(functions @ functions.T / 400, np.eye(len(functions)), atol=1e-4)
        np.testing.assert_allclose(basis.at(slice(7, 30), 2), basis.sample[:2, 7:30], atol=1e-9)


@pytest.mark.parametrize("kind", ["ols", "poisson", "ordinal"])
def test_terms_shaped_on_a_sample_serve_all_the_rows(kind, monkeypatch):
    model = make_model(kind, "y ~ x1 + x2", panel(kind, 4000))
    whole = pilot_of(model)
    monkeypatch.setattr(sample, "SAMPLE", 1500)
    sampled = pilot_of(model)
    assert {"x1^2", "x1:x2"} <= set(sampled.terms) and sampled.n_params < whole.n_params
    assert np.std(whole.predictors - sampled.predictors) < 0.25 * np.std(whole.predictors)
    assert sampled.leverage.sum() > sampled.fit.objective.rank + 1.5


@pytest.mark.parametrize("n", [800, 8000])
def test_the_order_of_the_classes_plays_no_part(n):
    rng = np.random.default_rng(0)
    data, utility = normals(rng, n, 3), rng.gumbel(size=(3, n))
    utility[1:] += [0.6 * data.x1**2, data.x2 * data.x3]
    pilots = []
    for labels in ([0, 1, 2], [2, 0, 1]):
        y = pd.Series(labels)[utility.argmax(axis=0)].to_numpy()
        pilots.append(pilot_of(smf.mnlogit("y ~ x1 + x2 + x3", data.assign(y=y))))
    assert pilots[0].terms == pilots[1].terms and {"x1^2", "x2:x3"} <= set(pilots[0].terms)
    np.testing.assert_allclose(pilots[0].leverage, pilots[1].leverage, rtol=2e-3)
    # The model has four columns, and the two strong terms keep nearly all of their weight.
    assert 5.5 < pilots[0].leverage.sum() < 9
