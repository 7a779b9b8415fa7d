"""The models that give only their estimating equations."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.sandbox.regression.gmm import IV2SLS

import statsmodels_lrb as lrb
from statsmodels_lrb import tuning
from statsmodels_lrb.models.supported import reader_of

from ..fits import boot, make_frame
from .zoo import SANDWICHES, WITH_A_MEAN, WITH_OWN_GROUPS, blocks, iv, make_panel

pytestmark = pytest.mark.filterwarnings("error::statsmodels_lrb.LRBWarning")
DATA = make_panel()
DEPENDENCE = {
    "default": {},
    "groups": {"groups": DATA.region},
    "time": {"time": DATA.year},
    "two groupings": {"groups": DATA[["unit", "year"]]},
}


def fit(name, data=DATA, **options):
    return SANDWICHES[name](data).fit(cov_type="lrb", cov_kwds={"rng": 0, **options})


def position(result):
    return list(result.lrb.summary_frame().index).index("x")


@pytest.mark.parametrize("dependence", DEPENDENCE)
@pytest.mark.parametrize("name", SANDWICHES)
def test_every_member_reports_the_same_test(name, dependence):
    options = DEPENDENCE[dependence]
    result, stock = fit(name, **options), SANDWICHES[name](DATA).fit()
    np.testing.assert_allclose(result.params, stock.params)
    assert type(result.params) is type(stock.params) and result.lrb.target == "population"
    row, j = result.lrb.summary_frame().loc["x"], position(result)
    assert row.bse == pytest.approx(np.sqrt(np.asarray(result.cov_params())[j, j]))
    assert row.pvalue == pytest.approx(
        2 * stats.t.sf(abs(row.estimate) / row.bse, row.df), rel=1e-9, abs=0
    )
    assert row.upper - row.estimate == pytest.approx(stats.t.ppf(0.975, row.df) * row.bse)
    for test in (result.t_test("x"), result.wald_test("x", scalar=True)):
        assert float(test.pvalue) == pytest.approx(row.pvalue, rel=1e-9, abs=0)

    text, upper = str(result.summary()), np.exp(row.upper) if name == "PHReg" else row.upper
    assert "P>|t|" in text and "no response to regenerate" in " ".join(text.split())
    assert f"{upper:.3f}" in text or f"{upper:.4f}" in text
    assert "sandwich" in result.lrb.methods_text() and repr(result.lrb)
    np.testing.assert_allclose(boot(stock, **options).bse, result.bse)
    np.testing.assert_allclose(lrb.bootstrap(result, **result.cov_kwds).bse, result.bse)
    assert result.lrb.plot_params().axes


@pytest.mark.parametrize("name", SANDWICHES)
def test_a_saved_result_is_whole(name):
    result = fit(name, time=DATA.year)
    loaded = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(loaded.conf_int(), result.conf_int())
    assert loaded.lrb.methods_text() == result.lrb.methods_text()
    if name in WITH_A_MEAN:
        np.testing.assert_allclose(loaded.lrb.margeff("x"), result.lrb.margeff("x"))
    loaded.remove_data()
    np.testing.assert_array_equal(loaded.pvalues, result.pvalues)


@pytest.mark.parametrize("name", SANDWICHES)
def test_normal_tests_are_available(name):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuning, "TOO_FEW_DF", 0)
        result = boot(SANDWICHES[name](DATA).fit(), use_t=False)
    np.testing.assert_allclose(result.pvalues, 2 * stats.norm.sf(np.abs(result.tvalues)))


@pytest.mark.parametrize("dependence", ["groups", "time"])
@pytest.mark.parametrize("name", SANDWICHES)
def test_joint_keeps_the_errors_and_finds_the_correlation(name, dependence):
    options = {"groups": DATA.unit, "target": "population", **DEPENDENCE[dependence]}
    models = {"new": SANDWICHES[name](DATA), "ols": smf.ols("y ~ x + z", DATA)}
    both = lrb.joint(models, **options)
    np.testing.assert_allclose(both.bse["new"], fit(name, **options).bse)
    apart = np.hypot(both.bse["new", "x"], both.bse["ols", "x"])
    ratio = both.t_test("new:x = ols:x").sd.item() / apart
    assert ratio < (0.7 if name in ("MixedLM", "GLS") else 1.5)


@pytest.mark.parametrize("dependence", DEPENDENCE)
@pytest.mark.parametrize("name", ["MixedLM", "GLS", "IV2SLS"])
def test_the_effect_in_a_linear_model_is_its_coefficient(name, dependence):
    result = fit(name, **DEPENDENCE[dependence])
    effect, row = result.lrb.margeff("x").iloc[0], result.lrb.summary_frame().loc["x"]
    np.testing.assert_allclose(effect[["bse", "lower"]], row[["bse", "lower"]], rtol=1e-4)
    assert result.lrb.plot_predict("x").axes and result.lrb.plot_margeff().axes


def test_gee_effects_and_predictions():
    result = fit("GEE")
    np.testing.assert_allclose(result.lrb.predict().iloc[:, 0], result.fittedvalues)
    slope = result.params["x"] * result.fittedvalues.mean()
    assert result.lrb.margeff("x").iloc[0, 0] == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("name", SANDWICHES)
def test_what_has_no_meaning_is_refused(name):
    result = fit(name)
    members = ["responses", "plot_lack_of_fit", "plot_replicates"]
    for member in members if name in WITH_A_MEAN else [*members, "margeff", "predict"]:
        with pytest.raises(lrb.UnavailableError):
            getattr(result.lrb, member)()
    for options in ({"target": "conditional"}, {"n_boot": 99}, {"scheme": "pairs"}):
        with pytest.raises(lrb.OptionError, match=f"{next(iter(options))} cannot apply"):
            fit(name, **options)


@pytest.mark.parametrize("name", WITH_OWN_GROUPS)
def test_own_groups_are_the_clusters_unless_coarser_ones_are_given(name):
    np.testing.assert_allclose(fit(name).bse, fit(name, groups=DATA.unit).bse)
    coarser = fit(name, groups="region")
    assert "The 20 clusters" in " ".join(coarser.lrb.notes)
    # A conditional model's summary shows the number of its own groups.
    assert coarser.n_groups == (DATA.unit.nunique() if "Conditional" in name else 20)
    with pytest.raises(lrb.OptionError, match="split the groups"):
        fit(name, groups="year")


@pytest.mark.parametrize("structure", ["Independence", "Exchangeable", "Autoregressive"])
def test_gee_equals_statsmodels_own_sandwiches(structure):
    keywords = {"grid": True} if structure == "Autoregressive" else {}
    cov_struct = getattr(sm.cov_struct, structure)(**keywords)
    family, offset = sm.families.Binomial(sm.families.links.Probit()), DATA.z.to_numpy() / 5
    model = smf.gee(
        "binary ~ x + g", "unit", DATA, family=family, cov_struct=cov_struct, offset=offset
    )
    stock = model.fit(cov_type="bias_reduced")
    np.testing.assert_allclose(boot(stock, correction=False).cov_params(), stock.cov_robust)
    # Mancl and DeRouen's correction is CR3.
    np.testing.assert_allclose(boot(stock, adjustment="CR3").bse, stock.bse)


@pytest.mark.parametrize("weights", [1 + DATA.unit % 3, 1 + DATA.year % 3])
def test_gee_with_weights(weights):
    cov_struct, weights = sm.cov_struct.Exchangeable(), weights.to_numpy(float)
    stock = smf.gee("y ~ x", "unit", DATA, cov_struct=cov_struct, weights=weights).fit()
    np.testing.assert_allclose(boot(stock, correction=False).bse, stock.bse, rtol=0.01)


def test_gee_keeps_its_correlation_when_another_model_reuses_the_object():
    shared = sm.cov_struct.Exchangeable()
    first = smf.gee("y ~ x", "unit", DATA, cov_struct=shared).fit()
    expected = boot(first).bse
    smf.gee("noise ~ x", "region", DATA, cov_struct=shared).fit()
    np.testing.assert_array_equal(boot(first).bse, expected)


@pytest.mark.parametrize("name", ["GEE", "MixedLM", "GLS"])
def test_both_forms_of_the_equations_have_the_same_cluster_totals(name):
    one = fit(name, correction=False)
    rows = reader_of(one.model).equations(one._results)
    totals = rows.totals(rows.scores, DATA.unit.to_numpy()) @ rows.to_influence
    np.testing.assert_allclose(np.linalg.norm(totals, axis=0), one.bse.iloc[: rows.k], rtol=1e-6)


def test_gls_without_blocks_is_least_squares_on_whitened_rows():
    diagonal = smf.gls("y ~ x", DATA, sigma=1 + DATA.z.to_numpy() ** 2).fit()
    weighted = smf.wls("y ~ x", DATA, weights=1 / (1 + DATA.z**2)).fit()
    np.testing.assert_allclose(boot(diagonal).bse, diagonal.HC3_se)
    options = {"groups": "unit", "target": "population"}
    np.testing.assert_allclose(
        boot(diagonal, **options).bse, boot(weighted, adjustment="CR2", **options).bse
    )
    row = np.arange(len(DATA))
    series = smf.gls("y ~ x", DATA, sigma=0.1 ** abs(row[:, None] - row)).fit()
    np.testing.assert_allclose(
        boot(series, time=row, correction=False).bse, series.HC0_se, rtol=0.25
    )
    assert boot(series, groups="unit").n_groups == 40
    assert boot(smf.gls("y ~ x", DATA, sigma=blocks(DATA)).fit()).n_groups == 40


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_the_variance_parameters_of_a_right_mixed_model_have_its_own_errors():
    data = make_panel(400, 12, seed=1)
    rng = np.random.default_rng(0)
    data["y"] += 0.5 * data.x * rng.normal(size=400)[data.unit]
    data["y"] += rng.normal(size=(400, 3))[data.unit, data.year % 3]
    model = smf.mixedlm(
        "y ~ x + z", data, groups="unit", re_formula="~x", vc_formula={"third": "0 + C(year % 3)"}
    )
    stock = model.fit()
    np.testing.assert_allclose(boot(stock).bse, stock.bse, rtol=0.15)


def test_conditional_logit_with_several_cases_in_a_group():
    stock = SANDWICHES["ConditionalLogit"](DATA).fit()
    model = stock.model
    scores = [model.score_grp(g, stock.params.to_numpy()) for g in range(model._n_groups)]
    influences = np.array(scores) @ stock.cov_params().to_numpy()
    np.testing.assert_allclose(
        boot(stock, correction=False).cov_params(), influences.T @ influences, rtol=1e-5
    )


@pytest.mark.filterwarnings("ignore:Dropped")
def test_groups_that_a_conditional_model_drops_are_no_clusters():
    data = DATA.assign(binary=DATA.binary.where(DATA.unit >= 10, 0))
    kept = data[data.unit >= 10]
    results = [ConditionalLogit(d.binary, d[["x"]], groups=d.unit).fit() for d in (data, kept)]
    np.testing.assert_allclose(*(boot(each).conf_int() for each in results), rtol=1e-4)


def test_a_users_likelihood_has_the_sandwich_of_the_same_built_in_model():
    stock = smf.logit("binary ~ x + z + g", DATA).fit(disp=0, cov_type="HC0")
    np.testing.assert_allclose(fit("Generic", correction=False).bse, stock.bse, rtol=1e-4)


@pytest.mark.parametrize("options", [{}, {"groups": "unit"}])
def test_and_it_has_that_model_s_leverage(options):
    options = {"adjustment": "CR3", "target": "population", **options}
    stock = boot(smf.logit("binary ~ x + z + g", DATA).fit(disp=0), **options)
    np.testing.assert_allclose(fit("Generic", **options).conf_int(), stock.conf_int(), rtol=2e-3)


def test_cox_with_cr3_is_about_the_jackknife():
    small = DATA[DATA.unit < 15]
    whole = SANDWICHES["PHReg"](small).fit().params
    changes = [SANDWICHES["PHReg"](small[small.unit != g]).fit().params - whole for g in range(15)]
    found = fit("PHReg", small, groups="unit", adjustment="CR3").bse
    np.testing.assert_allclose(found, np.linalg.norm(changes, axis=0), rtol=0.06)


def test_a_likelihood_without_rows_is_refused():
    class Total(GenericLikelihoodModel):
        def loglike(self, params):
            return -np.sum((self.endog - self.exog @ params) ** 2)

    with pytest.raises(lrb.UnsupportedModelError, match="loglikeobs"):
        Total.from_formula("y ~ x", DATA).fit(disp=0, cov_type="lrb")


def test_the_groups_of_a_cox_fit_are_its_clusters():
    carried = SANDWICHES["PHReg"](DATA).fit(groups=DATA.unit, cov_type="lrb")
    np.testing.assert_allclose(carried.bse, fit("PHReg", groups="unit").bse)
    ratios = carried.lrb.summary_frame(exponentiate=True)
    np.testing.assert_allclose(ratios[["lower", "upper"]], np.exp(carried.conf_int()))


def test_a_weak_instrument_is_named_with_its_robust_f():
    data = DATA.assign(instrument=0.02 * DATA.x + DATA.noise.to_numpy()[::-1])
    first = smf.ols("x ~ instrument + z", data).fit(cov_type="HC0")
    with pytest.warns(
        lrb.OriginalFitWarning, match=f"{first.tvalues['instrument'] ** 2:.1f} for x,"
    ):
        iv(data).fit(cov_type="lrb")


def test_two_regressors_that_share_one_strong_instrument_are_weak():
    other = DATA.noise.to_numpy()[::-1]
    exog = np.column_stack([DATA.x, DATA.x + DATA.z])
    with pytest.warns(lrb.OriginalFitWarning, match="weak"):
        IV2SLS(DATA.y, exog, np.column_stack([DATA.instrument, other])).fit(cov_type="lrb")


def test_an_option_of_the_stock_covariance_is_not_ignored_in_silence():
    with pytest.warns(lrb.LRBWarning, match="scaling_factor affects only"):
        SANDWICHES["GEE"](DATA).fit(cov_type="lrb", scaling_factor=2)


def test_the_pairs_of_a_stratified_cox_model_are_its_clusters():
    model = smf.phreg("duration ~ x", DATA, status="event", strata=DATA.index.to_numpy() // 2)
    result = model.fit(cov_type="lrb")
    np.testing.assert_allclose(result.bse, model.fit().bse, rtol=0.15)
    assert result.n_groups == 200 and "strata are small" in str(result.summary())


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("event", "rows"), [(1, 1), (0, 4)])
def test_a_level_with_one_event_or_none_is_named(event, rows):
    chosen = DATA.index[(DATA.event == event) & DATA.duration.between(10, 30)][:rows]
    data = DATA.assign(rare=1.0 * DATA.index.isin(chosen))
    with pytest.warns(lrb.IdentificationWarning, match="far too small: rare"):
        smf.phreg("duration ~ x + rare", data, status="event").fit(cov_type="lrb", method="bfgs")


def test_the_f_test_of_one_instrumented_slope_is_its_t_test():
    exog, instruments = (sm.add_constant(DATA[name]) for name in ("x", "instrument"))
    result = boot(IV2SLS(DATA.y, exog, instruments).fit(), groups=DATA.unit // 4)
    assert result.f_pvalue == pytest.approx(result.pvalues["x"])
    with pytest.raises(lrb.FitError, match="fewer instruments"):
        boot(IV2SLS(DATA.y, exog, instruments.instrument).fit())


def test_a_mixed_model_tests_its_fixed_effects_by_a_short_matrix():
    result = fit("MixedLM")
    assert float(result.t_test([0, 0, 0, 1, 0]).pvalue) == pytest.approx(result.pvalues["x"])


def test_a_gee_with_fixed_effects_has_the_errors_of_least_squares():
    formula, options = "y ~ x + C(unit)", {"target": "population", "adjustment": "CR2"}
    expected = boot(smf.ols(formula, DATA).fit(), groups="unit", **options)
    found = boot(smf.gee(formula, "unit", DATA).fit())
    np.testing.assert_allclose(found.conf_int().loc["x"], expected.conf_int().loc["x"])


def panel_with_effects(size, shocks=0.0):
    """A covariate that moves with time, and units whose effects have this ``size``."""
    rng = np.random.default_rng(0)
    unit, year = np.divmod(np.arange(640), 16)
    data = pd.DataFrame({"unit": unit, "year": year, "x": np.sin(year) + rng.normal(size=640)})
    noise = shocks * rng.normal(size=16)[year] + rng.normal(size=640)
    return data.assign(y=size * rng.normal(size=40)[unit] + noise)


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.ResamplingWarning")
@pytest.mark.parametrize("shocks", [0, 1])
@pytest.mark.parametrize(
    "options", [{"groups": "unit", "time": "year"}, {"groups": ["year", "unit"]}], ids=str
)
def test_large_group_effects_give_a_second_way_the_errors_of_fixed_effects(options, shocks):
    data = panel_with_effects(10, shocks)
    within = boot(smf.ols("y ~ x + C(unit)", data).fit(), target="population", **options)
    mixed = smf.mixedlm("y ~ x", data, groups="unit")
    gee = smf.gee("y ~ x", "unit", data, cov_struct=sm.cov_struct.Exchangeable())
    for model in mixed, gee:
        result = boot(model.fit(), **options)
        assert result.bse["x"] == pytest.approx(within.bse["x"], rel=0.2)
        assert result.lrb.methods_text().count("their predicted effects are taken out") == 1


def test_a_second_way_keeps_the_shocks_that_whole_groups_share():
    """A pair's two periods have the same shock, which therefore looks like its own effect."""
    rng = np.random.default_rng(0)
    row = np.arange(640)
    data = pd.DataFrame({"pair": row // 2, "period": 2 * (row // 20) + row % 2})
    data["y"] = 3 * rng.normal(size=32)[row // 20] + rng.normal(size=640)
    gee = smf.gee("y ~ 1", "pair", data, cov_struct=sm.cov_struct.Exchangeable()).fit()
    by_period = data.groupby("period").y.mean().sem()
    assert boot(gee, groups=["pair", "period"]).bse.iloc[0] == pytest.approx(by_period, rel=0.1)


def test_a_status_coded_as_1_and_2_gets_a_warning():
    data = make_frame()
    with pytest.warns(lrb.OriginalFitWarning, match="counts only a 1 as an event"):
        boot(sm.PHReg(data.positive, data[["x"]], data.binary + 1).fit())
    boot(sm.PHReg(data.positive, data[["x"]], data.binary + 1 == 2).fit())
