"""The option survey. tests/reference/test_surveys.py compares it with R."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from ..fits import make_frame

DESIGN = {"strata": "stratum", "psu": "unit"}


def sample(n=600, strata=8, units=4):
    """The units are numbered afresh in each stratum."""
    data, rng = make_frame(n), np.random.default_rng(1)
    data["stratum"], data["unit"] = rng.integers(strata, size=n), rng.integers(units, size=n)
    data["y"] += data.stratum / 3 + rng.normal(size=(strata, units))[data.stratum, data.unit] / 2
    return data.assign(size=10 + 5 * data.stratum, w=40 * data.w)


def fit(formula, data, weights=None, design=DESIGN, **options):
    model = smf.wls(formula, data, weights=data.w if weights is None else weights)
    return model.fit(cov_type="lrb", cov_kwds={"survey": design, **options})


def binder(influences, data, fractions=0.0):
    """The standard error of the total of the rows' ``influences``."""
    totals = pd.Series(influences).groupby([data.stratum, data.unit]).sum().groupby(level=0)
    variances = (totals.var() * totals.size()).fillna(totals.sum() ** 2)
    return np.sqrt(np.sum((1 - fractions) * variances))


def mean_influences(values, weights):
    return weights * (values - np.average(values, weights=weights)) / weights.sum()


def test_a_mean_has_binders_variance_and_the_population_target():
    data = sample()
    result = fit("y ~ 1", data)
    assert result.bse.item() == pytest.approx(binder(mean_influences(data.y, data.w), data))
    assert result.lrb.target == "population" and result.use_t
    assert 15 < result.lrb.summary_frame().df.item() <= 32 - 8
    assert "32 primary sampling units of unit" in " ".join(result.lrb.notes)
    text = result.lrb.methods_text()
    assert "Binder, D. A. (1983)" in text and "sampling weights (w)" in text


def test_fpc_is_a_count_or_a_fraction():
    data = sample().eval("fraction = 4 / size")
    expected = binder(mean_influences(data.y, data.w), data, data.groupby("stratum").fraction.max())
    for fpc in ("size", "fraction", data["size"].to_numpy()):
        assert fit("y ~ 1", data, design=DESIGN | {"fpc": fpc}).bse.item() == pytest.approx(
            expected
        )


def test_a_subpopulation_keeps_the_whole_design():
    data = sample()
    inside = (data.z > 0) & (data.unit + data.stratum % 3 < 4)
    expected = binder(mean_influences(data.y, data.w * inside), data)
    missing = data.assign(y=data.y.where(inside))
    whole = {key: data[name] for key, name in DESIGN.items()}
    for result in (
        fit("y ~ 1", data, data.w * inside),
        fit("y ~ 1", missing),
        fit("y ~ 1", data[inside], design=whole),
    ):
        assert result.bse.item() == pytest.approx(expected)
        assert "the others still count" in " ".join(result.lrb.notes)


def test_a_subset_that_may_have_lost_units_gets_a_warning():
    data = sample()
    with pytest.warns(lrb.LRBWarning, match="rows of the survey were left out"):
        fit("y ~ 1", data[data.x > 1])
    fit("y ~ 1", data[data.x > 1].reset_index())
    fit("y ~ 1", data[data.x > -2])


def test_a_model_without_weights_says_so():
    result = lrb.bootstrap(smf.ols("y ~ x", sample()).fit(), survey=DESIGN)
    assert "The fit has no weights." in " ".join(result.lrb.notes)
    assert not result.lrb.margeff().attrs.get("notes")


def test_a_lonely_unit_is_conservative_and_noted():
    data = sample()
    data.loc[data.stratum == 7, "unit"] = 0
    result = fit("y ~ 1", data)
    assert result.bse.item() == pytest.approx(binder(mean_influences(data.y, data.w), data))
    assert "One stratum has a single sampling unit" in " ".join(result.lrb.notes)


def test_frequency_weights_are_sampling_weights():
    data = sample().assign(w=lambda d: np.ceil(d.w))
    one, other = (
        smf.glm("binary ~ x", data, family=sm.families.Binomial(), **{kind: data.w}).fit(
            cov_type="lrb", cov_kwds={"survey": DESIGN, "rng": 0}
        )
        for kind in ("freq_weights", "var_weights")
    )
    np.testing.assert_allclose(one.bse, other.bse)
    pd.testing.assert_frame_equal(one.lrb.margeff(), other.lrb.margeff())
    assert "frequency" not in one.lrb.methods_text()


