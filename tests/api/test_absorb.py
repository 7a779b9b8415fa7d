"""`absorb`, against the same model with a dummy for each level."""

import pickle
import tracemalloc
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import statsmodels_lrb as lrb
from statsmodels_lrb.equations import fixed_effects

POPULATION = {"target": "population"}
DUMMIES = " + C(unit) + C(year)"


def panel(units=24, years=10, seed=0):
    """An unbalanced panel with staggered treatment, unequal weights and a square left out."""
    rng = np.random.default_rng(seed)
    data = pd.MultiIndex.from_product([range(units), range(years)], names=["unit", "year"])
    data = data.to_frame(index=False).sample(frac=0.85, random_state=seed).reset_index(drop=True)
    n, of_units = len(data), rng.normal(size=(5, units))[:, data.unit]
    data["x"], data["z"] = rng.normal(size=n) + of_units[0], rng.lognormal(size=n)
    data["treated"] = 1.0 * (data.year >= 5 + 3 * of_units[1])
    data["w"], data["region"] = np.exp(of_units[2] / 2 + rng.random(n)), data.unit % 3
    data["east"], data["north"], data["kind"] = of_units[3], of_units[4], rng.choice(list("abc"), n)
    eta = 0.3 * data.x + 0.2 * data.treated + of_units[0] / 3 + np.sin(data.year) / 2
    y = eta + data.x**2 / 2 + rng.normal(size=n) / 2
    return data.assign(y=y, events=rng.poisson(3 * data.w * np.exp(eta)))


def build(kind, data, further="", terms="x + z + treated"):
    if kind == "ols":
        return smf.ols(f"y ~ {terms}{further}", data)
    if kind == "wls":
        return smf.wls(f"y ~ {terms}{further}", data, weights=data.w)
    if kind == "poisson":
        return smf.poisson(f"events ~ {terms}{further}", data, exposure=data.w)
    given = {"offset": np.log(data.w), "var_weights": 1 + data.region}
    return smf.glm(f"events ~ {terms}{further}", data, family=sm.families.Poisson(), **given)


def fit(model, **keywords):
    return model.fit(**keywords, **({"disp": 0} if isinstance(model, sm.Poisson) else {}))


@cache
def both(kind):
    data = panel()
    return fit(lrb.absorb(build(kind, data), ["unit", "year"])), fit(build(kind, data, DUMMIES))


def assert_same_inference(absorbed, dummies, rtol=0.02, df_rtol=0.02, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lrb.LRBWarning)
        ours, theirs = (
            lrb.bootstrap(each, analytic=True, rng=0, **options) for each in (absorbed, dummies)
        )
    table = ours.lrb.summary_frame()
    expected = theirs.lrb.summary_frame().loc[table.index]
    assert_allclose(table.bse, expected.bse, rtol=rtol)
    assert_allclose(table.df, expected.df, rtol=df_rtol)
    return ours, theirs


KINDS = pytest.mark.parametrize("kind", ["ols", "wls", "poisson", "glm"])


@KINDS
def test_the_plain_fit_is_that_of_the_dummies(kind):
    absorbed, dummies = both(kind)
    slopes = ["x", "z", "treated"]
    assert list(absorbed.params.index) == slopes
    assert isinstance(absorbed.model, type(dummies.model))
    assert_allclose(absorbed.params, dummies.params[slopes], rtol=1e-6)
    assert_allclose(absorbed.bse, dummies.bse[slopes], rtol=1e-5)
    names = ["df_resid", "df_model", "nobs", "llf", "aic", "fittedvalues"]
    names += {
        "poisson": ["llnull", "resid"],
        "glm": ["deviance", "pearson_chi2", "null_deviance"],
    }.get(kind, ["rsquared", "rsquared_adj", "resid", "bic"])
    for name in names:
        assert_allclose(getattr(absorbed, name), getattr(dummies, name), 1e-6, 1e-7, err_msg=name)
    assert_allclose(absorbed.predict(), dummies.predict(), atol=1e-6)
    if kind == "poisson":
        assert_allclose(absorbed.predict(which="prob"), dummies.predict(which="prob"), atol=1e-6)


