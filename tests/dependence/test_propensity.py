"""The options propensity and estimand, against a stacked sandwich that is computed here."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime

import statsmodels_lrb as lrb
from benchmarks.collection.weights import ESTIMANDS, weights_for

from .test_survey import DESIGN, binder, sample

RAW = {"correction": False, "analytic": True}


def study():
    data, rng = sample(), np.random.default_rng(2)
    data["a"] = 1 * (rng.random(len(data)) < special.expit(0.6 * data.x - data.z))
    data["y"] += data.a * (1 + data.x) + 2 * data.x
    return data.assign(cluster=4 * data.stratum + data.unit)


def weighted(data, estimand="ATE", formula="y ~ a", **options):
    propensity = smf.logit("a ~ x + z", data).fit(disp=0)
    weights = weights_for(estimand, data.a, propensity.predict())
    options |= {"propensity": propensity, "estimand": estimand}
    return smf.wls(formula, data, weights=weights).fit(cov_type="lrb", cov_kwds=options)


def influences(equations, estimate):
    """Those of the rows on the root ``estimate`` of ``equations``, which give a line for each."""
    assert np.abs(equations(estimate).mean(axis=0)).max() < 1e-5
    jacobian = approx_fprime(estimate, lambda at: equations(at).sum(axis=0), centered=True)
    return -equations(estimate) @ np.linalg.inv(jacobian).T


def stacked(data, propensity, outcome, estimand="ATE", sampling=1.0, used=1.0, mean=lambda x: x):
    """The influences on the outcome model's coefficients, for a logit or a probit propensity."""
    design, a, k = propensity.model.exog, data.a.to_numpy(), len(propensity.params)
    exog = data.assign(Intercept=1.0)[outcome.params.index].to_numpy()
    law = stats.norm if isinstance(propensity.model, sm.Probit) else stats.logistic
    y, sampling = data[outcome.model.endog_names].to_numpy(), np.asarray(sampling)

    def equations(at):
        e, density = law.cdf(design @ at[:k]), law.pdf(design @ at[:k])
        first = sampling * (a - e) * density / (e * (1 - e))
        second = sampling * used * weights_for(estimand, a, e) * (y - mean(exog @ at[k:]))
        return np.hstack([design * first[:, None], exog * second[:, None]])

    return influences(equations, np.append(propensity.params, outcome.params))[:, k:]


@pytest.mark.parametrize("estimand", ESTIMANDS)
@pytest.mark.parametrize("groups", [None, "cluster"])
def test_it_is_the_stacked_sandwich(estimand, groups):
    data = study()
    result = weighted(data, estimand, groups=groups, **RAW)
    rows = stacked(data, smf.logit("a ~ x + z", data).fit(disp=0), result, estimand)
    units = pd.DataFrame(rows).groupby(data.index if groups is None else data[groups]).sum()
    np.testing.assert_allclose(result.bse, np.linalg.norm(units, axis=0), rtol=1e-5)
    corrected = weighted(data, estimand, groups=groups)
    assert 1 < corrected.bse.a / result.bse.a < 1.15


def test_a_probit_propensity_and_a_logit_outcome():
    data = study()
    propensity = smf.probit("a ~ x + z", data).fit(disp=0)
    weights = weights_for("ATE", data.a, propensity.predict())
    model = smf.glm("binary ~ a + z", data, family=sm.families.Binomial(), var_weights=weights)
    result = model.fit(cov_type="lrb", cov_kwds={"propensity": propensity, **RAW})
    rows = stacked(data, propensity, result, mean=special.expit)
    np.testing.assert_allclose(result.bse, np.linalg.norm(rows, axis=0), rtol=2e-3)


@pytest.mark.parametrize("how", ["subset", "missing", "shuffled"])
def test_weights_for_dropout_come_from_a_model_of_more_rows(how):
    data = study()
    propensity = smf.logit("a ~ x + z", data).fit(disp=0)
    data["weight"] = 1 / propensity.predict()
    seen = {
        "subset": data[data.a == 1],
        "missing": data.assign(y=data.y.where(data.a == 1)),
        "shuffled": data[data.a == 1].sample(frac=1, random_state=0),
    }[how]
    options = {"propensity": propensity, "groups": "cluster", **RAW}
    result = smf.wls("y ~ z", seen, weights=seen.weight).fit(cov_type="lrb", cov_kwds=options)
    rows = pd.DataFrame(stacked(data, propensity, result, used=data.a.to_numpy()))
    expected = np.linalg.norm(rows.groupby(data.cluster).sum(), axis=0)
    np.testing.assert_allclose(result.bse, expected, rtol=1e-5)


