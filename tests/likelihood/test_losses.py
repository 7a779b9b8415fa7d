"""The solvers, breads and scales of robust and quantile regression."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import statsmodels_lrb as lrb
from benchmarks.internals import loss_optima, solved
from statsmodels_lrb.likelihood.losses.quantile import CheckLoss

from ..fits import boot

NORMS = sm.robust.norms
POPULATION = {"target": "population", "analytic": True}
pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.IterationLimitWarning"
)


def design(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng, sm.add_constant(rng.uniform(0, 2, n))


@pytest.mark.parametrize("q", [0.05, 0.5, 0.9])
def test_the_quantile_solver_finds_the_linear_programme_s_optimum(q):
    rng, n = np.random.default_rng(0), 120
    x = np.sqrt(n) * np.linalg.qr(rng.lognormal(size=(n, 4)))[0]
    y, weights = rng.standard_cauchy((3, n)), rng.exponential(size=(3, n))
    found = CheckLoss(q).minimize(x, y, weights, np.zeros(4), 1e-9)
    for theta, own, w in zip(found, y, weights, strict=True):
        costs, sides = np.r_[np.zeros(4), q * w, (1 - q) * w], np.c_[x, np.eye(n), -np.eye(n)]
        bounds = [(None, None)] * 4 + [(0, None)] * 2 * n
        exact = optimize.linprog(costs, A_eq=sides, b_eq=own, bounds=bounds).x[:4]
        np.testing.assert_allclose(theta, exact, atol=1e-6)


@pytest.mark.parametrize("q", [0.1, 0.5])
def test_a_quantile_s_scores_are_the_linear_programme_s_dual_values(q):
    rng, x = design(200)
    y = rng.normal(size=200)
    dual = optimize.linprog(-y, A_eq=x.T, b_eq=np.zeros(2), bounds=(q - 1, q)).x
    fit = solved(sm.QuantReg(y, x).fit(q))
    np.testing.assert_allclose(fit.residuals()[0], dual[fit.problem.rows], atol=1e-8)


def test_an_outer_quantile_has_fewer_degrees_of_freedom():
    rng, x = design(400)
    y = rng.normal(size=400)
    fits = sm.QuantReg(y, x).fit(0.1), sm.QuantReg(y, x).fit(), sm.RLM(y, x).fit()
    outer, median, robust = (boot(f, **POPULATION).lrb.summary_frame().df.iloc[1] for f in fits)
    assert 3 < outer < median < 40 < 150 < robust


@pytest.mark.parametrize("q", [0.1, 0.5, 0.8])
@pytest.mark.parametrize("target", ["conditional", "population"])
def test_a_quantile_s_errors_are_those_of_theory_under_unequal_noise(q, target):
    rng, x = design(20_000)
    sd = 0.2 + x[:, 1]
    stock = sm.QuantReg(x[:, 1] + sd * rng.standard_normal(len(x)), x).fit(q)
    bread = np.linalg.inv((x.T * stats.norm.pdf(stats.norm.ppf(q)) / sd) @ x)
    expected = np.sqrt(q * (1 - q) * np.diag(bread @ x.T @ x @ bread))
    np.testing.assert_allclose(boot(stock, target=target, analytic=True).bse, expected, rtol=0.17)


@pytest.mark.parametrize(
    "norm", [NORMS.HuberT, NORMS.AndrewWave, NORMS.Hampel, NORMS.RamsayE, NORMS.TrimmedMean]
)
@pytest.mark.parametrize("scale", ["mad", sm.robust.scale.HuberScale()], ids=["mad", "huber"])
def test_rlm_has_its_true_errors_under_skewed_and_unequal_noise(norm, scale):
    rng, x = design(3000)
    responses = (0.2 + x[:, 1]) * rng.gamma(2, size=(400, len(x)))
    fits = [sm.RLM(y, x, norm()).fit(scale_est=scale) for y in responses[:5]]
    truth = loss_optima(fits[0], x, responses).std(axis=0)
    found = np.mean([boot(each, analytic=True).bse for each in fits], axis=0)
    # A trimmed mean's score has jumps, which make its bread noisy.
    np.testing.assert_allclose(found, truth, rtol=0.2 if norm is NORMS.TrimmedMean else 0.13)


@pytest.mark.parametrize("scale", ["mad", sm.robust.scale.HuberScale(1.2)], ids=["mad", "huber"])
def test_the_error_of_the_scale_counts(scale):
    responses = np.random.default_rng(0).lognormal(0, 1.5, (300, 2000))
    fits = [sm.RLM(y, np.ones(2000)).fit(scale_est=scale) for y in responses]
    truth = np.std([each.params for each in fits])
    found = np.mean([boot(each, **POPULATION).bse for each in fits[:20]])
    assert found == pytest.approx(truth, rel=0.1)
    assert np.mean([each.bse for each in fits]) < 0.75 * truth


def test_a_fixed_scale_gives_the_plain_sandwich():
    rng, x = design(4000)
    stock = sm.RLM(rng.lognormal(size=len(x)), x).fit(update_scale=False)
    u, norm = stock.resid / stock.scale, stock.model.M
    influences = (x.T * norm.psi(u)).T @ np.linalg.inv((x.T * norm.psi_deriv(u)) @ x)
    result = boot(stock, correction=False, **POPULATION)
    np.testing.assert_allclose(
        result.bse, stock.scale * np.linalg.norm(influences, axis=0), rtol=0.01
    )
    assert "scale is held fixed" in result.lrb.methods_text()


def interquartile(model, residuals):
    return stats.iqr(residuals) / 1.35


def test_a_scale_of_the_user_s_own_is_estimated_in_each_refit():
    rng, x = design(300)
    stock = sm.RLM(rng.lognormal(size=len(x)), x).fit(scale_est=interquartile)
    result = boot(stock, n_boot=30)
    again = sm.RLM(next(result.lrb.responses()), x).fit(scale_est=interquartile)
    np.testing.assert_allclose(result.lrb.params[0], again.params, atol=0.01 * result.bse.min())


@pytest.mark.parametrize("make", [sm.RLM, sm.QuantReg])
def test_outliers_and_the_response_s_origin_and_units_do_not_matter(make):
    rng, x = design(500)
    y = np.sin(3 * x[:, 1]) + 0.3 * rng.standard_normal(len(x))
    outliers = np.arange(len(x)) < 25
    near, far = (boot(make(y + size * outliers, x).fit()) for size in (10, 1e5))
    np.testing.assert_allclose(far.bse, near.bse, rtol=0.15)
    moved = boot(make(1e4 + 50 * (y + 10 * outliers), x).fit())
    np.testing.assert_allclose(moved.bse, 50 * near.bse, rtol=0.01)
    assert far.lrb.pilot_terms and np.all(far.bse < 0.8 * far.lrb.diagnostics().bse_population)


@pytest.mark.parametrize("growth", [0, 1])
def test_joint_tells_whether_a_slope_differs_between_quantiles(growth):
    rng, x = design(2000)
    model = sm.QuantReg((1 + growth * x[:, 1]) * rng.standard_normal(len(x)), x)
    both = lrb.joint({"low": model.fit(0.25), "high": model.fit(0.75)}, rng=0)
    assert (both.t_test("low:x1 = high:x1").pvalue < 1e-3) == growth
    # Two quantiles have the correlation (min(p, q) - p q) / sqrt(p (1 - p) q (1 - q)).
    covariance = both.cov_params().loc[("low", "x1"), ("high", "x1")]
    assert covariance / both.bse.iloc[1] / both.bse.iloc[3] == pytest.approx(1 / 3, abs=0.06)


def test_a_scale_of_zero_is_refused():
    y = np.r_[np.zeros(90), np.arange(10)]
    with pytest.raises(lrb.FitError, match="scale of this RLM is zero"):
        boot(sm.RLM(y, np.ones(100), NORMS.TukeyBiweight()).fit())
