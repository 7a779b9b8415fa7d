"""Inputs that break bootstraps. "Equal" is under one seed, "agree" within Monte Carlo error."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.miscmodels.ordinal_model import OrderedModel

import statsmodels_lrb as lrb

from .fits import KINDS, F, L, boot, formula_fit, make_frame

# Equality under one seed is as sharp with few replicates as with many.
quick = partial(boot, n_boot=30)


@pytest.mark.parametrize(
    ("engine", "kind"),
    [("patsy", kind) for kind in ("ols", "logit", "ordered")]
    + [("formulaic", kind) for kind in ("ols", "glm", "ordered")],
    indirect=["engine"],
)
def test_missing_rows_and_a_repeating_index(df, engine, kind):
    df.loc[[0, 17, 399], "x"] = np.nan
    clean = df.dropna().reset_index(drop=True)
    # formulaic itself fails on missing values under repeated labels.
    df.index = np.random.default_rng(0).permutation(len(df)) // (8 if engine == "patsy" else 1)
    errors = []
    for data in (df, clean):
        options = {"strata": data.w > 1, "neighbor_data": data[["x", "z"]], "pilot": "I(x**2) + w"}
        fitted = formula_fit(kind, data, "np.exp(x / 2) + z + g")
        errors.append([quick(fitted, **chosen).bse for chosen in ({}, options, {"strata": "g"})])
    assert_allclose(*errors, rtol=1e-6)


def test_missing_rows_in_arrays(df):
    x = sm.add_constant(df[["x", "z"]].to_numpy())
    x[5, 1] = np.nan
    dropped = quick(sm.OLS(df.y.to_numpy(), x, missing="drop").fit(), strata=df.g)
    clean = quick(sm.OLS(df.y.drop(5).to_numpy(), np.delete(x, 5, 0)).fit(), strata=df.g.drop(5))
    assert_allclose(dropped.bse, clean.bse)


@pytest.mark.parametrize("model", [sm.Poisson, sm.NegativeBinomial, sm.GLM])
def test_exposure_equals_log_offset(df, model):
    x, family = sm.add_constant(df.x), {"family": F.Poisson()} if model is sm.GLM else {}
    one = model(df["count"], x, exposure=df.w, **family).fit(disp=0)
    other = model(df["count"], x, offset=np.log(df.w), **family).fit(disp=0)
    assert_allclose(quick(one).bse, quick(other).bse, rtol=1e-6)


def test_binomial_counts_and_weighted_proportions(df):
    rng = np.random.default_rng(0)
    trials, x = rng.integers(1, 21, 400), sm.add_constant(df.x)
    wins = rng.binomial(trials, 1 / (1 + np.exp(-df.x)))
    columns = sm.GLM(np.column_stack([wins, trials - wins]), x, F.Binomial()).fit()
    weighted = boot(sm.GLM(wins / trials, x, F.Binomial(), var_weights=trials).fit())
    assert_allclose(boot(columns).bse, weighted.bse, rtol=1e-6)
    assert_allclose(weighted.bse, columns.bse, rtol=0.15)
    counts = np.array(list(weighted.lrb.responses())) * trials
    assert_allclose(counts, np.clip(np.round(counts), 0, trials), atol=1e-9)


@pytest.mark.parametrize(("response", "family"), [("binary", F.Binomial), ("count", F.Poisson)])
def test_frequency_weights_equal_expanded_rows(df, response, family):
    counts = np.random.default_rng(0).integers(0, 4, 400)
    weighted = smf.glm(f"{response} ~ x + g", df, family=family(), freq_weights=counts).fit()
    expanded = smf.glm(
        f"{response} ~ x + g", df.loc[df.index.repeat(counts)], family=family()
    ).fit()
    assert_allclose(quick(weighted).bse, quick(expanded).bse, rtol=1e-5)


def test_frequency_weights_that_cannot_be_rows(df):
    for weights, message in ((df.w, "whole numbers"), (np.full(400, 1e9), "limit")):
        with pytest.raises(lrb.LRBError, match=message):
            boot(smf.glm("y ~ x", df, freq_weights=weights).fit())


@pytest.mark.parametrize("kind", ["ols", "glm", "logit"])
def test_units_do_not_matter(df, kind):
    df = df.assign(x=np.abs(df.x + 1))
    expected = quick(formula_fit(kind, df)).bse
    scaled = quick(formula_fit(kind, df.assign(x=df.x * 1e6))).bse
    assert_allclose(scaled * np.where(scaled.index == "x", 1e6, 1), expected, rtol=1e-5)
    shifted = quick(formula_fit(kind, df.assign(x=df.x + 1e6))).bse
    assert_allclose(shifted[1:], expected[1:], rtol=1e-4)


@pytest.mark.parametrize("factor", [1e6, 1e-8])
@pytest.mark.parametrize(
    ("family", "power"),
    [(F.Gaussian(), 1), (F.Gamma(L.Log()), 0), (F.Gamma(), -1), (F.Gaussian(L.Log()), 0)],
)
def test_the_responses_units_do_not_matter(df, factor, family, power):
    df = df.assign(positive=df.positive + 1)
    tight = {"tol_criterion": "params", "tol": 1e-13 * factor**power}
    plain = smf.glm("positive ~ x + z", df, family=family).fit(tol=1e-13)
    scaled = smf.glm("I(positive * factor) ~ x + z", df, family=family).fit(**tight)
    assert_allclose(quick(scaled).bse, quick(plain).bse * factor**power, rtol=1e-4)


@pytest.mark.parametrize("kind", ["ols", "probit", "poisson"])
def test_row_order_with_heavy_ties(kind):
    df = make_frame(1500)
    df = df.assign(x=df.x.round(), z=df.z.round())
    response = {"ols": "y", "probit": "binary", "poisson": "count"}[kind]
    fits = [formula_fit(kind, data, "x + z") for data in (df, df.sort_values(response))]
    assert_allclose(*(boot(f, analytic=True).bse for f in fits), rtol=0.01)
    assert_allclose(*(boot(f, n_boot=400).bse for f in fits), rtol=0.06)


@pytest.mark.parametrize(
    "types",
    [
        {"k": "Int64", "x": "Float64", "flag": "boolean", "g": "string"},
        {"k": "int8", "g": "category"},
        {"k": "int64[pyarrow]", "x": "double[pyarrow]", "g": "string[pyarrow]"},
    ],
)
def test_column_types(df, engine, types):
    if "pyarrow" in types["k"]:
        pytest.importorskip("pyarrow")
    df = df.assign(k=df.grade, flag=df.w > 1)
    formula = "y ~ x + I(x**2) + np.sqrt(k) + flag + g"
    try:
        fitted = smf.ols(formula, df.astype(types)).fit()
    except (TypeError, ValueError):
        pytest.skip("statsmodels cannot fit these types here")
    for options in ({}, {"strata": "flag", "neighbor_data": ["k", "x", "g"], "pilot": "x:g + k"}):
        expected = quick(smf.ols(formula, df).fit(), **options).bse
        assert_allclose(
            quick(fitted, **options).bse, expected, rtol=2e-3 if types["k"] == "int8" else 1e-9
        )


def test_data_in_a_dict(df):
    data = {"y": df.y.to_numpy(), "x": list(df.x), "g": df.g.to_numpy(), "unrelated": 3}
    formula = "y ~ np.exp(x) + g"
    assert_allclose(quick(smf.ols(formula, data).fit()).bse, quick(smf.ols(formula, df).fit()).bse)


@pytest.mark.filterwarnings("ignore:The design matrix")
def test_unused_levels(df):
    unused = df.assign(g=pd.Categorical(df.g, list("abcd")))
    with pytest.warns(lrb.IdentificationWarning, match=r"not estimable: g\[T.d\]\."):
        result = quick(formula_fit("ols", unused))
    assert_allclose(result.bse.drop("g[T.d]"), quick(formula_fit("ols", df)).bse)


@pytest.mark.parametrize("labels", [("no", "yes"), (False, True)])
def test_string_and_boolean_responses(df, labels):
    df["answer"] = np.array(labels)[1 - df.binary]
    result = quick(smf.glm("answer ~ x", df, family=F.Binomial()).fit())
    assert result.lrb.residual == "surrogate"
    assert_allclose(result.bse, quick(smf.glm("binary ~ x", df, family=F.Binomial()).fit()).bse)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("family", [F.Gaussian, F.Poisson, F.Binomial])
def test_forty_levels_several_with_one_row(family):
    df = make_frame(1500)
    df["level"] = np.concatenate([np.arange(36, 40), np.arange(1496) % 36])
    response = {F.Gaussian: "y", F.Poisson: "I(count + 1)", F.Binomial: "binary"}[family]
    fitted = smf.glm(f"{response} ~ x + C(level)", df, family=family()).fit()
    names = r"C\(level\)\[T.36\], C\(level\)\[T.37\], C\(level\)\[T.38\], C\(level\)\[T.39\]\."
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lrb.FailedRefitWarning)
        with pytest.warns(lrb.IdentificationWarning, match=f"one row.*: {names}"):
            result = boot(fitted, n_boot=200)
    assert np.all(result.bse > 0.4 * fitted.bse)
    assert result.bse["x"] == pytest.approx(fitted.model.fit(cov_type="HC0").bse["x"], rel=0.15)


@pytest.mark.filterwarnings("ignore:The design matrix")
@pytest.mark.parametrize("kind", ["ols", "glm"])
def test_collinear_columns(df, kind):
    with pytest.warns(
        lrb.IdentificationWarning, match=r"not estimable: x, I\(2 \* x\)\."
    ) as caught:
        result = quick(formula_fit(kind, df, "x + I(2 * x) + z"))
    assert [w.filename for w in caught if w.category is lrb.IdentificationWarning][0].endswith(
        "fits.py"
    )
    expected = quick(formula_fit(kind, df, "x + z"))
    assert_allclose(result.bse[["Intercept", "z"]], expected.bse[["Intercept", "z"]], rtol=1e-5)
    assert result.t_test([0, 1, 2, 0]).sd.item() == pytest.approx(expected.bse["x"], rel=1e-5)
    assert result.lrb.pvalues().isna().tolist() == [False, True, True, False]
    assert "not estimable" in " ".join(str(result.summary()).split())


@pytest.mark.parametrize("terms", ["1", "0 + x", "0 + g"])
@pytest.mark.parametrize("kind", ["ols", "logit"])
def test_intercept_only_and_no_intercept(df, kind, terms):
    result = boot(formula_fit(kind, df, terms), n_boot=200)
    assert_allclose(result.bse, formula_fit(kind, df, terms, cov_type="HC0").bse, rtol=0.15)
    assert "lrb" in str(result.summary())


def test_too_many_separated_refits():
    x = np.arange(25.0)
    y = 1.0 * (x > 12)
    y[[12, 13]] = 1, 0
    with pytest.raises(lrb.FitError, match="separated.*too many.*analytic=True"):
        boot(sm.Logit(y, sm.add_constant(x)).fit(disp=0))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("link", [L.Logit(), L.Probit(), L.CLogLog(), L.Cauchy()])
def test_a_separated_fit(df, link):
    model = smf.glm("I(1 * (x > 0)) ~ x + z", df, family=F.Binomial(link))
    with pytest.raises(lrb.FitError, match="separated"):
        model.fit(cov_type="lrb")


@pytest.mark.parametrize(("response", "family"), [("binary", F.Binomial), ("count", F.Poisson)])
def test_a_level_that_predicts_perfectly(df, response, family):
    df.loc[df.g == "c", response] = 0
    with pytest.warns(lrb.IdentificationWarning, match=r"partly separated.*: g\[T.c\]\."):
        result = quick(smf.glm(f"{response} ~ x + g", df, family=family()).fit())
    rest = quick(smf.glm(f"{response} ~ x + g", df[df.g != "c"], family=family()).fit())
    assert_allclose(result.bse.drop("g[T.c]"), rest.bse, rtol=1e-4)
    assert result.pvalues["g[T.c]"] > 0.5


@pytest.mark.filterwarnings("ignore:Maximum Likelihood")
def test_a_fit_that_did_not_converge(df):
    model = OrderedModel.from_formula("grade ~ x + z + g", df)
    with pytest.warns(lrb.OriginalFitWarning, match="did not converge") as caught:
        result = model.fit(maxiter=40, disp=0, cov_type="lrb", cov_kwds={"rng": 0, "n_boot": 30})
    assert [w.filename for w in caught if w.category is lrb.OriginalFitWarning] == [__file__]
    assert_allclose(result.bse, quick(formula_fit("ordered", df)).bse, rtol=1e-3)


def test_an_ordinal_class_of_one_row():
    rng = np.random.default_rng(0)
    y = np.repeat([0, 1, 2, 3], [20, 20, 1, 19])
    x = (y + 2 * rng.normal(size=60))[:, None]
    with pytest.warns(lrb.FailedRefitWarning, match="lost a class"):
        result = boot(OrderedModel(y, x).fit(method="bfgs", disp=0), n_boot=200)
    assert result.lrb.params.shape == (200 - result.lrb.n_failed, 4)
    assert all(len(np.unique(y)) == 4 for y in result.lrb.responses())


@pytest.mark.filterwarnings("ignore")
def test_an_ordinal_class_of_no_rows(df):
    y = pd.Series(pd.Categorical(df.grade, range(5), ordered=True))
    with pytest.raises(lrb.FitError, match="remove_unused_categories"):
        OrderedModel(y, df[["x"]]).fit(start_params=np.zeros(5), disp=0, cov_type="lrb")


@pytest.mark.parametrize("name", ["rare counts", "tiny gamma", "mostly zeros"])
def test_extreme_responses_stay_in_the_support_and_calibrated(name):
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.normal(size=(8000, 2)))
    mean = np.exp(x @ [0, 0.4, -0.3])
    family, y = {
        "rare counts": (F.Poisson(), rng.poisson(0.05 * mean)),
        "tiny gamma": (F.Gamma(L.Log()), rng.gamma(1, 1e-8 * mean)),
        "mostly zeros": (
            F.Tweedie(var_power=1.5),
            rng.gamma(rng.poisson(0.3 * mean**0.5), mean**0.5),
        ),
    }[name]
    fitted = sm.GLM(y, x, family).fit()
    result = boot(fitted, n_boot=200)
    assert_allclose(result.bse, fitted.bse, rtol=0.12)
    assert np.sign(min(new.min() for new in result.lrb.responses())) == np.sign(y.min())


def test_negative_counts_warn(df):
    df.loc[0, "count"] = -1
    with pytest.warns(lrb.OriginalFitWarning, match="negative"):
        quick(smf.glm("count ~ x", df, family=F.Poisson()).fit())


@pytest.mark.filterwarnings("ignore")
def test_underdispersed_counts_warn(df):
    with pytest.warns(lrb.OriginalFitWarning, match="Poisson"):
        result = boot(smf.negativebinomial("I(grade + 3) ~ x", df).fit(disp=0))
    assert result.bse["x"] == pytest.approx(
        boot(smf.poisson("I(grade + 3) ~ x", df).fit(disp=0)).bse["x"], 0.15
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("formula", "family"),
    [("I(1 + 2 * x) ~ x", F.Gaussian()), ("I(0 * x + 3) ~ x", None),
     ("I(0 * x) ~ x", None), ("np.exp(x) ~ x", F.Poisson())],
)  # fmt: skip
def test_an_exact_fit(df, formula, family):
    result = boot((smf.glm(formula, df, family=family) if family else smf.ols(formula, df)).fit())
    assert np.all(result.bse < 1e-8) and result.lrb.n_failed == 0
    assert result.lrb.pvalues().isna().equals(result.params == 0)


def test_a_constant_statistic_and_a_huge_effect(df):
    result = boot(smf.ols("I(y + 100 * x) ~ x", df).fit(), n_boot=99)
    assert result.lrb.pvalues()["x"] == 0.02 and result.lrb.pvalues(0, "larger")["x"] == 0.01
    constant = result.lrb.statistic(lambda r: 3.0)
    assert (constant.bse, constant.pvalues(0)) == (0, 0.02) and np.isnan(constant.pvalues(3))
    assert_array_equal(constant.conf_int(), [3, 3])


def test_fewer_replicates_than_parameters(df):
    with pytest.warns(lrb.ResamplingWarning, match="4 replicates are too few for 5 parameters"):
        boot(formula_fit("ols", df), n_boot=4)


def test_as_many_parameters_as_rows(df):
    with pytest.raises(lrb.FitError, match="no residuals"):
        boot(smf.ols("y ~ x + z + w", df[:4]).fit())


@pytest.mark.parametrize("options", [{}, {"target": "population"}, {"groups": np.arange(400) % 10}])
def test_a_level_with_a_constant_response_warns(df, options):
    fitted = smf.ols("y ~ g", df.assign(y=df.y.where(df.g != "a", 0))).fit()
    with pytest.warns(lrb.ResamplingWarning, match=r"almost zero: Intercept\."):
        result = boot(fitted, analytic=True, **options)
    assert np.isfinite(result.bse).all()


def test_a_response_that_neighbours_share_warns(df):
    with pytest.warns(lrb.ResamplingWarning, match="almost zero"):
        boot(smf.ols("y ~ x", df.loc[df.index[:20].repeat(10)]).fit())


@pytest.mark.parametrize("kind", KINDS)
def test_ordinary_data_give_no_warning(df, kind):
    fitted = formula_fit(kind, df)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert boot(fitted).lrb.n_failed == 0


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@pytest.mark.parametrize("options", [{"target": "population"}, {"use_t": True}])
def test_t_tests_when_no_coefficient_is_estimable(df, options):
    fitted = sm.OLS(df.y, df[["x"]].assign(twice=2 * df.x)).fit()
    with pytest.warns(lrb.IdentificationWarning, match="not estimable: x, twice"):
        result = boot(fitted, analytic=True, **options)
    alone = boot(sm.OLS(df.y, df.x).fit(), analytic=True, **options)
    assert result.t_test([1, 2]).sd == pytest.approx(alone.bse["x"], rel=0.02)
    assert "twice" in str(result.summary())
