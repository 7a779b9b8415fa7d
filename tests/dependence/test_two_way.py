"""The covariance for two groupings, and for groups with time."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb
from benchmarks.designs import arma

from ..fits import boot

BOTH = [{"groups": ["firm", "year"]}, {"groups": "firm", "time": "year"}]


def panel(rng, firms=20, years=20, shock=1.0, rho=0.0):
    firm, year = np.indices((firms, years)).reshape(2, -1)

    def variable():
        shared = rng.normal(size=firms)[firm] + arma(rng, years, rho)[year]
        return shock * shared + rng.normal(size=len(firm))

    return pd.DataFrame({"firm": firm, "year": year, **{name: variable() for name in "xzy"}})


def closed(fitted, **options):
    return boot(fitted, **{"analytic": True, "target": "population", **options})


def test_with_strong_shocks_it_is_the_published_three_term_estimator():
    data = panel(np.random.default_rng(0), 40, 40)
    fitted = smf.ols("y ~ x", data).fit()
    labels = data[["firm", "year"]].to_numpy()
    stock = fitted.get_robustcov_results("cluster", groups=labels, use_correction=False)
    plain = closed(fitted, groups=labels, correction=False)
    np.testing.assert_allclose(plain.cov_params(), stock.cov_params())

    def jackknife(units):
        changes = [
            smf.ols("y ~ x", data[units != u]).fit().params - fitted.params for u in range(40)
        ]
        return np.array(changes).T @ np.array(changes)

    expected = jackknife(data.firm) + jackknife(data.year) - fitted.cov_HC3
    np.testing.assert_allclose(
        closed(fitted, groups=labels, adjustment="CR3").cov_params(), expected
    )


@pytest.mark.parametrize("options", BOTH)
@pytest.mark.parametrize("seed", range(3))
def test_no_contrast_is_below_either_way_and_none_depends_on_the_units(options, seed):
    data = panel(np.random.default_rng(seed), 10, 12, shock=0.2)
    fitted = smf.ols("y ~ x + z", data).fit()
    both = closed(fitted, **options)
    for way in ({"groups": "firm"}, {"time" if "time" in options else "groups": "year"}):
        assert (
            np.linalg.eigvalsh(both.cov_params() - closed(fitted, **way).cov_params())[0] > -1e-12
        )
    other = closed(smf.ols("y ~ x + I(1000 * z + 7 * x + 50)", data).fit(), **options)
    test = other.t_test([0, 0, 1000])
    np.testing.assert_allclose([test.sd.item(), test.pvalue], [both.bse.z, both.pvalues.z], 1e-6)


def test_the_order_of_the_two_groupings_plays_no_part():
    fitted = smf.ols("y ~ x", panel(np.random.default_rng(0), 10, 15)).fit()
    first, second = (closed(fitted, groups=names) for names in (["firm", "year"], ["year", "firm"]))
    np.testing.assert_allclose(first.conf_int(), second.conf_int())
    assert first.n_groups == 10
    assert first.f_test([0, 1]).pvalue == pytest.approx(first.pvalues.x)


def test_fixed_effects_do_not_count_a_slopes_own_noise_twice():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(12):
        fitted = smf.ols("y ~ x + C(firm) + C(year)", panel(rng)).fit()
        ratios.append(closed(fitted, groups=["firm", "year"], pilot=None).bse.x / fitted.bse.x)
    assert 1 < np.mean(ratios) < 1.25


def test_a_few_treated_cells_have_few_degrees_of_freedom():
    data = panel(np.random.default_rng(0), shock=0)
    data["treated"] = 1.0 * ((data.firm == data.year) & (data.firm < 4))
    result = closed(smf.ols("y ~ treated", data).fit(), groups=["firm", "year"])
    assert result.lrb.diagnostics().df.treated < 4


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.ResamplingWarning")
@pytest.mark.parametrize(("options", "rho"), list(zip(BOTH, (0, 0.7), strict=True)))
def test_the_size_of_a_test_and_the_pilots_restraint(options, rho):
    rng = np.random.default_rng(0)
    fits = [smf.ols("y ~ x", panel(rng, 12, 30, rho=rho)).fit() for _ in range(80)]
    results = [closed(fitted, target="conditional", **options) for fitted in fits]
    assert np.mean([result.pvalues < 0.05 for result in results]) < 0.1
    errors = np.sqrt(np.mean([result.bse**2 for result in results], axis=0))
    np.testing.assert_allclose(errors, np.std([f.params for f in fits], axis=0), rtol=0.3)
    assert np.mean([bool(result.lrb.pilot_terms) for result in results]) <= 0.1


@pytest.mark.parametrize("options", BOTH)
def test_the_conditional_target_leaves_out_a_curve(options):
    data = panel(np.random.default_rng(0), 30, 60, shock=0.3)
    result = closed(smf.ols("I(y + 2 * x**2) ~ x", data).fit(), **options)
    errors = result.lrb.diagnostics().loc["x"]
    assert errors.bse_conditional < 0.5 * errors.bse_population


def test_few_groups_in_either_way_warn():
    fitted = smf.ols("y ~ x", panel(np.random.default_rng(0), 30, 4)).fit()
    with pytest.warns(lrb.ResamplingWarning, match="4 clusters are too few"):
        closed(fitted, groups=["firm", "year"])


def test_two_groupings_have_the_manuals_variance_and_degrees_of_freedom():
    rng = np.random.default_rng(0)
    g, h = rng.integers(7, size=(2, 150))
    fitted = sm.OLS(
        rng.normal(size=7)[g] + rng.normal(size=7)[h] + rng.normal(size=150), np.ones(150)
    ).fit()
    both, *parts = (
        boot(fitted, target="population", **options).lrb.summary_frame().iloc[0]
        for options in (
            {"groups": [g, h]},
            {"groups": g},
            {"groups": h},
            {"groups": 7 * g + h, "adjustment": "CR2"},
        )
    )
    (first, second, cells), df = np.array([[part.bse**2, part.df] for part in parts]).T
    assert min(first, second) > cells
    assert both.bse**2 == pytest.approx(first + second - cells)
    scatter = np.array([first * (first - cells), second * (second - cells), cells**2]) @ (1 / df)
    assert both.df == pytest.approx(both.bse**4 / scatter)
