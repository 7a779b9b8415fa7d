"""The hook: what it accepts, what it refuses, and what it leaves alone."""

import copy
import inspect
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.base._penalized import PenalizedMixin

import statsmodels_lrb as lrb

from ...fits import CASES, KINDS, F, boot, formula_fit

OURS = lrb.LRBWarning.__module__


@pytest.mark.parametrize("kind", KINDS)
def test_fit_and_bootstrap_agree(df, engine, kind):
    stock = formula_fit(kind, df)
    result = formula_fit(kind, df, cov_type="lrb", cov_kwds={"rng": 0, "n_boot": 50})
    assert isinstance(result, type(stock)) and isinstance(result._results, type(stock._results))
    assert (result.cov_type, result.use_t) == ("lrb", False)
    pd.testing.assert_series_equal(result.params, stock.params)
    pd.testing.assert_series_equal(result.bse, boot(stock, n_boot=50).bse)


def test_positional_and_upper_case(df):
    model = smf.ols("y ~ x", df)
    expected = boot(model.fit()).bse
    np.testing.assert_array_equal(model.fit("pinv", "lrb", {"rng": 0}).bse, expected)
    np.testing.assert_array_equal(model.fit(cov_type="LRB", cov_kwds={"rng": 0}).bse, expected)


def test_register_and_unregister_are_idempotent(df):
    hooked = sm.GLM.fit
    try:
        lrb.unregister()
        lrb.unregister()
        assert sm.GLM.fit is hooked.__wrapped__
        with pytest.raises(ValueError, match="cov_type"):
            formula_fit("glm", df, cov_type="lrb")
        assert boot(formula_fit("glm", df)).cov_type == "lrb"
    finally:
        lrb.register()
        lrb.register()
    assert sm.GLM.fit.__wrapped__ is hooked.__wrapped__
    assert inspect.signature(sm.GLM.fit) == inspect.signature(hooked.__wrapped__)
    assert formula_fit("glm", df, cov_type="lrb").cov_type == "lrb"


def test_a_fit_that_another_library_wrapped_first_under_another_name(df, monkeypatch):
    lrb.unregister()
    stock = sm.GLM.fit
    monkeypatch.setattr(sm.GLM, "fit", lambda *args, **kwargs: stock(*args, **kwargs))
    try:
        lrb.register()
        result = sm.GLM(df.y, df.x).fit(cov_type="lrb", cov_kwds={"analytic": True})
    finally:
        lrb.unregister()
        monkeypatch.undo()
        lrb.register()
    assert result.cov_type == "lrb"


@pytest.mark.parametrize("cov_type", ["nonrobust", "lrb"])
def test_stock_warnings_point_where_they_did(df, cov_type):
    def locations(**keywords):
        x = sm.add_constant(df.x.to_numpy())
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            sm.Logit(df.binary, x).fit(maxiter=1, disp=0, **keywords)
            sm.GLM(df.binary, x, F.Binomial()).fit(method="bfgs", maxiter=0, **keywords)
            sm.OLS(df.y, x[:, [0, 0, 1]]).fit(**keywords)
        return [(w.filename, w.lineno) for w in caught if w.category.__module__ != OURS]

    hooked = locations(cov_type=cov_type)
    lrb.unregister()
    try:
        assert locations() == hooked != []
    finally:
        lrb.register()


@pytest.mark.parametrize("name", ["GLM-trials-Logit", "WLS", "nb2", "ordered-logit"])
def test_nothing_of_the_users_changes(name):
    fitted = CASES[name].fit()
    options = {"rng": 0, "n_boot": 10, "strata": np.arange(300) % 2}

    def state():
        arrays = {k: v.copy() for k, v in vars(fitted.model).items() if isinstance(v, np.ndarray)}
        arrays.pop("_tmp_like_exog", None)
        legacy = np.random.get_state()[1].copy()  # noqa: NPY002
        return arrays, fitted.cov_params(), fitted.cov_type, copy.deepcopy(options), legacy

    before = state()
    lrb.bootstrap(fitted, **options).lrb.statistic(lambda r: r.llf)
    np.testing.assert_equal(state(), before)
    assert not hasattr(fitted, "lrb")
    fitted._results._cache.clear()
    assert fitted.llf == CASES[name].fit().llf


def test_cov_kwds_is_not_changed(df):
    options = {"rng": 0, "use_t": True}
    assert formula_fit("ols", df, cov_type="lrb", cov_kwds=options).use_t
    assert options == {"rng": 0, "use_t": True}


class PenalizedLogit(PenalizedMixin, sm.Logit):
    pass


