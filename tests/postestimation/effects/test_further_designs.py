"""exog_infl and exog_precision: their covariates, new rows and effects."""

import pickle

import numpy as np
import patsy
import pytest
import statsmodels.api as sm
from statsmodels.othermod.betareg import BetaModel

import statsmodels_lrb as lrb
from statsmodels_lrb.api import fit as api
from statsmodels_lrb.models.reading import read_problem
from statsmodels_lrb.options import Options

from ...likelihood.families.zoo import DATA, L, optimum, stock, tight_fit

close = np.testing.assert_allclose
INFLATIONS = {
    "array": lambda df: np.column_stack([df.one, df.t, df.g == "b", df.x]),
    "frame": lambda df: df[["one", "t", "x"]].assign(other=1.0 * (df.g == "b")),
    "formula": lambda df: patsy.dmatrix("I(t**2) + C(g, levels=['b', 'a'])", df),
}


def inflated(kind, df=DATA):
    formula = "zi_poisson ~ x + np.log(t) + C(g, levels=['a', 'b'])"
    return sm.ZeroInflatedPoisson.from_formula(formula, df, exog_infl=INFLATIONS[kind](df))


@pytest.mark.parametrize("kind", INFLATIONS)
def test_an_effect_moves_the_inflation_too(kind):
    fitted = tight_fit(inflated(kind))
    details, params = lrb.bootstrap(fitted, analytic=True).lrb, np.asarray(fitted.params)

    def mean(**changes):
        return inflated(kind, DATA.assign(**changes)).predict(params).mean()

    slopes = [(mean(**{v: DATA[v] + 1e-5}) - mean(**{v: DATA[v] - 1e-5})) / 2e-5 for v in "xt"]
    effects = details.margeff()["estimate"]
    assert len(effects) == 3
    close(effects[["x", "t"]], slopes, 1e-4)
    close(effects.drop(["x", "t"]), mean(g="b") - mean(g="a"), 1e-4)
    close(details.predict(DATA[:4])["estimate"], fitted.predict()[:4])


def test_arrays_need_their_own_new_rows():
    x, z = DATA[["one", "x"]].to_numpy(), DATA[["one", "z", "x"]].to_numpy()
    fitted = tight_fit(sm.ZeroInflatedPoisson(DATA.zi_poisson.to_numpy(), x, z))
    details = lrb.bootstrap(fitted, analytic=True).lrb
    assert list(details.margeff().index) == ["x1", "inflate_x1"]
    close(
        details.predict(x[:3], exog_infl=z[3:6])["estimate"],
        fitted.predict(x[:3], exog_infl=z[3:6]),
    )
    with pytest.raises(lrb.OptionError, match="need exog_infl"):
        details.predict(x[:3])
    with pytest.raises(lrb.OptionError, match="exog_infl has 2 rows"):
        details.predict(x[:3], exog_infl=z[:2])


@pytest.mark.parametrize("name", ["ZIP", "Beta"])
def test_their_covariates_count_once_in_the_distance(name):
    variables = read_problem(stock(name)._results, Options())[0].variables
    assert sorted(variable.name for variable in variables) == ["g", "x", "z"]


@pytest.mark.parametrize(
    "links", [(L.Logit(), L.Log()), (L.CLogLog(), L.Identity()), (L.Log(), L.Sqrt())]
)
def test_beta_links_and_precision_formula(engine, links):
    def make(df):
        keywords = dict(zip(["link", "link_precision"], links, strict=True))
        return BetaModel.from_formula("share ~ x", df, "z", **keywords)

    result = lrb.bootstrap(tight_fit(make(DATA)), n_boot=30, rng=0)
    refit = optimum(make(DATA.assign(share=next(result.lrb.responses()))), result.params)
    close((result.lrb.params.iloc[0] - refit) / result.bse, 0, atol=1e-3)
    assert list(result.lrb.margeff().index) == ["x"]
    new = result.lrb.predict({"x": [0.5]}, exog_precision=[[1, 0.2]])
    close(new["estimate"], result.predict({"x": [0.5]}))
    close(pickle.loads(pickle.dumps(result)).lrb.predict({"x": [0.5]}), new)


