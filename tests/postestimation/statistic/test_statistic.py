"""Functions of the parameters, and of whole refits."""

import pickle
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit, ndtr

import statsmodels_lrb as lrb

from ...fits import CASES, KINDS, boot, formula_fit


@pytest.mark.parametrize("method", ["percentile", "bca", "studentized"])
@pytest.mark.parametrize("simultaneous", [False, True])
def test_an_odds_ratios_interval_is_that_of_its_coefficient(df, method, simultaneous):
    details = boot(formula_fit("logit", df), n_boot=199).lrb
    odds = details.transform(np.exp)
    pd.testing.assert_frame_equal(odds.draws, np.exp(details.draws))
    expected = np.exp(details.conf_int(0.1, method, simultaneous))
    pd.testing.assert_frame_equal(odds.conf_int(0.1, method, simultaneous), expected)
    frame = odds.summary_frame(0.1, method, simultaneous, value=1)
    np.testing.assert_allclose(frame[["lower", "upper"]], expected)
    np.testing.assert_allclose(
        frame.pvalue, details.pvalues(adjust="max-t" if simultaneous else None)
    )


@pytest.mark.parametrize(
    "options",
    [
        {"n_boot": 40},
        {"n_boot": 5},
        {"analytic": True},
        {"n_boot": 40, "correction": False},
        {"n_boot": 40, "target": "population"},
        {"n_boot": 40, "groups": np.arange(400) % 12},
    ],
)
@pytest.mark.parametrize("kind", ["logit", "negativebinomial"])
@pytest.mark.filterwarnings("ignore::statsmodels_lrb.ResamplingWarning")
def test_a_normal_interval_is_the_image_of_the_summarys(df, kind, options):
    result = boot(formula_fit(kind, df), **options)
    for func, null in ((np.exp, 1), (expit, 0.5), (np.positive, 0)):
        statistic = result.lrb.transform(lambda params, func=func: func(params.to_numpy()))
        frame = statistic.summary_frame(0.1, "normal", value=null).set_axis(result.params.index)
        np.testing.assert_allclose(frame[["lower", "upper"]], func(result.conf_int(0.1)), rtol=1e-5)
        np.testing.assert_allclose(frame.pvalue, result.pvalues, rtol=1e-4)
    if result.lrb.n_boot == 40:
        odds = result.lrb.statistic(lambda r: np.exp(r.params["x"]))
        np.testing.assert_allclose(odds.conf_int(0.1, "normal"), np.exp(frame.loc["x"][2:4]), 1e-5)


def test_positive_draws_do_not_rule_out_a_null_of_zero(df):
    details = boot(formula_fit("ols", df), n_boot=199).lrb
    found = details.transform(lambda p: [np.exp(p["x"]), p["x"] ** -2]).summary_frame(
        0.05, "normal"
    )
    assert found.lower[1] * found.upper[1] == pytest.approx(found.estimate[1] ** 2)
    assert found.pvalue[0] == 0
    assert found.pvalue[1] == pytest.approx(2 * ndtr(-found.estimate[1] / found.bse[1]), 1e-6, 0)


def test_a_transform_keeps_its_shape_and_can_be_saved(df):
    result = boot(sm.OLS(df.y.to_numpy(), df[["x", "z"]].to_numpy()).fit(), n_boot=99)
    assert np.ndim(result.lrb.transform(lambda p: p[0] / p[1]).bse) == 0
    square = result.lrb.transform(lambda p: np.outer(p, p))
    assert square.conf_int().shape == (2, 2, 2) and square.summary_frame().shape == (4, 5)
    assert square.pvalues(square.estimate).min() > 0.5
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(square)).conf_int(), square.conf_int())


def test_a_function_cannot_change_the_result(df):
    result = boot(formula_fit("ols", df), n_boot=50)
    before = result.params.copy(), result.lrb.draws

    def spoil(params):
        params[:] = 1
        return params

    result.lrb.transform(spoil)
    assert result.params.equals(before[0]) and result.lrb.draws.equals(before[1])


def test_bad_functions_are_named(df):
    result = boot(formula_fit("ols", df), n_boot=50)
    low = result.params["x"] - 1e-9
    faults = {
        r"NaN for x on replicate \d": lambda p: p.where((p > low) | (p.index != "x")),
        "one shape.* on replicate": lambda p: np.ones(1 + (p["x"] < low)),
        "infinite value on the original": lambda p: np.inf,
        "not NoneType": lambda p: None,
        "must be a function": "exp",
    }
    for words, func in faults.items():
        with pytest.raises(lrb.LRBError, match=words):
            result.lrb.transform(func)


