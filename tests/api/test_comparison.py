"""The methods side by side."""

import numpy as np
import pytest
import statsmodels

import statsmodels_lrb as lrb

from ..fits import boot, formula_fit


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


UNIT, TIME = np.divmod(np.arange(400), 20)


@pytest.mark.parametrize("kind", ["ols", "logit"])
@pytest.mark.parametrize(
    ("options", "name", "cov_type", "cov_kwds"),
    [
        ({"groups": UNIT}, "cluster", "cluster", {"groups": UNIT}),
        ({"groups": (UNIT, TIME)}, "cluster", "cluster", {"groups": np.c_[UNIT, TIME]}),
        ({"time": np.arange(400)}, "HAC", "HAC", {"maxlags": 5}),
        ({"groups": UNIT, "time": TIME}, "HAC", "hac-groupsum", {"time": TIME, "maxlags": 2}),
    ],
)
def test_the_stock_estimator_for_dependent_rows(df, kind, options, name, cov_type, cov_kwds):
    stock = formula_fit(kind, df, cov_type=cov_type, cov_kwds=dict(cov_kwds))
    found = lrb.compare(formula_fit(kind, df), analytic=True, **options)
    np.testing.assert_allclose(found.pvalues[name], stock.pvalues, rtol=1e-5)
    np.testing.assert_allclose(found.pvalues["local_residual"], boot(stock, **options).pvalues)


def test_a_stock_fit_keeps_its_settings_and_a_named_estimator_needs_its_labels(df):
    stock = formula_fit(
        "ols",
        df,
        cov_type="HAC",
        cov_kwds={"maxlags": 11, "kernel": "uniform", "use_correction": True},
    )
    np.testing.assert_allclose(lrb.compare(stock, analytic=True).bse["HAC"], stock.bse)
    assert "cluster" in lrb.compare(stock, schemes="cluster", groups=UNIT).bse
    with pytest.raises(lrb.OptionError, match="Pass them as groups"):
        lrb.compare(stock, schemes="cluster")


GAPS = {"time": TIME + TIME // 3, "maxlags": 3}


@pytest.mark.parametrize("use_t", [True, False])
@pytest.mark.parametrize(
    ("name", "cov_type", "cov_kwds"),
    [
        ("cluster", "cluster", {"groups": UNIT // 3}),
        ("cluster", "cluster", {"groups": UNIT // 3, "use_correction": False}),
        ("cluster", "cluster", {"groups": UNIT // 3, "df_correction": False}),
        ("cluster", "cluster", {"groups": np.c_[UNIT, TIME]}),
        ("cluster", "cluster-jk", {"groups": UNIT // 3}),
        ("HAC", "hac-groupsum", GAPS),
        ("HAC", "hac-panel", {"groups": UNIT, "maxlags": 3}),
        ("HC0", "HC0", {}),
        ("nonrobust", "nonrobust", {}),
    ],
)
def test_a_stock_fit_keeps_its_own_errors_and_tests(df, name, cov_type, cov_kwds, use_t):
    if cov_type == "cluster-jk" and statsmodels.__version__ < "0.15":
        pytest.skip("this statsmodels has no jackknife")
    stock = formula_fit("ols", df, cov_type=cov_type, cov_kwds=dict(cov_kwds), use_t=use_t)
    found = lrb.compare(stock, analytic=True)
    np.testing.assert_allclose(found.bse[name], stock.bse)
    np.testing.assert_allclose(found.pvalues[name], stock.pvalues)
    np.testing.assert_allclose(found.conf_int().xs(name, level=1), stock.conf_int())


def test_other_groups_than_the_fits_own_get_statsmodels_defaults(df):
    own = formula_fit("ols", df, cov_type="cluster", cov_kwds={"groups": UNIT}, use_t=True)
    other = formula_fit("ols", df, cov_type="cluster", cov_kwds={"groups": TIME})
    for groups, expected in ((UNIT, own), (TIME, other)):
        found = lrb.compare(own, schemes="cluster", groups=groups)
        np.testing.assert_allclose(found.pvalues["cluster"], expected.pvalues)
