"""The notes under a summary say what was computed."""

import numpy as np
import pytest
import statsmodels.api as sm

from ..fits import boot, formula_fit

UNIT = np.arange(400) // 10


@pytest.mark.parametrize(
    ("kind", "options", "words", "simulated"),
    [
        ("ols", {}, "the local residual bootstrap (Li, Qin and Li 2023", False),
        ("logit", {}, "the local residual bootstrap (Li, Qin and Li 2023", True),
        ("ols", {"correction": False}, "the local residual bootstrap (Li, Qin and Li 2023", True),
        ("ols", {"scheme": "pairs"}, "the pairs bootstrap", True),
        ("ols", {"target": "population"}, "the HC3 sandwich", False),
        ("logit", {"target": "population"}, "the HC2 sandwich", False),
        ("poisson", {"groups": UNIT}, "a cluster sandwich with a leverage correction", False),
        ("ols", {"groups": UNIT, "target": "population", "adjustment": "CR2"}, "the CR2", False),
        ("ols", {"time": UNIT}, "the equal-weighted cosine estimator", False),
        ("ols", {"groups": (UNIT, np.arange(400) % 10)}, "a two-way sandwich", False),
        ("ols", {"target": "population", "correction": False}, "the multiplier bootstrap", True),
        ("ols", {"groups": UNIT, "correction": False}, "the wild cluster bootstrap", True),
        ("logit", {"groups": UNIT, "correction": False}, "the score bootstrap", True),
        ("ols", {"time": UNIT, "correction": False}, "the score bootstrap", True),
    ],
)
def test_the_first_note_names_what_gave_the_errors(df, kind, options, words, simulated):
    one, two = (boot(formula_fit(kind, df), n_boot=99, rng=seed, **options) for seed in (0, 1))
    first, text = one.lrb.notes[0], one.lrb.methods_text()
    assert first.startswith(f"Standard errors are from {words}") and text.startswith(first)
    assert str(one.summary()).count("Standard errors are from") == 1
    for said in (" ".join(one.lrb.notes), text):
        assert ("Qin" in said) == ("local residual" in said) == ("local residual" in words)
    assert ("replicates" in " ".join(one.lrb.notes)) == simulated
    assert np.allclose(one.bse, two.bse, rtol=1e-5, atol=0) != simulated


def test_strata_are_no_survey_design(df):
    fitted = formula_fit("ols", df)
    result = boot(fitted, target="population", strata="g")
    np.testing.assert_allclose(result.bse, fitted.HC3_se)
    assert "no survey design" in " ".join(result.lrb.notes)


def test_lack_of_fit_is_said_to_be_taken_off_only_if_it_was():
    rng, said = np.random.default_rng(0), []
    x = np.exp(rng.normal(size=40))[UNIT] + 0.1 * rng.normal(size=400)
    for curve in np.linspace(0, 3, 20):
        y = curve * np.sin(x) + rng.normal(size=40)[UNIT] + rng.normal(size=400)
        result = boot(sm.OLS(y, sm.add_constant(x)).fit(), groups=UNIT, analytic=True)
        table = result.lrb.diagnostics()
        said.append("less the lack of fit" in result.lrb.notes[0])
        assert said[-1] != np.allclose(table.bse_conditional, table.bse_population)
    assert any(said) and not all(said)
