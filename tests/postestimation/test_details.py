"""The members of ``res.lrb``: draws, second-order intervals, and their display."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import statsmodels_lrb as lrb
from statsmodels_lrb.postestimation.intervals.arguments import METHODS

from ..fits import KINDS, PUBLISHED, boot, formula_fit
from ..results.test_record import SAVED


@pytest.mark.parametrize(
    ("kind", "analytic"), [*((kind, False) for kind in KINDS), ("ordered", True), ("glm", True)]
)
def test_draws_have_the_errors_and_every_method_is_near_wald(df, kind, analytic):
    result = boot(formula_fit(kind, df), analytic=analytic)
    pd.testing.assert_series_equal(result.lrb.draws.std(), result.bse)
    for method in METHODS:
        gaps = (result.lrb.conf_int(method=method) - result.conf_int()).div(result.bse, axis=0)
        assert gaps.abs().max(axis=None) < 0.8, method


def test_the_closed_form_gives_the_results_own_intervals(df):
    result = boot(formula_fit("logit", df), analytic=True)
    pd.testing.assert_frame_equal(result.lrb.conf_int(), result.conf_int())
    np.testing.assert_allclose(result.lrb.pvalues(), result.pvalues, atol=1e-3)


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
