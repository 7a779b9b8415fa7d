"""We read from a model what its fit used, no more, and change nothing."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.regression.rolling import RollingOLS
from statsmodels.tsa.ar_model import AutoReg

import statsmodels_lrb as lrb

from ..fits import boot, formula_fit


@pytest.mark.parametrize(
    ("left", "term"), [("np.log(w)", "z/w"), ("I(x - z)", "x + z"), ("y", "(y + x) - y")]
)
def test_the_parts_of_a_transform_do_not_leak_the_response(df, engine, left, term):
    inside = smf.ols(f"{left} ~ I({term})", df).fit()
    outside = smf.ols(f"{left} ~ made", df.assign(made=df.eval(term))).fit()
    assert_allclose(boot(inside, analytic=True).bse, boot(outside, analytic=True).bse)


def test_a_pilot_may_use_a_covariate_that_is_part_of_the_response(df):
    fits = [smf.ols(f"{y} ~ x", df.assign(gain=df.y - df.x)).fit() for y in ("I(y - x)", "gain")]
    assert_allclose(*(boot(fitted, pilot="I(x**2)").bse for fitted in fits))


@pytest.mark.filterwarnings("ignore:unknown kwargs", "ignore:Weights are not supported")
@pytest.mark.parametrize(
    ("model", "response", "keyword"),
    [(sm.OLS, "y", "weights"), (sm.OLS, "y", "offset"), (sm.Poisson, "count", "var_weights")],
)
def test_keywords_that_statsmodels_ignores(df, model, response, keyword):
    data = df[response], sm.add_constant(df.x)
    fits = [model(*data, **given).fit() for given in ({}, {keyword: df.w.to_numpy()})]
    assert_allclose(fits[0].params, fits[1].params)
    assert_allclose(boot(fits[0]).bse, boot(fits[1]).bse)


def test_models_that_pass_cov_type_on_are_refused(df):
    for model in (AutoReg(df.y, 1), RollingOLS(df.y, df.x, 50)):
        with pytest.raises(lrb.UnsupportedModelError, match=type(model).__name__):
            model.fit(cov_type="lrb")


def test_a_reordered_series_or_frame_is_not_taken_by_position(df):
    fitted = smf.ols("y ~ x", df).fit()
    with pytest.raises(lrb.OptionError, match="another order"):
        boot(fitted, neighbor_data=df.z.sort_values())
    fitted.model.data.frame.sort_values("z", inplace=True, ignore_index=True)
    with pytest.raises(lrb.OptionError, match="values themselves"):
        boot(fitted, neighbor_data="z")


def test_odd_entries_in_the_data(df):
    data = {"y": df.y.to_numpy(), "x": df.x.to_numpy(), "ragged": [[1], [1, 2]]}
    expected = boot(smf.ols("y ~ np.exp(x)", df).fit()).bse
    assert_allclose(boot(smf.ols("y ~ np.exp(x)", data).fit()).bse, expected)
    with pytest.raises(lrb.OptionError, match="one column"):
        boot(smf.ols("y ~ x", df[["y", "x", "z", "z"]]).fit(), strata="z")


def test_an_implicit_constant_in_an_ordinal_model(df):
    model = OrderedModel.from_formula("grade ~ 0 + x + g", df, hasconst=False)
    with pytest.raises(lrb.FitError, match="implies a constant"):
        boot(model.fit(method="bfgs", disp=0, skip_hessian=True))


@pytest.mark.parametrize("kind", ["ols", "glm", "negativebinomial"])
def test_removing_data_leaves_the_original_fit_whole(df, kind):
    fitted = formula_fit(kind, df)
    boot(fitted, n_boot=50).remove_data()
    assert_allclose(fitted.predict(), formula_fit(kind, df).predict())
    assert "x" in str(fitted.summary())


def test_ranking_does_not_fit_the_users_model(df):
    model = smf.glm("count ~ x", df, family=sm.families.Poisson())
    model.fit(scale="X2")
    lrb.rank_models({"only": model}, n_boot=50)
    assert model.scaletype == "x2"


def test_a_statistic_sees_the_scale_option_and_every_repeated_row(df):
    counts, poisson = 1 + np.arange(len(df)) % 3, sm.families.Poisson()
    models = [
        smf.glm("count ~ x", df, family=poisson, freq_weights=counts),
        smf.glm("count ~ x", df.loc[df.index.repeat(counts)], family=poisson),
    ]
    actual = [boot(m.fit(scale="X2"), n_boot=40).lrb.statistic(lambda r: r.scale) for m in models]
    assert actual[0].bse > 0.01
    assert_allclose(actual[0].draws, actual[1].draws, rtol=1e-4)


def test_a_statistic_keeps_its_labels(df):
    result = boot(smf.ols("y ~ z + w", df).fit(), n_boot=60)
    actual = result.lrb.statistic(lambda r: r.params.sort_values())
    assert_allclose(actual.bse[result.bse.index], result.bse)
    null = pd.Series(result.params + [0.0, 0.05, 5.0])
    assert_allclose(actual.pvalues(null[::-1])[null.index], result.lrb.pvalues(null))


def test_compare_gives_statsmodels_own_nonrobust_inference(df):
    fitted = smf.ols("y ~ z", df[:10]).fit()
    table = lrb.compare(fitted, analytic=True).table.xs("nonrobust", level="method")
    assert_allclose(table.pvalue, fitted.pvalues)
    assert_allclose(table[["lower", "upper"]], fitted.conf_int())


def test_a_factor_is_plotted_by_its_levels(df):
    figure = boot(formula_fit("ols", df), n_boot=50).lrb.plot_residuals("g")
    assert {label.get_text() for label in figure.axes[0].get_xticklabels()} == set(df.g)


@pytest.mark.parametrize("kind", ["ols", "negativebinomial", "ordered"])
def test_relabelled_coefficients_keep_their_errors(df, engine, kind):
    fitted = formula_fit(kind, df, "x * g + np.exp(z)")
    expected = boot(fitted, analytic=True, strata="g").bse.to_numpy()
    names = list(fitted.model.exog_names)
    for labels in ([f"Label {name}" for name in names], names[::-1]):
        fitted.model.exog_names[:] = labels
        bse = boot(fitted, analytic=True, strata="g").bse
        assert list(bse.index) == labels
        np.testing.assert_array_equal(bse, expected)


def test_a_sorted_frame_is_noticed_when_every_covariate_is_a_factor(df):
    fitted = smf.ols("y ~ g", df).fit()
    fitted.model.data.frame.sort_values("z", inplace=True, ignore_index=True)
    with pytest.raises(lrb.OptionError, match="values themselves"):
        boot(fitted, neighbor_data="z")


def test_sorting_exog_after_the_fit_does_not_move_named_columns(df):
    exog = sm.add_constant(df[["x", "z"]])
    fitted = sm.OLS(df.y, exog).fit()
    expected = boot(fitted, neighbor_data="z", analytic=True).bse
    exog.sort_values("x", inplace=True)
    assert_allclose(boot(fitted, neighbor_data="z", analytic=True).bse, expected)


@pytest.mark.parametrize("method", ["IRLS", "newton"])
@pytest.mark.parametrize(
    ("own", "later"), [("X2", None), ("dev", "X2"), (None, "X2"), (2.5, "dev")]
)
def test_a_statistic_keeps_the_scale_rule_of_its_own_fit(df, method, own, later):
    model = smf.glm("count ~ x", df, family=sm.families.Poisson())
    fitted = model.fit(scale=own, method=method)
    model.fit(scale=later)
    result = boot(fitted, n_boot=8)
    seen = []
    result.lrb.statistic(lambda r: seen.append(r.scale) or r.scale)
    refits = (sm.GLM(y, model.exog, model.family).fit(scale=own) for y in result.lrb.responses())
    assert_allclose(seen[-8:], [refit.scale for refit in refits], rtol=1e-5)


@pytest.mark.parametrize("decimals", [2, 16])
@pytest.mark.parametrize("family", [sm.families.Binomial, sm.families.Poisson])
def test_denominators_in_freq_weights_get_a_warning(df, family, decimals):
    rng = np.random.default_rng(0)
    sizes = rng.integers(5, 30, len(df))
    ratios = np.round(rng.binomial(sizes, 0.3) / sizes, decimals)
    model = sm.GLM(ratios, sm.add_constant(df.x), family(), freq_weights=sizes)
    with pytest.warns(lrb.OriginalFitWarning, match="as var_weights"):
        result = boot(model.fit(), analytic=True)
    assert "var_weights" in str(result.summary())


def test_true_frequencies_get_no_warning(df):
    rng = np.random.default_rng(0)
    counts, successes = rng.integers(1, 5, len(df)), rng.binomial(2, 0.4, len(df))
    for endog, keywords in (
        (df.binary, {}),
        (rng.beta(2, 3, len(df)), {}),
        (np.column_stack([successes, 2 - successes]), {}),
        (successes / 2, {"var_weights": np.full(len(df), 2)}),
    ):
        model = sm.GLM(endog, df.x, sm.families.Binomial(), freq_weights=2 * counts, **keywords)
        assert "var_weights" not in str(boot(model.fit(), analytic=True).summary())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("unused", [-1, 1.5])
def test_an_unused_category_is_named_whatever_it_did_to_the_estimates(df, unused):
    grade = pd.Categorical(df.grade, sorted([0, 1, 2, 3, unused]), ordered=True)
    model = OrderedModel(pd.Series(grade), df[["x"]])
    with pytest.raises(lrb.FitError, match=f"No row has the class {unused}.*remove_unused"):
        model.fit(method="bfgs", disp=0, cov_type="lrb")


def test_a_users_variance_function_is_not_taken_for_the_one_that_it_resembles(df):
    family = sm.families.Poisson()
    family.variance = lambda mean: mean + np.maximum(mean - 1, 0) ** 2
    fitted = smf.glm("count ~ x", df, family=family).fit(tol_criterion="params")
    x, mean = fitted.model.exog, fitted.mu
    weighted = x.T * mean / family.variance(mean)
    pulls = np.linalg.solve((weighted * mean) @ x, weighted * (fitted.model.endog - mean))
    result = boot(fitted, analytic=True, target="population")
    assert_allclose(result.bse, np.linalg.norm(pulls, axis=1), rtol=0.04)
    assert "Warning" not in " ".join(result.lrb.notes)
