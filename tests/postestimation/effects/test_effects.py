"""Marginal effects and predictions, against statsmodels, marginaleffects and closed forms."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import statsmodels_lrb as lrb

from ...fits import CASES, F, boot, formula_fit, make_frame


@pytest.fixture
def df():
    df = make_frame()
    rng = np.random.default_rng(5)
    return df.assign(d=rng.integers(0, 2, 400), b=rng.random(400) < 0.4, k=rng.integers(1, 4, 400))


@pytest.mark.parametrize("at", ["overall", "mean"])
@pytest.mark.parametrize("dummy", [True, False])
@pytest.mark.parametrize("kind", ["logit", "probit", "poisson", "negativebinomial"])
def test_main_effects_are_statsmodels(df, kind, dummy, at):
    result = boot(formula_fit(kind, df, "x + d + z"), analytic=True)
    theirs = result.get_margeff(at=at, dummy=dummy)
    ours = result.lrb.margeff(at=at, dummy=dummy)
    assert list(ours.index) == list(theirs.summary_frame().index)
    np.testing.assert_allclose(ours.estimate, theirs.margeff, rtol=1e-7)
    if kind != "negativebinomial":
        np.testing.assert_allclose(ours.bse, theirs.margeff_se, rtol=1e-5)
        np.testing.assert_allclose(ours[["lower", "upper"]], theirs.conf_int(), atol=1e-6)


def test_arrays_have_an_effect_for_each_column(df):
    x = sm.add_constant(df[["x", "d"]].to_numpy(float))
    result = boot(sm.Logit(df.binary.to_numpy(), x).fit(disp=0))
    ours, theirs = result.lrb.margeff(), result.get_margeff(dummy=True)
    assert list(ours.index) == ["x1", "x2"]
    np.testing.assert_allclose(ours.estimate, theirs.margeff, rtol=1e-7)
    np.testing.assert_allclose(ours.bse, theirs.margeff_se, rtol=0.03)
    np.testing.assert_allclose(result.lrb.predict(x[3]).estimate, result.predict(x[3]))


@pytest.mark.parametrize("kind", ["wls", "glm", "probit", "ordered"])
def test_effects_follow_the_formula(df, kind, engine):
    if (kind, engine) == ("ordered", "formulaic"):
        pytest.skip("statsmodels' own predict, the reference here, misorders these columns")
    result = boot(formula_fit(kind, df, "x + I(x**2) + g + g:x + np.log(w) + C(k) + b"), n_boot=50)

    def change(name, new, old):
        moved = [np.asarray(result.predict(df.assign(**{name: v}))) for v in (new, old)]
        return np.mean(moved[0] - moved[1], axis=0)

    expected = {
        "x": change("x", df.x + 1e-5, df.x - 1e-5) / 2e-5,
        "w": change("w", df.w + 1e-5, df.w - 1e-5) / 2e-5,
        "g[T.c]": change("g", "c", "a"),
        "C(k)[T.2]": change("k", 2, 1),
        "b[T.True]" if engine == "patsy" else "b": change("b", True, False),
    }
    found = result.lrb.margeff()
    assert len(found) == 7 * np.size(expected["x"])
    for name, value in expected.items():
        np.testing.assert_allclose(found.estimate[name], value, rtol=1e-6, err_msg=name)
    new = df[5:9]
    np.testing.assert_allclose(result.lrb.predict(new).estimate, np.ravel(result.predict(new)))


def test_columns_are_matched_by_name(df, engine):
    result = boot(formula_fit("ordered", df, "x * g + I(x**2) + b"), n_boot=50)
    expected = result.model.predict(result.params.to_numpy())
    np.testing.assert_allclose(result.lrb.predict(df).estimate, expected.ravel())


def test_interactions_are_those_of_marginaleffects(df):
    marginaleffects = pytest.importorskip("marginaleffects")
    data = df[["binary", "x", "z", "g"]].astype({"g": "category"})
    result = boot(formula_fit("logit", data, "x * g + I(x**2) + z:x"), analytic=True)
    theirs = marginaleffects.avg_slopes(result).to_pandas()
    ours = result.lrb.margeff(["g", "x", "z"])
    np.testing.assert_allclose(ours.estimate, theirs.estimate, rtol=1e-4)
    np.testing.assert_allclose(ours.bse, theirs.std_error, rtol=1e-2)


def test_replicates_give_the_effect_of_each_draw(df):
    result = boot(formula_fit("logit", df, "x + z"), n_boot=199)
    x = result.model.exog
    by_hand = result.lrb.transform(lambda p: stats.logistic.pdf(x @ p).mean() * p[["x", "z"]])
    for method in ("normal", "percentile", "bca"):
        expected = by_hand.summary_frame(0.1, method, True)
        found = result.lrb.margeff(alpha=0.1, method=method, simultaneous=True)
        np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_fixed_values_weights_steps_splines_and_references(df):
    terms = "x * C(g, Treatment('b')) + I(k > 1) + bs(z, 4)"
    result = boot(formula_fit("ols", df, terms), n_boot=50)
    p, name = result.params, "C(g, Treatment('b'))[T.c]"
    found = result.lrb.margeff(at={"g": "c", "x": 2})
    assert found.estimate["x"] == pytest.approx(p["x"] + p[f"x:{name}"])
    assert found.estimate[name] == pytest.approx(p[name] + 2 * p[f"x:{name}"])
    assert found.bse["I(k > 1)[T.True]"] == pytest.approx(result.bse["I(k > 1)[T.True]"])
    weighted = result.lrb.margeff("x", weights=df.g == "b")
    np.testing.assert_allclose(weighted.iloc[0, :2], [p["x"], result.bse["x"]])


def test_frequency_weights_count_and_missing_rows_do_not(df):
    counts = df.k - 1
    holes = df.assign(x=df.x.mask(df.index < 9))
    weighted = smf.glm("binary ~ x + g", holes, family=F.Binomial(), freq_weights=counts).fit()
    long = formula_fit("logit", holes.loc[holes.index.repeat(counts)].dropna(), "x + g")
    ours, theirs = (boot(fit, analytic=True).lrb.margeff() for fit in (weighted, long))
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)


def test_sampled_rows_add_the_variance_of_the_average():
    df = make_frame(300)
    df["y"] = df.x**2 + 0.2 * df.y
    result = boot(formula_fit("ols", df, "x + I(x**2)"), scheme="pairs", n_boot=3000)
    x, rng, slopes = result.model.exog, np.random.default_rng(0), []
    for rows in rng.integers(0, 300, (3000, 300)):
        beta = np.linalg.lstsq(x[rows], df.y.to_numpy()[rows], rcond=None)[0]
        slopes.append(beta[1] + 2 * beta[2] * x[rows, 1].mean())
    found = result.lrb.margeff(method="percentile").iloc[0]
    assert found.bse == pytest.approx(np.std(slopes), rel=0.05)
    assert found.upper - found.lower == pytest.approx(3.92 * np.std(slopes), rel=0.08)


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("GLM")][::3])
def test_predictions_are_statsmodels(name):
    result = boot(CASES[name].fit(), analytic=True)
    x, offset = result.model.exog[:9], result.model.offset[:9]
    ours = result.lrb.predict(x, offset=offset)
    theirs = result.get_prediction(x, offset=offset).summary_frame()
    np.testing.assert_allclose(ours[["estimate", "bse"]], theirs.iloc[:, :2], rtol=1e-4)
    np.testing.assert_allclose(ours[["lower", "upper"]], np.sort(theirs.iloc[:, 2:]), rtol=1e-6)


def test_exposure_and_offset(df):
    result = boot(smf.poisson("count ~ x + g", df, exposure=df.w, offset=df.z).fit(disp=0))
    new = df[:5].set_axis(list("abcde"))
    found = result.lrb.predict(new, exposure="w", offset=new.z)
    assert list(found.index) == list("abcde")
    np.testing.assert_allclose(found, result.lrb.predict()[:5])
    np.testing.assert_allclose(found.estimate, result.predict(new, exposure=new.w, offset=new.z))
    rate, hundred = result.lrb.predict(new), result.lrb.predict(new, exposure=100)
    np.testing.assert_allclose(hundred.iloc[:, :4], 100 * rate.iloc[:, :4])
    slope = result.lrb.margeff("x").estimate["x"]
    assert slope == pytest.approx(result.params["x"] * result.predict().mean())


def test_a_band_around_a_line_is_working_and_hotellings(df):
    details = boot(formula_fit("ols", df, "x"), n_boot=4999).lrb
    band = details.predict({"x": np.tan(np.linspace(-1.55, 1.55, 500))}, simultaneous=True)
    critical = (band.upper - band.estimate) / band.bse
    np.testing.assert_allclose(critical, np.sqrt(stats.chi2.isf(0.05, 2)), rtol=0.03)


def test_class_probabilities_have_limits_within_0_and_1(df):
    found = boot(formula_fit("ordered", df[:80])).lrb.predict({"x": [-5, 5], "z": 0, "g": "a"})
    assert found.index.names[-1] == "class" and len(found) == 8
    assert ((found.lower > 0) & (found.lower < found.estimate) & (found.upper < 1)).all()


def test_memory_does_not_grow_with_rows_times_draws(df):
    details = boot(formula_fit("poisson", df, "x")).lrb
    tracemalloc.start()
    details.predict({"x": np.linspace(-2, 2, 20_000)})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 999 * 8 / 2


@pytest.mark.parametrize("kind", ["ols", "glm", "negativebinomial"])
def test_new_rows_need_no_data(df, kind):
    result = boot(formula_fit(kind, df), n_boot=50)
    expected = result.lrb.predict(df[:3])
    result.remove_data()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).lrb.predict(df[:3]), expected)


def test_bad_input_is_named(df, engine):
    details = boot(formula_fit("logit", df, "x + np.log(w) + g + C(k)"), n_boot=50).lrb
    new = df[:3]
    faults = {
        "level 'q' of 'g'": lambda: details.predict(new.assign(g="q")),
        "level 7 of 'k'": lambda: details.predict(new.assign(k=7)),
        "no column 'w'": lambda: details.predict(new.drop(columns="w")),
        "missing value of 'x'": lambda: details.predict(new.assign(x=np.nan)),
        r"values of np.log\(w\)": lambda: details.predict(new.assign(w=-1)),
        "'x' must hold numbers": lambda: details.predict(new.assign(x="high")),
        "no rows": lambda: details.predict(new[:0]),
        "must be a data frame": lambda: details.predict(np.ones((2, 6))),
        "takes no exposure": lambda: details.predict(new, exposure=2),
        "each of the 3 rows": lambda: details.predict(new, offset=[1, 2]),
        "does not take which": lambda: details.predict(new, which="linear"),
        "names 'age'": lambda: details.margeff("age"),
        "level 'q'": lambda: details.margeff(at={"g": "q"}),
        "at='median'": lambda: details.margeff(at="median"),
        "weights has 2 rows": lambda: details.margeff(weights=[1, 2]),
        "weights must be 400": lambda: details.margeff(weights="g"),
        "True or False": lambda: details.margeff(simultaneous="yes"),
    }
    for words, call in faults.items():
        with pytest.raises(lrb.OptionError, match=words):
            call()


def test_a_term_that_depends_on_other_rows_is_refused(df):
    details = boot(formula_fit("ols", df, "I(x - x.mean()) + center(z)"), n_boot=50).lrb
    for call in (details.margeff, lambda: details.predict({"x": 1, "z": 0})):
        with pytest.raises(lrb.UnavailableError, match=r"term I\(x - x.mean\(\)\) depends"):
            call()


def test_a_root_has_no_slope_at_zero(df):
    details = boot(formula_fit("ols", df, "np.sqrt(count) + I(grade**2)"), n_boot=50).lrb
    with pytest.raises(lrb.OptionError, match="no finite slope in 'count'"):
        details.margeff()
    assert len(details.margeff(at={"count": 4})) == 2


def test_data_changed_after_the_fit(df):
    result = boot(formula_fit("logit", df), n_boot=50)
    new = df[:2].copy()
    expected = result.lrb.predict(new)
    df["x"] *= 2
    with pytest.raises(lrb.UnavailableError, match="changed after the fit"):
        result.lrb.margeff()
    df.index = df.index[::-1]
    with pytest.raises(lrb.UnavailableError, match="changed after the fit"):
        result.lrb.margeff()
    pd.testing.assert_frame_equal(result.lrb.predict(new), expected)
