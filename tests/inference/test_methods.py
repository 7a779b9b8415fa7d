"""Draws, transforms, second-order intervals and families of tests."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import statsmodels_lrb as lrb
from statsmodels_lrb.inference.arguments import METHODS
from statsmodels_lrb.inference.simultaneous import step_down

from ..models import KINDS, PUBLISHED, boot, formula_fit
from .test_record import SAVED


@pytest.mark.parametrize(
    ("kind", "analytic"), [*((kind, False) for kind in KINDS), ("ordered", True), ("glm", True)]
)
def test_draws_have_the_errors_and_every_method_is_near_wald(df, kind, analytic):
    result = boot(formula_fit(kind, df), analytic=analytic, **({} if analytic else {"n_boot": 399}))
    pd.testing.assert_series_equal(result.lrb.draws.std(), result.bse)
    for method in METHODS:
        gaps = (result.lrb.conf_int(method=method) - result.conf_int()).div(result.bse, axis=0)
        assert gaps.abs().max(axis=None) < 0.8, method


def test_the_closed_form_gives_the_results_own_intervals(df):
    result = boot(formula_fit("logit", df), analytic=True)
    pd.testing.assert_frame_equal(result.lrb.conf_int(), result.conf_int())
    np.testing.assert_allclose(result.lrb.pvalues(), result.pvalues, atol=1e-3)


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


def test_what_is_not_estimable_has_no_error(df):
    with pytest.warns(lrb.IdentificationWarning):
        result = boot(formula_fit("ols", df.assign(u=df.x), "x + u + z"), n_boot=99)
    found = result.lrb.transform(lambda p: [p["x"], p["x"] + p["u"], p["z"]])
    assert list(np.isnan(found.bse)) == [True, False, False]
    assert list(result.lrb.pvalues(adjust="max-t").isna()) == [False, True, True, False]
    assert list(result.lrb.margeff().bse.isna()) == [True, True, False]
    assert list(result.lrb.predict({"x": 1, "u": [1, 2], "z": 0}).lower.isna()) == [False, True]


def test_a_statistic_of_the_estimates_builds_no_result(df, monkeypatch):
    result = boot(formula_fit("logit", df), n_boot=50)
    kept = []
    result.lrb.statistic(lambda r: kept.append(r) or 0)
    assert isinstance(kept[7], type(formula_fit("logit", df)))
    np.testing.assert_array_equal(kept[7].model.endog, list(result.lrb.responses())[6])
    monkeypatch.setattr("statsmodels_lrb.inference.replay.rebuilt_results", None)
    pd.testing.assert_frame_equal(result.lrb.statistic(lambda r: r.params).draws, result.lrb.params)


@pytest.fixture(scope="module")
def skewed():
    y = np.random.default_rng(0).lognormal(size=40)
    return y, sm.OLS(y, np.ones(40)).fit()


def test_bca_is_scipys(skewed):
    y, fitted = skewed
    ours = boot(fitted, scheme="pairs", n_boot=30_000)
    theirs = stats.bootstrap((y,), np.mean, n_resamples=30_000, random_state=0).confidence_interval
    assert np.abs(ours.lrb.conf_int(method="bca")[0] - theirs).max() < 0.08 * ours.bse[0]
    assert np.abs(ours.lrb.conf_int()[0] - theirs).max() > 0.2 * ours.bse[0]


def test_the_studentized_interval_by_hand(skewed):
    y, fitted = skewed
    result = boot(fitted, n_boot=199, **PUBLISHED)
    samples = np.array(list(result.lrb.responses()))
    errors = samples.std(axis=1)
    pivots = np.sort((samples.mean(axis=1) - y.mean()) / errors)
    expected = y.mean() - pivots[[-5, 4]] * np.sqrt(np.mean(errors**2))
    np.testing.assert_allclose(result.lrb.conf_int(method="studentized")[0], expected)


def test_the_bias_of_a_log_mean_is_its_closed_form():
    y = np.random.default_rng(0).poisson(2, 30)
    source = boot(sm.Poisson(y, np.ones(30)).fit(disp=0), analytic=True).lrb._source
    assert source.influence.bias(np.eye(1))[0] == pytest.approx(
        -y.var() / (2 * 30 * y.mean() ** 2), rel=1e-4
    )


def test_independent_estimates_get_sidaks_correction():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.repeat(np.arange(10), 100), "y": rng.normal(0.1, 1, 1000)})
    result = boot(smf.ols("y ~ 0 + C(g)", data).fit(), n_boot=9999)
    critical = stats.norm.isf((1 - 0.95**0.1) / 2)
    for method in ("normal", "percentile"):
        limits = result.lrb.conf_int(method=method, simultaneous=True)
        np.testing.assert_allclose((limits[1] - limits[0]) / result.bse / 2, critical, rtol=0.04)
    expected = sm.stats.multipletests(result.pvalues, method="holm-sidak")[1]
    np.testing.assert_allclose(result.lrb.pvalues(adjust="max-t"), expected, atol=0.03)
    larger = sm.stats.multipletests(stats.norm.sf(result.tvalues), method="holm-sidak")[1]
    np.testing.assert_allclose(result.lrb.pvalues(0, "larger", "max-t"), larger, atol=0.03)
    # Copies of one estimate cost nothing.
    copies = result.lrb.transform(lambda p: np.repeat(p.iloc[0], 5))
    np.testing.assert_allclose(copies.pvalues(adjust="max-t"), copies.pvalues(), atol=0.02)


def test_step_down_by_hand():
    null = np.array([[3.0, 0.1, 0.2], [0.5, 2.5, 0.1], [0.1, 0.2, 1.5], [0.0, 0.0, 0.0]])
    found = step_down(np.array([2.8, 1.0, 2.0]), null, np.zeros(3))
    np.testing.assert_allclose(found, [2 / 5, 2 / 5, 2 / 5])
    found = step_down(np.array([3.5, 0.15, 2.6]), null, np.zeros(3))
    np.testing.assert_allclose(found, [1 / 5, 3 / 5, 1 / 5])


@pytest.mark.filterwarnings("ignore")
def test_alpha_is_covered_in_a_small_sample():
    rng, covered = np.random.default_rng(0), []
    x = sm.add_constant(rng.normal(size=(50, 4)))
    for _ in range(60):
        y = rng.poisson(np.exp(x @ [1.5, 0.3, 0.3, 0, 0]) * rng.gamma(2, 0.5, 50))
        result = boot(sm.NegativeBinomial(y, x).fit(disp=0), analytic=True)
        limits = result.lrb.conf_int()[-1], result.conf_int()[-1]
        covered.append([lower < 0.5 < upper for lower, upper in limits])
    ours, wald = np.mean(covered, axis=0)
    assert ours >= 0.9 and ours > wald + 0.03


def test_alpha_on_its_bound_has_an_interval_from_zero(df):
    counts = np.random.default_rng(0).binomial(5, 0.5, len(df))
    with pytest.warns(lrb.LRBWarning, match="bound"):
        result = boot(formula_fit("negativebinomial", df.assign(count=counts), "x"), n_boot=99)
    lower, upper = result.lrb.conf_int().loc["alpha"]
    assert lower == 0 and 0.02 < upper < 0.2 and result.lrb.pvalues()["alpha"] > 0.5


def test_every_route_to_alpha_gives_one_interval(df):
    result = boot(formula_fit("negativebinomial", df[:60]), n_boot=199)
    expected = result.lrb.conf_int().loc["alpha"]
    assert expected[1] > result.conf_int().loc["alpha", 1] and "dispersion" in str(result.summary())
    for method in ("percentile", "basic", "bca", "studentized"):
        np.testing.assert_allclose(result.lrb.conf_int(method=method).loc["alpha"], expected)
        found = result.lrb.transform(lambda p: p["alpha"]).conf_int(method=method)
        np.testing.assert_allclose(found, expected)
    np.testing.assert_allclose(
        result.lrb.statistic(lambda r: r.params["alpha"]).conf_int(), expected
    )


def test_a_result_in_format_1_has_the_new_members():
    loaded = sm.load(SAVED / "format-1.pickle")
    np.testing.assert_allclose(loaded.lrb.draws.std(axis=0, ddof=1), loaded.bse)
    np.testing.assert_allclose(
        loaded.lrb.transform(np.exp).conf_int(), np.exp(loaded.lrb.conf_int())
    )
    assert np.isfinite(loaded.lrb.conf_int(method="bca", simultaneous=True)).all()
    np.testing.assert_allclose(loaded.lrb.predict().estimate, loaded.predict())
    assert loaded.lrb.margeff().bse.gt(0).all()
    loaded.remove_data()
    for call in (loaded.lrb.margeff, loaded.lrb.predict, lambda: loaded.lrb.conf_int(method="bca")):
        with pytest.raises(lrb.UnavailableError, match="remove_data"):
            call()


def test_text_and_html_forms_escape_names(df):
    fitted = formula_fit("logit", df, "I(x<0) + z")
    details = boot(fitted, n_boot=20).lrb
    for shown in (details, details.transform(np.exp), lrb.compare(fitted, analytic=True)):
        assert "I(x < 0)[T.True]" in repr(shown)
        assert "<table" in shown._repr_html_() and "x &lt; 0" in shown._repr_html_()
