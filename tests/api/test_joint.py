"""`joint` against stacked regressions, single fits and Monte Carlo truth."""

import pickle
import re
import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import signal, stats
from scipy.linalg import block_diag
from statsmodels.sandbox.regression.gmm import IV2SLS

import statsmodels_lrb as lrb

from ..fits import KINDS, boot, formula_fit, make_frame

POPULATION = {"target": "population", "rng": 0}
DEPENDENCE = [{}, {"groups": "unit"}, {"time": "day"}, {"groups": "unit", "time": "day"}]
DEPENDENCE += [{"groups": ["unit", "day"]}]


@pytest.fixture(scope="module")
def data():
    frame = make_frame(480).assign(unit=np.arange(480) % 24, day=np.arange(480) // 12)
    return frame.assign(z=frame.z + frame.x / 2)


def nested(data):
    return {"short": smf.ols("y ~ x", data), "long": smf.ols("y ~ x + z", data)}


def stacked(models, frames, **keywords):
    """One regression of the models' rows, one after another, clustered on the original rows."""
    exog = block_diag(*(model.exog for model in models.values()))
    endog = np.concatenate([model.endog for model in models.values()])
    groups = np.concatenate(frames)
    return sm.OLS(endog, exog).fit(cov_type="cluster", cov_kwds={"groups": groups, **keywords})


@pytest.mark.parametrize("groups", [None, "unit"])
def test_without_the_correction_it_is_statsmodels_stacked_regression(data, groups):
    gappy = data.assign(z=data.z.where(data.index % 7 > 0))
    late = data[data.unit > 5].sample(frac=1, random_state=0)
    models = {**nested(gappy), "late": smf.ols("positive ~ x", late)}
    rows = [model.data.row_labels for model in models.values()]
    labels = [data.unit[at] if groups else at for at in rows]
    expected = stacked(models, labels, use_correction=False)
    both = lrb.joint(models, groups=groups, correction=False, analytic=True, **POPULATION)
    np.testing.assert_allclose(both.params, expected.params)
    np.testing.assert_allclose(both.cov_params(), expected.cov_params(), rtol=1e-6, atol=1e-12)


def test_for_the_population_it_is_the_stacked_hc3_sandwich(data):
    fits = {name: model.fit() for name, model in nested(data).items()}
    influences = [
        fit.model.pinv_wexog.T
        * (fit.resid / (1 - fit.get_influence().hat_matrix_diag)).values[:, None]
        for fit in fits.values()
    ]
    expected = np.hstack(influences).T @ np.hstack(influences)
    np.testing.assert_allclose(lrb.joint(fits, **POPULATION).cov_params(), expected, rtol=1e-7)


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning")
@pytest.mark.parametrize("target", ["conditional", "population"])
@pytest.mark.parametrize("dependence", DEPENDENCE)
def test_each_model_keeps_its_own_errors_and_tests(data, target, dependence):
    fits = {kind: formula_fit(kind, data[3 * j :]) for j, kind in enumerate(KINDS)}
    fits["classes"] = smf.mnlogit("grade ~ x", data).fit(disp=0)
    options = {"target": target, "n_boot": 60, "rng": 0, **dependence}
    both = lrb.joint(fits, **options)
    covariance = both.cov_params()
    assert np.linalg.eigvalsh(covariance / np.outer(both.bse, both.bse)).min() > -1e-6
    for kind in ("ols", "logit", "negativebinomial", "ordered"):
        alone = boot(fits[kind], **options)
        np.testing.assert_allclose(covariance.loc[kind, kind], alone.cov_params(), rtol=1e-10)
        np.testing.assert_allclose(both.t_test(f"{kind}:x").pvalue, alone.pvalues["x"], rtol=1e-6)
        together = both.wald_test(f"{kind}:x, {kind}:z")
        pvalue = alone.wald_test(
            np.eye(len(alone.params))[alone.params.index.isin(["x", "z"])], scalar=True
        ).pvalue
        np.testing.assert_allclose(together.pvalue, pvalue, rtol=1e-6)


@pytest.mark.parametrize("target", ["conditional", "population"])
@pytest.mark.parametrize("dependence", DEPENDENCE)
def test_one_model_written_in_two_ways_does_not_differ_from_itself(data, target, dependence):
    shuffled = data.sample(frac=1, random_state=0)
    models = {"a": smf.ols("y ~ x + z", data), "b": smf.ols("y ~ z + x", shuffled)}
    both = lrb.joint(models, target=target, analytic=True, **dependence)
    assert both.t_test("a:x = b:x").sd < 1e-3 * both.bse["a", "x"]


def test_the_conditional_error_of_a_change_is_that_of_new_responses():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(500, 2)) @ [[1, 0.6], [0, 0.8]], columns=["x", "z"])
    mean = data.x + 0.3 * data.z + data.x**2
    short, long = (np.linalg.pinv(m.exog)[1] for m in nested(data.assign(y=0.0)).values())
    fits = (
        lrb.joint(nested(data.assign(y=mean + e)), analytic=True) for e in rng.normal(size=(8, 500))
    )
    errors = [both.t_test("short:x = long:x").sd for both in fits]
    assert np.mean(errors) == pytest.approx(np.linalg.norm(short - long), rel=0.07)


