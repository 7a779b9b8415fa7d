"""Ratios, subgroups, contrasts and means, against statsmodels' predictions and closed forms."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import logit

import statsmodels_lrb as lrb

from ...fits import KINDS, F, boot, formula_fit, make_frame

POPULATION = {"target": "population"}


@pytest.fixture(scope="module")
def data():
    frame = make_frame(600)
    return frame.assign(t=np.arange(600) % 2, unit=np.arange(600) // 20, y=frame.y + 5)


def average(fitted, rows, **fixed):
    return np.asarray(fitted.predict(rows.assign(**fixed))).mean(axis=0)


@pytest.mark.parametrize("kind", KINDS)
def test_ratios_and_means_in_subgroups_are_those_of_statsmodels_predictions(data, kind):
    fitted = formula_fit(kind, data, "t * x + z + g")
    details = boot(fitted, n_boot=99).lrb
    means = np.array(
        [[average(fitted, rows, t=t) for t in (0, 1)] for _, rows in data.groupby("g")]
    )
    table = details.margeff("t", by="g", comparison="ratio")
    np.testing.assert_allclose(table.estimate, np.ravel(means[:, 1] / means[:, 0]), rtol=1e-8)
    assert list(table.index.unique("g")) == ["a", "b", "c"]
    assert ((table.pvalue < 0.05) == ((table.lower > 1) | (table.upper < 1))).all()
    np.testing.assert_allclose(
        details.means("t", by="g").estimate, means.swapaxes(0, 1).ravel(), rtol=1e-8
    )
    step = average(fitted, data, x=data.x + 0.5) / average(fitted, data, x=data.x - 0.5)
    np.testing.assert_allclose(details.margeff("x", comparison="ratio").estimate, step, rtol=1e-8)


def test_odds_ratios_lists_of_values_and_contrasts(data):
    fitted = formula_fit("logit", data, "t * x + g")
    details = boot(fitted).lrb
    odds = [
        np.exp(np.diff([logit(average(fitted, data, t=t, x=x)) for t in (0, 1)])[0])
        for x in (-1, 0, 2)
    ]
    keywords = {"at": {"x": [-1, 0, 2]}, "comparison": "odds_ratio"}
    table = details.margeff("t", **keywords)
    np.testing.assert_allclose(table.estimate, odds)
    assert table.index.tolist() == [("t", -1), ("t", 0), ("t", 2)]
    pairs = details.margeff("t", hypothesis="pairwise", **keywords).estimate
    expected = {
        "(0) - (-1)": odds[1] - odds[0],
        "(2) - (-1)": odds[2] - odds[0],
        "(2) - (0)": odds[2] - odds[1],
    }
    assert pairs.to_dict() == pytest.approx(expected)
    assert details.margeff("t", hypothesis="reference", **keywords).estimate.equals(pairs[:2])


@pytest.mark.parametrize("dependence", [{}, {"groups": "unit"}, {"time": "unit"}])
@pytest.mark.parametrize("target", ["conditional", "population"])
def test_a_ratio_that_is_a_coefficient_has_the_summarys_numbers(data, target, dependence):
    result = boot(formula_fit("poisson", data, "t + x"), target=target, analytic=True, **dependence)
    expected = result.lrb.summary_frame(exponentiate=True).loc[["t", "x"]]
    table = result.lrb.margeff(comparison="ratio")
    np.testing.assert_allclose(table, expected[table.columns], rtol=2e-4)


def test_a_trials_standard_errors_are_those_of_the_augmented_estimator(data):
    """With a model in each arm, the influence of an arm's mean has a closed form."""
    fitted = formula_fit("logit", data, "t * (x + z)")
    details = boot(fitted, correction=False, analytic=True, **POPULATION).lrb
    risks = np.array([fitted.predict(data.assign(t=t)) for t in (0, 1)])
    means = risks.mean(axis=1, keepdims=True)
    arms = np.array([data.t == 0, data.t == 1])
    influences = (2 * arms * (data.binary.to_numpy() - risks) + risks - means) / len(data)
    np.testing.assert_allclose(
        details.means("t").bse, np.linalg.norm(influences, axis=1), rtol=0.02
    )
    ratio = details.margeff("t", comparison="ratio").iloc[0]
    log_error = np.linalg.norm(np.diff(influences / means, axis=0))
    assert ratio.bse / ratio.estimate == pytest.approx(log_error, rel=0.02)
    np.testing.assert_allclose(
        details.means("t", hypothesis="reference"), details.margeff("t"), rtol=1e-5
    )


def test_the_population_counts_the_sampling_of_each_subgroups_rows(data):
    exact = data.assign(y=data.t * data.x + 1e-6 * data.y)
    fitted = smf.ols("y ~ t * x", exact).fit()
    errors = boot(fitted, analytic=True, **POPULATION).lrb.margeff("t", by="g").bse
    np.testing.assert_allclose(errors, data.x.groupby(data.g).sem(), rtol=0.01)
    assert boot(fitted, analytic=True).lrb.margeff("t", by="g").bse.max() < 1e-5


