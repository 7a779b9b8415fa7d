"""The notes under a summary say what was computed."""

import numpy as np
import pytest
import statsmodels.api as sm

from ..models import boot, formula_fit

UNIT = np.arange(400) // 10


@pytest.mark.parametrize(
    ("kind", "options", "words", "simulated"),
    [
        ("ols", {}, "the local closed form", False),
        ("logit", {}, "the local closed form, adjusted for curvature with 99 replicates", True),
        ("ols", {"correction": False}, "rest on 99 replicates and seed 0", True),
        ("ols", {"scheme": "pairs"}, "rest on 99 replicates and seed 0", True),
        ("ols", {"target": "population"}, "the HC3 sandwich", False),
        ("logit", {"target": "population"}, "the HC2 sandwich", False),
        ("poisson", {"groups": UNIT}, "between those of CR2 and CR3", False),
        ("ols", {"groups": UNIT, "target": "population", "adjustment": "CR2"}, "the CR2", False),
    ],
)
def test_replicates_are_credited_only_if_they_move_the_errors(df, kind, options, words, simulated):
    one, two = (boot(formula_fit(kind, df), n_boot=99, rng=seed, **options) for seed in (0, 1))
    assert words in one.lrb.notes[1]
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
        said.append("less the lack of fit" in result.lrb.notes[1])
        assert said[-1] != np.allclose(table.bse_conditional, table.bse_population)
    assert any(said) and not all(said)
