"""One estimate, reached as a coefficient, as an effect and as a contrast in `joint`."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

pytestmark = [
    pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning"),
    pytest.mark.parametrize("seed", range(6)),
    pytest.mark.parametrize(
        "dependence",
        [
            {},
            {"groups": "unit"},
            {"groups": "unit", "adjustment": "CR2"},
            {"time": "day"},
            {"groups": ["unit", "day"]},
            {"groups": "unit", "time": "day"},
        ],
        ids=str,
    ),
]


def random_panel(seed):
    """An unbalanced panel of random size, with shocks to its units and its days."""
    rng = np.random.default_rng(seed)
    n, units, days = rng.integers(400, 900), rng.integers(15, 40), rng.integers(40, 80)
    data = pd.DataFrame({"unit": rng.integers(units, size=n), "day": rng.integers(days, size=n)})
    for name in ("x", "z", "y", "other"):
        shocks = rng.normal(size=units)[data.unit] + rng.normal(size=days)[data.day]
        data[name] = rng.uniform(0, 1) * shocks + rng.normal(size=n)
    data["y"] += data.other + data.x**2 / 4
    return data.assign(sex=rng.integers(2, size=n), change=data.y - data.other)


def routes(result, term, effect, test):
    """The estimate, standard error and t quantile of the three routes, each (3,)."""
    coefficient = result.lrb.summary_frame().loc[term]
    limits = [coefficient.upper, effect.upper.item(), test.conf_int()[0, 1]]
    estimates = np.array([coefficient.estimate, effect.estimate.item(), test.effect.item()])
    bse = np.array([coefficient.bse, effect.bse.item(), test.sd.item()])
    return estimates, bse, (limits - estimates) / bse


def tolerance(dependence):
    """Subgroups that are fitted apart have working models, and positive parts, of their own."""
    if len(np.ravel(dependence.get("groups", []))) + ("time" in dependence) == 2:
        return 0.2
    return 0.1 if "time" in dependence else 0.03


def check(estimates, bse, quantiles, rtol):
    np.testing.assert_allclose(estimates, estimates[0], rtol=1e-6)
    np.testing.assert_allclose([bse[1], quantiles[1]], [bse[0], quantiles[0]], rtol=1e-4)
    assert bse[2] == pytest.approx(bse[0], rel=rtol)
    assert quantiles[2] == pytest.approx(quantiles[0], rel=max(rtol, 1e-3))


def test_a_slope_beside_another_model(seed, dependence):
    data, options = random_panel(seed), {"target": "population", "analytic": True, **dependence}
    models = {"a": smf.ols("y ~ x + z + C(unit % 5)", data), "b": smf.ols("other ~ z", data)}
    result = lrb.bootstrap(models["a"].fit(), **options)
    test = lrb.joint(models, **options).t_test("a:x")
    estimates, bse, quantiles = routes(result, "x", result.lrb.margeff("x"), test)
    check(estimates, bse, quantiles, 1e-8)
    assert quantiles[2] == pytest.approx(quantiles[0])


@pytest.mark.parametrize("terms", ["x + z", "x + C(unit)"])
def test_a_difference_between_outcomes(seed, dependence, terms):
    data, options = random_panel(seed), {"target": "population", "analytic": True, **dependence}
    result = lrb.bootstrap(smf.ols(f"change ~ {terms}", data).fit(), **options)
    models = {name: smf.ols(f"{name} ~ {terms}", data) for name in ("y", "other")}
    test = lrb.joint(models, **options).t_test("y:x = other:x")
    check(*routes(result, "x", result.lrb.margeff("x"), test), 1e-6)


def test_a_difference_between_subgroups(seed, dependence):
    data, options = random_panel(seed), {"target": "population", "analytic": True, **dependence}
    result = lrb.bootstrap(smf.ols("y ~ x * sex", data).fit(), **options)
    effect = result.lrb.margeff("x", by="sex", hypothesis="reference")
    models = {name: smf.ols("y ~ x", data[data.sex == j]) for j, name in enumerate("fm")}
    test = lrb.joint(models, **options).t_test("m:x = f:x")
    check(*routes(result, "x:sex", effect, test), tolerance(dependence))
