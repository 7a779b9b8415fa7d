"""`summary_frame` has the summary's numbers, and `methods_text` names what was computed."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg, stats

import statsmodels_lrb as lrb
from statsmodels_lrb.options import SCHEMES

from ..fits import KINDS, boot, formula_fit, make_frame

POPULATION = {"target": "population"}
pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning")


@pytest.fixture(scope="module")
def data():
    return make_frame(360).assign(unit=np.arange(360) % 15, day=np.arange(360) // 12)


@pytest.mark.parametrize("options", [{}, {"groups": "unit"}, {"scheme": "pairs", "use_t": True}])
@pytest.mark.parametrize("kind", [*KINDS, "classes"])
def test_the_frame_is_the_summary(data, kind, options):
    fitted = (
        smf.mnlogit("grade ~ x", data).fit(disp=0) if kind == "classes" else formula_fit(kind, data)
    )
    result = boot(fitted, n_boot=60, **options)
    table = result.lrb.summary_frame(alpha=0.1)
    printed = np.array(
        [
            row[1:]
            for row in result.summary(alpha=0.1).tables[1].data[1:]
            if row[1].strip() != "coef"
        ],
        float,
    )
    columns = ["estimate", "bse", "statistic", "pvalue", "lower", "upper"]
    np.testing.assert_allclose(table[columns], printed, atol=6e-4)
    np.testing.assert_allclose(
        table.pvalue, 2 * stats.t.sf(table.statistic.abs(), table.df), rtol=1e-6
    )


def test_ratios_keep_their_tests_and_terms_are_dropped_by_name(data):
    result = boot(formula_fit("negativebinomial", data, "x * g + C(unit)"), analytic=True)
    table = result.lrb.summary_frame(exponentiate=True, drop=["unit", "g:x", "Intercept"])
    assert list(table.index) == ["g[T.b]", "g[T.c]", "x", "alpha"]
    np.testing.assert_allclose(
        table.loc["x", ["lower", "upper"]], np.exp(result.conf_int().loc["x"])
    )
    assert table.pvalue.equals(result.pvalues[table.index].rename("pvalue"))
    assert table.estimate["alpha"] == result.params["alpha"] and "exponentiated: alpha" in repr(
        table
    )
    with pytest.raises(lrb.OptionError, match="drop='year' must be among .*C\\(unit\\)"):
        result.lrb.summary_frame(drop="year")


def named_errors(text, fitted, groups):
    """The errors of the estimator that ``text`` names, for a linear model or a canonical link."""
    model = fitted.model
    weights = (
        model.family.variance(fitted.mu) if isinstance(model, sm.GLM) else np.ones(len(groups))
    )
    x = model.exog * np.sqrt(weights)[:, None]
    errors = np.asarray(model.endog - fitted.fittedvalues) / np.sqrt(weights)
    name = re.search(r"the (HC\d|CR\d) |no leverage correction", text)[1]
    power = {"HC0": 0, None: 0, "HC2": 0.5, "CR2": 0.5, "HC3": 1, "CR3": 1}[name]
    bread, scores = np.linalg.inv(x.T @ x), []
    labels = groups if "cluster sandwich" in text else np.arange(len(groups))
    for rows in (labels == label for label in np.unique(labels)):
        kept = np.eye(rows.sum()) - x[rows] @ bread @ x[rows].T
        scores.append(x[rows].T @ linalg.fractional_matrix_power(kept, -power) @ errors[rows])
    return np.linalg.norm(np.array(scores) @ bread, axis=0)


@pytest.mark.parametrize(
    ("response", "options"),
    [
        *((response, {}) for response in ("y", "binary", "count")),
        ("y", {"adjustment": "CR2"}),
        ("binary", {"adjustment": "CR3"}),
        ("y", {"correction": False, "analytic": True}),
        ("y", {"groups": "unit", "adjustment": "CR2"}),
        ("count", {"groups": "unit", "adjustment": "CR3"}),
        ("y", {"groups": "unit", "correction": False, "analytic": True}),
    ],
)
def test_the_named_estimator_gives_the_errors(data, response, options):
    family = {"binary": sm.families.Binomial(), "count": sm.families.Poisson()}.get(response)
    formula = f"{response} ~ x + z"
    fitted = (smf.glm(formula, data, family=family) if family else smf.ols(formula, data)).fit()
    result = boot(fitted, **POPULATION, **options)
    expected = named_errors(result.lrb.methods_text(), fitted, data.unit.to_numpy())
    np.testing.assert_allclose(result.bse, expected, rtol=1e-5)


def test_the_named_cosines_give_the_errors(data):
    fitted = smf.ols("y ~ x", data).fit()
    result = boot(fitted, time="day", correction=False, analytic=True, **POPULATION)
    count = int(re.search(r"with (\d+) cosines \(Lazarus", result.lrb.methods_text())[1])
    sums = (fitted.model.pinv_wexog * fitted.resid.to_numpy()).T.reshape(30, 12, 2).sum(axis=1)
    waves = np.cos(np.pi * np.outer(np.arange(1, count + 1), np.arange(30) + 0.5) / 30)
    np.testing.assert_allclose(
        result.bse, np.linalg.norm(waves @ sums, axis=0) * np.sqrt(2 / count)
    )


OPTIONS = [
    *({"scheme": scheme, "n_boot": 50} for scheme in SCHEMES),
    *(
        {"target": target, **dependence, **further}
        for target in ("conditional", "population")
        for dependence in (
            {},
            {"groups": "unit"},
            {"time": "day"},
            {"groups": ["unit", "day"]},
            {"groups": "unit", "time": "day"},
            {"groups": np.arange(120)},
        )
        for further in (
            {"n_boot": 50},
            {"analytic": True, "use_t": False},
            {"correction": False, "n_boot": 50},
        )
    ),
]


@pytest.mark.parametrize("options", OPTIONS, ids=lambda options: "-".join(options))
def test_every_claim_of_the_paragraph_holds(data, options):
    fitted = formula_fit("logit", data[:120], "x + z")
    result = boot(fitted, **options)
    text = result.lrb.methods_text()
    paragraph, _, references = text.partition("\n\n")
    moved = not np.allclose(result.bse, boot(fitted, **options, rng=1).bse, rtol=1e-6, atol=0)
    assert ("replicates" in paragraph) == moved == ("seed 0" in paragraph)
    if "standard deviations of" in paragraph:
        assert f"of {len(result.lrb.params)} replicates" in paragraph
        np.testing.assert_allclose(result.bse, result.lrb.params.std(ddof=0))
    assert ("normal distribution" in paragraph) == (not result.use_t)
    assert ("for the population" in paragraph) == (result.lrb.target == "population")
    assert bool(re.search(r"\d clusters", paragraph)) == ("groups" in options)
    assert ("periods" in paragraph) == ("time" in options)
    years = set(re.findall(r"[ (]((?:19|20)\d\d)\b", paragraph))
    assert years == set(re.findall(r"\((\d{4})\)", references))
    result.remove_data()
    assert pickle.loads(pickle.dumps(result)).lrb.methods_text() == text


def test_the_paragraph_names_what_a_referee_needs(data):
    fitted = smf.wls("y ~ x", data, weights=data.w).fit()
    text = boot(fitted, groups="unit", **POPULATION).lrb.methods_text()
    assert "15 clusters of unit" in text and "least-squares weights (w)" in text
    # The rule that it states gives the errors.
    assert "p is 1/2 + h^2, but at most 1, and at least (1 + 1/m) / 2" in text
    x, residuals = fitted.model.wexog, np.asarray(fitted.wresid)
    bread, scores = np.linalg.inv(x.T @ x), []
    for rows in data.groupby("unit").indices.values():
        h, axes = np.linalg.eigh(x[rows] @ bread @ x[rows].T)
        powers = np.clip(0.5 + h**2, (1 + 1 / len(rows)) / 2, 1)
        scores.append(x[rows].T @ (axes * (1 - h) ** -powers) @ axes.T @ residuals[rows])
    expected = np.linalg.norm(np.array(scores) @ bread, axis=0)
    np.testing.assert_allclose(boot(fitted, groups="unit", **POPULATION).bse, expected)


@pytest.mark.parametrize(
    ("time", "factor", "words"), [(np.arange(360), 0.8, "twice what"), ("day", 0.4, "as")]
)
def test_the_paragraph_says_where_it_departs_from_lazarus(data, time, factor, words):
    text = boot(formula_fit("ols", data), time=time).lrb.methods_text()
    count, periods = (int(re.search(rf"(\d+) {what}", text)[1]) for what in ("cosines", "periods"))
    assert count == round(factor * periods ** (2 / 3))
    assert f"{factor} T^(2/3) for T periods, {words} Lazarus et al. advise" in text
    assert "Bell" not in text and "These are the software's own" in text


def test_several_models_have_a_paragraph(data):
    models = {"a": smf.ols("y ~ x", data), "b": smf.ols("y ~ x + z", data)}
    chosen = lrb.select_model(models, groups="unit", rng=3, n_boot=200, **POPULATION)
    text = pickle.loads(pickle.dumps(chosen)).methods_text()
    assert f'"{chosen.best}" was chosen' in text and "200 replicates with seed 3" in text
    assert chosen.result.lrb.methods_text().split("\n")[0] in text and "Berk, R." in text
    both = lrb.joint(models | {"c": smf.logit("binary ~ x", data)}, **POPULATION)
    text = pickle.loads(pickle.dumps(both)).methods_text()
    assert "For models a, b: Standard errors are from the HC3" in text
    assert "For model c: Standard errors are from the HC2" in text
    assert text.count("Rows are assumed") == text.count("MacKinnon, J. G.") == 1


@pytest.mark.parametrize("use_t", [False, True])
def test_skewed_scores_get_a_note(use_t):
    rng = np.random.default_rng(0)
    counts = pd.DataFrame({"x": rng.normal(size=150)})
    mean = np.exp(0.5 + 0.7 * counts.x)
    for shock, skewed in ((rng.gamma(0.5, 2, 150), True), (1, False)):
        fitted = smf.poisson("y ~ x", counts.assign(y=rng.poisson(mean * shock))).fit(disp=0)
        notes = boot(fitted, use_t=use_t, analytic=True).lrb.notes
        assert any("scores are skewed" in note for note in notes) == skewed
