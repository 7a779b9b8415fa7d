"""Robust, quantile, penalised, hurdle and constrained fits, which regenerate their responses."""

import pickle
from itertools import islice

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.discrete.truncated_model import TruncatedLFPoisson

import statsmodels_lrb as lrb

from ..fits import boot
from .zoo import RESAMPLED, gam, hurdle, make_panel

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.IterationLimitWarning"
)
DATA = make_panel()
DATA["y"] += 0.3 * DATA.x**2


@pytest.fixture(params=RESAMPLED)
def name(request):
    return request.param


def fit(name, data=DATA, **options):
    return RESAMPLED[name][1](data, cov_type="lrb", cov_kwds={"rng": 0, "use_t": True, **options})


def test_the_replicates_are_statsmodels_own_refits(name):
    (response, refit), result = RESAMPLED[name], fit(name, n_boot=50)
    np.testing.assert_allclose(result.params, refit(DATA).params)
    assert result.lrb.target == "conditional" and result.lrb.n_failed == 0
    for params, y in islice(zip(result.lrb.params.values, result.lrb.responses(), strict=True), 3):
        gaps = np.abs(params - refit(DATA.assign(**{response: y})).params) / result.bse
        # A level's quantile need not be unique.
        assert gaps[["x", "z"]].max() < 0.1 if name == "QuantReg" else gaps.max() < 0.01


@pytest.mark.parametrize("target", ["conditional", "population"])
def test_the_closed_form_is_about_the_spread_of_the_refits(name, target):
    result = fit(name, target=target)
    assert np.median(result.lrb.params.std() / result.bse) == pytest.approx(1, abs=0.12)
    np.testing.assert_allclose(fit(name, target=target, analytic=True).bse, result.bse, rtol=0.06)


@pytest.mark.parametrize(
    "options", [{}, {"groups": "unit"}, {"groups": "unit", "time": "year", "target": "population"}]
)
def test_every_member_reports_the_same_test(name, options):
    result = fit(name, **options)
    table = result.lrb.summary_frame()
    row = table.iloc[2]
    assert row.bse == pytest.approx(np.sqrt(result.cov_params().iloc[2, 2]))
    assert row.pvalue == pytest.approx(2 * stats.t.sf(abs(row.estimate) / row.bse, row.df))
    assert row.upper - row.estimate == pytest.approx(stats.t.ppf(0.975, row.df) * row.bse)
    assert float(result.t_test(np.eye(len(table))[2]).pvalue) == pytest.approx(row.pvalue)
    text = str(result.summary())
    assert f"{row.upper:.3f}" in text and "P>|t|" in text and "H1" not in text
    assert "software" in result.lrb.methods_text()

    loaded = pickle.loads(pickle.dumps(result))
    np.testing.assert_allclose(loaded.lrb.margeff(), result.lrb.margeff())
    both = lrb.joint({"new": result, "ols": smf.ols("y ~ z", DATA)}, rng=0)
    np.testing.assert_allclose(both.bse["new"], table.bse)


def test_predictions_effects_and_plots(name):
    result = fit(name)
    own = {"exog_smooth": DATA[["x"]]} if "Gam" in name else {}
    np.testing.assert_allclose(result.lrb.predict(DATA).estimate, result.predict(DATA, **own))
    up, down = (
        result.predict(DATA.assign(z=DATA.z + step), **own).mean() for step in (1e-4, -1e-4)
    )
    assert result.lrb.margeff("z").estimate.item() == pytest.approx((up - down) / 2e-4, rel=1e-5)
    for plot in ("params", "margeff", "lack_of_fit", "residuals", "replicates", "time"):
        assert getattr(result.lrb, f"plot_{plot}")().axes
    assert result.lrb.plot_predict("x").axes


def test_statistic_gets_whole_refits(name):
    result = fit(name, n_boot=30)
    statistic = result.lrb.statistic(lambda refit: refit.predict()[0])
    assert statistic.estimate == pytest.approx(result.predict()[0])
    assert statistic.bse / result.lrb.predict().bse.iloc[0] == pytest.approx(1, abs=0.5)