def test_disjoint_rows_are_independent_unless_they_share_groups(data):
    shocked = data.assign(y=data.y + 3 * np.sin(data.unit**2))
    halves = {name: smf.ols("y ~ 1", part) for name, part in shocked.groupby(shocked.day < 20)}
    assert lrb.joint(halves, **POPULATION).cov_params().iloc[0, 1] == 0
    grouped = lrb.joint(halves, groups="unit", **POPULATION)
    assert grouped.cov_params().iloc[0, 1] > 0.8 * grouped.bse.prod()


@pytest.mark.parametrize("dependence", DEPENDENCE)
def test_an_unrelated_model_moves_no_contrast(data, dependence):
    def errors(models):
        both = lrb.joint(models, **dependence, **POPULATION)
        change = both.transform(lambda p: p["short", "x"] - p["long", "x"])
        joined = both.wald_test("short:x = long:x, short:Intercept = long:Intercept").pvalue
        return both.t_test("short:x = long:x").sd.item(), change.bse, joined

    further = {**nested(data), "other": smf.poisson("count ~ x + g", data)}
    np.testing.assert_allclose(errors(further), errors(nested(data)), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning")
@pytest.mark.parametrize(
    "periods", [(slice(0, None, 2), slice(1, None, 2)), (slice(None), slice(-8))], ids=str
)
def test_series_of_other_periods_against_new_series(periods):
    rng, rows = np.random.default_rng(0), []
    for number in range(400):
        x, y = signal.lfilter([1], [1, -0.8], rng.normal(size=(2, 250)))[:, 50:]
        series = pd.DataFrame({"const": 1.0, "x": x, "y": y}).rename_axis("t")
        fits = {
            j: sm.OLS(series.y[at], series[["const", "x"]][at]).fit()
            for j, at in enumerate(periods)
        }
        errors = [np.nan] * 2
        if number < 40:
            both = lrb.joint(fits, time="t", analytic=True, **POPULATION)
            errors = both.t_test("0:x - 1:x, 0:x + 1:x").sd
            assert both.t_test("1:x").sd == pytest.approx(both.results[1].bse["x"])
        one, other = (fit.params["x"] for fit in fits.values())
        rows.append([one - other, one + other, *errors])
    rows = np.array(rows)
    ratios = np.sqrt(np.nanmean(rows[:, 2:] ** 2, axis=0)) / rows[:, :2].std(axis=0)
    assert np.all((ratios > 0.85) & (ratios < 1.4))


def test_categories_of_time_keep_their_order_across_models(data):
    waves = [f"w{day}" for day in range(40)]
    labelled = data.assign(wave=pd.Categorical.from_codes(data.day, waves, ordered=True))
    models = {odd: smf.ols("y ~ x", part) for odd, part in labelled.groupby(data.day % 2)}
    by_label, by_number = (
        pickle.loads(pickle.dumps(lrb.joint(models, time=time, **POPULATION)))
        .t_test("0:x = 1:x")
        .sd
        for time in ("wave", "day")
    )
    assert by_label == pytest.approx(by_number)


def test_frequency_weights_are_repeated_rows(data):
    counts = 1 + data.index.to_numpy() % 3
    formulas = {"a": "y ~ x", "b": "positive ~ x + z"}
    weighted = {name: smf.glm(f, data, freq_weights=counts) for name, f in formulas.items()}
    repeated = {
        name: smf.glm(f, data.loc[data.index.repeat(counts)]) for name, f in formulas.items()
    }
    one, other = (lrb.joint(models, **POPULATION).cov_params() for models in (weighted, repeated))
    np.testing.assert_allclose(one, other, rtol=1e-6)


def test_models_are_fitted_to_their_optimum_and_left_alone(data):
    models = {"logit": smf.logit("binary ~ x", data), "nb": smf.negativebinomial("count ~ x", data)}
    before = {name: dict(vars(model)) for name, model in models.items()}
    both = lrb.joint(models, analytic=True)
    assert all(vars(models[name]).keys() == before[name].keys() for name in models)
    for name, model in models.items():
        tight = model.fit(model.fit(disp=0).params, method="newton", disp=0)
        np.testing.assert_allclose(both.params[name], tight.params, rtol=1e-5)


def test_max_t_over_outcomes_lies_between_the_plain_and_bonferronis(data):
    rng = np.random.default_rng(1)
    common = 0.02 * data.x + rng.normal(size=len(data))
    exog = sm.add_constant(data[["x"]])
    models = {j: sm.OLS(common + rng.normal(size=len(data)) / 3, exog) for j in range(6)}
    both = lrb.joint(models, analytic=True, **POPULATION)
    plain, adjusted = (both.pvalues(terms="x", adjust=rule) for rule in (None, "max-t"))
    assert list(adjusted.index) == [(j, "x") for j in range(6)] and (plain <= adjusted).all()
    # The least is the chance that the largest of six correlated normals is as large.
    covariance = both.cov_params().loc[adjusted.index, adjusted.index]
    z = rng.multivariate_normal(np.zeros(6), covariance, 100_000) / both.bse[adjusted.index].values
    expected = np.mean(np.abs(z).max(axis=1) > stats.norm.isf(plain.min() / 2))
    assert adjusted.min() == pytest.approx(expected, abs=0.012) and expected < 4 * plain.min()
    band, single = (both.conf_int(simultaneous=s, terms="x") for s in (True, False))
    assert (band[0] < single[0]).all()


@pytest.mark.parametrize("method", ["percentile", "basic", "normal", "bca", "studentized"])
def test_a_transform_agrees_with_the_test_and_survives_saving(data, method):
    both = lrb.joint(nested(data), groups="unit", **POPULATION)
    change = both.transform(lambda p: p["long", "x"] - p["short", "x"])
    test = both.t_test([0, -1, 0, 1, 0])
    np.testing.assert_allclose([change.estimate, change.bse], np.ravel([test.effect, test.sd]))
    limits = change.conf_int(method=method)
    np.testing.assert_allclose(limits, test.conf_int()[0], atol=0.4 * change.bse)
    loaded = pickle.loads(pickle.dumps(both))
    pd.testing.assert_frame_equal(loaded.conf_int(method=method), both.conf_int(method=method))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(change)).conf_int(), change.conf_int())