def test_effects_are_averaged_with_the_sampling_weights():
    data = sample()
    result = fit("y ~ x * z", data)
    effect, slopes = result.lrb.margeff("x").iloc[0], data.z * result.params["x:z"]
    contrast = np.array([0, 1, 0, np.average(data.z, weights=data.w)])
    assert effect.estimate == pytest.approx(contrast @ result.params)
    rows = result.model.exog @ result.normalized_cov_params @ contrast * data.w * result.resid
    assert effect.bse == pytest.approx(binder(rows + mean_influences(slopes, data.w), data))


def test_joint_and_replicates_follow_the_design():
    data = sample()
    data["change"] = data.y - data.positive
    fits = {name: fit(f"{name} ~ x", data, rng=0) for name in ("y", "positive", "change")}
    both = lrb.joint({name: fits[name] for name in ("y", "positive")})
    test = both.t_test(np.array([0, 1, 0, -1]))
    assert test.sd.item() == pytest.approx(fits["change"].bse.x, rel=0.01)
    np.testing.assert_allclose(fits["y"].lrb.params.std(), fits["y"].bse, rtol=0.1)


@pytest.mark.filterwarnings("ignore:.*rows of the survey were left out")
def test_subpopulations_in_separate_frames_are_joined_through_their_units():
    data = sample()
    parts = {name: fit("y ~ 1", data, data.w * (data.g == name)) for name in "ab"}
    difference = fit("y ~ I(g == 'a')", data, data.w * (data.g != "c")).bse.iloc[1]
    frames = {name: fit("y ~ 1", data[data.g == name]) for name in "ab"}
    for models in (parts, frames):
        test = lrb.joint(models).t_test(np.array([1, -1]))
        assert test.sd.item() == pytest.approx(difference, rel=0.01)


def test_candidates_may_have_their_rows_in_another_order():
    data = sample()
    tables = []
    for rows in (data, data[::-1]):
        small, large = (
            smf.wls("y ~ z", data, weights=data.w),
            smf.wls("y ~ x", rows, weights=rows.w),
        )
        candidates = {"small": small, "large": large}
        tables.append(lrb.select_model(candidates, survey={"strata": "stratum"}, rng=0).table)
    pd.testing.assert_frame_equal(*tables)


def test_a_result_keeps_its_design():
    data = sample()
    result = fit("y ~ x", data, design={key: data[name].to_numpy() for key, name in DESIGN.items()})
    loaded = pickle.loads(pickle.dumps(result))
    again = result.model.fit(cov_type="lrb", cov_kwds=result.cov_kwds)
    for other in (loaded, lrb.bootstrap(loaded), again):
        np.testing.assert_allclose(other.bse, result.bse)
    np.testing.assert_allclose(lrb.compare(result).bse.local_residual, result.bse)
    pd.testing.assert_frame_equal(loaded.lrb.margeff(), result.lrb.margeff())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": "unit"}, "must be a dict"),
        ({"design": {"weights": "w"}}, "Give the sampling weights to the model"),
        ({"design": DESIGN | {"fpc": "w"}}, "fpc varies .* in stratum"),
        ({"design": DESIGN | {"fpc": np.full(600, 3)}}, "below the 4 units"),
        ({"design": DESIGN | {"fpc": np.full(600, 4)}}, "no sampling error"),
        ({"design": {"strata": "stratum", "fpc": "size"}}, "give psu too"),
        ({"design": {"strata": "stratum", "psu": "size"}}, "single sampling unit in each"),
        ({"design": {"psu": np.r_[np.nan, np.arange(599)]}}, "missing values"),
        ({"groups": "g"}, "cannot be combined with groups"),
        ({"target": "conditional"}, "no conditional target"),
        ({"scheme": "pairs"}, "takes the rows as independent"),
    ],
)
def test_bad_designs_are_refused(options, message):
    with pytest.raises(lrb.OptionError, match=message):
        fit("y ~ x", sample(), **options)


@pytest.mark.filterwarnings("ignore:unknown kwargs", "ignore:Weights are not supported")
def test_weights_that_the_model_ignores_get_a_warning():
    data = sample()
    model = smf.logit("binary ~ x", data, weights=data.w)
    with pytest.warns(lrb.LRBWarning, match="Logit ignores its weights"):
        model.fit(disp=0, cov_type="lrb", cov_kwds={"survey": DESIGN})
    # A GLM's own fit overwrites the attribute.
    with pytest.warns(lrb.LRBWarning, match="GLM ignores its weights"):
        smf.glm("y ~ x", data, weights=data.w).fit(cov_type="lrb", cov_kwds={"survey": DESIGN})
