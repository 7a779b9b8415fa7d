"""Effects and predictions of any formula are those of the same design written another way."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import statsmodels_lrb as lrb
from statsmodels_lrb.postestimation.effects.further_designs import read_designs


@pytest.fixture
def data():
    rng, n = np.random.default_rng(0), 400
    data = pd.DataFrame({"x": rng.normal(size=n), "age": rng.integers(18, 80, n)})
    data = data.assign(k=rng.integers(0, 4, n), w=rng.uniform(0.5, 2, n))
    data["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(data.k * 20, "D")
    return data.assign(y=data.x + 0.1 * data.age + data.k + rng.normal(size=n))


def fit(terms, data):
    return smf.ols(f"y ~ {terms}", data).fit(cov_type="lrb", cov_kwds={"analytic": True})


@pytest.mark.parametrize(
    "terms", ["age + x*I(age >= {})", "age + I(x * (age >= {}))", "age + I(age * (age >= {}))"]
)
def test_a_jump_at_a_value_of_the_data_is_no_slope(data, engine, terms):
    result = fit(terms.format(50), data)
    expected = result.params["age"]
    if "age *" in terms:
        # At 50 itself the slope is that of either side, or between them.
        shares = np.array([(data.age > 50).mean(), (data.age >= 50).mean()])
        low, high = sorted(expected + result.params.iloc[-1] * shares)
        assert low - 1e-9 <= result.lrb.margeff("age").estimate.iloc[0] <= high + 1e-9
    else:
        assert_allclose(result.lrb.margeff("age").iloc[0, :2], [expected, result.bse["age"]], 1e-6)


@pytest.mark.parametrize("term", ["I(age // 5)", "np.floor(age / 5)", "np.round(age / 5 - 0.4)"])
def test_steps_are_not_slopes(data, engine, term):
    result = fit(term, data)
    actual = result.lrb.margeff()
    assert list(actual.index) == [f"age[T.{age}]" for age in range(20, 80, 5)]
    assert_allclose(actual.estimate, result.params.iloc[1] * np.arange(1, 13))


def test_many_small_jumps_are_not_slopes(data):
    result = fit("x + np.floor(1000 * x)", data)
    assert_allclose(result.lrb.margeff().estimate, result.params["x"])


@pytest.mark.parametrize(
    ("term", "slope"),
    [
        ("np.log1p(v)", lambda v: 1 / (1 + v)),
        ("np.maximum(v - 100.5, 0)", lambda v: 1.0 * (v > 100.5)),
        ("I(v**1.5)", lambda v: 1.5 * v**0.5),
    ],
)
def test_slopes_of_a_skewed_variable_with_zeros(data, term, slope):
    data["v"] = np.where(data.k == 0, 0, np.round(np.exp(7 + 2 * data.x)))
    result = fit(term, data)
    expected = result.params.iloc[1] * slope(data.v).mean()
    assert_allclose(result.lrb.margeff().estimate, expected, 1e-3)


def test_a_slope_that_is_zero_at_the_fixed_values(data):
    actual = fit("np.maximum(x, 0) + k", data).lrb.margeff("x", at={"x": -1})
    assert actual.estimate.to_dict() == {"x": 0}


def test_years_since_the_first(engine):
    data = sm.datasets.grunfeld.load_pandas().data.rename(columns={"invest": "y"})
    ours, plain = fit("value + I(year - year.min())", data), fit("value + year", data)
    assert_allclose(ours.lrb.margeff().estimate, plain.params[1:], 1e-6)
    new = pd.DataFrame({"value": 1000.0, "year": [1950, 1960]})
    assert_allclose(ours.lrb.predict(new).estimate, plain.predict(new))
    with pytest.raises(lrb.UnavailableError, match="depends on other rows"):
        ours.lrb.predict(new.assign(year=1930))
    ours.remove_data()
    assert_allclose(ours.lrb.predict(new).estimate, plain.predict(new))
    data["year"] = np.maximum(data.year, 1950)
    with pytest.raises(lrb.UnavailableError, match="changed after the fit"):
        ours.lrb.predict(new)


@pytest.mark.parametrize(
    ("term", "name", "fixed"),
    [
        ("I(k / k.max())", "k", "I(k / 3)"),
        ("I(k > k.mean())", "k", "I(k > 1.5)"),
        ("I(x > x.median())", "x", "I(x > {median})"),
        ("np.log(age - age.min() + 1)", "age", "np.log(age - 17)"),
        ("C(pd.qcut(x, 2))", "x", "I(x > {median})"),
    ],
)
def test_a_summary_of_the_rows_keeps_its_fitted_value(data, engine, term, name, fixed):
    details = fit(fixed.format(median=data.x.median()), data).lrb
    effects, predictions = details.margeff().estimate, details.predict(data[:2]).estimate
    # The order of the rows matters only to code that both engines share.
    orders = [data.sort_values(name), data[::-1]] if engine == "patsy" else [data]
    for rows in orders:
        details = fit(term, rows).lrb
        assert_allclose(details.margeff().estimate, effects, 1e-6)
        assert_allclose(details.predict(data[:2]).estimate, predictions)


def test_a_summary_counts_the_rows_that_were_dropped(data, engine):
    data["y"] = data.y.mask(data.age == 18)
    new = {"age": [30.5]}
    actual = fit("np.log(age - age.min() + 1)", data).lrb.predict(new)
    assert_allclose(actual.estimate, fit("np.log(age - 17)", data).predict(pd.DataFrame(new)))


@pytest.mark.parametrize("term", ["I(k > k.mean())", "I((k > k.mean()) & (abs(x) < 0.2))"])
def test_a_threshold_that_moves_within_a_gap_is_refused(data, term):
    with pytest.raises(lrb.UnavailableError, match="depends on other rows"):
        fit(term, data).lrb.predict({"k": np.linspace(1.6, 2, 400), "x": 0})


@pytest.mark.parametrize(
    "term", ["x.shift(1)", "x.cumsum()", "I(x.rolling(3, center=True).mean())"]
)
def test_the_order_of_the_rows_is_named_as_the_cause(data, engine, term):
    details = fit(f"k + {term}", data).lrb
    for call in (details.margeff, lambda: details.predict(data[:5])):
        with pytest.raises(lrb.UnavailableError, match="depends on the order of the rows"):
            call()


def test_an_array_from_outside_is_refused(data, engine):
    outside = data.x.to_numpy() ** 2  # noqa: F841
    for term in ("outside", "I(x * outside)"):
        details = lrb.bootstrap(smf.ols(f"y ~ x + {term}", data).fit(), analytic=True).lrb
        with pytest.raises(lrb.UnavailableError, match="in the data as a column"):
            details.margeff()


@pytest.mark.parametrize(
    "term",
    [
        "C(np.minimum(k, 2))",
        "C(k % 2)",
        "C(k.astype(str))",
        "C(date)",
        "C(date.dt.month)",
        "pd.cut(age, [0, 40, 99])",
        "C(pd.cut(age, [0, 40, 99]))",
    ],
)
def test_a_factor_made_in_the_formula_has_its_coefficients_as_effects(data, engine, term):
    result = fit(term, data)
    actual = result.lrb.margeff()
    assert list(actual.index) == list(result.params.index[1:])
    assert_allclose(actual[["estimate", "bse"]].T, [result.params[1:], result.bse[1:]], 1e-6)
    assert_allclose(result.lrb.predict(data[:3]).estimate, result.fittedvalues[:3])


@pytest.mark.parametrize(
    ("term", "age"), [("C(age // 10)", 85), ("C(pd.cut(age, [0, 40, 99]))", 120)]
)
def test_a_new_level_is_refused(data, engine, term, age):
    details = fit(term, data).lrb
    with pytest.raises(lrb.OptionError, match=f"At age = {age}, .* has not seen"):
        details.predict({"age": [30, age]})
    with pytest.raises(lrb.OptionError, match="has not seen"):
        details.margeff(at={"age": age})


@pytest.mark.parametrize(
    "terms",
    [
        "0 + C(k):x + bs(age, df=4):w",
        "C(k, Sum) * cr(x, df=3) - 1",
        "C(k, Helmert):C(age > 40) + standardize(x)",
        "C(k, Poly) + bs(x, df=5, include_intercept=True) + Q('w')",
        "2:x + hashed(k, levels=3, spans_intercept=True) + poly(age, 2) + `w`",
    ],
)
def test_every_coding_gives_the_libraries_own_design(data, engine, terms):
    if "hashed" in terms and engine == "patsy":
        pytest.skip("these are formulaic's own transforms")
    new = data[:9].assign(x=data.x[:9] / 2, w=1.0)
    fitted = smf.ols(f"y ~ {terms}", data).fit()
    columns = read_designs(fitted.model)[0].new_rows(new)
    assert_allclose(columns @ fitted.params, fitted.predict(new))


def test_the_users_own_function(data, engine):
    def wave(values):
        return np.sin(values)

    result = lrb.bootstrap(smf.ols("y ~ wave(x)", data).fit(), analytic=True)
    expected = result.params.iloc[1] * np.cos(data.x).mean()
    assert_allclose(result.lrb.margeff().estimate, expected, 1e-6)


def test_a_picture_stays_on_the_categories(data):
    result = fit("x + C(k % 2)", data[data.k.isin([1, 2])].groupby("k").head(50))
    assert result.lrb.plot_predict("x").axes
    assert fit("x + C(k % 2)", data).lrb.plot_predict("k").axes


def test_weights_are_matched_as_groups_are(data):
    data["y"] = data.y.mask(data.index < 5)
    result = fit("x * k", data)
    k = np.average(data.k[5:], weights=data.w[5:])
    for weights in ("w", data.w, data.w[5:], data.w.to_numpy()):
        actual = result.lrb.margeff("x", weights=weights).estimate
        assert_allclose(actual, result.params["x"] + k * result.params["x:k"])
    with pytest.raises(lrb.OptionError, match="another order"):
        result.lrb.margeff(weights=data.w.sort_values())


def test_an_offset_in_another_order_is_refused(data):
    result = lrb.bootstrap(smf.poisson("k ~ x", data, exposure=data.w).fit(disp=0), analytic=True)
    for rows in (None, data):
        with pytest.raises(lrb.OptionError, match="another order"):
            result.lrb.predict(rows, exposure=data.w[::-1])


def test_an_unweighted_average_of_a_weighted_model_says_so(data):
    details = lrb.bootstrap(smf.wls("y ~ x * k", data, weights=data.w).fit(), analytic=True).lrb
    table = details.margeff()
    for shown in (repr(table), table._repr_html_(), table.attrs["notes"][0]):
        assert "unweighted" in shown and "weights=" in shown
    assert "unweighted" not in repr(details.margeff(weights="w")) + repr(
        fit("x", data).lrb.margeff()
    )


@pytest.mark.parametrize("labelled", [True, False])
def test_columns_named_as_statsmodels_would_are_not_read_by_position(data, labelled):
    exog = sm.add_constant(data[["x", "w"]].set_axis(["x1", "x2"], axis=1))
    result = lrb.bootstrap(sm.OLS(data.y, exog if labelled else exog.values).fit(), analytic=True)
    with pytest.raises(lrb.OptionError, match="no column 'const'"):
        result.lrb.predict(exog[["x1", "x2"]].assign(Intercept=1.0))
    for new in (exog.iloc[:, ::-1], pd.DataFrame(exog.values)):
        assert_allclose(result.lrb.predict(new).estimate, result.fittedvalues)