def test_with_a_survey():
    data = study()
    model = smf.glm("a ~ x + z", data, family=sm.families.Binomial(), freq_weights=data.w)
    propensity = model.fit()
    weights = data.w * weights_for("ATT", data.a, propensity.predict())
    options = {"propensity": propensity, "estimand": "ATT", "survey": DESIGN}
    result = smf.wls("y ~ a", data, weights=weights).fit(cov_type="lrb", cov_kwds=options)
    rows = stacked(data, propensity, result, "ATT", sampling=data.w)
    np.testing.assert_allclose(result.bse, [binder(each, data) for each in rows.T], rtol=1e-5)


@pytest.mark.parametrize("rule", ["stabilised", "equal sums", "sizes", "known"])
def test_a_factor_in_each_arm_is_stacked_if_it_was_estimated(rule):
    data = study().eval("y = y + 4 * a * z")
    propensity = smf.logit("a ~ x", data).fit(disp=0)
    a, design, exog = data.a.to_numpy(), propensity.model.exog, sm.add_constant(data[["a", "z"]])
    arms = np.column_stack([1 - a, a])

    def parts(gamma):
        """The raw weights, and the two columns whose sums have the arms' factors as their ratio."""
        raw, ones = weights_for("ATE", a, special.expit(design @ gamma)), np.ones(arms.shape)
        return raw, *{
            "stabilised": (arms, ones),
            "equal sums": (ones, arms * raw[:, None]),
            "sizes": (arms, arms * raw[:, None]),
            "known": (ones * [3, 1], ones),
        }[rule]

    def equations(at):
        (raw, above, below), factors = parts(at[:2]), at[2:4]
        weighted_residuals = raw * (arms @ factors) * (data.y - exog @ at[4:]).to_numpy()
        first = design * (a - special.expit(design @ at[:2]))[:, None]
        return np.hstack([first, above - factors * below, exog * weighted_residuals[:, None]])

    raw, above, below = parts(propensity.params.to_numpy())
    factors = above.sum(axis=0) / below.sum(axis=0)
    fitted = sm.WLS(data.y, exog, raw * (arms @ factors)).fit()
    rows = influences(equations, np.r_[propensity.params, factors, fitted.params])[:, 4:]
    result = lrb.bootstrap(fitted, propensity=propensity, **RAW)
    np.testing.assert_allclose(result.bse, np.linalg.norm(rows, axis=0), rtol=1e-5)


def test_an_intercept_alone_leaves_an_unweighted_model_as_it_is():
    data = study()
    fitted, propensity = smf.ols("y ~ a * x", data).fit(), smf.logit("a ~ 1", data).fit(disp=0)
    ours = lrb.bootstrap(fitted, propensity=propensity, **RAW)
    plain = lrb.bootstrap(fitted, target="population", **RAW)
    np.testing.assert_allclose(ours.bse, plain.bse, rtol=1e-6)
    np.testing.assert_allclose(ours.lrb.margeff().bse, plain.lrb.margeff().bse, rtol=1e-6)


def test_an_equal_average_is_not_taken_for_one_with_the_estimated_weights():
    """Within a level of g the propensity is constant."""
    data = study()
    propensity = smf.logit("a ~ g", data).fit(disp=0)
    model = smf.wls("y ~ a * x", data, weights=weights_for("ATE", data.a, propensity.predict()))
    result = lrb.bootstrap(model.fit(), propensity=propensity, **RAW)
    rows = stacked(data.assign(**{"a:x": data.a * data.x}), propensity, result)
    inside = data.g == "a"
    direct = result.params["a:x"] * inside * (data.x - data.x[inside].mean()) / inside.sum()
    expected = np.linalg.norm(rows @ [0, 1, 0, data.x[inside].mean()] + direct)
    assert result.lrb.margeff("a", by="g").bse.iloc[0] == pytest.approx(expected, rel=1e-4)


