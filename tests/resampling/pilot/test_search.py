"""What the pilot finds, what it leaves alone or refuses, and its terms as formula code."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb
from benchmarks.designs import make_model, normals, responses, stock_fit

from ...fits import KINDS, F, L, boot, formula_fit
from .problems import pilot_of


def terms(fitted, **options):
    return boot(fitted, analytic=True, **options).lrb.pilot_terms


@pytest.mark.parametrize(
    "kind", ["ols", "logit", "binomial", "poisson", "gamma", "negbin", "ordinal"]
)
@pytest.mark.parametrize(
    ("name", "effect"),
    [
        ("x1:x3", lambda d: 0.6 * d.x1 * d.x3),
        ("x2^2", lambda d: -0.5 * d.x2**2),
        ("s(x2)", lambda d: np.sin(3 * d.x2)),
        ("g:x1", lambda d: 0.9 * d.x1 * (d.g == "b")),
        ("g:h", lambda d: 1.5 * (d.g == "b") * (d.h == "u")),
    ],
)
def test_it_names_the_missing_term(kind, name, effect):
    rng = np.random.default_rng(0)
    data = normals(rng, 1500, 3).assign(
        g=rng.choice(list("abc"), 1500), h=rng.choice(list("uv"), 1500)
    )
    data["y"] = responses(kind, 0.3 * data.x1 + effect(data))(rng, (1, 1500))[0]
    found = terms(stock_fit(make_model(kind, "y ~ g + h + x1 + x2 + x3", data)))
    assert found[0].startswith(name) and len(found) <= 4


def test_it_adds_almost_nothing_to_correct_models():
    rng = np.random.default_rng(0)
    x = sm.add_constant(normals(rng, 500, 4).to_numpy())
    latent = x @ [0, 0.3, 0, 0.5, -0.4] + rng.normal(size=(60, 500))
    assert sum(bool(pilot_of(sm.Probit(1.0 * y, x)).terms) for y in latent > 0) <= 5


@pytest.mark.parametrize("kind", ["ols", "poisson"])
def test_a_term_enters_gradually(kind):
    """As a square grows past its critical value, the pilot's leverage rises in small steps."""
    rng = np.random.default_rng(0)
    data, noise = normals(rng, 400, 3), rng.normal(size=400)
    used = []
    for size in np.linspace(0, 0.3, 61):
        eta = 0.3 * data.x1 + size * data.x2**2
        y = eta + noise if kind == "ols" else np.maximum(np.exp(eta) + np.exp(eta / 2) * noise, 0)
        used.append(pilot_of(make_model(kind, "y ~ x1 + x2 + x3", data.assign(y=y))).leverage.sum())
    assert used[0] == pytest.approx(4) and used[-1] > 4.8
    assert np.abs(np.diff(used)).max() < 0.3


def test_a_term_is_named_and_not_its_correlated_rivals():
    rng = np.random.default_rng(0)
    data = normals(rng, 1000, 4, 0.7 ** np.abs(np.subtract.outer(range(4), range(4))))
    data["y"] = data.x2 + 2 * data.x2**2 + 0.3 * data.x1 * data.x3 + rng.normal(size=1000)
    assert terms(smf.ols("y ~ x1 + x2 + x3 + x4", data).fit())[:2] == ["x2^2", "x1:x3"]


def test_the_order_of_the_covariates_plays_no_part():
    rng = np.random.default_rng(0)
    data = normals(rng, 600, 3, np.full((3, 3), 0.8) + 0.2 * np.eye(3))
    data["y"] = np.abs(data.x1 + data.x2) + np.sin(data.x2 * data.x3) + rng.normal(size=600) / 3
    one, other = (pilot_of(smf.ols(f"y ~ {x}", data)) for x in ("x1 + x2 + x3", "x3 + x2 + x1"))
    np.testing.assert_allclose(one.predictors, other.predictors, atol=1e-4)


def test_it_adds_nothing_when_rows_are_few(df):
    df = df.assign(y=df.x**2 + df.y / 10)
    assert terms(formula_fit("ols", df[:25], "x")) == []
    assert terms(formula_fit("ols", df[:150], "x"))[0] == "x^2"


def test_without_terms_it_changes_nothing(df):
    fitted = formula_fit("probit", df)
    assert terms(fitted) == []
    np.testing.assert_array_equal(boot(fitted).bse, boot(fitted, pilot=None).bse)


def test_it_survives_separation():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 300)
    fitted = sm.Logit(1.0 * (np.abs(x) < 1), sm.add_constant(x)).fit(disp=0)
    result = boot(fitted)
    assert result.lrb.pilot_terms in (["x1^2"], ["s(x1)"]) and result.lrb.n_failed == 0
    assert np.all(result.bse > 0.02 * fitted.bse) and np.all(result.bse < 0.3 * fitted.bse)