def test_it_prints_and_plots(data):
    both = lrb.joint({**nested(data), "<none>": smf.ols("y ~ g", data)}, rng=0)
    assert "target='population'" in repr(both) and "&lt;none&gt;" in both._repr_html_()
    summary = both.summary(terms=["x", ("long", "z")])
    assert "long:z" in summary.as_text() and "Intercept" not in summary.as_latex()
    top, below = both.plot().axes
    estimates = top.collections[1].get_offsets()[:, 1]
    np.testing.assert_allclose(estimates, np.sort(both.params.xs("x", level="term")))
    assert [label.get_text() for label in below.get_yticklabels()] == ["z"]


def test_the_names_of_models_are_escaped(data, tmp_path):
    names = ["[1] x^2 \\ 50% & ~{y}_#$", "<script>"]
    summary = lrb.joint(dict(zip(names, nested(data).values(), strict=True)), rng=0).summary()
    assert "<script>" not in summary.as_html() and "&lt;script&gt;:x" in summary.as_html()
    latex = summary.as_latex()
    assert r"x\textasciicircum{}2 \textbackslash{} 50\% \&" in latex and names[0] in str(summary)
    assert not re.search(r"(?<!\\)%", latex)
    if shutil.which("pdflatex"):
        document = rf"\documentclass{{article}}\begin{{document}}{latex}\end{{document}}"
        (tmp_path / "table.tex").write_text(document)
        command = ["pdflatex", "-interaction=batchmode", "-halt-on-error", "table.tex"]
        subprocess.run(command, cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("other", "match"),
    [
        (lambda d: smf.ols("y ~ x", d[d.x > 0].reset_index()), "different values of 'x'"),
        (lambda d: smf.ols("w ~ z", d[::-1].reset_index(drop=True)), "different values of"),
        (lambda d: sm.OLS(d.y.values[:99], d.x.values[:99]), "480 and 99 rows"),
        (lambda d: smf.ols("y ~ x", d.set_index("unit")[:99]), "480 and 99 rows"),
        (lambda d: smf.ols("y ~ x", d).fit(cov_type="HAC", cov_kwds={"maxlags": 2}), "same time"),
        (lambda d: smf.logit("I(1 * (x > 0)) ~ x", d), "Model 'b': .*(separat|could not fit)"),
        (lambda d: smf.ols("y ~ z", d.set_axis(d.index + 1000)[:99]), "under different labels"),
        (lambda d: smf.ols("y ~ z", d.set_index(["day", "unit"])[::-1]), "different values of"),
        (lambda d: smf.glsar("y ~ x", d), "Model 'b': .*GLSAR"),
    ],
)
def test_bad_models_are_named(data, other, match):
    with pytest.raises(lrb.LRBError, match=match):
        lrb.joint({"a": smf.ols("y ~ x", data), "b": other(data)}, analytic=True)


