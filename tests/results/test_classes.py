"""Every route from a result to a standard error uses the bootstrap covariance."""

import csv

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.iolib.summary2 import summary_col

from ..fits import KINDS, boot, formula_fit


@pytest.fixture(params=KINDS)
def pair(request, df, engine):
    """A stock result, and ours. Two uncorrected neighbours make them differ by a third."""
    stock = formula_fit(request.param, df)
    assert stock.bse.notna().all()
    return stock, boot(stock, n_boot=200, n_neighbors=2, correction=False)


def test_wald_inference(pair):
    stock, result = pair
    cov = np.cov(result.lrb.params, rowvar=False, ddof=0)
    bse, names, params = np.sqrt(np.diag(cov)), list(stock.params.index), stock.params
    pd.testing.assert_frame_equal(result.cov_params(), pd.DataFrame(cov, names, names))
    pd.testing.assert_series_equal(result.bse, pd.Series(bse, names))
    np.testing.assert_allclose(result.pvalues[names], 2 * stats.norm.sf(abs(params) / bse))
    np.testing.assert_allclose(
        result.conf_int().loc[names, 1], params + stats.norm.isf(0.025) * bse
    )
    assert result.t_test("x = 0").sd.item() == pytest.approx(result.bse["x"])
    chi2 = (params["x"] / result.bse["x"]) ** 2
    assert result.wald_test("x = 0", scalar=True).statistic == pytest.approx(chi2)
    assert list(result.lrb.params.columns) == names
    if "Ordered" not in type(stock).__name__ and "alpha" not in names:
        assert result.wald_test_terms(scalar=True).table.statistic["x"] == pytest.approx(chi2)
        pairwise = result.t_test_pairwise("g").result_frame
        assert pairwise["std err"].iloc[0] == pytest.approx(result.bse["g[T.b]"])


def test_predictions_and_margins(pair):
    stock, result = pair
    # The same stock code, handed our covariance.
    stock._results.cov_params_default = np.asarray(result.cov_params())
    if "Ordered" not in type(stock).__name__:  # Its get_prediction fails in stock statsmodels.
        np.testing.assert_allclose(result.get_prediction().se, stock.get_prediction().se)
    if hasattr(stock, "get_margeff") and not hasattr(stock.model, "family"):
        np.testing.assert_allclose(result.get_margeff().margeff_se, stock.get_margeff().margeff_se)
    assert hasattr(result, "summary2") == hasattr(stock, "summary2")


def test_prediction_error_by_hand(df):
    result = boot(formula_fit("glm", df, "x"))
    row = np.array([1, 2.0])
    expected = np.sqrt(row @ result.cov_params() @ row) * np.exp(row @ result.params)
    assert result.get_prediction({"x": [2.0]}).se_mean[0] == pytest.approx(expected)
    ratio = result.get_margeff().margeff_se / formula_fit("glm", df, "x").get_margeff().margeff_se
    assert ratio[0] != pytest.approx(1, abs=1e-3)


def test_summaries(pair):
    _, result = pair
    shown = f"{result.bse['x']:.3f}"
    summary = result.summary()
    texts = [summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()]
    assert all(shown in text for text in texts)
    if hasattr(result, "summary2"):
        second = result.summary2()
        more = [second.as_text(), second.as_html(), second.as_latex()]
        more_shown = [*more, str(summary_col([result]))]
        assert all(f"{result.bse['x']:.4f}" in text for text in more_shown)
        texts += more
    facts = ("200 replicates", "seed 0", "conditional on the observed covariates", "independent")
    assert "2 neighbours" in result.lrb.description[0]
    for text in texts:
        assert all(fact in " ".join(text.split()) for fact in facts)
        assert text.count("local residual bootstrap") == 1


@pytest.mark.parametrize("kind", KINDS)
def test_use_t_is_honoured(df, kind):
    result = formula_fit(kind, df, cov_type="lrb", use_t=True, cov_kwds={"n_boot": 50})
    freedom = result.lrb.diagnostics().df
    assert np.all((freedom > 20) & (freedom < len(df)))
    np.testing.assert_allclose(result.pvalues, 2 * stats.t.sf(abs(result.tvalues), freedom))


def test_the_f_statistic_follows(df):
    result = boot(formula_fit("ols", df, "x"))
    assert result.fvalue == pytest.approx(result.tvalues["x"] ** 2)


def test_variable_names_stay_text(df):
    name = "<b>a_1 & 5%,#$</b>"
    df = df.assign(y=df.y + df.x**2, **{name: df.x})
    result = boot(smf.ols(f"y ~ Q({name!r})", df).fit())
    assert result.lrb.pilot_terms == [f"{name}^2"]
    for summary in (result.summary(), result.summary2()):
        assert "&lt;b&gt;a_1 &amp; 5%,#$&lt;/b&gt;&#x27;), Intercept" in summary._repr_html_()
        assert r"errors of Q('\textless{}b\textgreater{}a\_1 \& 5\%,\#\$" in summary.as_latex()
        assert f"errors of Q({name!r})" in " ".join(str(summary).split())
    assert result.lrb.notes[-1:] in csv.reader(result.summary().as_csv().splitlines())


@pytest.mark.parametrize("kind", ["ols", "logit", "glm"])
class TestTablePackages:
    @pytest.fixture
    def result(self, df, kind):
        return boot(formula_fit(kind, df, "x + z"), n_neighbors=2, correction=False)

    def test_stargazer(self, result):
        table = pytest.importorskip("stargazer.stargazer").Stargazer([result])
        assert f"({result.bse['x']:.3f})" in table.render_html()

    def test_maketables(self, result):
        table = pytest.importorskip("maketables").ETable([result])
        assert f"({result.bse['x']:.3f})" in table.df.to_string()

    def test_marginaleffects(self, result):
        found = pytest.importorskip("marginaleffects").hypotheses(result, hypothesis="b1 = 0")
        assert found["std_error"][0] == pytest.approx(result.bse["x"], rel=1e-4)