def test_subgroups_may_be_any_columns_or_bands_and_means_take_values(data):
    fitted = formula_fit("logit", data, "t + x")
    details, bands = boot(fitted, analytic=True).lrb, pd.cut(data.z, [-1, 0, 1])
    table = details.margeff("t", by=bands, weights="w")
    low = data[data.z <= 0]
    changes = fitted.predict(low.assign(t=1)) - fitted.predict(low.assign(t=0))
    assert table.estimate.iloc[0] == pytest.approx(np.average(changes, weights=low.w))
    assert len(details.margeff("x", by=["g", "t"], at="mean")) == 6
    means = details.means({"x": [0, 9], "t": 1})
    np.testing.assert_allclose(means.estimate, [average(fitted, data, x=x, t=1) for x in (0, 9)])
    assert means.upper.max() < 1


def test_only_what_rests_on_a_separated_level_is_missing(data):
    site = np.where((data.index < 9) & (data.binary == 0), "small", data.g)
    with pytest.warns(lrb.IdentificationWarning):
        details = boot(
            smf.glm("binary ~ t + site", data.assign(site=site), family=F.Binomial()).fit()
        ).lrb
    assert details.margeff("t", comparison="ratio").notna().all().all()
    assert details.means("t").bse.notna().all()
    assert details.margeff("site", comparison="ratio").bse.isna().tolist() == [False, False, True]


@pytest.mark.parametrize("target", ["conditional", "population"])
def test_all_pairs_of_many_subgroups(target, monkeypatch):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=900), "t": np.arange(900) % 2})
    data["y"] = rng.poisson(np.exp(data.x / 2 + data.t))
    details = boot(smf.poisson("y ~ t + x", data).fit(disp=0), target=target, analytic=True).lrb
    few = pd.Categorical(np.arange(900) // 30)
    pairs = details.margeff("t", by=few, hypothesis="pairwise")
    first = details.margeff("t", by=few, hypothesis="reference")
    assert len(pairs) == 435
    pd.testing.assert_frame_equal(pairs[:29], first, rtol=1e-6)
    monkeypatch.setattr("statsmodels_lrb.postestimation.effects.averages.Rows.averages", None)
    with pytest.raises(lrb.OptionError, match="44,850 lines, above the limit of 20,000"):
        details.margeff("t", by=pd.Categorical(np.arange(900) // 3), hypothesis="pairwise")


def test_a_probability_of_exactly_one_leaves_the_other_means(data):
    details = boot(formula_fit("probit", data, "x"), analytic=True, **POPULATION).lrb
    table = details.means({"x": [0, 100]})
    assert table.estimate[100] == pytest.approx(1)
    assert table.bse[0] == pytest.approx(details.means({"x": 0}).bse.item())


@pytest.mark.parametrize(
    ("formula", "call", "match"),
    [
        ("I(y - 5) ~ t + x", lambda d: d.margeff("t", comparison="ratio"), "zero or negative"),
        ("I(-y) ~ t + x", lambda d: d.margeff("t", comparison="ratio"), "zero or negative"),
        ("y ~ t + x", lambda d: d.margeff("t", comparison="odds_ratio"), "between 0 and 1"),
        ("y ~ t + x", lambda d: d.margeff("t", comparison="rr"), "comparison='rr'"),
        ("y ~ t + x", lambda d: d.margeff("t", by="x"), "continuous variable, 'x'"),
        ("y ~ t + x", lambda d: d.margeff("t", by="nothing"), "by names 'nothing'"),
        ("binary ~ t + x", lambda d: d.margeff("t", by="binary"), "by holds the response"),
        ("y ~ t + x", lambda d: d.margeff("t", hypothesis="pairwise"), "only one"),
        ("y ~ t + x", lambda d: d.margeff(hypothesis="all"), "hypothesis='all'"),
        ("y ~ t + x", lambda d: d.margeff("t", at={"x": []}), "'x' is empty"),
        ("y ~ t + x", lambda d: d.means("x"), "'x' is continuous"),
        ("y ~ t + x", lambda d: d.means("g"), "not a variable of the model"),
        ("y ~ np.log(w - 0.4)", lambda d: d.margeff(comparison="ratio"), "across one unit"),
    ],
)
def test_bad_input_is_named(data, formula, call, match):
    details = boot(smf.ols(formula, data).fit(), analytic=True).lrb
    with pytest.raises(lrb.OptionError, match=match):
        call(details)


@pytest.mark.filterwarnings("error::statsmodels_lrb.LRBWarning")
def test_means_over_pairs_ask_whether_whole_pairs_were_sampled():
    rng = np.random.default_rng(0)
    pairs = pd.DataFrame({"arm": np.arange(80) % 2, "pair": np.arange(80) // 2})
    pairs["y"] = 2 * rng.normal(size=40)[pairs.pair] + rng.normal(size=80)
    fitted = smf.ols("y ~ C(arm) + C(pair)", pairs).fit()
    result = boot(fitted, **POPULATION)
    result.lrb.margeff("arm")  # The pairs cancel from a difference, which needs no warning.
    with pytest.warns(lrb.ResamplingWarning, match="Pass the blocks as groups"):
        result.lrb.means("arm")
    means = boot(fitted, groups="pair", **POPULATION).lrb.means("arm")
    np.testing.assert_allclose(means.bse, pairs.groupby("arm").y.sem(), rtol=0.03)
