"""A keyword of fit() reaches statsmodels or is refused; none is swallowed."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from ...fits import formula_fit, make_frame


@pytest.fixture(scope="module", params=[smf.ols, smf.glm, smf.logit], ids=["ols", "glm", "logit"])
def model(request):
    return request.param("binary ~ x", make_frame())


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cov_kwargs": {"rng": 0}}, r"cov_kwds=\{'rng': 0\}"),
        ({"options": {"n_boot": 99}}, r"cov_kwds=\{'n_boot': 99\}"),
        ({"groups": np.arange(400)}, r"cov_kwds=\{'groups': \.\.\.\}"),
        ({"cluster": "g"}, r"cov_kwds=\{'groups': 'g'\}"),
        ({"target": "population"}, r"cov_kwds=\{'target': 'population'\}"),
        ({"fixed_weights": True}, r"cov_kwds=\{'fixed_weights': True\}"),
        ({"seed": 1}, r"cov_kwds=\{'rng': 1\}"),
        ({"weights": np.ones(400)}, "when you build it"),
        ({"max_iter": 5}, "Did you mean maxiter"),
        ({"maxlags": 2}, "'bandwidth': 2"),
        ({"verbose": 2}, "would be ignored"),
        ({"method": "minimize", "nboot": 5}, "'n_boot': 5"),
    ],
)
def test_a_misplaced_keyword_gets_the_spelling(model, keywords, message):
    with pytest.raises(lrb.OptionError, match=message):
        model.fit(cov_type="lrb", **keywords)


@pytest.mark.parametrize("key", ["covtype", "vcov", "method"])
def test_lrb_under_another_keyword(df, key):
    with pytest.raises(lrb.OptionError, match="Write cov_type='lrb'"):
        formula_fit("ols", df, **{key: "lrb"})


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("kind", "keywords"),
    [
        ("ols", {"method": "qr", "disp": 0}),
        ("glm", {"atol": 1e-3, "rtol": 0, "tol_criterion": "params", "wls_method": "qr"}),
        ("glm", {"scale": "X2", "attach_wls": True}),
        ("glm", {"method": "newton", "optim_hessian": "eim", "max_start_irls": 1}),
        ("logit", {"tol": 1e-3, "ridge_factor": 1e-9, "retall": True, "warn_convergence": False}),
        ("logit", {"method": "lbfgs", "m": 5, "pgtol": 1e-6, "factr": 10, "maxfun": 99}),
        ("logit", {"method": "basinhopping", "seed": 1, "niter": 2, "T": 2, "stepsize": 0.1}),
        ("poisson", {"method": "minimize", "min_method": "L-BFGS-B", "maxcor": 5}),
        ("negativebinomial", {"optim_kwds_prelim": {"maxiter": 5}, "gtol": 1e-6}),
        ("ordered", {"skip_hessian": True, "gtol": 1e-6}),
    ],
)
def test_the_models_own_keywords_pass(df, kind, keywords):
    result = formula_fit(kind, df, "x", cov_type="lrb", cov_kwds={"analytic": True}, **keywords)
    np.testing.assert_array_equal(result.params, formula_fit(kind, df, "x", **keywords).params)


@pytest.mark.parametrize(
    ("make", "same"),
    [
        (lambda: np.random.PCG64(5), lambda: np.random.default_rng(5)),
        (lambda: [1, 2], lambda: np.random.SeedSequence([1, 2])),
        (lambda: np.array([1, 2]), lambda: (1, 2)),
        (lambda: np.int32(7), lambda: 7),
        (lambda: np.random.RandomState(3), lambda: np.random.RandomState(3)),
    ],
)
def test_rng_is_whatever_numpy_takes(df, make, same):
    fitted = sm.OLS(df.y, df.x).fit()
    first = lrb.bootstrap(fitted, rng=make(), n_boot=60)
    for rng in (same(), first.lrb.seed):
        assert lrb.bootstrap(fitted, rng=rng, n_boot=60).lrb.params.equals(first.lrb.params)
    assert lrb.bootstrap(fitted, rng=[2, 1], n_boot=60).lrb.seed != first.lrb.seed


@pytest.mark.parametrize("rng", [True, "1", [1, -2], [0.5], np.random])
def test_other_seeds_are_refused(df, rng):
    with pytest.raises(lrb.OptionError, match="rng must be"):
        smf.ols("y ~ x", df).fit(cov_type="lrb", cov_kwds={"rng": rng})


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"analytic": True, "radius": 2},
        {"scheme": "pairs"},
        {"groups": "unit"},
        {"groups": np.arange(400) % 20, "target": "population", "adjustment": "CR3"},
        {"strata": ["g"], "neighbor_data": ["z", "g"]},
    ],
)
def test_a_results_own_cov_kwds_give_it_again(df, options):
    model = smf.logit("binary ~ x + z + g", df.assign(unit=np.arange(400) // 10))
    first = model.fit(cov_type="lrb", cov_kwds=options, disp=0)
    again = model.fit(cov_type=first.cov_type, cov_kwds=first.cov_kwds, disp=0)
    np.testing.assert_array_equal(again.conf_int(), first.conf_int())


def test_too_many_parameters_are_refused_before_the_fit():
    model = sm.Poisson(np.ones(3), np.ones((3, 2001)), check_rank=False)
    model.score = None
    with pytest.raises(lrb.LRBError, match="2,001 parameters.*lrb.absorb"):
        model.fit(cov_type="lrb", cov_kwds={"groups": [0, 1, 2]})
