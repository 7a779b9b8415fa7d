"""The schemes that the paper compares with, against the covariances that they should give."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import statsmodels_lrb as lrb

from ...fits import CASES, KINDS, boot, formula_fit, make_frame


@pytest.mark.parametrize("kind", KINDS)
def test_pairs_and_multiplier_agree_with_hc0(kind):
    table = lrb.compare(
        formula_fit(kind, make_frame(600)), schemes=["pairs", "multiplier"], n_boot=2000, rng=0
    ).bse
    np.testing.assert_allclose(table["pairs"], table["HC0"], rtol=0.08)
    np.testing.assert_allclose(table["multiplier"], table["HC0"], rtol=0.08)


@pytest.mark.parametrize(
    "name",
    ["WLS", "Probit", "Poisson", "nb1", "ordered-logit", "GLM-Gamma-Log", "GLM-Tweedie-Log",
     "GLM-InverseGaussian-Log", "GLM-Gaussian-Identity"],
)  # fmt: skip
def test_parametric_agrees_with_nonrobust(name):
    fitted = CASES[name].fit()
    np.testing.assert_allclose(boot(fitted, scheme="parametric", n_boot=3000).bse, fitted.bse, 0.1)


@pytest.mark.parametrize(
    ("scheme", "words"),
    [
        ("local_response", "local response bootstrap.*conditional on the observed"),
        ("residual", "global residual bootstrap.*conditional on the observed"),
        ("parametric", "parametric bootstrap.*model.* right"),
        ("wild", "wild bootstrap.*conditional on the observed"),
        ("pairs", "pairs bootstrap.*for the population"),
        ("multiplier", "multiplier bootstrap.*for the population"),
    ],
)
def test_the_summary_names_the_scheme(df, scheme, words):
    text = " ".join(str(boot(formula_fit("logit", df), scheme=scheme, n_boot=40).summary()).split())
    assert pd.Series([text]).str.contains(words).all()


def test_local_response_borrows_neighbours_responses():
    x = np.arange(100.0) ** 1.1
    fitted = sm.OLS(np.arange(100.0), sm.add_constant(x)).fit()
    result = boot(fitted, scheme="local_response", n_neighbors=3, n_boot=100)
    assert set(np.array(list(result.lrb.responses()))[:, 50]) == {49, 50, 51}
