"""Time and two ways reach every model, and everything that a result gives."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm

import statsmodels_lrb as lrb

from ..fits import boot, formula_fit
from ..likelihood.families import zoo


def kinds(n):
    unit, time = np.divmod(np.arange(n), 20)
    return [{"time": np.arange(n)}, {"groups": (unit, time)}, {"groups": unit, "time": time}]


@pytest.mark.parametrize("name", zoo.MODELS)
def test_on_independent_rows_every_model_has_about_its_sandwich_errors(name):
    fitted = zoo.stock(name)
    usual = zoo.flat(boot(fitted, analytic=True, target="population", pilot=None).bse)
    for options, target in zip(
        kinds(600), ("conditional", "population", "conditional"), strict=True
    ):
        result = boot(fitted, n_boot=50, target=target, **options)
        ratios = zoo.flat(result.bse) / usual
        assert result.use_t and np.all((ratios > 0.6) & (ratios < 2.5)), options.keys()


@pytest.mark.filterwarnings("error::statsmodels_lrb.LRBWarning")
@pytest.mark.parametrize("options", kinds(400))
@pytest.mark.parametrize("kind", ["ols", "logit"])
def test_every_member_uses_the_same_errors_and_freedom(df, kind, options):
    fitted = formula_fit(kind, df)
    result = boot(fitted, n_boot=199, **options)
    np.testing.assert_allclose(result.bse, boot(fitted, analytic=True, **options).bse)
    limits = result.conf_int()
    np.testing.assert_allclose(result.t_test(np.eye(5)).conf_int(), limits)
    np.testing.assert_allclose(result.lrb.conf_int(method="normal"), limits)
    np.testing.assert_allclose(result.lrb.draws.std(), result.bse)
    assert result.wald_test("x = 0", scalar=True).pvalue == pytest.approx(result.pvalues.x)
    assert result.lrb.conf_int(method="bca").notna().all(axis=None)
    for statistic in (
        result.lrb.transform(lambda p: p.x),
        result.lrb.statistic(lambda r: r.params.x),
    ):
        np.testing.assert_allclose(statistic.conf_int(method="normal"), limits.loc["x"], rtol=1e-5)
    effect = result.lrb.margeff("x").iloc[0]
    origin = result.lrb.predict({"x": 0, "z": 0, "g": ["a"]}).iloc[0][["lower", "upper"]]
    if kind == "ols":
        np.testing.assert_allclose(effect[["lower", "upper"]], limits.loc["x"], rtol=1e-5)
    else:
        origin = np.log(origin / (1 - origin))
    np.testing.assert_allclose(origin, limits.loc["Intercept"], rtol=1e-5)
    with pytest.raises(lrb.UnavailableError, match="depends on the responses"):
        result.lrb.statistic(lambda refit: refit.llf + refit.model.endog.mean() * 1e3)

    test = result.f_test("x = 0, z = 0").pvalue
    loaded = pickle.loads(pickle.dumps(result))
    assert loaded.lrb.margeff("x").iloc[0].equals(effect)
    loaded.remove_data()
    assert loaded.f_test("x = 0, z = 0").pvalue == test


def test_the_reference_class_plays_no_part():
    data = zoo.make_frame()
    x, time = sm.add_constant(data.x), np.arange(600) // 2
    first, second = (
        boot(sm.MNLogit(y, x).fit(disp=0), time=time, analytic=True, target="population")
        for y in (data.choice, data.choice.replace({10: 20, 20: 10}))
    )
    np.testing.assert_allclose(first.pvalues[0], second.pvalues[0], rtol=1e-4)