def test_arrays_that_may_be_in_different_orders_get_a_warning(data):
    one, other = (sm.OLS(rows.y.values, rows[["x"]].values) for rows in (data, data[::-1]))
    with pytest.warns(lrb.LRBWarning, match="matched by position"):
        lrb.joint({"a": one, "b": other}, analytic=True)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        lrb.joint({"a": one, "b": sm.OLS(data.w.values, data[["z", "x"]].values)}, analytic=True)


def test_the_options_of_our_own_results_are_taken_over(data):
    gappy = data.assign(z=data.z.where(data.index % 7 > 0))
    options = {"target": "population", "groups": "unit", "adjustment": "CR2"}
    fits = {name: boot(model.fit(), **options) for name, model in nested(gappy).items()}
    both = lrb.joint(fits)
    pd.testing.assert_frame_equal(
        both.cov_params(), lrb.joint(nested(gappy), **options).cov_params()
    )
    assert "Of the 480 rows, 411 are in every model" in repr(both)
    assert lrb.select_model({"only": fits["long"]}).result.bse.equals(fits["long"].bse)
    fits["long"] = boot(nested(gappy)["long"].fit(), groups="unit")
    with pytest.raises(lrb.OptionError, match="target cannot be inherited"):
        lrb.joint(fits)


def test_a_name_means_every_class_and_every_level(data):
    models = {"classes": smf.mnlogit("grade ~ x", data), "line": smf.ols("y ~ x + g", data)}
    both = lrb.joint(models, analytic=True)
    assert len(both.pvalues(terms="x")) == 4 and len(both.conf_int(terms="g")) == 2
    assert len(both.plot().axes[0].collections[1].get_offsets()) == 4
    with pytest.raises(lrb.OptionError, match="one coefficient"):
        both.plot("g")


