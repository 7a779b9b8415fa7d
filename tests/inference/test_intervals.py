"""Intervals, p-values and statistics from the replicates; schemes and their comparison."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import statsmodels_lrb as lrb

from ..models import CASES, KINDS, PUBLISHED, boot, formula_fit, make_frame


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


def test_corrected_intervals_are_centred_and_as_wide_as_the_errors(df):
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


@pytest.mark.parametrize("scheme", ["local_residual", "pairs", "multiplier"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_statistic_of_the_parameters_is_the_parameters(df, kind, scheme):
    result = boot(formula_fit(kind, df), n_boot=40, scheme=scheme)
    found = result.lrb.statistic(lambda refit: refit.params)
    assert (found.draws - result.lrb.params).abs().div(result.bse).max(axis=None) < 1e-3
    pd.testing.assert_series_equal(found.bse, result.bse, rtol=1e-3)
    pd.testing.assert_frame_equal(found.conf_int(), result.lrb.conf_int(), atol=1e-3)


@pytest.mark.parametrize("scheme", ["pairs", "multiplier", "wild"])
def test_reweighted_refits_match_statsmodels(scheme):
    # The statistic refits a GLM in statsmodels, on the replicate's rows and weights.
    result = boot(CASES["GLM-trials-Probit"].fit(), n_boot=30, scheme=scheme)
    exact = result.lrb.statistic(lambda r: r.model.fit(tol=1e-11, tol_criterion="params").params)
    assert np.max(np.abs(exact.draws - result.lrb.params) / result.bse) < 1e-3


def test_odds_ratio_marginal_effect_prediction_and_deviance(df, engine):
    result = boot(formula_fit("logit", df), n_boot=200, n_neighbors=3)
    odds = result.lrb.statistic(lambda r: np.exp(r.params["x"]))
    assert odds.estimate == np.exp(result.params["x"]) and odds.draws.shape == (200,)
    np.testing.assert_allclose(odds.conf_int(), np.exp(result.lrb.conf_int().loc["x"]))
    assert odds.pvalues(1) == result.lrb.pvalues()["x"]
    margins = result.lrb.statistic(lambda r: r.get_margeff().margeff)
    np.testing.assert_allclose(margins.bse, result.get_margeff().margeff_se, rtol=0.1)
    predicted = result.lrb.statistic(lambda r: r.predict(df[:2]))
    np.testing.assert_allclose(predicted.bse, result.get_prediction(df[:2]).se, rtol=0.1)

    gamma = boot(formula_fit("glm", df), n_boot=30)
    refit = formula_fit("glm", df.assign(positive=next(gamma.lrb.responses())))
    assert gamma.lrb.statistic(lambda r: r.deviance).draws[0] == pytest.approx(refit.deviance)


@pytest.mark.parametrize("kind", KINDS)
def test_pairs_and_multiplier_agree_with_hc0(kind):
    table = lrb.compare(
        formula_fit(kind, make_frame(1000)), schemes=["pairs", "multiplier"], n_boot=2000, rng=0
    ).bse
    np.testing.assert_allclose(table["pairs"], table["HC0"], rtol=0.08)
    np.testing.assert_allclose(table["multiplier"], table["HC0"], rtol=0.08)


@pytest.mark.parametrize(
    "name",
    ["WLS", "Probit", "Poisson", "nb1", "ordered-logit", "GLM-Gamma-Log", "GLM-Tweedie-Log",
     "GLM-InverseGaussian-Log", "GLM-Gaussian-Identity"],
)  # fmt: skip
def test_parametric_agrees_with_nonrobust(name):
    fitted = CASES[name].fit()
    np.testing.assert_allclose(boot(fitted, scheme="parametric", n_boot=3000).bse, fitted.bse, 0.1)


def test_compare(df):
    fitted = formula_fit("glm", df)
    found = lrb.compare(fitted, rng=0, n_boot=100, n_neighbors=5)
    assert len(found.bse.columns) == 9 and not found.skipped
    np.testing.assert_allclose(found.bse["nonrobust"], fitted.bse)
    np.testing.assert_allclose(found.bse["HC0"], formula_fit("glm", df, cov_type="HC0").bse, 1e-4)
    ours = boot(fitted, n_boot=100, n_neighbors=5)
    np.testing.assert_allclose(found.pvalues["local_residual"], ours.pvalues)
    np.testing.assert_allclose(found.conf_int().xs("local_residual", level=1), ours.conf_int())
    with pytest.raises(lrb.OptionError, match="does not use n_neighbors"):
        lrb.compare(fitted, schemes=["pairs"], n_neighbors=5)


def test_compare_says_what_it_skipped(df):
    fitted = formula_fit("ordered", df)
    assert "Skipped wild" in repr(lrb.compare(fitted, rng=0, n_boot=40))
    with pytest.raises(lrb.OptionError, match="wild"):
        lrb.compare(fitted, schemes=["wild"])


@pytest.mark.parametrize(
    ("scheme", "words"),
    [
        ("local_response", "local response bootstrap.*conditional on the observed"),
        ("residual", "global residual bootstrap.*conditional on the observed"),
        ("parametric", "parametric bootstrap.*model.* right"),
        ("wild", "wild bootstrap.*conditional on the observed"),
        ("pairs", "pairs bootstrap.*for the population"),
        ("multiplier", "multiplier bootstrap.*for the population"),
    ],
)
def test_the_summary_names_the_scheme(df, scheme, words):
    text = " ".join(str(boot(formula_fit("logit", df), scheme=scheme, n_boot=40).summary()).split())
    assert pd.Series([text]).str.contains(words).all()


def test_local_response_borrows_neighbours_responses():
    x = np.arange(100.0) ** 1.1
    fitted = sm.OLS(np.arange(100.0), sm.add_constant(x)).fit()
    result = boot(fitted, scheme="local_response", n_neighbors=3, n_boot=100)
    assert set(np.array(list(result.lrb.responses()))[:, 50]) == {49, 50, 51}
