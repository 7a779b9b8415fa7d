"""Terms by name, fixed effects, classes, ratios and event studies; and that nothing is clipped."""

from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb
from statsmodels_lrb.models.coefficients import fixed_effects, intercepts, picked

from ...fits import boot, formula_fit, make_frame


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def data():
    unit, year = np.divmod(np.arange(480), 6)
    return make_frame(480).assign(unit=unit, year=year, since=np.where(unit % 2, year - 3, -1))


@pytest.fixture(scope="module")
def panel(data):
    formula = "y ~ x + C(since, levels=[-1, -3, -2, 0, 1, 2]) + C(unit) + C(year)"
    return boot(smf.ols(formula, data).fit(), groups="unit")


def lines(axis):
    return [label.get_text() for label in axis.get_yticklabels()]


def test_terms_are_picked_by_name():
    known = [
        "Intercept",
        "C(g, Sum)[S.a]",
        "C(g, Sum)[S.b]",
        "x",
        "band[T.(0, 5]]",
        "C(t)[T.2]:x",
        "y=2: x",
    ]
    assert picked(known, "g") == picked(known, "C(g, Sum)") == [1, 2]
    assert picked(known, ["band", "x:t", "x"]) == [4, 5, 3, 6]
    levels = [f"g[T.{j}]" for j in range(12)]
    assert not fixed_effects(["Intercept", *levels]).any()
    assert fixed_effects([*levels, *(f"bs(x, df=12)[{j}]" for j in range(12))]).sum() == 12


def test_fixed_effects_are_left_out_unless_asked_for(panel):
    for figure in (panel.lrb.plot_params(), panel.lrb.plot_diagnostics(), panel.lrb.plot_margeff()):
        axis = figure.axes[0]
        assert "x" in lines(axis) and not any("unit" in line for line in lines(axis))
        assert "not shown: C(unit)" in axis.get_xlabel()
    assert len(lines(panel.lrb.plot_params("unit").axes[0])) == 79
    assert "unit" not in [axis.get_xlabel() for axis in panel.lrb.plot_lack_of_fit().axes]


def test_simultaneous_intervals_count_only_those_that_are_shown(panel):
    (axis,) = panel.lrb.plot_params("x", method="normal", simultaneous=True).axes
    drawn = axis.collections[0].get_segments()[0][:, 0]
    np.testing.assert_allclose(drawn, panel.conf_int().loc["x"], atol=0.1 * panel.bse["x"])


def test_an_event_study_has_the_summarys_intervals_at_their_times(panel):
    (axis,) = panel.lrb.plot_event_study("since").axes
    segments = np.array(axis.collections[0].get_segments())
    assert segments[:, 0, 0].tolist() == [-3, -2, 0, 1, 2]
    np.testing.assert_allclose(segments[..., 1], panel.conf_int().filter(like="since", axis=0))
    assert axis.collections[2].get_offsets().tolist() == [[-1, 0]]
    assert panel.lrb.plot_event_study({"x": 4}).axes[0].collections[1].get_offsets()[0, 0] == 4
    with pytest.raises(lrb.OptionError, match="do not show their times"):
        panel.lrb.plot_event_study("x")


def test_the_main_effect_of_an_event_studys_product_gets_a_warning(data):
    details = boot(smf.ols("y ~ treated * C(year)", data.assign(treated=data.unit % 2)).fit()).lrb
    assert details.plot_event_study("year:treated").axes[0].get_title() == ""
    with pytest.warns(lrb.LRBWarning, match="term='treated:year'"):
        details.plot_event_study("year")


def drawn_times(figure):
    return [segment[0, 0] for segment in figure.axes[0].collections[0].get_segments()]


def test_an_event_study_leaves_out_a_far_code_and_takes_a_window(data):
    coded = data.assign(since=data.since.where(data.unit % 2 == 1, -1000))
    details = boot(smf.ols("y ~ C(since, Treatment(-1))", coded).fit(), groups="unit").lrb
    figure = details.plot_event_study("since")
    assert drawn_times(figure) == [-3, -2, 0, 1, 2] and "-1000" in figure.axes[0].get_xlabel()
    assert drawn_times(details.plot_event_study("since", window=(-2, 1))) == [-2, 0, 1]
    assert drawn_times(details.plot_event_study("since", window=(-np.inf, -2)))[0] == -1000
    for window in ((5, 9), (1, -1), 3):
        with pytest.raises(lrb.OptionError, match="window"):
            details.plot_event_study("since", window=window)


@pytest.mark.filterwarnings("ignore")
def test_an_event_study_marks_what_has_no_interval(data):
    def plot(since):
        fitted = smf.ols("y ~ C(since, Treatment(-1)) + C(unit)", data.assign(since=since)).fit()
        return boot(fitted, groups="unit").lrb.plot_event_study("since", simultaneous=True)

    figure = plot(data.since.mask((data.unit == 1) & (data.year == 0), -4))
    marked = figure.axes[0].collections[-1]
    assert -4 not in drawn_times(figure) and marked.get_offsets()[:, 0].tolist() == [-4]
    assert "one cluster" in marked.get_label()
    with pytest.raises(lrb.UnavailableError, match="None of these coefficients is estimable"):
        plot(data.unit % 4 - 1)


@pytest.fixture(scope="module")
def months():
    t = np.arange(192)
    frame = make_frame(192).assign(t=t, month=t % 12, after=1 * (t >= 150))
    return frame.assign(date=pd.date_range("1969-01", periods=192, freq="MS"))