def test_a_smooth_term_has_its_effect_within_its_range():
    result = fit("GLMGam")
    inner = DATA[DATA.x.abs() < 2]
    up, down = (result.predict(inner, exog_smooth=inner[["x"]] + step) for step in (1e-5, -1e-5))
    found = result.lrb.margeff("x", weights=1.0 * (DATA.x.abs() < 2))
    assert found.estimate.item() == pytest.approx((up - down).mean() / 2e-5, rel=1e-4)
    assert list(result.lrb.margeff().index) == ["g[T.b]", "g[T.c]", "z", "x"]
    with pytest.raises(lrb.OptionError, match="within that range"):
        result.lrb.predict(DATA.assign(x=9.0))


def test_a_penalised_least_squares_fit_has_the_jackknife_of_its_ridge():
    stock = gam("y", DATA).fit()
    x, residuals = stock.model.exog, stock.resid_response.to_numpy()
    solved = x @ np.linalg.inv(x.T @ x + 2 * stock.model.penal.penalty_matrix())
    influences = solved * (residuals / (1 - np.sum(solved * x, axis=1)))[:, None]
    result = boot(stock, target="population")
    np.testing.assert_allclose(result.bse, np.linalg.norm(influences, axis=0), rtol=1e-6)
    assert "bias of smoothing" in " ".join(result.lrb.notes)


@pytest.mark.parametrize("options", [{}, {"groups": "unit"}])
@pytest.mark.parametrize("model", [smf.glm, smf.poisson, smf.logit])
def test_a_constraint_is_the_same_as_an_offset(model, options):
    quiet, options = {} if model is smf.glm else {"disp": 0}, {"target": "population", **options}
    result = boot(model("binary ~ x + z", DATA).fit_constrained("z = -0.1", **quiet), **options)
    reduced = boot(model("binary ~ x", DATA, offset=-0.1 * DATA.z).fit(**quiet), **options)
    np.testing.assert_allclose(result.conf_int().iloc[:2], reduced.conf_int(), rtol=1e-5)
    assert result.bse["z"] == 0 and np.allclose(result.lrb.params["z"], -0.1)


@pytest.mark.parametrize("dist", ["poisson", "negbin"])
def test_a_hurdle_is_its_two_parts(dist):
    options = {"target": "population", "correction": False, "analytic": True}
    stock = hurdle(DATA, dist=dist).fit(disp=0, maxiter=200, gtol=1e-8)
    cloglog = sm.families.Binomial(sm.families.links.CLogLog())
    zeros = smf.glm("I(1 * (count > 0)) ~ x + z", DATA, family=cloglog).fit(cov_type="HC0")
    positive = stock.model.model2
    params = stock.params.to_numpy()[3:]
    influences = positive.score_obs(params) @ np.linalg.inv(positive.hessian(params))
    expected = np.append(zeros.bse, np.linalg.norm(influences, axis=0))
    np.testing.assert_allclose(boot(stock, **options).bse, expected, rtol=1e-3)


def test_the_rows_that_a_truncated_model_drops_are_matched_by_name():
    data = DATA.assign(z=DATA.z.where(DATA.year > 0))
    kept = data[(data["count"] > 0) & (data.year > 0)]
    fits = [TruncatedLFPoisson.from_formula("count ~ x + z", d).fit(disp=0) for d in (data, kept)]
    first, second = (boot(each, groups="unit") for each in fits)
    np.testing.assert_allclose(first.conf_int(), second.conf_int())
    np.testing.assert_allclose(first.lrb.margeff(by="g"), second.lrb.margeff(by="g"))
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(first)).lrb.margeff(), second.lrb.margeff()
    )
    assert len(fits[0].model.data.endog) > len(kept)


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.ResamplingWarning")
@pytest.mark.parametrize("target", ["conditional", "population"])
def test_a_pair_of_outliers_leaves_the_other_standard_errors_alone(target):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"arm": np.arange(40) % 2, "pair": np.arange(40) // 2})
    data["y"] = rng.normal(size=40)
    differences = np.diff(data.y)[::2]
    data.loc[[10, 11], "y"] = 30, -30
    result = boot(smf.rlm("y ~ arm + C(pair)", data).fit(), target=target)
    assert result.bse["arm"] == pytest.approx(stats.sem(differences), rel=0.5)
    assert result.bse["C(pair)[T.5]"] > 30


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.ResamplingWarning")
def test_the_size_of_the_neighbourhoods_can_be_selected(name):
    selected = fit(name, n_neighbors="select", analytic=True)
    np.testing.assert_allclose(selected.bse, fit(name, analytic=True).bse, rtol=0.25)
