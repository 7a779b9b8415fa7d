"""Intervals for effects with clusters and for the population target, and their comparison."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import statsmodels_lrb as lrb
from statsmodels_lrb.postestimation.intervals.arguments import METHODS

from ...fits import F, boot, formula_fit, make_frame


@pytest.fixture
def df():
    df = make_frame()
    return df.assign(unit=(8 * np.linspace(0, 1, 400, endpoint=False) ** 2).astype(int))


@pytest.mark.parametrize("analytic", [False, True])
@pytest.mark.parametrize("kind", ["ols", "logit"])
def test_with_clusters_every_route_gives_the_t_interval(df, kind, analytic):
    # More parameters than clusters, so that the draws do not vary in every direction.
    fitted = formula_fit(kind, df, "x * g + z * g + w")
    result = boot(fitted, groups="unit", analytic=analytic)
    details, expected = result.lrb, result.conf_int()
    np.testing.assert_allclose(details.conf_int(), expected)
    np.testing.assert_allclose(details.pvalues(), result.pvalues, atol=0.003)
    test = result.t_test("x + 2 * z")
    found = details.transform(lambda p: p["x"] + 2 * p["z"])
    np.testing.assert_allclose(found.conf_int(method="normal"), test.conf_int()[0], rtol=1e-5)
    assert np.abs(found.conf_int() - test.conf_int()).max() < 0.4 * found.bse
    limits = result.t_test(result.model.exog[:3]).conf_int()
    limits = limits if kind == "ols" else stats.logistic.cdf(limits)
    np.testing.assert_allclose(details.predict(df[:3])[["lower", "upper"]], limits, rtol=1e-5)
    if kind == "ols":
        effect = details.margeff("w").iloc[0]
        np.testing.assert_allclose(effect[2:], [*expected.loc["w"], result.pvalues["w"]], rtol=1e-5)
    assert (details.pvalues(adjust="max-t") >= details.pvalues()).all()
    assert (details.conf_int(simultaneous=True)[1] > expected[1]).all()


@pytest.mark.parametrize(
    "options", [{"target": "population"}, {"groups": "unit", "target": "population"}], ids=len
)
@pytest.mark.parametrize("kind", ["wls", "glm", "negativebinomial", "ordered"])
def test_sampled_rows_and_clusters_support_every_method(df, kind, options):
    result = boot(formula_fit(kind, df, "x + z"), n_boot=39, **options)
    for method in METHODS:
        table = result.lrb.margeff("x", method=method, alpha=0.2)
        assert ((table.lower < table.estimate) & (table.estimate < table.upper)).all(), method
    predicted = result.lrb.statistic(lambda r: np.ravel(r.model.predict(np.asarray(r.params)))[0])
    assert predicted.bse == pytest.approx(result.lrb.predict().bse.iloc[0], rel=0.15)


@pytest.mark.parametrize("options", [{}, {"analytic": True}, {"groups": np.arange(1000) // 2}])
def test_the_populations_average_effect_counts_the_rows(options):
    df = make_frame(1000)
    df["y"] = df.x**2 + 0.01 * df.y
    fitted = formula_fit("ols", df, "x + I(x**2)")
    sampled = boot(fitted, target="population", **options).lrb.margeff().bse["x"]
    assert sampled == pytest.approx(2 * df.x.sem(), rel=0.05)
    assert boot(fitted, **options).lrb.margeff().bse["x"] < sampled / 50


def test_compare_has_the_sandwiches_and_the_population(df):
    names, fitted = ["HC1", "HC2", "HC3"], formula_fit("ols", df)
    found = lrb.compare(fitted, schemes=[*names, "population"], analytic=True).bse
    for name in names:
        np.testing.assert_allclose(found[name], getattr(fitted, f"{name}_se"))
    np.testing.assert_allclose(
        found.population, boot(fitted, target="population", analytic=True).bse
    )
    with pytest.raises(lrb.OptionError, match="do not use groups"):
        lrb.compare(fitted, schemes=names, groups="unit")


def test_hc3_of_a_glm_uses_its_hat_matrix(df):
    x = sm.add_constant(df[["x", "z"]].to_numpy())
    fitted = sm.GLM(df["count"], x, F.Poisson()).fit()
    scores = x * (fitted.resid_response / (1 - fitted.get_hat_matrix_diag())).to_numpy()[:, None]
    expected = np.linalg.norm(scores @ fitted.cov_params().to_numpy(), axis=0)
    np.testing.assert_allclose(lrb.compare(fitted, schemes="HC3").bse["HC3"], expected, rtol=1e-5)


def test_compare_keeps_the_cluster_degrees_of_freedom(df):
    fitted = formula_fit("poisson", df)
    found = lrb.compare(fitted, groups="unit", rng=0)
    expected = boot(fitted, groups="unit").conf_int()
    np.testing.assert_allclose(found.conf_int().xs("local_residual", level=1), expected)
    assert "pairs" in found.skipped