def test_beta_responses_next_to_their_bounds():
    df = DATA.assign(share=np.where(DATA.index % 50, DATA.share, 1 - 1e-12))
    results = [
        lrb.bootstrap(tight_fit(BetaModel(y, df[["one", "x"]])), n_boot=50, rng=0)
        for y in (df.share, 1 - df.share)
    ]
    assert results[0].lrb.n_failed == 0
    close(results[0].bse, results[1].bse, 0.05)
    robust = lrb.compare(results[0], schemes=["local_residual"], analytic=True).bse["HC0"]
    close(results[0].bse, robust, 0.3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("cls", [sm.ZeroInflatedPoisson, sm.GeneralizedPoisson])
def test_responses_that_are_not_counts_are_refused(cls):
    with pytest.raises(lrb.UnsupportedModelError, match="not counts"):
        cls(DATA.positive, DATA[["one", "x"]]).fit(disp=0, cov_type="lrb")


def test_only_the_outermost_fit_is_bootstrapped(monkeypatch):
    runs, run = [], api.run_bootstrap
    monkeypatch.setattr(api, "run_bootstrap", lambda *a: runs.append(a[0].family.name) or run(*a))
    model = sm.ZeroInflatedNegativeBinomialP(DATA.zi_nb2, DATA[["one", "x"]])
    model.fit(disp=0, maxiter=200, cov_type="lrb", cov_kwds={"analytic": True}).summary()
    assert runs == ["ZeroInflatedNegativeBinomial"]


@pytest.mark.parametrize(
    ("formula", "column"),
    [
        (True, np.log(DATA.t)),
        (True, DATA.t * DATA.x),
        (True, (DATA.g == "a").rename("a")),
        (False, np.log(DATA.t).rename("log")),
        (False, (DATA.x - DATA.t).rename("gap")),
    ],
)
def test_a_column_made_by_hand_is_said_to_be_held_fixed(formula, column):
    inflation = sm.add_constant(column.astype(float))
    model = sm.ZeroInflatedPoisson(DATA.zi_poisson, DATA[["one", "x", "t"]], inflation)
    if formula:
        model = model.from_formula("zi_poisson ~ x + t + g", DATA, exog_infl=inflation)
    details = lrb.bootstrap(tight_fit(model), analytic=True).lrb
    with pytest.warns(lrb.LRBWarning, match="held fixed"):
        details.margeff()


@pytest.mark.filterwarnings("error::statsmodels_lrb.LRBWarning")
def test_a_covariate_of_its_own_gets_no_warning_and_its_logarithm_is_not_taken_for_it():
    def fit(column):
        model = sm.ZeroInflatedPoisson.from_formula(
            "zi_poisson ~ x", DATA, exog_infl=sm.add_constant(column)
        )
        return lrb.bootstrap(tight_fit(model), analytic=True).lrb

    assert list(fit(DATA.t).margeff().index) == ["x", "t"]
    assert len(fit(DATA.t.to_numpy()).margeff()) == 2
    with pytest.raises(lrb.OptionError, match="need exog_infl"):
        fit(np.log(DATA.t)).predict(DATA[:3])


@pytest.mark.filterwarnings("ignore")
def test_a_small_inflation_does_not_make_an_aliased_row_estimable():
    x, z = DATA[["one", "x"]].to_numpy(), DATA[["one", "z", "z"]].to_numpy()
    fitted = tight_fit(sm.ZeroInflatedPoisson(DATA.zi_poisson.to_numpy(), x, z[:, :2]))
    start = np.insert(fitted.params, 2, 0)
    model = sm.ZeroInflatedPoisson(DATA.zi_poisson.to_numpy(), x, z)
    aliased = model.fit(start, method="bfgs", maxiter=0, disp=0, skip_hessian=True)
    far = -10 / fitted.params[1]
    details = lrb.bootstrap(aliased, analytic=True).lrb
    actual = details.predict(x[:2], exog_infl=[[1, far, far], [1, far, 0]])
    assert list(np.isnan(actual.bse)) == [False, True]