def test_it_finds_a_changing_variance_and_a_wrong_offset():
    rng = np.random.default_rng(0)
    data = normals(rng, 3000, 6)
    y = np.exp(0.5 * data.x4) * rng.normal(size=3000)
    fitted = sm.OLS(y, sm.add_constant(data)).fit()
    assert any(term.startswith("variance by x4") for term in terms(fitted))
    np.testing.assert_allclose(boot(fitted, analytic=True).bse, fitted.HC2_se, rtol=0.08)
    counts = sm.Poisson(rng.poisson(3, 3000), sm.add_constant(data), offset=rng.random(3000))
    assert terms(counts.fit(disp=0), fixed_weights=True)[0] == "offset"


def test_a_hundred_covariates():
    rng = np.random.default_rng(0)
    data = normals(rng, 3000, 100)
    fitted = sm.OLS(data.x7 * data.x90 + rng.normal(size=3000), sm.add_constant(data)).fit()
    assert terms(fitted) == ["x7:x90"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_formula(df, kind):
    fitted = formula_fit(kind, df, "x + g")
    result = boot(fitted, pilot="x:g + np.sin(z)")
    assert set(result.lrb.pilot_terms[:2]) == {"np.sin(z)", "x:g"}
    others = result.lrb.pilot_terms[2:] + terms(fitted, pilot="x")
    assert all(term.startswith("variance by") for term in others)


def test_a_formula_gives_the_richer_models_residuals(df):
    df = df.assign(y=df.y + 3 * df.w)
    fitted, richer = (smf.ols(f"y ~ {terms}", df).fit() for terms in ("x", "x + w"))
    lent = np.array(list(boot(fitted, pilot="w").lrb.responses())) - richer.fittedvalues.to_numpy()
    assert pd.Series(lent.ravel().round(7)).isin(richer.resid.round(7)).mean() > 0.99


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_the_code_spans_the_missing_terms(engine):
    build = patsy.dmatrix if engine == "patsy" else pytest.importorskip(engine).model_matrix
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(-2, 2, (2000, 3)), columns=["x", "odd name", "z"])
    data["g"] = rng.integers(3, size=2000)
    mean = data["odd name"] ** 2 + data.x * (data.g == 1) + np.sin(3 * data.z)
    data["y"] = mean + rng.normal(size=2000)
    right = "x + Q('odd name') + z + C(g)"
    code = pilot_of(smf.ols(f"y ~ {right}", data)).formula_terms
    assert "I(Q('odd name')**2)" in code
    design = np.asarray(build(" + ".join([right, *code]), data), dtype=float)
    assert np.std(mean - design @ np.linalg.lstsq(design, mean, rcond=None)[0]) < 0.15


def counts_with_a_product():
    """The last row is far out, and its zero is an excess one whatever its mean count."""
    rng = np.random.default_rng(0)
    x, z = rng.uniform(-1, 1, (2, 600))
    y = rng.poisson(np.exp(1 + x * z)) * (rng.random(600) > 0.3)
    data = pd.DataFrame({"x": np.append(x, 4), "z": np.append(z, 4), "y": np.append(y, 0)})
    return sm.ZeroInflatedPoisson.from_formula("y ~ x + z", data).fit(disp=0)


@pytest.mark.filterwarnings("ignore")
def test_a_given_pilot_with_a_mean_far_beyond_the_responses_is_refused():
    with pytest.raises(lrb.OptionError, match="within the range of the link and the responses"):
        boot(counts_with_a_product(), analytic=True, pilot="x:z")


@pytest.mark.filterwarnings("ignore")
def test_a_search_whose_mean_extrapolates_is_dropped():
    fitted = counts_with_a_product()
    found, plain = (boot(fitted, analytic=True, pilot=pilot) for pilot in ("auto", None))
    np.testing.assert_allclose(found.bse, plain.bse, rtol=0.2)


@pytest.mark.filterwarnings("ignore")
def test_standard_errors_that_a_pilot_inflates_are_named():
    rng = np.random.default_rng(0)
    x = np.append(rng.uniform(-2, 1, 3000), 7)
    y = np.append(rng.random(3000) < -np.expm1(-np.exp(x[:-1] - 0.3 * x[:-1] ** 2)), True)
    data = pd.DataFrame({"x": x, "y": 1.0 * y})
    fitted = smf.glm("y ~ x", data, family=F.Binomial(L.CLogLog())).fit()
    with pytest.warns(lrb.ResamplingWarning, match="probably far too large: .*x"):
        result = boot(fitted, analytic=True, pilot="x^2")
    assert result.bse["x"] > 5 * fitted.bse["x"]
    assert "too large" not in " ".join(boot(fitted, analytic=True, pilot=None).lrb.notes)
    assert "too large" not in " ".join(boot(fitted, pilot="x^2", target="population").lrb.notes)


def test_the_variance_of_a_rare_level_is_found_on_a_subsample():
    rng, n = np.random.default_rng(0), 40_000
    data = pd.DataFrame({"x": rng.normal(size=n), "g": rng.integers(4, size=n)})
    data.loc[:11, "g"] = 4
    data["y"] = data.x + np.where(data.g == 4, 3, 1) * rng.normal(size=n)
    assert "variance by g" in terms(smf.ols("y ~ x + C(g)", data).fit())
