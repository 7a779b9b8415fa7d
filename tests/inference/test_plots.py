"""Each plot draws the right numbers, on its own figure or on the user's axes."""

import numpy as np
import pytest

import statsmodels_lrb as lrb

from ..models import PUBLISHED, boot, formula_fit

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
