"""One conformance suite for every adapter, family and link."""

from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import statsmodels_lrb as lrb
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.likelihood.families.distributions import InverseGaussian, negative_binomial
from statsmodels_lrb.models.reading import read_unsorted
from statsmodels_lrb.options import Options
from statsmodels_lrb.resampling.adapters import NAMES, available
from statsmodels_lrb.resampling.adapters.base import Fitted

from ...fits import CASES, PUBLISHED, F, L, boot, formula_fit


@pytest.fixture(autouse=True)
def _as_in_the_engine():
    with computing():
        yield


@cache
def stock(name):
    return CASES[name].fit()


def prepared(fitted, stretch=1.0):
    problem = read_unsorted(fitted._results, Options())[0]
    p = problem.exog.shape[1]
    eta = stretch * (problem.exog @ problem.params[:p]) + problem.offset
    return problem, Fitted.at(
        problem, eta[None], problem.family.from_reported(problem.params[p:]), p
    )


def assert_conforms(problem, fitted):
    rng, y = np.random.default_rng(0), problem.endog
    for name, adapter in available(problem).items():
        residuals = adapter.residuals(y, fitted, rng)
        assert np.isfinite(residuals).all(), name
        np.testing.assert_allclose(
            adapter.responses(residuals, fitted), y, 1e-6, 1e-9, err_msg=name
        )
        mixed = adapter.responses(residuals[rng.integers(len(y), size=(5, len(y)))], fitted)
        assert mixed.shape == (5, len(y)) and np.isfinite(mixed).all(), name
        yield name, mixed


@pytest.mark.parametrize("name", CASES)
def test_own_residual_gives_own_response_and_others_stay_in_the_support(name):
    results = stock(name)
    problem, fitted = prepared(results)
    for _, mixed in assert_conforms(problem, fitted):
        if "trials" in name:
            counts = mixed * results.model.n_trials[problem.rows]
            np.testing.assert_allclose(counts, np.round(counts), atol=1e-9)
        elif np.array_equal(problem.endog, np.round(problem.endog)) and "Own" not in name:
            np.testing.assert_array_equal(mixed, np.round(mixed))
        if problem.endog.min() >= 0 and "-Gaussian" not in name:
            assert mixed.min() > 0 if "Gamma" in name or "InverseG" in name else mixed.min() >= 0
        if problem.endog.max() <= 1 or "ordered" in name:
            assert mixed.max() <= np.ceil(problem.endog.max())


@pytest.mark.parametrize(
    "name", ["Probit", "GLM-binary-CLogLog", "GLM-binary-LogLog", "ordered-probit", "Poisson"]
)
def test_far_in_the_tails(name):
    problem, fitted = prepared(stock(name), stretch=4 if name == "Poisson" else 40)
    assert "quantile" in dict(assert_conforms(problem, fitted))


@pytest.mark.parametrize(
    ("link", "distribution"),
    [
        (L.Probit(), stats.norm),
        (L.Logit(), stats.logistic),
        (L.Cauchy(), stats.cauchy),
        (L.CLogLog(), stats.gumbel_r),
        (L.LogLog(), stats.gumbel_l),
    ],
)
def test_surrogate_residuals_follow_the_latent_distribution_under_a_correct_model(
    link, distribution
):
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.normal(size=5000))
    y = 1.0 * (rng.random(5000) < link.inverse(x @ [0.2, 0.7]))
    problem, fitted = prepared(sm.GLM(y, x, F.Binomial(link)).fit())
    residuals = available(problem)["surrogate"].residuals(y, fitted, rng)
    assert stats.kstest(residuals, distribution.cdf).statistic < 0.025


@pytest.mark.parametrize(
    "name", ["GLM-Gamma-Log", "GLM-trials-Logit", "GLM-Tweedie-Log", "Poisson"]
)
def test_residuals_are_statsmodels_own(name):
    results = stock(name)
    problem, fitted = prepared(results)
    for residual in ("pearson", "deviance"):
        ours = available(problem)[residual].residuals(problem.endog, fitted, None)
        if hasattr(results, f"resid_{residual}"):
            np.testing.assert_allclose(
                ours, getattr(results, f"resid_{residual}")[problem.rows], 1e-6
            )


def test_sbs_residuals_are_statsmodels_own(df):
    results = formula_fit("ordered", df)
    problem, fitted = prepared(results)
    ours = available(problem)["sbs"].residuals(problem.endog, fitted, None)
    np.testing.assert_allclose(ours, results.resid_prob, atol=1e-9)


