"""Each plot draws the right numbers, on its own figure or on the user's axes."""

import numpy as np
import pytest

import statsmodels_lrb as lrb

from ...fits import PUBLISHED, boot, formula_fit

plt = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_residuals(df):
    fitted = formula_fit("ols", df)
    details = boot(fitted, **PUBLISHED).lrb
    left, right = (axis.collections[0].get_offsets() for axis in details.plot_residuals("z").axes)
    np.testing.assert_allclose(left, np.column_stack([df.z, fitted.resid]))
    assert set(right[:, 1]) < set(left[:, 1])
    for count in (1, 2):
        figure, axes = plt.subplots(count)
        assert details.plot_residuals(ax=axes) is figure
    with pytest.raises(lrb.OptionError, match="Choose from x, z, g"):
        details.plot_residuals("nope")


def test_replicates(df):
    result = boot(formula_fit("logit", df))
    assert [a.get_title() for a in result.lrb.plot_replicates().axes] == list(result.params.index)
    figure, axis = plt.subplots()
    assert result.lrb.plot_replicates("x", ax=axis) is figure
    lines = [line.get_xdata()[0] for line in axis.lines]
    expected = [result.params["x"], *result.lrb.conf_int().loc["x"], *result.conf_int().loc["x"]]
    np.testing.assert_allclose(lines, expected)
    with pytest.raises(lrb.OptionError, match="2 Axes"):
        result.lrb.plot_replicates(["x", "z"], ax=axis)


def test_comparison(df):
    found = lrb.compare(formula_fit("ols", df), n_boot=50, rng=0)
    figure, axis = plt.subplots()
    assert found.plot("x", ax=axis) is figure and len(found.plot().axes) == 5
    segments = np.array(axis.collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(segments, found.conf_int().loc["x"])


def test_selection(df):
    found = lrb.select_n_neighbors(formula_fit("ols", df), rng=0)
    figure, axis = plt.subplots()
    assert found.plot(ax=axis) is figure
    np.testing.assert_allclose(axis.lines[0].get_ydata(), found.errors.iloc[:, 0])


def segments(axis):
    return np.array(axis.collections[0].get_segments())[:, :, 0]


def test_coefficients_effects_and_statistics(df):
    details = boot(formula_fit("logit", df), n_boot=99).lrb
    np.testing.assert_allclose(segments(details.plot_params().axes[0]), details.conf_int()[1:])
    (axis,) = details.plot_margeff(["x", "g"], simultaneous=True).axes
    expected = details.margeff(["x", "g"], simultaneous=True)
    np.testing.assert_allclose(segments(axis), expected[["lower", "upper"]])
    assert [label.get_text() for label in axis.get_yticklabels()] == list(expected.index)
    assert "probability of binary" in axis.get_xlabel() and "simultaneous" in axis.get_xlabel()
    odds = details.transform(np.exp)
    np.testing.assert_allclose(segments(odds.plot(value=1).axes[0]), odds.conf_int())


def test_a_curve_is_the_prediction_at_typical_values(df):
    details = boot(formula_fit("poisson", df), n_boot=99).lrb
    (axis,) = details.plot_predict("x", at={"g": "c"}).axes
    x, y = axis.lines[0].get_data()
    expected = details.predict({"x": x, "z": df.z.median(), "g": "c"}, simultaneous=True)
    np.testing.assert_allclose(y, expected.estimate)
    assert axis.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(
        expected.upper.max()
    )
    assert len(details.plot_predict("x", by="g").axes[0].lines) == 3
    with pytest.raises(lrb.OptionError, match="at most 10"):
        details.plot_predict("x", by="z")


@pytest.mark.parametrize("options", [{}, {"target": "population"}, {"groups": np.arange(400) // 4}])
def test_the_lack_of_fit_is_shown_where_it_is(df, options):
    result = boot(formula_fit("ols", df.assign(y=df.y + 4 * df.z**2)), analytic=True, **options)
    for figure in (result.lrb.plot_lack_of_fit(), result.lrb.plot_residuals()):
        axis = figure.axes[0]
        [(z, found)] = [line.get_data() for line in axis.lines if "pilot" in line.get_label()]
        assert axis.get_xlabel() == "z" and np.abs(found - 4 * (z**2 - 1 / 3)).max() < 0.6
    bars = result.lrb.plot_diagnostics().axes[0].containers[1]
    np.testing.assert_allclose(
        [bar.get_width() / 100 for bar in bars], result.lrb.diagnostics().lack_of_fit, atol=1e-12
    )


def test_a_notebook_that_shows_a_figure_does_not_show_it_again(df, monkeypatch):
    figure = boot(formula_fit("ols", df), analytic=True).lrb.plot_params()
    figure._repr_mimebundle_()
    assert plt.fignum_exists(figure.number)
    monkeypatch.setattr(plt, "get_backend", lambda: "inline")
    figure._repr_mimebundle_()
    assert not plt.get_fignums()


def test_residuals_over_time(df):
    days = np.datetime64("2020-01-01") + np.arange(400)[::-1] // 4
    fitted = formula_fit("poisson", df)
    series, lags = boot(fitted, time=days).lrb.plot_time().axes
    means = fitted.resid.groupby(days).mean()
    np.testing.assert_array_equal(series.lines[1].get_xdata(), means.index)
    np.testing.assert_allclose(series.lines[1].get_ydata(), means, atol=1e-6)
    centred = (means - means.mean()).to_numpy()
    first = centred[1:] @ centred[:-1] / (centred @ centred)
    assert lags.lines[1].get_ydata()[0] == pytest.approx(first, abs=1e-6)
    figure, axes = plt.subplots(2)
    assert boot(fitted).lrb.plot_time(axes) is figure
    np.testing.assert_allclose(axes[0].lines[1].get_ydata(), fitted.resid, atol=1e-6)
