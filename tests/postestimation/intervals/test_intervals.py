"""Intervals and p-values from the replicates."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.othermod.betareg import BetaModel

import statsmodels_lrb as lrb

from ...fits import PUBLISHED, boot, formula_fit


def test_intervals_and_pvalues_by_hand(df):
    result = boot(formula_fit("logit", df), **PUBLISHED)
    draws, params = result.lrb.params, result.params.to_numpy()
    limits = np.sort(draws, axis=0)[[24, 974]].T
    np.testing.assert_array_equal(result.lrb.conf_int(), limits)
    basic = result.lrb.conf_int(method="basic")
    np.testing.assert_allclose(basic, 2 * params[:, None] - limits[:, ::-1])
    pd.testing.assert_frame_equal(result.lrb.conf_int(0.1, "normal"), result.conf_int(0.1))
    larger, smaller = ((draws <= 0.2).sum() + 1) / 1000, ((draws >= 0.2).sum() + 1) / 1000
    pd.testing.assert_series_equal(result.lrb.pvalues(0.2, "larger"), larger)
    pd.testing.assert_series_equal(result.lrb.pvalues(0.2, "smaller"), smaller)
    np.testing.assert_allclose(result.lrb.pvalues(0.2), 2 * np.minimum(larger, smaller))


@pytest.mark.parametrize("n_boot", [99, 250, 999])
@pytest.mark.parametrize("options", [{}, PUBLISHED, {"scheme": "pairs"}])
def test_the_interval_excludes_a_value_when_the_test_rejects_it(df, n_boot, options):
    result = boot(formula_fit("poisson", df), n_boot=n_boot, **options)
    for alpha in (0.02, 0.05, 0.1, 0.33):
        lower, upper = result.lrb.conf_int(alpha).to_numpy().T
        edges = [lower, upper, np.nextafter(lower, -np.inf), np.nextafter(upper, np.inf)]
        for value in [*edges, *np.linspace(2 * lower - upper, 2 * upper - lower, 30)]:
            excluded = (value < lower) | (value > upper)
            np.testing.assert_array_equal(result.lrb.pvalues(value) <= alpha, excluded)


def test_corrected_intervals_are_centred_and_as_wide_as_the_standard_errors(df):
    result = boot(formula_fit("poisson", df), n_neighbors=2, n_boot=9999)
    gaps = (result.lrb.conf_int() - result.conf_int()).div(result.bse, axis=0)
    assert gaps.abs().max(axis=None) < 0.2


def test_bad_arguments(df):
    details = boot(formula_fit("ols", df), n_boot=30).lrb
    for call in (
        lambda: details.conf_int(95),
        lambda: details.conf_int(method="abc"),
        lambda: details.pvalues(alternative="less"),
        lambda: details.pvalues([1, 2]),
        lambda: details.statistic(lambda r: "text"),
    ):
        with pytest.raises(lrb.LRBError, match="must|Choose"):
            call()
    with pytest.warns(lrb.ResamplingWarning, match="at least 39"):
        assert np.isinf(details.conf_int()).all(axis=None)


def test_members_that_need_replicates_say_so(df):
    result = boot(formula_fit("ols", df), analytic=True)
    details = result.lrb
    calls = (details.responses, details.plot_replicates)
    for call in (*calls, lambda: details.params, lambda: details.statistic(len)):
        with pytest.raises(lrb.UnavailableError, match="needs replicates.*analytic=True"):
            call()
    pd.testing.assert_frame_equal(details.conf_int(method="normal"), result.conf_int())
    assert "closed form" in repr(details)


@pytest.mark.parametrize("method", ["bca", "studentized"])
def test_a_bias_of_several_standard_errors_is_allowed_for(method):
    # With an effect for each 8 rows, the log precision is too high by log(8 / 7): about 2.7
    # standard errors.
    rng, unit = np.random.default_rng(0), np.arange(800) // 8
    y = rng.beta(20, 20, 800)
    fitted = BetaModel(y, np.eye(100)[unit]).fit(disp=0, maxiter=500)
    result = boot(fitted, **({"analytic": True} if method == "bca" else {"n_boot": 199}))
    lower, upper = result.lrb.conf_int(method=method)[-1]
    unbiased, margin = result.params[-1] - np.log(8 / 7), 1.96 * result.bse[-1]
    assert lower == pytest.approx(unbiased - margin, abs=margin / 4) and upper > unbiased + margin