OTHERS = {
    "GLSAR": lambda d, x: sm.GLSAR(d.y, x),
    "OrdinalGEE": lambda d, x: sm.OrdinalGEE(d.grade, d[["x"]], d.g),
    "PenalizedLogit": lambda d, x: PenalizedLogit(d.binary, x),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", OTHERS)
def test_other_models_are_refused_by_name(df, name):
    model = OTHERS[name](df, sm.add_constant(df.x))
    with pytest.raises(lrb.UnsupportedModelError, match=f"support {name}") as caught:
        model.fit(cov_type="lrb")
    assert "another cov_type" not in str(caught.value), "it should say what to use instead"
    with pytest.raises(lrb.UnsupportedModelError, match=f"support {name}"):
        lrb.bootstrap(model.fit())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("make", [smf.glm, smf.logit, smf.poisson])
def test_penalised_fits_are_refused(df, make):
    model = make("binary ~ x + z", df)
    with pytest.raises(lrb.UnsupportedModelError, match="fit_regularized"):
        model.fit_regularized(alpha=0.1, cov_type="lrb")
    with pytest.raises(lrb.UnsupportedModelError, match="fit_regularized"):
        lrb.bootstrap(model.fit_regularized(alpha=0.1))


def test_a_refitted_lasso_is_refused(df):
    selected = smf.ols("y ~ x + z + w", df).fit_regularized(alpha=0.1, refit=True)
    with pytest.raises(lrb.UnsupportedModelError, match="penalised"):
        lrb.bootstrap(selected)


def test_an_unfitted_model_is_refused(df):
    with pytest.raises(TypeError, match=r"Call .fit\(\)"):
        lrb.bootstrap(smf.ols("y ~ x", df))


def test_get_robustcov_results_both_ways(df):
    stock = formula_fit("ols", df)
    result = stock.get_robustcov_results("lrb", rng=0)
    np.testing.assert_array_equal(result.bse, boot(stock).bse)
    back = result.get_robustcov_results("HC1")
    np.testing.assert_allclose(back.bse, stock.HC1_se)
    assert not hasattr(back, "lrb") and "bootstrap" not in str(back.summary())


def test_an_earlier_covariance_leaves_no_trace(df):
    keywords = {"cov_type": "HC3"}
    robust = formula_fit("ols", df, **keywords)
    robust.summary()
    expected, actual = (boot(r, use_t=True) for r in (formula_fit("ols", df), robust))
    np.testing.assert_array_equal(actual.pvalues, expected.pvalues)
    assert actual.fvalue == expected.fvalue


IMPORTS = """
import sys, warnings, statsmodels_lrb as lrb
assert "statsmodels_lrb.run" not in sys.modules
assert set(lrb.__all__) <= set(dir(lrb)) and not hasattr(lrb, "absent")
filters = list(warnings.filters)
from statsmodels_lrb import *
assert warnings.filters == filters
assert not {"matplotlib", "joblib", "tqdm"} & set(sys.modules)
"""


def test_the_engine_loads_on_first_use_without_side_effects_or_optional_packages():
    subprocess.run([sys.executable, "-c", IMPORTS], check=True)


REFUSALS = """
import functools, numpy as np, pytest
from statsmodels.stats.diagnostic import acorr_lm
from statsmodels.tsa.ar_model import AutoReg
import statsmodels_lrb as lrb
from statsmodels.regression.linear_model import OLS
from statsmodels.regression.process_regression import ProcessMLE
from statsmodels.tsa.api import ARDL, ARIMA, ETSModel

inner = OLS.fit
OLS.fit = functools.wraps(inner)(lambda *args, **kwargs: inner(*args, **kwargs))
y, x = np.random.default_rng(0).normal(size=(2, 60))
one, rows = np.ones((60, 1)), np.arange(60)
process = ProcessMLE(y, one, one, one, one, rows % 6, rows // 6)
for model in process, AutoReg(y, 1), ARDL(y, 1, x[:, None]), ARIMA(y), ETSModel(y):
    with pytest.raises(lrb.UnsupportedModelError, match=type(model).__name__):
        model.fit(cov_type="lrb")
with pytest.raises(lrb.UnsupportedModelError, match="acorr_lm"):
    acorr_lm(y, cov_type="lrb")
assert AutoReg(y, 1).fit(cov_type="HC0").bse.all()
assert OLS(y, x).fit(cov_type="lrb").cov_type == "lrb"
"""


def test_refusals_hold_in_any_import_order_and_under_another_wrapper():
    subprocess.run([sys.executable, "-c", REFUSALS], check=True)
