"""Ranking models by their bootstrap prediction error."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import ndtr

import statsmodels_lrb as lrb

from ..fits import PUBLISHED, F, L, boot, formula_fit, make_frame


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


@pytest.mark.parametrize(
    ("kind", "scheme"),
    [("ordered", "local_residual")]
    + [("probit", scheme) for scheme in ("local_residual", "parametric", "pairs", "residual")],
)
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
    with pytest.raises(lrb.UnavailableError, match="GLS"):
        lrb.rank_models({"a": sm.GLS(df.y, df.x)})


@pytest.mark.parametrize("seed", range(3))
def test_variances_far_in_a_tail_are_floored_as_in_r(seed):
    # The paper's Case I, whose cubic fit has variances of 1e-200.
    rng = np.random.default_rng(seed)
    x = rng.uniform(-6, 6, 2000)
    y = 1.0 * (np.sin(2 * x - 1) + 0.1 * np.exp(x) + 0.5 * x**3 + rng.normal(size=2000) > 0)
    design = np.vander(x, 4)
    fitted = sm.GLM(y, design, F.Binomial(L.Probit())).fit(tol=1e-12)
    refits = boot(fitted, n_boot=50, **PUBLISHED).lrb

    def pearson(y, params, scaled_at):
        # From both tails, since 1 - p has no digits left near the floor.
        variance = ndtr(scaled_at @ design.T) * ndtr(-scaled_at @ design.T)
        errors = y - ndtr(params @ design.T)
        return np.mean(errors**2 / np.maximum(variance, np.finfo(float).eps))

    loss = pearson(y, refits.params, fitted.params)
    own = pearson(np.array(list(refits.responses())), refits.params, refits.params)
    gamma = pearson(y, fitted.params, fitted.params) + loss - own
    row = lrb.rank_models({"m": fitted}, rng=0, n_boot=50, **PUBLISHED).loc["m"]
    assert (row.loss, row.prediction_error) == pytest.approx((loss, gamma), rel=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_levels_that_are_predicted_perfectly_are_not_free(df):
    df["own"] = np.where(df.index < 30, df.index, -1)
    fits = {
        name: smf.glm(f"binary ~ {terms}", df, family=F.Binomial()).fit()
        for name, terms in {"true": "x + z", "rows": "x + z + C(own)"}.items()
    }
    table = lrb.rank_models(fits, rng=0)
    assert list(table.index) == ["true", "rows"]
    assert 400 * table.deviance_error["rows"] - fits["rows"].deviance == pytest.approx(66, rel=0.2)