@pytest.mark.parametrize("kind", ["wls", "poisson"])
@pytest.mark.parametrize("cov_type", ["HC1", "cluster"])
def test_statsmodels_own_covariances_are_those_of_the_dummies(kind, cov_type):
    given = {"cov_kwds": {"groups": panel().unit}} if cov_type == "cluster" else {}
    ours, theirs = (fit(each.model, cov_type=cov_type, **given) for each in both(kind))
    assert_allclose(ours.bse, theirs.bse[ours.bse.index], rtol=1e-6)


@pytest.mark.parametrize("kind", ["ols", "wls", "poisson"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"groups": "unit"},
        {"groups": "year"},
        {"groups": ["unit", "year"]},
        {"time": "year"},
        {"groups": "unit", "time": "year"},
        {"space": ["east", "north"]},
        {"survey": {"psu": "unit", "strata": "region"}},
        {"groups": "unit", "adjustment": "CR3"},
    ],
    ids=str,
)
def test_every_dependence_gives_the_dummies_errors(kind, options):
    assert_same_inference(*both(kind), **POPULATION, **options)


@pytest.mark.parametrize("kind", ["ols", "glm"])
@pytest.mark.parametrize("options", [{}, {"groups": "unit"}, {"time": "year"}], ids=str)
def test_the_default_target_gives_the_dummies_errors(kind, options):
    ours, theirs = assert_same_inference(*both(kind), **options)
    assert ours.lrb.pilot_terms == theirs.lrb.pilot_terms
    assert (ours.lrb.diagnostics().lack_of_fit["x"] > 0.5) == (kind == "ols")


def test_estimated_weights_give_the_dummies_errors():
    data = panel()
    propensity = smf.logit("treated ~ x + year", data).fit(disp=0)
    e = propensity.predict()
    data["w"] = data.treated / e + (1 - data.treated) / (1 - e)
    fits = lrb.absorb(build("wls", data), "unit").fit(), build("wls", data, " + C(unit)").fit()
    assert_same_inference(*fits, propensity=propensity, groups="unit")


@pytest.mark.parametrize(
    ("effects", "dummies"),
    [
        ("unit", " + C(unit)"),
        (["unit", "region:year"], " + C(unit) + C(cell)"),
        (["unit", ("region", "year"), "year"], " + C(unit) + C(cell)"),
        ("unit + C(year) + kind", DUMMIES + " + kind"),
    ],
)
@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_one_to_three_factors_and_interactions(effects, dummies):
    data = panel().assign(cell=lambda d: d.groupby(["region", "year"]).ngroup())
    fits = lrb.absorb(build("ols", data), effects).fit(), build("ols", data, dummies).fit()
    assert fits[0].df_resid == fits[1].df_resid
    assert_same_inference(*fits, groups="unit", **POPULATION)