def test_what_is_not_estimable_has_no_standard_error(df):
    with pytest.warns(lrb.IdentificationWarning):
        result = boot(formula_fit("ols", df.assign(u=df.x), "x + u + z"), n_boot=99)
    found = result.lrb.transform(lambda p: [p["x"], p["x"] + p["u"], p["z"]])
    assert list(np.isnan(found.bse)) == [True, False, False]
    assert list(result.lrb.pvalues(adjust="max-t").isna()) == [False, True, True, False]
    assert list(result.lrb.margeff().bse.isna()) == [True, True, False]
    assert list(result.lrb.predict({"x": 1, "u": [1, 2], "z": 0}).lower.isna()) == [False, True]


@pytest.mark.filterwarnings("ignore")
def test_a_function_that_levels_off_along_a_separation_has_no_standard_error(df):
    df["treated"] = 1 * ((df.binary == 0) & (df.index < 12))
    model = sm.GLM.from_formula("binary ~ x + treated", df, family=sm.families.Binomial())
    result = boot(model.fit(), n_boot=99)
    found = result.lrb.transform(lambda p: 1 - np.exp(p))
    assert list(found.bse.isna()) == list(found.conf_int()[0].isna()) == [False, False, True]
    slope = result.lrb.statistic(lambda r: r.params["x"])
    assert slope.bse == pytest.approx(result.bse["x"])


def test_a_frame_is_matched_by_its_labels(df):
    details = boot(formula_fit("ols", df), n_boot=50).lrb
    found = details.transform(lambda p: p.to_frame().sort_values(0)).summary_frame().droplevel(1)
    np.testing.assert_allclose(found.bse, details.draws.std()[found.index])


def test_a_statistic_of_the_estimates_builds_no_result(df, monkeypatch):
    result = boot(formula_fit("logit", df), n_boot=50)
    kept = []
    result.lrb.statistic(lambda r: kept.append(r) or 0)
    assert isinstance(kept[7], type(formula_fit("logit", df)))
    np.testing.assert_array_equal(kept[7].model.endog, list(result.lrb.responses())[6])
    monkeypatch.setattr("statsmodels_lrb.results.replay.rebuilt_results", None)
    pd.testing.assert_frame_equal(result.lrb.statistic(lambda r: r.params).draws, result.lrb.params)