def test_strata_that_the_propensity_model_balances_add_no_variance():
    data = study()
    propensity = smf.logit("a ~ C(cluster)", data).fit(disp=0)
    weights = weights_for("ATE", data.a, propensity.predict())
    errors = [
        lrb.bootstrap(smf.wls(formula, data, weights=weights).fit(), propensity=propensity).bse.a
        for formula in ("y ~ a", "I(y + 2 * cluster) ~ a")
    ]
    assert errors[1] == pytest.approx(errors[0], rel=0.01)


def test_an_average_effect_is_over_the_estimands_population():
    """The doubly robust effect on the treated, with its own stacked equations."""
    data = study()
    result = weighted(data, "ATT", "y ~ a * x", **RAW)
    effect, propensity = result.lrb.margeff("a").iloc[0], smf.logit("a ~ x + z", data).fit(disp=0)
    rows = stacked(data.assign(**{"a:x": data.a * data.x}), propensity, result, "ATT")
    centre = data.x[data.a == 1].mean()
    expected = rows @ [0, 1, 0, centre]
    expected += result.params["a:x"] * data.a * (data.x - centre) / data.a.sum()
    assert effect.estimate == pytest.approx(result.params.a + result.params["a:x"] * centre)
    assert effect.bse == pytest.approx(np.linalg.norm(expected), rel=1e-4)


def test_joint_replicates_and_saved_results_allow_for_the_weights():
    data = study().eval("change = y - positive")
    fits = {name: weighted(data, formula=f"{name} ~ a", rng=0) for name in ("y", "positive")}
    test = lrb.joint(fits).t_test(np.array([0, 1, 0, -1]))
    assert test.sd.item() == pytest.approx(weighted(data, formula="change ~ a").bse.a, rel=0.01)
    result = fits["y"]
    np.testing.assert_allclose(result.lrb.params.std(), result.bse, rtol=0.1)
    assert result.lrb.statistic(lambda r: r.params.a).bse == pytest.approx(result.bse.a, rel=0.1)
    loaded = pickle.loads(pickle.dumps(result))
    again = result.model.fit(cov_type="lrb", cov_kwds=result.cov_kwds)
    for other in (loaded, lrb.bootstrap(loaded), again):
        np.testing.assert_allclose(other.bse, result.bse)
    assert loaded.lrb.margeff("a").bse.item() == pytest.approx(result.bse.a)
    with pytest.raises(lrb.UnavailableError, match="only the population target"):
        result.lrb.plot_diagnostics()
    assert "Lunceford, J. K." in result.lrb.methods_text()
    assert "score bootstrap" in weighted(data, correction=False).lrb.methods_text()


def test_extreme_propensities_get_a_warning_that_names_the_rows():
    data = study().rename(index="row{}".format)
    data.loc["row17", ["x", "a"]] = -12, 0
    with pytest.warns(lrb.LRBWarning, match="within 0.01 of 0 or 1: row17. .*estimand='overlap'"):
        weighted(data)
    weighted(data, "overlap")


def test_bad_input_is_refused():
    data = study()
    propensity = smf.logit("a ~ x + z", data).fit(disp=0)
    right = weights_for("ATE", data.a, propensity.predict())

    def refused(message, weights=right, rows=data, **options):
        fitted = smf.wls("y ~ a", rows, weights=weights).fit()
        with pytest.raises(lrb.OptionError, match=message):
            lrb.bootstrap(fitted, **{"propensity": propensity, **options})

    refused(r"not those of the ATE, which are a / e \+", np.minimum(right, 3))
    refused("pass estimand='ATT'", weights_for("ATT", data.a, propensity.predict()))
    refused("This model has no weights", 1.0)
    refused("estimand needs propensity", propensity=None, estimand="ATT")
    refused("Choose from 'ATE'", estimand="ATO")
    refused("must be the fitted Logit", propensity=propensity.predict())
    refused("must be the fitted Logit", propensity=smf.ols("a ~ x", data).fit())
    refused("lacks 100 of the model's rows", propensity=smf.logit("a ~ x", data[100:]).fit(disp=0))
    refused("not those of the ATE", right[100:], data[100:].reset_index(drop=True))
    refused("cannot be matched", right[100:], data[100:].set_axis([0] * 500))
    refused("not with time, space", time=np.arange(600))
    refused("not with time, space", space=["x", "z"])
    refused("no conditional target", target="conditional")