@pytest.mark.parametrize("groups", [None, "unit"])
def test_pairs_keep_the_leverage_of_their_effects(groups):
    data = panel(units=60, years=3).query("year < 2").assign(pair=lambda d: d.unit // 2)
    data = data[data.groupby("unit").y.transform("size") == 2]
    factor = "pair" if groups else "unit"
    models = build("ols", data, terms="x"), build("ols", data, f" + C({factor})", "x")
    assert_same_inference(
        lrb.absorb(models[0], factor).fit(),
        models[1].fit(),
        df_rtol=0.05,
        groups=groups,
        **POPULATION,
    )


def movers(workers, firms):
    """A covariate that varies only where a worker changes firms, which few do."""
    rng, n = np.random.default_rng(0), 3 * workers
    data = pd.DataFrame({"worker": np.arange(n) // 3, "moves": rng.random(n) < 0.1})
    usual = rng.integers(firms, size=workers)[data.worker]
    firm = np.where(data.moves, rng.integers(firms, size=n), usual)
    return data.assign(firm=firm, x=rng.normal(size=n) * data.moves, y=rng.normal(size=n))


@pytest.mark.parametrize("groups", [None, "worker", "firm"])
@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_rows_that_link_levels_have_their_high_leverage(groups):
    data = movers(150, 40)
    absorbed = lrb.absorb(smf.ols("y ~ x", data), ["worker", "firm"]).fit()
    dummies = smf.ols("y ~ x + C(worker) + C(firm)", data).fit()
    assert_same_inference(absorbed, dummies, df_rtol=0.05, groups=groups, **POPULATION)


@pytest.mark.parametrize("groups", [None, "worker"])
@pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning")
def test_estimated_leverage_gives_the_errors_of_exact_leverage(groups, monkeypatch):
    model, errors = lrb.absorb(smf.ols("y ~ x", movers(2000, 400)), ["worker", "firm"]), []
    for most in (2500, 0):
        monkeypatch.setattr(fixed_effects, "MOST_FACTORED", most)
        options = {"groups": groups, "adjustment": "CR2", **POPULATION}
        errors.append(model.fit(cov_type="lrb", cov_kwds=options).bse["x"])
    assert errors[0] != errors[1]
    assert_allclose(*errors, rtol=0.03)
    assert_allclose(errors[1], model.fit().bse["x"], rtol=0.15)


@pytest.mark.parametrize("groups", ["unit", "year"])
def test_weights_that_differ_a_thousandfold(groups):
    data = panel().assign(w=lambda d: np.random.default_rng(0).lognormal(0, 3, len(d)))
    fits = lrb.absorb(build("wls", data), ["unit", "year"]), build("wls", data, DUMMIES)
    assert_same_inference(*map(fit, fits), groups=groups, **POPULATION)


def test_compare_counts_the_effects_in_statsmodels_factors():
    ours, theirs = (
        lrb.compare(each, schemes=["cluster", "HAC"], groups="unit", time="year").bse.loc["x"]
        for each in both("ols")
    )
    assert_allclose(ours, theirs)


def test_a_variable_whose_main_effect_is_absorbed_has_no_marginal_effect():
    model = lrb.absorb(build("ols", panel(), terms="x + x:year"), ["unit", "year"])
    result = model.fit(cov_type="lrb", cov_kwds={"groups": "unit", **POPULATION})
    assert list(result.lrb.margeff().index) == ["x"]
    with pytest.raises(lrb.UnavailableError, match="effect of year"):
        result.lrb.margeff("year")


def test_a_single_treated_cluster_is_named_and_has_no_test():
    data = panel().assign(treated=lambda d: 1.0 * ((d.unit == 3) & (d.year > 4)))
    absorbed = lrb.absorb(build("wls", data), ["unit", "year"]).fit()
    with pytest.warns(lrb.ResamplingWarning, match="rest on a single cluster: treated"):
        result = lrb.bootstrap(absorbed, groups="unit", **POPULATION)
    assert np.isnan(result.pvalues["treated"])
    assert_same_inference(absorbed, build("wls", data, DUMMIES).fit(), groups="unit", **POPULATION)


@pytest.mark.parametrize("options", [{}, {"time": "year"}], ids=str)
def test_an_event_study_and_its_plot(options):
    data = panel().assign(rel=lambda d: np.where(d.unit < 12, d.year - 4, -1))
    terms = "C(rel, Treatment(-1))"
    fits = (
        lrb.absorb(build("ols", data, terms=terms), ["unit", "year"]).fit(),
        build("ols", data, DUMMIES, terms).fit(),
    )
    results = assert_same_inference(*fits, groups="unit", **POPULATION, **options)
    ours, theirs = (r.lrb.plot_event_study("rel").axes[0].dataLim.bounds for r in results)
    assert_allclose(ours, theirs, rtol=0.02)


def test_coefficients_that_each_lie_within_a_period_have_no_test_with_time_alone():
    data = panel().assign(rel=lambda d: np.where(d.unit < 12, d.year, 0))
    model = lrb.absorb(build("ols", data, terms="C(rel)"), ["unit", "year"])
    with pytest.warns(lrb.ResamplingWarning, match="rest on a single period"):
        result = model.fit(cov_type="lrb", cov_kwds={"time": "year", **POPULATION})
    assert np.all(result.bse > 0) and result.pvalues.isna().all()


@pytest.mark.parametrize("options", [{}, {"groups": "unit"}, {"time": "year"}], ids=str)
def test_joint_gives_the_dummies_comparison(options):
    data, tests = panel(), []
    for further in ("", DUMMIES):
        models = {"short": build("ols", data, further, "x"), "long": build("wls", data, further)}
        if not further:
            models = {name: lrb.absorb(m, ["unit", "year"]) for name, m in models.items()}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lrb.ResamplingWarning)
            tests.append(lrb.joint(models, **POPULATION, **options).t_test("short:x = long:x"))
    assert_allclose(tests[0].sd, tests[1].sd, rtol=0.02)
    assert_allclose(tests[0].df_denom, tests[1].df_denom, rtol=0.1)


def test_terms_and_linear_effects_leave_out_the_intercept(engine):
    data, terms = panel(), "kind + x * treated"
    ours, theirs = assert_same_inference(
        lrb.absorb(build("ols", data, terms=terms), ["unit", "year"]).fit(),
        build("ols", data, DUMMIES, terms).fit(),
        groups="unit",
        **POPULATION,
    )
    for result in (ours, pickle.loads(pickle.dumps(ours))):
        table = result.wald_test_terms(scalar=True).table
        expected = theirs.wald_test_terms(scalar=True).table.loc[table.index]
        assert len(table) == 4
        assert_allclose(table.statistic, expected.statistic, rtol=0.02)
        effects = (r.lrb.margeff(["x", "kind"])[["estimate", "bse"]] for r in (result, theirs))
        assert_allclose(*effects, rtol=0.01)


def test_rows_that_inform_no_slope_are_set_aside_and_counted():
    data = panel()
    data = data[(data.unit > 1) | ~data.unit.duplicated()].astype({"year": float})
    data.loc[data.unit == 2, "events"] = 0
    data.loc[data.index[data.unit == 3][:2], "year"] = np.nan
    data.loc[data.index[data.unit == 4][0], "x"] = np.nan
    model = lrb.absorb(build("poisson", data), ["unit", "year"])
    kept = data.query("unit > 2").dropna()
    expected = fit(build("poisson", kept, DUMMIES))
    counted = (
        f"sets aside 2 rows with a missing level and {sum(data.unit == 2)} rows in levels whose "
        "counts are all zero and 2 singleton rows"
    )
    for groups in ("unit", data.unit, data.dropna(subset="x").unit.to_numpy(), kept.unit):
        result = model.fit(cov_type="lrb", cov_kwds={"groups": groups, **POPULATION})
        assert_same_inference(result, lrb.bootstrap(expected, groups="unit"), **POPULATION)
    assert result.nobs == len(kept) and result.df_resid == expected.df_resid
    assert result.resid.index.equals(kept.index)
    for text in (result.summary(), model.fit().summary(), result.lrb.methods_text()):
        assert " ".join(str(text).split()).count(counted) == 1


def test_frequency_weights_are_repeated_rows():
    data = panel().assign(copies=lambda d: 1 + d.index % 3)
    family, results = sm.families.Poisson(), []
    for rows, weights in ((data, data.copies), (data.loc[data.index.repeat(data.copies)], None)):
        model = smf.glm("events ~ x", rows, family=family, freq_weights=weights)
        options = {"groups": "unit", **POPULATION}
        results.append(lrb.absorb(model, ["unit", "year"]).fit(cov_type="lrb", cov_kwds=options))
    assert results[0].df_resid == results[1].df_resid
    assert_allclose(results[0].conf_int(), results[1].conf_int(), rtol=1e-6)


def test_a_model_of_arrays_takes_the_labels_themselves():
    data = panel()
    model = sm.OLS(data.y.to_numpy(), sm.add_constant(data[["x", "z", "treated"]].to_numpy()))
    for effects in (data[["unit", "year"]], [data.unit, data.year.to_numpy()]):
        result = lrb.absorb(model, effects).fit()
        assert result.model.exog_names == ["x1", "x2", "x3"]
        assert_allclose(result.bse, both("ols")[0].bse)
    assert model.exog.shape[1] == 4 and not hasattr(model, "absorbed")


@KINDS
def test_saved_results_keep_their_replicates_and_tests(kind):
    result = lrb.bootstrap(both(kind)[0], n_boot=99, rng=0, use_t=True)
    assert_allclose(result.lrb.draws.std(), result.bse)
    assert_allclose(result.lrb.params.std(), result.bse, rtol=0.5)
    loaded = pickle.loads(pickle.dumps(result))
    assert_allclose(next(loaded.lrb.responses()), next(result.lrb.responses()))
    assert_allclose(loaded.model.fit().params, result.params)
    loaded.remove_data()
    loaded = pickle.loads(pickle.dumps(loaded))
    assert_allclose(loaded.t_test("x = z").pvalue, result.t_test("x = z").pvalue)


@pytest.mark.parametrize("options", [{}, {"groups": "unit"}], ids=str)
def test_memory_is_far_below_that_of_dummies(options):
    data = panel(units=4000, years=4)
    tracemalloc.start()
    model = lrb.absorb(build("ols", data, terms="x + z"), ["unit", "year"])
    result = model.fit(cov_type="lrb", cov_kwds=options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(data) * 4000 / 4
    assert any("x" in term for term in result.lrb.pilot_terms)


@pytest.mark.parametrize("kind", ["ols", "poisson"])
@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("x + east", "absorbed by the effects of unit and year.*: east\\."),
        ("x + I(1e6 + year - unit)", "absorbed by.*1"),
        ("x + z + I(x + east)", "collinear.*: x, I\\(x \\+ east\\)\\."),
    ],
)
def test_covariates_that_the_effects_absorb_are_named(kind, terms, message):
    with pytest.raises(lrb.FitError, match=message):
        lrb.absorb(build(kind, panel(), terms=terms), ["unit", "year"])


def test_a_failure_to_converge_is_named():
    data = panel()
    with pytest.raises(lrb.FitError, match="did not converge in 1 steps"):
        lrb.absorb(build("poisson", data), ["unit", "year"]).fit(maxiter=1)
    data.loc[data.kind == "c", "events"] = 0
    with pytest.raises(lrb.FitError, match=r"no finite estimate: kind\[T.c\]\."):
        lrb.absorb(build("poisson", data, terms="x + kind"), ["unit", "year"]).fit()


def test_effects_that_are_infinite_leave_the_slopes_finite():
    # Only rows with no events connect the two halves, and all in one direction.
    data = panel()
    data = data[(data.unit < 12) | (data.year >= 5)].copy()
    bridge = (data.unit < 12) & (data.year >= 5)
    data.loc[bridge, "events"] = 0
    options = {"cov_type": "lrb", "cov_kwds": {"groups": "unit", **POPULATION}}
    whole, limit = (
        lrb.absorb(build("poisson", rows, terms="x + z"), ["unit", "year"]).fit(**options)
        for rows in (data, data[~bridge])
    )
    assert_allclose(whole.params, limit.params, rtol=1e-6)
    assert_allclose(whole.bse, limit.bse, rtol=0.02)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda d: (smf.logit("treated ~ x", d), "unit"),
            lrb.UnsupportedModelError,
            "ConditionalL",
        ),
        (lambda d: (smf.rlm("y ~ x", d), "unit"), lrb.UnsupportedModelError, "not this RLM"),
        (lambda d: (smf.glm("y ~ x", d), "unit"), lrb.UnsupportedModelError, "not this GLM"),
        (lambda d: (both("ols")[0].model, "kind"), lrb.UnsupportedModelError, "already"),
        (lambda d: (both("ols")[1], "unit"), TypeError, "before fit"),
        (lambda d: (build("ols", d), "units"), lrb.OptionError, "Did you mean 'unit'"),
        (lambda d: (build("ols", d), []), lrb.OptionError, "from 1 to 3"),
        (lambda d: (build("ols", d), "unit + year + kind + region"), lrb.OptionError, "1 to 3"),
        (lambda d: (build("ols", d), "unit:year"), lrb.FitError, "every row exactly"),
        (lambda d: (build("poisson", d), "events"), lrb.OptionError, "holds the response"),
        (lambda d: (smf.ols("y ~ 1", d), "unit"), lrb.FitError, "no covariate"),
    ],
)
def test_bad_input_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        lrb.absorb(*call(panel()))


