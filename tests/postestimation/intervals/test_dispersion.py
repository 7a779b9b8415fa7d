"""The interval of a dispersion parameter."""

import numpy as np
import pytest
import statsmodels.api as sm

import statsmodels_lrb as lrb
from statsmodels_lrb.likelihood.dispersion import dispersion_distribution
from statsmodels_lrb.likelihood.estimate import estimate
from statsmodels_lrb.models.reading import read_problem
from statsmodels_lrb.options import Options

from ...fits import boot, formula_fit


@pytest.mark.filterwarnings("ignore")
def test_alpha_is_covered_in_a_small_sample():
    rng, covered = np.random.default_rng(0), []
    x = sm.add_constant(rng.normal(size=(50, 4)))
    for _ in range(60):
        y = rng.poisson(np.exp(x @ [1.5, 0.3, 0.3, 0, 0]) * rng.gamma(2, 0.5, 50))
        result = boot(sm.NegativeBinomial(y, x).fit(disp=0), analytic=True)
        limits = result.lrb.conf_int()[-1], result.conf_int()[-1]
        covered.append([lower < 0.5 < upper for lower, upper in limits])
    ours, wald = np.mean(covered, axis=0)
    assert ours >= 0.9 and ours > wald + 0.03


def test_alpha_on_its_bound_has_an_interval_from_zero(df):
    counts = np.random.default_rng(0).binomial(5, 0.5, len(df))
    with pytest.warns(lrb.LRBWarning, match="bound"):
        result = boot(formula_fit("negativebinomial", df.assign(count=counts), "x"), n_boot=99)
    lower, upper = result.lrb.conf_int().loc["alpha"]
    assert lower == 0 and 0.02 < upper < 0.2 and result.lrb.pvalues()["alpha"] > 0.5


def test_every_route_to_alpha_gives_one_interval(df):
    result = boot(formula_fit("negativebinomial", df[:60]), n_boot=199)
    expected = result.lrb.conf_int().loc["alpha"]
    assert expected[1] > result.conf_int().loc["alpha", 1] and "dispersion" in str(result.summary())
    for method in ("percentile", "basic", "bca", "studentized"):
        np.testing.assert_allclose(result.lrb.conf_int(method=method).loc["alpha"], expected)
        found = result.lrb.transform(lambda p: p["alpha"]).conf_int(method=method)
        np.testing.assert_allclose(found, expected)
    np.testing.assert_allclose(
        result.lrb.statistic(lambda r: r.params["alpha"]).conf_int(), expected
    )


@pytest.mark.parametrize("error", [0.1, 10, 1000])
def test_the_upper_limit_is_never_below_walds(df, error):
    fit = estimate(read_problem(formula_fit("negativebinomial", df)._results, Options())[0])
    law = dispersion_distribution(fit, error**2 * np.eye(len(fit.theta)))
    upper = law["origin"] + np.exp(law["centre"] + 1.96 * law["spread"])
    assert fit.theta[-1] + 1.96 * error < upper < np.inf
