"""Algorithm 2 and model ranking."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from ..models import KINDS, PUBLISHED, F, L, boot, formula_fit, make_frame


@pytest.mark.parametrize("kind", KINDS)
def test_selection_rests_on_the_closed_form(df, kind):
    fitted = formula_fit(kind, df)
    found = lrb.select_n_neighbors(fitted, rng=0, grid=[8, 3, 12], K=5, m=300, pilot=None)
    assert list(found.errors.index) == [3, 8, 12] and found.path[0] == 8
    steps = [
        round(found.errors.iloc[:, t].idxmin() * (4 / 3) ** (1 / 3))
        for t in range(len(found.path) - 1)
    ]
    assert found.path[1:] == steps and found.n_neighbors == steps[-1]
    np.testing.assert_allclose(
        found.bse.loc[8], boot(fitted, n_neighbors=8, analytic=True, pilot=None).bse, 0.04
    )


def test_the_option_runs_the_selection(df):
    fitted = formula_fit("probit", df)
    chosen = lrb.select_n_neighbors(fitted, rng=0).n_neighbors
    result = boot(fitted, n_neighbors="select")
    assert result.lrb.n_neighbors == chosen
    np.testing.assert_array_equal(result.bse, boot(fitted, n_neighbors=chosen).bse)


def test_uncorrected_selection_is_pulled_to_small_sizes():
    df = make_frame(2000)
    fitted = formula_fit("ols", df, "x")
    published = lrb.select_n_neighbors(fitted, rng=0, **PUBLISHED)
    assert list(published.errors.index) == list(range(2, 17, 2))
    assert published.n_neighbors <= 6 < lrb.select_n_neighbors(fitted, rng=0).n_neighbors
    rescaled = formula_fit("ols", df.assign(x=df.x * 1e6), "x")
    pd.testing.assert_frame_equal(
        lrb.select_n_neighbors(rescaled, rng=0, **PUBLISHED).errors, published.errors
    )


@pytest.mark.parametrize(
    "options", [{"grid": [1]}, {"grid": []}, {"grid": 5}, {"K": 0}, {"m": 500}, {"n_boot": 9}]
)
def test_selection_errors(df, options):
    with pytest.raises(lrb.OptionError, match=next(iter(options))):
        lrb.select_n_neighbors(formula_fit("ols", df), **options)


def test_loss_and_prediction_error_as_published(df):
    fitted = formula_fit("probit", df)
    result = boot(fitted, n_boot=100, **PUBLISHED)
    y, mean = fitted.model.endog, fitted.predict()
    means = np.array([fitted.model.predict(p) for p in result.lrb.params.to_numpy()])
    loss = np.mean((y - means) ** 2 / (mean * (1 - mean)))
    own = np.mean((np.array(list(result.lrb.responses())) - means) ** 2 / (means * (1 - means)))
    gamma = np.mean((y - mean) ** 2 / (mean * (1 - mean))) + loss - own
    row = lrb.rank_models({"m": fitted}, rng=0, n_boot=100, **PUBLISHED).loc["m"]
    assert (row.loss, row.prediction_error) == pytest.approx((loss, gamma))


@pytest.mark.parametrize("scheme", ["local_residual", "parametric", "pairs", "residual"])
@pytest.mark.parametrize("kind", ["probit", "ordered"])
def test_deviance_error_is_aic_under_a_correct_model(kind, scheme):
    fitted = formula_fit(kind, make_frame(1000))
    error = lrb.rank_models({"m": fitted}, rng=0, scheme=scheme).deviance_error["m"]
    assert 1000 * error + 2 * fitted.llf == pytest.approx(2 * len(fitted.params), rel=0.2)


def test_ranking_across_formulas_links_and_classes(df):
    candidates = {
        "null": smf.logit("binary ~ 1", df),
        "x": smf.glm("binary ~ x", df, family=F.Binomial(L.CLogLog())).fit(),
        "true": smf.probit("binary ~ x + z + g", df),
    }
    table = lrb.rank_models(candidates, rng=0)
    assert list(table.columns) == ["loss", "prediction_error", "deviance_error", "rank"]
    assert table["rank"].to_dict() == {"true": 1, "x": 2, "null": 3}
    assert lrb.rank_models(candidates, rng=0, criterion="loss").loss.is_monotonic_increasing


def test_split_ranks_on_one_half_and_returns_the_other(df):
    df.loc[:9, "y"] = np.nan
    formulas = {"small": "y ~ z", "large": "y ~ x + z"}
    table, rows = lrb.rank_models(
        {k: smf.ols(f, df) for k, f in formulas.items()}, split=True, rng=0
    )
    assert len(rows) == 195 and rows.min() >= 10
    half = df.drop(rows)
    direct = lrb.rank_models({k: smf.ols(f, half) for k, f in formulas.items()}, rng=0)
    pd.testing.assert_frame_equal(table, direct)


def test_candidates_that_cannot_be_compared(df):
    base = smf.ols("positive ~ x", df)
    others = {
        "different rows": smf.ols("positive ~ x", df[1:]),
        "different responses": smf.ols("np.log(positive) ~ x", df),
        "different weights": smf.wls("positive ~ x", df, weights=df.w),
        "cannot be compared": smf.glm("positive ~ x", df, family=F.Gamma(L.Log())),
    }
    for message, other in others.items():
        with pytest.raises(lrb.LRBError, match=message):
            lrb.rank_models({"a": base, "b": other})
    for options in ({"scheme": "multiplier"}, {"analytic": True}, {"criterion": "aic"}):
        with pytest.raises(lrb.OptionError, match=next(iter(options))):
            lrb.rank_models({"a": base}, **options)
    with pytest.raises(lrb.UnsupportedModelError, match="GLS"):
        lrb.rank_models({"a": sm.GLS(df.y, df.x)})