@pytest.mark.parametrize("kind", ["ols", "glm"])
@pytest.mark.parametrize(
    "call",
    [
        lambda r: r.predict(panel()),
        lambda r: r.get_prediction(),
        lambda r: r.get_influence(),
        lambda r: r.model.fit(cov_type="HC3"),
        lambda r: r.model.fit_regularized(),
        lambda r: type(r.model)(r.model.endog, r.model.exog),
        lambda r: r.lrb.means("treated"),
        lambda r: r.lrb.margeff("treated", comparison="ratio"),
        lambda r: r.lrb.statistic(lambda refit: refit.llf),
        lambda r: lrb.bootstrap(r, scheme="pairs"),
        lambda r: lrb.select_model({"a": r, "b": r}),
    ],
)
def test_what_would_overlook_the_effects_is_refused(kind, call):
    with pytest.raises(lrb.LRBError, match="effects"):
        call(lrb.bootstrap(both(kind)[0], n_boot=39, rng=0, pilot=None))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cov_type": "cluster", "cov_kwds": {"groups": "unit"}}, "not a name"),
        ({"cov_type": "cluster", "cov_kwds": {"groups": np.nan * panel().x}}, "missing labels"),
        ({"start_params": np.zeros(4)}, "one value for each of x, z, treated"),
        ({"method": "bfgs"}, "Newton"),
    ],
)
def test_bad_arguments_of_fit_are_refused(keywords, message):
    with pytest.raises(lrb.OptionError, match=message):
        both("poisson")[0].model.fit(**keywords)


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning")
def test_the_pilot_is_the_same_with_conjugate_gradients(monkeypatch):
    expected = lrb.bootstrap(both("ols")[0], analytic=True, groups="unit")
    monkeypatch.setattr(fixed_effects, "MOST_FACTORED", 0)
    found = lrb.bootstrap(both("ols")[0], analytic=True, groups="unit")
    assert found.lrb.pilot_terms == expected.lrb.pilot_terms != []
    # The leverage is now estimated, which on so few clusters adds noise of a few percent.
    assert_allclose(found.bse, expected.bse, rtol=0.08)


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning")
def test_one_large_cluster_does_not_enlarge_the_others():
    data = panel(units=1500, years=2)
    groups = np.where(data.index < 190, 0, data.index // 2)
    model = lrb.absorb(build("ols", data.assign(x=data.x * (1 + 9 * (groups == 0)))), "unit")
    tracemalloc.start()
    model.fit(cov_type="lrb", cov_kwds={"groups": groups, **POPULATION})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8
