"""Rows in groups, against CR2 and its degrees of freedom written out with full matrices."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import statsmodels_lrb as lrb

from ..fits import KINDS, boot, formula_fit, make_frame

SIZES = [3, 5, 8, 10, 12, 15, 20, 27, 40, 60, 80, 120]
UNIT = np.repeat(np.arange(12), SIZES)
CR2 = {"groups": "unit", "target": "population", "adjustment": "CR2"}


@pytest.fixture
def clustered(df):
    shocks = np.random.default_rng(1).normal(size=12)
    return df.assign(unit=UNIT, treated=UNIT % 2, y=df.y + shocks[UNIT])


def textbook(x, groups):
    """Each group's matrix that takes all the responses to its part of the CR2 estimate's root."""
    projection = np.linalg.pinv(x)
    annihilator = np.eye(len(x)) - x @ projection
    for g in np.unique(groups):
        own = groups == g
        values, vectors = np.linalg.eigh(annihilator[np.ix_(own, own)])
        root = (vectors * np.where(values > 1e-9, np.abs(values) ** -0.5, 0)) @ vectors.T
        yield projection[:, own] @ root @ annihilator[own]


@pytest.mark.parametrize("terms", ["treated + z + x", "C(unit) + z + x"])
def test_cr2_and_satterthwaite(clustered, terms):
    fitted = smf.ols(f"y ~ {terms}", clustered).fit()
    result = boot(fitted, **CR2)
    parts = np.array(list(textbook(fitted.model.exog, UNIT)))
    shown = slice(0 if "treated" in terms else -2, None)
    np.testing.assert_allclose(
        result.bse[shown], np.linalg.norm(parts @ clustered.y.to_numpy(), axis=0)[shown], rtol=1e-3
    )
    grams = np.einsum("gjn,hjn->jgh", parts, parts)
    freedom = (np.einsum("jgg->j", grams) ** 2 / np.sum(grams**2, axis=(1, 2)))[shown]
    np.testing.assert_allclose(result.lrb.diagnostics().df[shown], freedom, rtol=5e-3)
    expected = 2 * stats.t.sf(np.abs(result.tvalues[shown]), freedom)
    np.testing.assert_allclose(np.log(result.pvalues[shown]), np.log(expected), rtol=5e-3)
    np.testing.assert_allclose(result.t_test("z").pvalue, result.pvalues["z"])
    np.testing.assert_allclose(result.f_test("z").pvalue, result.pvalues["z"])
    np.testing.assert_allclose(result.t_test("z, x").conf_int(), result.conf_int()[-2:])


def test_the_approximate_hotelling_test(clustered):
    fitted = smf.ols("y ~ treated + z + x", clustered).fit()
    result, x = boot(fitted, **CR2), fitted.model.exog
    scale = np.linalg.inv(np.linalg.cholesky(np.linalg.inv(x.T @ x)[1:3, 1:3]))
    parts = np.array([scale @ part[1:3] for part in textbook(x, UNIT)])
    pairs = np.einsum("gsn,htn->stgh", parts, parts)
    eta = 6 / (np.einsum("stgh,tsgh->", pairs, pairs) + np.einsum("ssgh,ttgh->", pairs, pairs))
    wald = result.wald_test("treated, z", use_f=False, scalar=True).statistic
    expected = stats.f.sf(wald * (eta - 1) / (2 * eta), 2, eta - 1)
    np.testing.assert_allclose(result.f_test("treated, z").pvalue, expected, rtol=0.01)


@pytest.mark.parametrize("target", ["conditional", "population"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_model(kind, target):
    df = make_frame(600)
    unit = np.arange(600) // 10
    fitted = formula_fit(kind, df)
    result = boot(fitted, groups=unit, target=target, n_boot=99)
    stock = formula_fit(kind, df, cov_type="cluster", cov_kwds={"groups": unit})
    # Without the correction nothing is rescaled, so these errors are the replicates' own.
    raw = boot(fitted, groups=unit, target=target, correction=False, n_boot=2000)
    np.testing.assert_allclose(raw.bse, stock.bse, rtol=0.08)
    np.testing.assert_allclose(result.bse, stock.bse, rtol=0.06)
    np.testing.assert_array_equal(boot(stock, target=target, n_boot=99).bse, result.bse)
    assert "60 clusters" in " ".join(str(result.summary()).split()) and result.use_t
    singles = boot(fitted, groups=np.arange(600), target=target, analytic=True)
    np.testing.assert_allclose(singles.bse, boot(fitted, target=target, analytic=True).bse)


@pytest.mark.parametrize("kind", ["ols", "glm", "logit", "poisson"])
def test_statsmodels_predictions_are_widened_for_few_groups(clustered, kind):
    fitted = formula_fit(kind, clustered)
    few, normal = (
        boot(fitted, groups="unit", analytic=True, use_t=use_t).get_prediction(clustered[:3])
        for use_t in (None, False)
    )
    assert np.all(np.diff(few.conf_int()) > 1.1 * np.diff(normal.conf_int()))


@pytest.mark.filterwarnings("error")
def test_more_parameters_than_replicates_need_no_warning(df):
    fitted = smf.ols("y ~ x + C(unit)", df.assign(unit=np.arange(400) // 8)).fit()
    result = boot(fitted, n_boot=40)
    np.testing.assert_allclose(result.cov_params(), boot(fitted, analytic=True).cov_params())


def test_a_statistic_of_the_whole_refit_varies(clustered):
    result = boot(formula_fit("glm", clustered), groups="unit", n_boot=40)
    statistic = result.lrb.statistic(lambda r: np.log(r.fittedvalues.iloc[0]))
    row = result.model.exog[0]
    np.testing.assert_allclose(statistic.bse, np.sqrt(row @ result.cov_params() @ row), rtol=1e-4)


def test_lack_of_fit_is_left_out_of_the_conditional_target():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=800), "unit": np.arange(800) // 20})
    exog, members = np.column_stack([np.ones(800), data.x]), np.eye(40)[data.unit]
    projection = np.linalg.pinv(exog)[1]
    truth = np.hypot(np.linalg.norm(projection), 0.5 * np.linalg.norm(projection @ members))
    tables = [
        boot(
            smf.ols("y ~ x", data.assign(y=y)).fit(), groups="unit", analytic=True
        ).lrb.diagnostics()
        for y in (
            data.x**2 + rng.normal(size=800) + members @ rng.normal(0, 0.5, 40) for _ in range(20)
        )
    ]
    mean = sum(tables).loc["x"] / 20
    assert 0.9 < mean.bse_conditional / truth < 1.15 and mean.bse_population > 2 * truth


def test_the_groups_own_effects_get_the_error_of_independent_rows(clustered):
    fitted = smf.ols("y ~ C(unit) + x", clustered).fit()
    result = boot(fitted, groups="unit")
    np.testing.assert_allclose(result.bse[:-1], fitted.bse[:-1], rtol=0.1)
    assert "own effects" in " ".join(result.lrb.notes) and np.isnan(result.f_pvalue)
    with pytest.warns(lrb.ResamplingWarning, match="too few to test"):
        assert np.isnan(result.f_test(np.eye(13)[1:]).pvalue)


def test_use_t_false_and_saving(clustered):
    fitted = smf.ols("y ~ treated + x", clustered).fit()
    normal, result = (boot(fitted, groups="unit", use_t=use_t) for use_t in (False, None))
    np.testing.assert_allclose(normal.pvalues, 2 * stats.norm.sf(np.abs(normal.tvalues)))
    assert np.all(np.diff(result.lrb.conf_int()) > 1.05 * np.diff(normal.lrb.conf_int()))
    np.testing.assert_array_equal(boot(result).bse, result.bse)
    loaded = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(list(loaded.lrb.responses()), list(result.lrb.responses()))
    loaded.remove_data()
    np.testing.assert_array_equal(loaded.conf_int(), result.conf_int())
    assert loaded.f_test("treated, x").pvalue == result.f_test("treated, x").pvalue


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": np.where(UNIT == 3, np.nan, UNIT)}, "missing"),
        ({"groups": np.zeros(400)}, "single cluster"),
        ({"groups": "unit", "n_neighbors": 5}, "n_neighbors would have no effect"),
        ({"groups": "unit", "scheme": "pairs"}, "come in clusters"),
    ],
)
def test_bad_groups(clustered, options, message):
    with pytest.raises(lrb.OptionError, match=message):
        boot(formula_fit("ols", clustered), **options)


def test_too_few_groups_and_a_coefficient_of_one_group_warn(clustered):
    with pytest.warns(lrb.ResamplingWarning, match="3 clusters are too few"):
        boot(smf.ols("y ~ x", clustered).fit(), groups="g")
    with pytest.warns(lrb.ResamplingWarning, match=r"single cluster: I\(unit == 5\)"):
        boot(smf.ols("y ~ x + I(unit == 5)", clustered).fit(), groups="unit")


def one_treated_unit(kind):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"unit": np.arange(300) // 15, "year": np.arange(300) % 15})
    data["tr"], data["x"] = 1 * ((data.unit == 4) & (data.year > 7)), rng.normal(size=300)
    return getattr(smf, kind)("y ~ tr + x + C(unit) + C(year)", data.assign(y=rng.poisson(9, 300)))


@pytest.mark.parametrize("kind", ["ols", "poisson"])
def test_one_treated_unit_warns_beside_fixed_effects(kind):
    with pytest.warns(lrb.ResamplingWarning, match=r"rest on a single cluster: tr\."):
        result = boot(one_treated_unit(kind).fit(), groups="unit", analytic=True)
    (own,) = (note for note in result.lrb.notes if "own effects" in note)
    assert "C(unit)" in own and " tr" not in own
    with pytest.warns(lrb.ResamplingWarning, match=r"effects rest on a single cluster: tr\."):
        result.lrb.margeff(["tr", "x"])


def panel_with_a_giant(rng, count):
    """Responses in which the unit with the outlying covariate also has by far the largest shock."""
    unit = np.arange(300) // 10
    level = np.exp(np.random.default_rng(1).normal(size=30))
    level[0] = 20
    x = level[unit] * np.linspace(0.9, 1.1, 10)[np.arange(300) % 10]
    for _ in range(count):
        y = (rng.normal(size=30) * level)[unit] + rng.normal(size=300)
        yield sm.OLS(y, pd.DataFrame({"const": 1.0, "x": x})).fit()


@pytest.mark.parametrize("options", [{}, {"target": "population", "pilot": None}])
def test_a_slope_that_one_group_dominates_covers(options):
    fits, unit = panel_with_a_giant(np.random.default_rng(0), 60), np.arange(300) // 10
    pvalues = [boot(f, groups=unit, analytic=True, **options).pvalues["x"] for f in fits]
    assert np.mean(np.array(pvalues) < 0.05) <= 0.1


def test_cr2_warns_of_a_group_that_dominates():
    with pytest.warns(lrb.ResamplingWarning, match=r"One cluster dominates .*: x\."):
        (fitted,) = panel_with_a_giant(np.random.default_rng(0), 1)
        boot(fitted, **CR2 | {"groups": np.arange(300) // 10})


def test_cr3_is_the_jackknife(clustered):
    fitted = smf.ols("y ~ treated + x", clustered).fit()
    without = [smf.ols("y ~ treated + x", clustered[g != UNIT]).fit().params for g in range(12)]
    changes = np.array(without) - fitted.params.to_numpy()
    result = boot(fitted, **{**CR2, "adjustment": "CR3"})
    np.testing.assert_allclose(result.cov_params(), changes.T @ changes, rtol=1e-6)


def test_f_tests_without_t_have_the_groups_degrees_of_freedom(clustered):
    result = boot(smf.ols("y ~ x + z", clustered).fit(), groups="unit", use_t=False)
    assert result.f_test("x, z").df_denom == 11


def test_the_summary_says_why_f_is_missing(clustered):
    for terms, missing in (("x + C(unit)", True), ("x", False)):
        result = boot(smf.ols(f"y ~ {terms}", clustered).fit(), groups="unit")
        for summary in (result.summary(), result.summary2()):
            assert ("F-statistic is missing" in str(summary)) == missing