@pytest.mark.parametrize("stretch", [1, 4])
@pytest.mark.parametrize("name", ["Poisson", "nb2", "nb1", "GLM-trials-Logit"])
def test_quick_count_quantiles_are_scipys(name, stretch):
    distribution = prepared(stock(name), stretch)[1].distribution
    levels = np.random.default_rng(0).random((4, len(distribution.steps)))
    np.testing.assert_array_equal(
        distribution.quantile(levels),
        distribution.dist.ppf(levels, *distribution.args) / distribution.steps,
    )


@pytest.mark.parametrize(
    ("name", "valid"),
    [
        ("Probit", ["surrogate", "pearson", "deviance", "sbs", "quantile", "functional"]),
        ("GLM-binary-Log", ["pearson", "deviance", "sbs", "quantile", "functional"]),
        ("ordered-logit", ["surrogate", "sbs", "quantile", "functional"]),
        ("OLS", ["raw", "pearson", "deviance", "quantile", "functional"]),
        ("nb2", ["quantile", "pearson", "deviance", "functional"]),
        ("GLM-Tweedie-Log", ["pearson", "deviance"]),
        ("GLM-fraction-Logit", ["pearson", "deviance"]),
    ],
)
def test_each_pairing_runs_or_is_refused_with_the_choices(name, valid):
    fitted = stock(name)
    default = boot(fitted, n_boot=50)
    assert default.lrb.residual == valid[0]
    for residual in valid[1:]:
        result = boot(fitted, n_boot=50, residual=residual)
        np.testing.assert_allclose(result.bse, default.bse, 0.25)
    for residual in sorted(set(NAMES) - set(valid)):
        with pytest.raises(lrb.OptionError, match=", ".join(map(repr, valid))):
            boot(fitted, residual=residual)


def test_non_integer_poisson_data_are_not_rounded(df):
    fitted = sm.GLM(df.positive, sm.add_constant(df.x), F.Poisson()).fit()
    y = next(boot(fitted, n_boot=30).lrb.responses())
    assert np.mean(y != np.round(y)) > 0.9 and y.min() >= 0


def test_share_clipped_is_reported(df):
    fitted = sm.GLM(df.positive**3, sm.add_constant(df[["x", "z", "w"]]), F.Poisson()).fit()
    result = boot(fitted, n_boot=300, **PUBLISHED)
    zeros = np.mean([y == 0 for y in result.lrb.responses()])
    assert result.lrb.share_clipped == pytest.approx(zeros, rel=0.05) and zeros > 0.01
    assert "clipped" in " ".join(result.lrb.description)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [1e-8, 1.7e-7, 3e-6, 7e-5, 1e-3, 1.0, 1e4])
def test_inverse_gaussian_quantiles_at_extreme_shapes(shape):
    levels = np.array([1e-9, 0.01, 0.5, 0.99, 1 - 1e-9])
    with np.errstate(all="ignore"):
        found = InverseGaussian(stats.invgauss, (np.full(5, shape), 0.0, 2.0)).quantile(levels)
    np.testing.assert_allclose(stats.invgauss.cdf(found, shape, 0, 2), levels, rtol=1e-6)


class Ratio:
    def residuals(self, endog, fitted, rng):
        return endog / fitted.mean

    def responses(self, residuals, fitted):
        return residuals * fitted.mean


def test_a_users_adapter(df):
    fitted = formula_fit("glm", df)
    # For the Gamma family, ratios are Pearson residuals plus one.
    own, pearson = (boot(fitted, residual=r, pilot=None, n_boot=50) for r in (Ratio(), "pearson"))
    np.testing.assert_allclose(own.bse, pearson.bse, rtol=1e-4)
    assert "Ratio residuals" in " ".join(own.lrb.description)


def test_an_adapter_that_breaks_the_contract_is_refused(df):
    class Biased(Ratio):
        def responses(self, residuals, fitted):
            return 1.1 * residuals * fitted.mean

    class Unbounded:
        def residuals(self, endog, fitted, rng):
            return endog - fitted.mean

        def responses(self, residuals, fitted):
            return residuals + fitted.mean

    with pytest.raises(lrb.OptionError, match="own response"):
        boot(formula_fit("glm", df), residual=Biased())
    with pytest.raises(lrb.OptionError, match="to_support"):
        boot(formula_fit("glm", df), residual=Unbounded())


def test_count_quantiles_at_large_and_extreme_means():
    levels = np.array([[1e-9], [0.3], [0.999999]]) + np.zeros(3)
    mean, size = np.array([5e3, 2e4, 1e18]), np.array([0.2, 50, 1e-6])
    with computing():
        found = negative_binomial(mean, size, np.ones(3)).quantile(levels)
    expected = stats.nbinom.ppf(levels[:, :2], size[:2], (size / (size + mean))[:2])
    np.testing.assert_array_equal(found[:, :2], expected)
    assert np.isfinite(found).all()
