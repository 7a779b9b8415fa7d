"""A contrast that is zero by construction is never tested, and a small real one always is."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from ..fits import boot, formula_fit, make_frame

POPULATION = {"target": "population"}
OPTIONS = [
    {"n_boot": 99},
    {"analytic": True},
    {"n_boot": 99, **POPULATION},
    {"analytic": True, **POPULATION},
    {"groups": "block", **POPULATION},
    {"time": "block"},
]
every_option = pytest.mark.parametrize("options", OPTIONS, ids="-".join)


@pytest.fixture(scope="module")
def data():
    """A trial that is balanced within each of 30 blocks."""
    frame = make_frame(240).assign(block=np.arange(240) // 8, arm=np.arange(240) % 2)
    return frame.assign(y=frame.y + frame.arm + np.sin(frame.block**2))


def assert_untested(table):
    assert (table.estimate == 0).all() and (table.bse == 0).all() and table.pvalue.isna().all()
    assert (table.lower == 0).all() and "by construction" in repr(table)


@every_option
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("variable", ["arm", "x", "z"])
def test_an_effect_is_the_same_in_every_subgroup_of_a_linear_model(data, options, unit, variable):
    fitted = smf.ols("y ~ arm + x + center(z / 3) + g", data.assign(y=unit * data.y)).fit()
    details = boot(fitted, **options).lrb
    assert_untested(details.margeff(variable, by="g", hypothesis="pairwise"))
    real = details.margeff(variable, by="g")
    assert real.pvalue.notna().all() and not real.attrs


@every_option
@pytest.mark.parametrize("method", ["normal", "percentile", "bca"])
def test_a_ratio_is_the_same_in_every_subgroup_under_a_log_link(data, options, method):
    details = boot(formula_fit("poisson", data, "arm + x + g"), **options).lrb
    asked = {"by": "g", "hypothesis": "pairwise", "method": method, "simultaneous": True}
    assert_untested(details.margeff("arm", comparison="ratio", **asked))
    assert details.margeff("arm", **asked).pvalue.notna().all()
    mixed = details.margeff(["arm", "x"], comparison="ratio", **asked)
    assert mixed.pvalue.isna().sum() == 6 and len(mixed) == 15


@pytest.mark.parametrize("analytic", [True, False])
def test_small_real_effects_are_tested_in_any_units(data, analytic):
    def pvalues(frame, formula, **asked):
        fitted = smf.glm(formula, frame, family=asked.pop("family", None)).fit()
        return boot(fitted, analytic=analytic, **POPULATION).lrb.margeff(**asked).pvalue

    asked = {"formula": "y ~ arm * g", "variables": "arm", "by": "g", "hypothesis": "pairwise"}
    for y in (1e-12 * data.y, data.y + 1e9):
        np.testing.assert_allclose(pvalues(data.assign(y=y), **asked), pvalues(data, **asked), 0.02)
    asked = {"formula": "count ~ z", "comparison": "ratio", "family": sm.families.Poisson()}
    in_cents = data.assign(z=1e7 * data.z)
    np.testing.assert_allclose(pvalues(in_cents, **asked), pvalues(data, **asked), 0.02)


@every_option
@pytest.mark.parametrize("member", ["transform", "statistic"])
def test_a_function_that_cancels(data, options, member):
    if member == "statistic" and options.get("analytic"):
        options = {"scheme": "pairs", "n_boot": 99}
    details = boot(formula_fit("ols", data, "arm + x + z"), **options).lrb

    def functions(given):
        p = given if member == "transform" else given.params
        values = {
            "sum": (p.Intercept + p.arm + p.x) - (p.Intercept + p.x) - p.arm,
            "exact": p.x - p.x,
            "ratio": np.exp(p.x + p.z) / np.exp(p.x) / np.exp(p.z),
            "tiny": 1e-30 * p.x,
            "rare": 1.0 * (p.z > -0.3),
        }
        return pd.Series(values)

    statistic = pickle.loads(pickle.dumps(getattr(details, member)(functions)))
    for method in ("normal", "percentile"):
        table = statistic.summary_frame(method=method, value=[0, 0, 1, 0, 0])
        assert list(table.pvalue.isna()) == [True, True, True, False, False]
        assert "no test: sum, exact, ratio." in repr(table)
    assert list(statistic.estimate[:2]) == [0, 0] and "by construction" in repr(statistic)
    assert statistic.bse["tiny"] > 0 and statistic.pvalues()["ratio"] < 0.05


def test_a_random_function_is_no_rounding_error(data):
    rng = np.random.default_rng(0)
    details = boot(formula_fit("ols", data), analytic=True).lrb
    assert details.transform(lambda p: p.x + rng.normal()).bse > 1


@every_option
@pytest.mark.parametrize("kind", ["ols", "logit", "negativebinomial"])
def test_one_model_written_in_two_ways(data, options, kind):
    fits = {"a": formula_fit(kind, data, "x + z"), "b": formula_fit(kind, data, "z + x")}
    both = pickle.loads(pickle.dumps(lrb.joint(fits, rng=0, **options)))
    with pytest.warns(lrb.LRBWarning, match="hold by construction.*: c0\\."):
        test = both.t_test("a:x = b:x, a:x = b:z")
        whole = both.wald_test("a:x = b:x, a:x = b:z")
        assert np.isnan(both.wald_test("a:x = b:x").pvalue)
    assert test.effect[0] == 0 and np.isnan(test.pvalue[0])
    assert whole.pvalue == pytest.approx(test.pvalue[1])
    assert_untested(both.transform(lambda p: p["a", "x"] - p["b", "x"]).summary_frame())
    with pytest.raises(lrb.OptionError, match="false whatever the responses"):
        both.wald_test("a:x - b:x = 1")


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.ResamplingWarning")
@pytest.mark.parametrize("options", OPTIONS[:5], ids="-".join)
@pytest.mark.parametrize("kind", ["ols", "poisson"])
def test_block_dummies_do_not_change_a_balanced_trial(data, options, kind):
    def both(frame):
        fits = {j: formula_fit(kind, frame, f) for j, f in enumerate(["arm", "arm + C(block)"])}
        return lrb.joint(fits, rng=0, **options)

    def change(frame):
        return both(frame).t_test("0:arm = 1:arm")

    with pytest.warns(lrb.LRBWarning, match="hold by construction"):
        test = change(data)
    assert test.effect == 0 and np.isnan(test.pvalue)
    assert change(data[1:]).pvalue > 0
    ratio = both(data).transform(lambda p: p[0, "arm"] / p[1, "arm"])
    assert np.isnan(ratio.pvalues(1))


def test_estimates_that_tie_by_chance_are_tested(data):
    paired = data.assign(after=np.roll(data.binary, 1))
    models = {name: smf.ols(f"{name} ~ 1", paired) for name in ("binary", "after")}
    test = lrb.joint(models, **POPULATION).t_test([1, -1])
    assert test.pvalue == pytest.approx(1) and test.sd > 0.01


@pytest.mark.filterwarnings("ignore:covariance of constraints", "ignore::RuntimeWarning")
@pytest.mark.parametrize("options", [*OPTIONS, {"scheme": "pairs"}], ids="-".join)
@pytest.mark.parametrize("level", [3e-9, 3.3, 3e9])
def test_a_constant_response(data, options, level):
    fitted = smf.ols("y ~ x + arm", data.assign(y=level)).fit()
    before, result = fitted.params.copy(), boot(fitted, **options)
    assert list(result.params[1:]) == [0, 0] and fitted.params.equals(before)
    for pvalues in (result.pvalues, result.lrb.pvalues(), result.t_test(np.eye(3)).pvalue):
        assert list(np.isnan(pvalues)) == [False, True, True]
    assert "fits every row exactly" in str(result.summary()) and np.isnan(result.f_pvalue)
    assert_untested(result.lrb.margeff())
    assert lrb.compare(fitted, n_boot=50).pvalues[1:].isna().all(axis=None)


def test_an_exact_fit_tests_only_what_is_not_true_by_construction(data):
    result = boot(smf.ols("I(1 + x / 3) ~ x + z", data).fit(), **POPULATION)
    pvalues = result.t_test("3 * x = 1, x = 1, z = 0").pvalue
    np.testing.assert_array_equal(pvalues, [np.nan, 0, np.nan])


def test_a_response_that_is_constant_in_one_level(data):
    fitted = smf.ols("y ~ 0 + g + g:x", data.assign(y=data.y.mask(data.g == "a", 0.7))).fit()
    with pytest.warns(lrb.ResamplingWarning, match="almost zero"):
        result = boot(fitted, **POPULATION)
    assert list(result.pvalues.index[result.pvalues.isna()]) == ["g[a]:x"]


def test_a_response_that_cancels_within_every_cluster(data):
    means = data.groupby("block").y.transform("mean")
    fitted = smf.ols("y ~ m", data.assign(y=data.y - means, m=means)).fit()
    with pytest.warns(lrb.ResamplingWarning, match="almost zero"):
        assert boot(fitted, groups="block", **POPULATION).pvalues.isna().all()


def test_one_candidate_written_in_two_ways_ties_with_itself(data):
    candidates = {f: smf.ols(f"y ~ {f}", data) for f in ("x + z", "z + x", "I(x + z) + z")}
    np.testing.assert_allclose(lrb.select_model(candidates, rng=0).table.wins, 1 / 3)