@pytest.mark.parametrize("scheme", ["local_residual", "pairs", "multiplier"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_statistic_of_the_parameters_is_the_parameters(df, kind, scheme):
    result = boot(formula_fit(kind, df), n_boot=40, scheme=scheme)
    found = result.lrb.statistic(lambda refit: refit.params)
    assert (found.draws - result.lrb.params).abs().div(result.bse).max(axis=None) < 1e-3
    pd.testing.assert_series_equal(found.bse, result.bse, rtol=1e-3)
    pd.testing.assert_frame_equal(found.conf_int(), result.lrb.conf_int(), atol=1e-3)


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.ResamplingWarning")
@pytest.mark.parametrize("scheme", ["pairs", "multiplier", "wild"])
def test_reweighted_refits_match_statsmodels(scheme):
    # The statistic refits a GLM in statsmodels, on the replicate's rows and weights.
    result = boot(CASES["GLM-trials-Probit"].fit(), n_boot=12, scheme=scheme)
    exact = result.lrb.statistic(lambda r: r.model.fit(tol=1e-11, tol_criterion="params").params)
    assert np.max(np.abs(exact.draws - result.lrb.params) / result.bse) < 1e-3


def test_odds_ratio_marginal_effect_prediction_and_deviance(df, engine):
    result = boot(formula_fit("logit", df), n_boot=60, n_neighbors=3)
    odds = result.lrb.statistic(lambda r: np.exp(r.params["x"]))
    assert odds.estimate == np.exp(result.params["x"]) and odds.draws.shape == (60,)
    np.testing.assert_allclose(odds.conf_int(), np.exp(result.lrb.conf_int().loc["x"]))
    assert odds.pvalues(1) == result.lrb.pvalues()["x"]
    margins = result.lrb.statistic(lambda r: r.get_margeff().margeff)
    np.testing.assert_allclose(margins.bse, result.get_margeff().margeff_se, rtol=0.1)
    predicted = result.lrb.statistic(lambda r: r.predict(df[:2]))
    np.testing.assert_allclose(predicted.bse, result.get_prediction(df[:2]).se, rtol=0.1)

    gamma = boot(formula_fit("glm", df), n_boot=30)
    refit = formula_fit("glm", df.assign(positive=next(gamma.lrb.responses())))
    assert gamma.lrb.statistic(lambda r: r.deviance).draws[0] == pytest.approx(refit.deviance)


GROUPS = {"groups": np.arange(400) // 8}
POPULATION = {"target": "population"}


@pytest.mark.parametrize(
    ("kind", "options", "func"),
    [
        ("logit", GROUPS, lambda r: r.prsquared),
        ("logit", POPULATION, lambda r: r.prsquared),
        ("logit", GROUPS | POPULATION, lambda r: [r.params["x"], r.llf]),
        ("logit", {"scheme": "multiplier"}, lambda r: r.prsquared),
        ("logit", POPULATION, lambda r: r.resid_response[0]),
        ("poisson", GROUPS, lambda r: r.model.endog.mean()),
        ("glm", GROUPS, lambda r: r.deviance),
        ("glm", POPULATION, lambda r: np.median(r.resid_response)),
        ("ols", POPULATION, lambda r: r.fittedvalues.mean()),
        ("ols", POPULATION, lambda r: r.llf),
        ("ols", GROUPS | POPULATION, lambda r: r.rsquared),
    ],
)
def test_a_statistic_of_data_that_are_held_fixed_is_refused(df, kind, options, func):
    details = boot(formula_fit(kind, df), n_boot=30, **options).lrb
    with pytest.raises(lrb.UnavailableError, match="as well as on the parameters"):
        details.statistic(func)


@pytest.mark.parametrize(
    ("kind", "options", "func"),
    [
        ("ols", POPULATION, lambda r: [r.rsquared, r.scale]),
        ("glm", POPULATION, lambda r: r.deviance),
        ("ols", GROUPS, lambda r: r.model.endog.mean() - 0.5 * r.model.exog[:, 1].mean()),
        ("logit", GROUPS, lambda r: r.get_margeff().margeff),
        ("logit", POPULATION, lambda r: r.get_margeff().margeff),
        ("ols", GROUPS | POPULATION, lambda r: r.predict(pd.DataFrame({"x": [1]}))),
    ],
)
def test_a_statistic_that_the_replicates_do_vary_is_that_of_resampled_rows(df, kind, options, func):
    fitted = formula_fit(kind, df, "x")
    found = boot(fitted, n_boot=80, **options).lrb.statistic(func)
    expected = boot(fitted, n_boot=80, scheme="pairs").lrb.statistic(func)
    np.testing.assert_allclose(found.bse, expected.bse, rtol=0.3)


def test_fitted_values_take_their_own_covariates_as_given(df):
    result = boot(formula_fit("logit", df.set_axis(df.index + 5)), n_boot=40, **POPULATION)
    found = result.lrb.statistic(lambda r: [r.fittedvalues[5], r.fittedvalues.iloc[-1]])
    rows = result.model.exog[[0, -1]]
    np.testing.assert_allclose(found.bse, result.t_test(rows).sd, rtol=1e-4)
    tied = boot(formula_fit("logit", df, "g"), n_boot=40, **POPULATION)
    found = tied.lrb.statistic(lambda r: r.fittedvalues)
    np.testing.assert_allclose(found.bse, tied.t_test(tied.model.exog).sd, rtol=1e-4)
    with pytest.raises(lrb.LRBError, match="same labels"):
        boot(tied, n_boot=40, scheme="pairs").lrb.statistic(lambda r: r.fittedvalues)


@pytest.mark.parametrize("model", [smf.ols, smf.poisson, smf.mnlogit])
def test_predictions_for_other_rows_are_those_of_each_refit(df, model):
    made = model("k ~ x + np.exp(x / 2)", df.assign(k=np.minimum(df["count"], 2)))
    result = boot(made.fit() if model is smf.ols else made.fit(disp=0), n_boot=39)
    rows = df.head(3).copy()

    def changes(refit):
        # One frame is overwritten between the calls.
        predictions = []
        for value in (0.0, 1.0):
            rows["x"] = value
            predictions.append(np.ravel(refit.predict(rows)))
        return predictions[1] - predictions[0]

    quick = result.lrb.statistic(changes)
    rebuilt = result.lrb.statistic(lambda refit: 0 * refit.nobs + changes(refit))
    assert np.all(np.abs(quick.estimate) > 0)
    np.testing.assert_allclose(quick.conf_int(), rebuilt.conf_int(), rtol=1e-6)


@pytest.mark.parametrize("term", ["moved(x)", "I(x + SHIFT[0])"])
def test_a_prediction_follows_what_the_formula_reads_outside_the_frame(df, term):
    result, row = boot(smf.ols(f"y ~ {term}", df).fit(), n_boot=39), df.head(1)

    def slope(refit):
        with mock.patch.dict(SHIFT, {0: 1.0}):
            shifted = refit.predict(row)
        return (shifted - refit.predict(row)).iloc[0]

    np.testing.assert_allclose(result.lrb.statistic(slope).bse, result.bse.iloc[1], rtol=1e-6)


SHIFT = {0: 0.0}


def moved(x):
    return x + SHIFT[0]
