"""Options name the model's own rows, whatever has become of the data frame since the fit."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.miscmodels.ordinal_model import OrderedModel

import statsmodels_lrb as lrb
from statsmodels_lrb.models.user_data import UserData

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")


@pytest.fixture
def panel():
    data = sm.datasets.grunfeld.load_pandas().data
    return data.sort_values(["year", "firm"], ignore_index=True)


def errors(fitted, **options):
    return np.asarray(lrb.bootstrap(fitted, analytic=True, **options).bse)


@pytest.mark.parametrize(
    "formula",
    ["invest ~ value + year", "np.log(invest) ~ np.log(value) + year", "I(invest > 50) ~ C(year)"],
)
@pytest.mark.parametrize("missing", [0, 3])
def test_a_sort_that_leaves_one_column_in_place_is_refused(panel, engine, formula, missing):
    panel["year"] = panel.year.mask(panel.index >= len(panel) - missing)
    fitted = smf.ols(formula.replace("I(invest > 50)", "I(1 * (invest > 50))"), panel).fit()
    before = panel.firm.to_numpy(copy=True)
    expected = errors(fitted, groups="firm")
    panel.sort_values(["year", "value"], inplace=True, ignore_index=True)
    for options in ({"groups": "firm"}, {"groups": panel.firm}, {"pilot": "capital"}):
        with pytest.raises(lrb.OptionError, match="was sorted"):
            errors(fitted, **options)
    if "np.log" not in formula:
        assert_allclose(errors(fitted, groups=before), expected)


def test_a_sort_that_keeps_the_labels_changes_nothing(panel, engine):
    fitted = smf.ols("invest ~ np.log(value) + year", panel).fit()
    expected = lrb.bootstrap(fitted, groups="firm", analytic=True).lrb.margeff()
    panel.sort_values("value", inplace=True)
    assert_allclose(lrb.bootstrap(fitted, groups="firm", analytic=True).lrb.margeff(), expected)
    with pytest.raises(lrb.OptionError, match="was sorted"):
        errors(fitted, groups=panel.firm.to_numpy())


def test_labels_that_were_reset_change_nothing(panel):
    panel = panel.sort_values("value")
    fitted = smf.ols("invest ~ value", panel).fit()
    expected = errors(fitted, groups="firm")
    panel.reset_index(drop=True, inplace=True)
    assert_allclose(errors(fitted, groups="firm"), expected)


def test_two_rows_that_swap_are_noticed():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(2000, 2)), columns=["y", "x"])
    model = smf.ols("y ~ x", data)
    data.iloc[[1, 2]] = data.iloc[[2, 1]].to_numpy()
    assert UserData(model).state == "moved"


def test_rows_that_only_their_exposure_tells_apart(df):
    df = df.sort_values("count", ignore_index=True)
    model = smf.poisson("count ~ 1", df, exposure=df.w.to_numpy(copy=True))
    assert UserData(model).state == "intact"
    df.sort_values(["count", "z"], inplace=True, ignore_index=True)
    assert UserData(model).state == "moved"


def test_an_overwritten_column_matters_only_if_the_rest_cannot_place_the_rows(panel):
    fits = [smf.ols(f"invest ~ {terms}", panel).fit() for terms in ("value + capital", "year")]
    expected = [errors(fitted, groups="firm") for fitted in fits]
    panel["invest"] = -panel.invest
    assert_allclose(errors(fits[0], groups="firm"), expected[0])
    with pytest.raises(lrb.OptionError, match="cannot be matched"):
        errors(fits[1], groups="firm")
    assert_allclose(errors(fits[1], groups=panel.firm), expected[1])


def test_an_untouched_frame_is_intact_with_any_response(df, engine):
    df = df.assign(kind=pd.Categorical(df.g, list("cab"), True), b=df.binary > 0, d=df.z > 0)
    df["y"] = df.y.mask(df.index < 3)
    binomial = {"family": sm.families.Binomial()}
    models = [
        smf.ols("y.diff() ~ d", df),
        smf.ols("I(y - y.mean()) ~ d", df),
        smf.ols("np.log(Q('positive')) ~ d", df),
        smf.glm("binary + count ~ d", df, **binomial),
        smf.glm("b ~ g", df, **binomial),
        smf.mnlogit("grade ~ d", df),
        OrderedModel.from_formula("grade ~ d", df.assign(grade=2 * df.grade + 1)),
        OrderedModel.from_formula("kind ~ d", df),
        sm.ZeroInflatedPoisson.from_formula("count ~ d", df),
    ]
    assert [UserData(model).state for model in models] == ["intact"] * len(models)


@pytest.mark.parametrize("option", ["groups", "strata"])
@pytest.mark.parametrize("index", ["firm", ["firm", "year"]])
def test_a_level_of_the_index(panel, engine, option, index):
    if engine == "patsy" or index != "firm":  # formulaic cannot drop rows whose labels repeat.
        panel["invest"] = panel.invest.mask(panel.index == 4)
    expected = errors(smf.ols("invest ~ value", panel).fit(), **{option: "firm"})
    panel = panel.set_index(index)
    exog = sm.add_constant(panel.value)
    for model in (smf.ols("invest ~ value", panel), sm.OLS(panel.invest, exog, missing="drop")):
        assert_allclose(errors(model.fit(), **{option: "firm"}), expected)


def test_weights_from_the_index(panel):
    result = lrb.bootstrap(smf.ols("invest ~ value * capital", panel.set_index("year")).fit())
    expected = result.lrb.margeff(weights=panel.year.to_numpy())
    assert_allclose(result.lrb.margeff(weights="year"), expected)


def test_the_index_of_a_sorted_exog_is_not_read(panel):
    panel = panel.set_index("firm")
    exog = sm.add_constant(panel.value)
    fitted = sm.OLS(panel.invest, exog).fit()
    exog.sort_values("value", inplace=True)
    with pytest.raises(lrb.OptionError, match="values themselves"):
        errors(fitted, groups="firm")


def test_repeated_labels_in_another_order_are_refused(panel):
    panel = panel.set_index("year")
    with pytest.raises(lrb.OptionError, match="another order"):
        errors(smf.ols("invest ~ value", panel).fit(), groups=panel.firm.sort_values())


def test_a_coordinate_called_y_is_not_the_response(df):
    fitted = sm.OLS(df.y.to_numpy(), sm.add_constant(df.x.to_numpy())).fit()
    places = df[["z", "w"]]
    actual = errors(fitted, neighbor_data=places.set_axis(["x", "y"], axis=1))
    assert_allclose(actual, errors(fitted, neighbor_data=places))


@pytest.mark.parametrize("left", ["positive", "np.log(positive)", "I(1 * (positive > 1))"])
def test_the_response_under_a_transform_is_the_response(df, left):
    with pytest.raises(lrb.OptionError, match="holds the response"):
        errors(smf.ols(f"{left} ~ x", df).fit(), neighbor_data="positive")


def test_the_covariates_of_a_formula_do_not_depend_on_the_order_of_the_rows(df):
    fits = [
        smf.ols("y ~ I((x - x.min()) ** 2) + z", rows).fit() for rows in (df, df.sort_values("x"))
    ]
    assert_allclose(*(errors(fitted) for fitted in fits), 1e-6)
