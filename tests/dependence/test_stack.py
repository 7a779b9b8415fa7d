"""Effects as appended equations: against closed forms, the jackknife, and the coefficients."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.genmod.families import Binomial

import statsmodels_lrb as lrb

from ..fits import boot, formula_fit, make_frame

DEPENDENCE = [
    {},
    {"groups": "unit"},
    {"groups": "unit", "adjustment": "CR2"},
    {"groups": "unit", "adjustment": "CR3"},
    {"groups": "unit", "correction": False},
    {"time": "day"},
    {"groups": ["unit", "day"]},
    {"groups": "unit", "time": "day"},
]
every_dependence = pytest.mark.parametrize("options", DEPENDENCE, ids=str)


def sampled(fitted, **options):
    return boot(fitted, target="population", analytic=True, **options)


@pytest.fixture(scope="module")
def data():
    """20 units of unequal size, on 40 days, with shocks to both."""
    rng = np.random.default_rng(0)
    frame = make_frame(600).assign(unit=rng.binomial(40, 0.5, 600) % 20, day=np.arange(600) % 40)
    frame["unit"] = np.where(rng.random(600) < 0.7, rng.integers(20, size=600), frame.unit)
    shocks = rng.normal(size=(2, 20))[:, frame.unit] + rng.normal(size=(2, 40))[:, frame.day]
    frame = frame.assign(x=frame.x + shocks[0], arm=rng.integers(2, size=600))
    return frame.assign(y=frame.y + frame.x + shocks[1] + frame.arm * np.sin(frame.unit))


def width(table):
    return (table.upper - table.lower).to_numpy()


@every_dependence
@pytest.mark.parametrize("kind", ["ols", "wls", "poisson"])
def test_an_effect_that_is_a_coefficient_has_its_interval(data, kind, options):
    result = sampled(formula_fit(kind, data, "arm + x + g"), **options)
    ratio = kind == "poisson"
    effect = result.lrb.margeff("arm", by="g", comparison="ratio" if ratio else "difference")
    expected = result.lrb.summary_frame(exponentiate=ratio).loc["arm"]
    for column in ("estimate", "bse", "lower", "upper"):
        np.testing.assert_allclose(effect[column], expected[column], rtol=1e-5)


@every_dependence
def test_a_mean_prediction_has_the_interval_of_a_plain_mean(data, options):
    plain = sampled(smf.ols("y ~ 1", data).fit(), **options).lrb.summary_frame()
    details = sampled(smf.ols("y ~ x + z", data).fit(), **options).lrb
    mean = details.means({"z": data.z.mean()})
    assert mean.estimate.item() == pytest.approx(plain.estimate.item())
    assert mean.bse.item() == pytest.approx(plain.bse.item(), rel=0.06)
    assert width(mean) == pytest.approx(width(plain), rel=0.15)


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning", "error:These effects")
@pytest.mark.parametrize("adjustment", ["auto", "CR2"])
def test_a_balanced_panel_has_the_errors_of_its_units_own_lines(adjustment):
    rng, (unit, day) = np.random.default_rng(1), np.divmod(np.arange(180), 10)
    y = 3 * rng.normal(size=18)[unit] + rng.normal(size=18)[unit] * day + 3 * rng.normal(size=180)
    panel, options = pd.DataFrame({"y": y, "unit": unit, "day": day}), {"groups": "unit"}
    slopes, levels = np.polyfit(np.arange(10), y.reshape(18, 10).T, 1)
    fixed, lines = (
        sampled(smf.ols(f"y ~ day {sign} C(unit)", panel).fit(), adjustment=adjustment, **options)
        for sign in "+*"
    )
    means, slope = fixed.lrb.means({"day": [2, 4.5]}), lines.lrb.margeff("day")
    errors = [stats.sem(levels + 2 * slopes), stats.sem(levels + 4.5 * slopes), stats.sem(slopes)]
    np.testing.assert_allclose([*means.bse, *slope.bse], errors, rtol=0.005)
    np.testing.assert_allclose(width(slope), 2 * stats.t.ppf(0.975, 17) * slope.bse, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning")
@pytest.mark.parametrize("terms", ["arm * C(unit) + x", "arm * x", "arm * x + C(unit)"])
def test_cr3_is_the_jackknife_of_the_average_effect(data, terms):
    def effect(rows):
        fitted = smf.ols(f"y ~ {terms}", rows).fit()
        return np.mean(fitted.predict(rows.assign(arm=1)) - fitted.predict(rows.assign(arm=0)))

    left_out = np.array([effect(data[data.unit != unit]) for unit in range(20)])
    result = sampled(smf.ols(f"y ~ {terms}", data).fit(), groups="unit", adjustment="CR3")
    expected = np.linalg.norm(left_out - effect(data))
    assert result.lrb.margeff("arm").bse.item() == pytest.approx(expected, rel=0.02)


@pytest.mark.filterwarnings("ignore:These coefficients rest on a single")
def test_the_effect_within_one_cluster_has_no_test(data):
    result = sampled(smf.ols("y ~ arm * C(unit)", data).fit(), groups="unit")
    with pytest.warns(lrb.ResamplingWarning, match="These effects rest on a single cluster"):
        assert result.lrb.margeff("arm", by="unit").pvalue.isna().all()


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning")
@pytest.mark.parametrize("options", DEPENDENCE[1:], ids=str)
def test_units_that_the_fit_sets_aside_still_count_in_the_average(data, options):
    separated = data.assign(binary=data.binary * (data.unit > 0) * (data.day > 0))
    fitted = smf.glm("binary ~ z + I(unit == 0) + I(day == 0)", separated, family=Binomial()).fit()
    kept = separated[(data.unit > 0) & (data.day > 0)]
    alone = sampled(smf.glm("binary ~ z", kept, family=Binomial()).fit(), **options).lrb.margeff()
    effect, share = sampled(fitted, **options).lrb.margeff("z"), len(kept) / len(data)
    assert effect.estimate.item() == pytest.approx(share * alone.estimate.item(), rel=1e-4)
    assert effect.bse.item() == pytest.approx(share * alone.bse.item(), rel=0.2)


def test_a_persistent_moderator_widens_the_effect_as_it_does_its_own_mean():
    rng, z = np.random.default_rng(2), np.zeros(200)
    for t in range(1, 200):
        z[t] = 0.8 * z[t - 1] + rng.normal()
    series = pd.DataFrame({"x": rng.normal(size=200), "z": z, "t": np.arange(200)})
    series["y"] = series.x * z + 0.01 * rng.normal(size=200)
    effect = sampled(smf.ols("y ~ x * z", series).fit(), time="t").lrb.margeff("x")
    mean = sampled(smf.ols("z ~ 1", series).fit(), time="t").lrb.summary_frame()
    assert effect.bse.item() == pytest.approx(mean.bse.item(), rel=0.01)
    assert width(effect) == pytest.approx(width(mean), rel=0.01)


@pytest.mark.parametrize("options", [{}, {"groups": "unit"}], ids=str)
def test_the_draws_have_the_standard_error_and_the_correlations(data, options):
    details = boot(smf.ols("y ~ arm * x", data).fit(), target="population", **options).lrb
    normal, drawn = (details.means("arm", method=m) for m in ("normal", "percentile"))
    np.testing.assert_allclose(width(drawn), width(normal), rtol=0.1)
    assert details.means("arm", hypothesis="pairwise").bse.item() == pytest.approx(
        details.margeff("arm").bse.item(), rel=1e-6
    )


@pytest.mark.parametrize("options", [DEPENDENCE[0], DEPENDENCE[1], *DEPENDENCE[5:]], ids=str)
def test_uncorrected_a_mean_prediction_is_exactly_a_plain_mean(data, options):
    options = {"correction": False, **options}
    plain = sampled(smf.ols("y ~ 1", data).fit(), **options).bse.item()
    centred = data.assign(z=0.0 + (data.index % 2), x=data.x + 3 * data.y)
    details = sampled(smf.ols("y ~ x + z", centred).fit(), **options).lrb
    assert details.means({"z": 0.5}).bse.item() == pytest.approx(plain, rel=0.005)