def test_an_interrupted_series_with_its_counterfactual(months):
    shuffled = months.sample(frac=1, random_state=0)
    model = smf.poisson("count ~ t * after + C(month)", shuffled, exposure=shuffled.w)
    result = boot(model.fit(disp=0), time="date")
    for x in ("date", "t", shuffled.date.to_numpy()):
        (axis,) = result.lrb.plot_predict(x, counterfactual={"after": 0}).axes
        fitted, unbroken = (line.get_ydata() for line in axis.lines)
        np.testing.assert_allclose(fitted, result.predict(months, exposure=months.w))
        expected = result.predict(months.assign(after=0), exposure=months.w)
        np.testing.assert_allclose(unbroken, expected.where(months.after == 1))
        np.testing.assert_allclose(axis.collections[0].get_offsets()[:, 1], months["count"])
    assert (axis.lines[0].get_xdata() == months.date).all()
    with pytest.raises(lrb.OptionError, match="counterfactual names 'law'"):
        result.lrb.plot_predict("date", counterfactual={"law": 0})


def test_a_series_of_several_rows_to_a_date_holds_what_varies_within_them(data):
    dated = data.assign(date=pd.to_datetime((2000 + data.year).astype(str)))
    result = boot(smf.ols("y ~ year + x + g", dated).fit())
    (axis,) = result.lrb.plot_predict("date", by="g").axes
    expected = result.predict({"year": np.arange(6), "x": [data.x.median()] * 6, "g": ["b"] * 6})
    np.testing.assert_allclose(axis.lines[1].get_ydata(), expected)
    means = data[data.g == "a"].groupby("year").y.mean()
    np.testing.assert_allclose(axis.collections[0].get_offsets()[:, 1], means)


def test_a_curve_shows_the_observed_rates(data):
    details = boot(smf.poisson("count ~ x", data, exposure=data.w).fit(disp=0)).lrb
    points = details.plot_predict("x").axes[0].collections[-1].get_offsets()
    np.testing.assert_allclose(points, np.column_stack([data.x, data["count"] / data.w]))
    assert len(details.plot_predict("x", observed=False).axes[0].collections) == 1


@pytest.mark.parametrize("frequency", ["MS", "D", "YS", "h"])
def test_the_labels_of_dates_stay_apart(months, frequency):
    dates = pd.date_range("1969-01", periods=192, freq=frequency)
    details = boot(smf.ols("y ~ t", months.assign(date=dates)).fit(), time="date").lrb
    for figure in (details.plot_time(), details.plot_predict("date")):
        figure.canvas.draw()
        boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
        assert len(boxes) > 2 and all(b.x0 - a.x1 > 5 for a, b in pairwise(boxes))


def test_lack_of_fit_is_drawn_on_the_models_scale_and_once(data):
    def axes(terms):
        return boot(formula_fit("ols", data, terms), analytic=True).lrb.plot_lack_of_fit().axes

    assert [axis.get_xscale() for axis in axes("np.log(positive)")] == ["log"]
    bins = axes("np.log(positive)")[0].lines[0].get_xydata()[:, 0]
    assert np.mean(np.log(bins)) == pytest.approx(np.mean(np.log(data.positive)))
    scales = {axis.get_xlabel(): axis.get_xscale() for axis in axes("np.log1p(count) + x")}
    assert scales == {"count": "symlog", "x": "linear", "linear predictor": "linear"}


def test_ratios_get_a_log_axis(data):
    result = boot(formula_fit("negativebinomial", data))
    (axis,) = result.lrb.plot_params(exponentiate=True).axes
    ratios = np.exp(result.params.drop(["Intercept", "alpha"]))
    np.testing.assert_allclose(axis.collections[1].get_offsets()[:, 0], ratios)
    others = (
        result.lrb.plot_margeff("g", comparison="ratio"),
        result.lrb.transform(np.exp).plot(value=1),
    )
    assert {each.get_xscale() for each in (axis, *(figure.axes[0] for figure in others))} == {"log"}
    assert result.lrb.plot_margeff("g").axes[0].get_xscale() == "linear"


def test_classes_get_a_panel_each(data):
    details = boot(smf.mnlogit("grade ~ x + g", data).fit(disp=0), analytic=True).lrb
    assert [len(axis.lines) for axis in details.plot_predict("x", by="g").axes] == [3] * 4
    assert len(details.plot_margeff().axes) == 4 and len(details.plot_params().axes) == 3
    assert len(lines(details.plot_params(ax=plt.subplots()[1]).axes[0])) == 9


def test_curves_end_at_a_cutoff(data):
    details = boot(smf.ols("y ~ x * above", data.assign(above=1 * (data.x > 0.5))).fit()).lrb
    below, above = (
        line.get_xdata() for line in details.plot_predict("x", by="above").axes[0].lines
    )
    assert 0.45 < max(below) < 0.5 < min(above) < 0.55
    assert max(details.plot_predict("x").axes[0].lines[0].get_xdata()) == max(below)


def test_nothing_is_clipped_and_no_legend_covers_a_panel(data, panel):
    classes = boot(formula_fit("ordered", data), analytic=True).lrb
    figures = [
        panel.lrb.plot_params(),
        panel.lrb.plot_diagnostics(),
        panel.lrb.plot_lack_of_fit("x"),
        panel.lrb.plot_event_study("since", simultaneous=True),
        classes.plot_predict("x", by="g"),
        classes.plot_predict("x"),
        classes.plot_margeff("x", by="g", comparison="ratio"),
    ]
    for figure in figures:
        figure.canvas.draw()
        drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.01)
        assert page.contains(*drawn.min) and page.contains(*drawn.max)
        for legend in figure.legends:
            assert not any(legend.get_window_extent().overlaps(axis.bbox) for axis in figure.axes)


def test_a_covariate_whose_name_ends_like_an_intercepts_is_none():
    names = ["Intercept", "inflate_const", "y=2: const", "precision-Intercept", "gdp_const"]
    assert intercepts(names).tolist() == [True, True, True, True, False]
