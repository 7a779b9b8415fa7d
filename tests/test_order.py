"""The order of the rows and a covariate's units play no part."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.miscmodels.ordinal_model import OrderedModel

import statsmodels_lrb as lrb
from statsmodels_lrb._utils.arrays import lexical_order
from statsmodels_lrb.likelihood.estimate import estimate
from statsmodels_lrb.models.reading import read_problem
from statsmodels_lrb.options import Options
from statsmodels_lrb.results.record import fingerprint

from .fits import PUBLISHED, F, boot, formula_fit

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning")


def mostly_zero(n):
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=n) * (rng.random(n) < 0.15)
    data = pd.DataFrame({"x": x, "g": rng.choice(list("abc"), n, p=[0.6, 0.3, 0.1])})
    eta = 0.4 * np.minimum(x, 4) + 0.3 * (data.g == "b")
    data["binary"] = 1 * (eta > rng.logistic(size=n))
    data["grade"] = np.digitize(eta + rng.normal(size=n), [-0.5, 0.5, 1.2])
    data["count"] = rng.poisson(rng.gamma(3, np.exp(eta + 0.5) / 3))
    data["zeros"] = rng.poisson(np.exp(1 + eta)) * (rng.random(n) > 0.3)
    return data.assign(firm=rng.choice(list("mnopqrstuv"), n))


UNTIDY = {
    "logit": (sm.Logit, "binary ~ x * g", 1200),
    "ordinal": (OrderedModel, "grade ~ x * g", 1200),
    "negative binomial": (sm.NegativeBinomial, "count ~ x + g", 150),
    "zero-inflated": (sm.ZeroInflatedPoisson, "zeros ~ x + g", 150),
}


@cache
def untidy_fit(name, shuffle=False):
    cls, formula, n = UNTIDY[name]
    data = mostly_zero(n).sample(frac=1, random_state=0) if shuffle else mostly_zero(n)
    return cls.from_formula(formula, data).fit(method="bfgs", maxiter=500, disp=0)


@pytest.mark.parametrize("name", UNTIDY)
def test_shuffled_rows_give_the_same_errors(name):
    first, second = (boot(f, n_boot=20) for f in (untidy_fit(name), untidy_fit(name, True)))
    np.testing.assert_allclose(second.bse, first.bse, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("logit", 0.01), ("ordinal", 0.01), ("negative binomial", 0.02), ("zero-inflated", 0.03)],
)
def test_the_closed_form_hardly_depends_on_which_order_is_the_canonical_one(
    name, tolerance, monkeypatch
):
    """Sorting alone would make the noise of one draw of the residuals repeatable, not small."""
    rng, fitted = np.random.default_rng(0), untidy_fit(name)
    monkeypatch.setattr(
        "statsmodels_lrb.models.reading.canonical_order", lambda problem: rng.permutation(problem.n)
    )
    errors = np.array([boot(fitted, analytic=True, pilot=None).bse for _ in range(6)])
    assert np.all(np.ptp(errors, axis=0) < tolerance * errors.mean(axis=0))


def test_averaging_over_versions_is_the_mean_of_single_draws(monkeypatch):
    fitted, rng = untidy_fit("negative binomial"), np.random.default_rng(0)
    averaged = boot(fitted, analytic=True, pilot=None).bse
    monkeypatch.setattr(
        "statsmodels_lrb.models.reading.canonical_order", lambda problem: rng.permutation(problem.n)
    )
    monkeypatch.setattr("statsmodels_lrb.resampling.integrated._LEAST_LEVERAGE", np.inf)
    single = np.array([boot(fitted, analytic=True, pilot=None).bse for _ in range(60)])
    np.testing.assert_allclose(averaged, np.sqrt(np.mean(single**2, axis=0)), rtol=0.01)


@pytest.mark.parametrize(
    "options",
    [PUBLISHED, {"scheme": "pairs"}, {"groups": "firm"}, {"strata": "firm", "correction": False}],
)
def test_shuffled_rows_give_the_same_replicates(options):
    data = mostly_zero(200)
    first, second = (
        boot(smf.poisson("count ~ x + x:g", rows).fit(disp=0), n_boot=30, **options).lrb.params
        for rows in (data, data.sample(frac=1, random_state=0))
    )
    np.testing.assert_allclose(second, first, atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"n_neighbors": 5}, {"kernel": "triangular"}])
def test_units_do_not_decide_between_donors_at_one_distance(df, options):
    first, second = (
        boot(smf.ols("y ~ t", df.assign(t=t)).fit(), n_boot=30, **PUBLISHED, **options).tvalues.t
        for t in (df.index * 1.0, df.index * 1.8 + 32)
    )
    assert second == pytest.approx(first, rel=1e-6)


def test_a_ranking_and_its_split_follow_the_rows():
    data = mostly_zero(200).assign(z=np.arange(200.0))
    tables = []
    for rows in (data, data.sample(frac=1, random_state=0)):
        models = {terms: smf.poisson(f"count ~ {terms}", rows) for terms in ("g", "x + z")}
        table, held_out = lrb.rank_models(models, split=True, rng=0, n_boot=30)
        tables.append((table, set(rows.index[held_out])))
    pd.testing.assert_frame_equal(tables[0][0], tables[1][0], rtol=1e-4)
    assert tables[0][1] == tables[1][1]


def test_responses_and_refits_come_in_the_users_order(df):
    copies = np.arange(len(df)) % 3
    fitted = smf.glm("count ~ x + g", df, family=F.Poisson(), freq_weights=copies).fit()
    result = pickle.loads(pickle.dumps(boot(fitted, n_boot=20)))
    exog, responses = fitted.model.exog, next(result.lrb.responses())
    refit = sm.GLM(responses, exog, F.Poisson(), freq_weights=copies).fit()
    np.testing.assert_allclose(refit.params, result.lrb.params.iloc[0], atol=1e-4)

    seen = []
    result.lrb.statistic(lambda r: seen.append(r) or r.llf)
    assert list(seen[1].fittedvalues.index) == list(df.index.repeat(copies))
    np.testing.assert_allclose(seen[1].fittedvalues, refit.mu.repeat(copies), rtol=1e-3)


@pytest.mark.parametrize("name", ["logit", "negative binomial"])
def test_a_saved_pilot_replays_without_its_leverages(name):
    result = boot(untidy_fit(name), n_boot=20, pilot="x^2")
    loaded = pickle.loads(pickle.dumps(result))
    assert loaded.lrb.pilot_terms
    np.testing.assert_array_equal(list(loaded.lrb.responses()), list(result.lrb.responses()))


def test_effects_weights_and_groups_follow_their_rows():
    data = mostly_zero(300).assign(w=np.arange(300.0))
    options = {"analytic": True, "target": "population"}
    tables = []
    for rows in (data, data.sample(frac=1, random_state=0)):
        fitted = smf.poisson("count ~ x + g", rows).fit(disp=0)
        details = boot(fitted, groups=rows.firm.to_numpy(), **options).lrb
        tables.append(details.margeff("x", weights=rows.w.to_numpy()))
        slopes = fitted.params["x"] * fitted.predict()
        assert tables[-1].estimate.item() == pytest.approx(np.average(slopes, weights=rows.w))
        np.testing.assert_allclose(details.predict().estimate, fitted.predict())
    pd.testing.assert_frame_equal(*tables, rtol=1e-6)


def test_a_picture_pairs_each_rows_covariate_with_its_residual(df):
    plt = pytest.importorskip("matplotlib.pyplot")
    fitted = formula_fit("ols", df)
    figure = boot(fitted, analytic=True).lrb.plot_lack_of_fit("x")
    shown = figure.axes[0].collections[0].get_offsets()
    plt.close(figure)
    np.testing.assert_allclose(shown, np.column_stack([df.x, fitted.resid]), atol=1e-10)


def test_a_result_that_was_saved_without_an_order_replays_as_it_was_drawn():
    """The fingerprint is that of the last release that wrote format 2."""
    data = mostly_zero(60).assign(x=np.arange(60) % 4)
    fitted, options = smf.ols("count ~ x:firm", data).fit(), Options(pilot=None)
    problem = read_problem(fitted._results, options, columns={})[0]
    plan = options.make_scheme(problem).prepare(estimate(problem), 0)
    assert fingerprint(plan) == pytest.approx(2758.257583, rel=1e-6)


def test_lexical_order_is_numpys():
    keys = np.random.default_rng(0).integers(0, 3, (6, 300))
    keys[2] = keys[0]
    np.testing.assert_array_equal(lexical_order(keys, 300), np.lexsort(keys[::-1]))


def test_the_share_of_clipped_responses_is_that_of_all_the_rows():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 20_000)
    y = rng.gamma(0.5, 2 * np.exp(x)) * (rng.random(len(x)) < 0.7)
    fitted = sm.GLM(y, sm.add_constant(x), F.Tweedie(var_power=1.2)).fit()
    result = boot(fitted, scheme="residual", correction=False, analytic=True)
    residuals, bounds = np.sort(fitted.resid_pearson), -(fitted.mu**0.4)
    share = np.searchsorted(residuals, bounds).mean() / len(x)
    assert result.lrb.share_clipped == pytest.approx(share, rel=0.05)