def test_an_outcome_overwritten_in_a_loop_is_no_mismatch(data):
    models = {name: smf.ols("y ~ x", data.assign(y=data[name])) for name in ("w", "positive")}
    assert lrb.joint(models, **POPULATION).cov_params().iloc[1, 3] != 0


def test_bad_arguments_are_named(data):
    both = lrb.joint(nested(data), analytic=True)
    with pytest.raises(lrb.OptionError, match="terms=\\['w'\\] must be among"):
        both.pvalues(terms=["x", "w"])
    with pytest.raises(lrb.OptionError, match="equations in short:Intercept"):
        both.t_test("x = 0")
    with pytest.raises(lrb.OptionError, match="takes a dict"):
        lrb.joint(list(nested(data).values()))
    with pytest.raises(TypeError, match="'a' must be a statsmodels model"):
        lrb.joint({"a": "y ~ x"})


def test_two_ways_give_the_three_term_covariance_of_two_means():
    """The outcomes' shocks are correlated one way, and their rows' own noise the other way."""
    rng = np.random.default_rng(0)
    g, h = np.divmod(np.arange(400), 20)
    shocks = rng.normal(size=(3, 20))[:, g] + rng.normal(size=(3, 20))[:, h]
    y = shocks[:2] + shocks[2] + np.outer([2, -2], rng.normal(size=400))
    models = {
        name: sm.OLS(each, np.ones(400)) for name, each in zip("ab", map(pd.Series, y), strict=True)
    }
    both = lrb.joint(models, groups=[g, h], correction=False, analytic=True, **POPULATION)
    pairs = (g[:, None] == g) | (h[:, None] == h)
    influence = (y - y.mean(axis=1, keepdims=True)) / 400
    np.testing.assert_allclose(both.cov_params(), influence @ pairs @ influence.T)


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning")
@pytest.mark.parametrize("slow", ["the difference", "both series"])
def test_a_difference_of_trends_is_corrected_for_its_own_persistence(slow):
    white, shocks = np.random.default_rng(0).normal(size=(2, 100))
    lasting = signal.lfilter([1], [1, -0.85], shocks)
    a, change = (white, lasting / 10) if slow == "the difference" else (lasting, white / 5)
    series = pd.DataFrame({"t": np.arange(100), "a": a, "b": a + change, "change": change})
    both = lrb.joint(
        {y: smf.ols(f"{y} ~ t", series) for y in "ab"}, time="t", analytic=True, **POPULATION
    )
    direct = lrb.bootstrap(smf.ols("change ~ t", series).fit(), time="t", **POPULATION)
    assert both.t_test("b:t = a:t").pvalue == pytest.approx(direct.pvalues["t"])
    assert both.wald_test("b:t = a:t").pvalue == pytest.approx(direct.pvalues["t"])
    statistic = pickle.loads(
        pickle.dumps(both.transform(lambda p: [p["b", "t"] - p["a", "t"], p["a", "t"]]))
    )
    expected = [direct.conf_int().loc["t"], both.results["a"].conf_int().loc["t"]]
    np.testing.assert_allclose(statistic.conf_int(method="normal"), expected, rtol=1e-4)


@pytest.mark.parametrize("fitted", [False, True])
def test_a_model_with_only_the_population_target_gives_it_to_all(fitted):
    data = make_frame()
    exog = sm.add_constant(data[["x"]])
    instruments = exog.assign(x=data.x + data.z)
    models = {"ols": sm.OLS(data.y, exog), "iv": IV2SLS(data.y, exog, instruments)}
    if fitted:
        models = {name: boot(model.fit(), target="population") for name, model in models.items()}
    both = lrb.joint(models, rng=0)
    np.testing.assert_allclose(both.bse["ols"], sm.OLS(data.y, exog).fit(cov_type="HC3").bse)
    assert 0 < both.t_test("ols:x = iv:x").sd < both.bse["iv", "x"]
