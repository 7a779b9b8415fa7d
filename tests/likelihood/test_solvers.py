"""The fast refits against statsmodels' own, on the same responses."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import statsmodels_lrb as lrb
from statsmodels_lrb.likelihood.families.latent import Normal
from statsmodels_lrb.models.readers.families import ExternalLink, StatsmodelsRefit

from ..fits import CASES, PUBLISHED, Case, F, L, boot


def assert_refits_match(case, result, count=4):
    """Check the first refits and the farthest, which are the hardest."""
    draws = result.lrb.params
    distance = np.abs((draws - draws.mean(axis=0)) / result.bse).max(axis=1)
    chosen = {*range(count // 2), *np.argsort(distance)[-count // 2 :]}
    for b, y in enumerate(result.lrb.responses()):
        if b in chosen:
            exact = case.fit(y, np.asarray(result.params)).params
            assert np.max(np.abs(draws[b] - exact) / result.bse) < 1e-3
    assert b == len(draws) - 1


@pytest.mark.parametrize("name", CASES)
def test_every_model_family_and_link(name):
    result = boot(CASES[name].fit(), n_boot=40, fixed_weights=True)
    assert result.lrb.n_failed == 0
    assert_refits_match(CASES[name], result)


@pytest.mark.parametrize("scheme", ["local_response", "residual", "parametric", "wild"])
@pytest.mark.parametrize("name", ["GLM-trials-Logit", "GLM-Gaussian-Log", "WLS"])
def test_other_schemes(name, scheme):
    # The refits that are compared keep each row's own weight and offset.
    fixed = {"fixed_weights": True} if scheme in ("local_response", "residual") else {}
    assert_refits_match(CASES[name], boot(CASES[name].fit(), n_boot=40, scheme=scheme, **fixed))


def test_when_standard_errors_are_far_below_the_models_own():
    rng = np.random.default_rng(0)
    x = rng.uniform(-6, 6, 20_000)
    y = 1.0 * (12 + 2 * x - 2 * x**2 + rng.normal(size=len(x)) > 0)
    case = Case(lambda y: sm.Probit(y, sm.add_constant(x)), y)
    assert_refits_match(case, boot(case.fit(), n_boot=64))


def test_counts_too_large_for_single_precision():
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.normal(size=500))
    case = Case(lambda y: sm.GLM(y, x, F.Poisson()), rng.poisson(np.exp(x @ [21, 0.3])))
    assert_refits_match(case, boot(case.fit(), n_boot=40))


def test_single_precision_probit_score():
    eta = np.linspace(-12, 12, 4001)
    for y in (0.0, 1.0):
        sign = 2 * y - 1
        exact = sign * np.exp(stats.norm.logpdf(eta) - special.log_ndtr(sign * eta))
        quick = Normal().binary_score(np.full(len(eta), y, "f4"), eta.astype("f4"))
        np.testing.assert_allclose(quick, exact, rtol=2e-6, atol=1e-6)


def test_only_a_users_link_or_family_goes_to_statsmodels(monkeypatch):
    calls, refit = [], StatsmodelsRefit.__call__
    monkeypatch.setattr(StatsmodelsRefit, "__call__", lambda *a: calls.append(1) or refit(*a))
    boot(CASES["GLM-Poisson-Sqrt"].fit(), n_boot=30)
    assert not calls
    boot(CASES["GLM-Poisson-Softplus"].fit(), n_boot=30)
    assert len(calls) == 30


class OwnLogit(L.Logit):
    pass


@pytest.mark.parametrize(
    ("link", "seed"),
    [(L.Logit(), 0), (L.Probit(), 0), (L.CLogLog(), 0), *((OwnLogit(), seed) for seed in range(4))],
)
def test_failed_refits_are_exactly_the_separated_ones(link, seed):
    rng = np.random.default_rng(4)
    x = np.sort(rng.normal(size=25))
    y = 1.0 * (x > 0)
    y[[8, 15]] = 1 - y[[8, 15]]
    fitted = sm.GLM(y, sm.add_constant(x), F.Binomial(link)).fit()
    with pytest.warns(lrb.FailedRefitWarning, match="separated") as caught:
        result = boot(fitted, n_boot=200, n_neighbors=5, rng=seed, **PUBLISHED)
    assert len(caught) == 1
    # With one sorted covariate, data are separated if the response changes at most once.
    assert all(np.count_nonzero(np.diff(y)) > 1 for y in result.lrb.responses())
    record = result._results._lrb_record
    failed = record.replicates()._replace(succeeded=~record.replicates().succeeded)
    result._results._lrb_record = replace(record, replicates=lambda: failed)
    assert all(np.count_nonzero(np.diff(y)) <= 1 for y in result.lrb.responses())


def test_a_refit_that_diverges_leaves_the_curvature_of_the_others():
    link, eta = ExternalLink(OwnLogit(), unitless=True), np.array([[-1.0, 0, 2], [-1e15, 0, 1e15]])
    with np.errstate(all="ignore"):
        mean, slope = link.mean_slope(eta)
        found = link.inverse_deriv2(eta, mean, slope)
    np.testing.assert_allclose(found[0], (slope * (1 - 2 * mean))[0], atol=1e-7)


def test_alpha_may_rest_at_zero_in_a_refit():
    rng = np.random.default_rng(3)
    x = sm.add_constant(rng.normal(size=150))
    y = rng.poisson(np.exp(x @ [1, 0.3]) * rng.gamma(20, 1 / 20, 150))
    result = boot(sm.NegativeBinomial(y, x).fit(disp=0), n_boot=200)
    resting = result.lrb.params[:, -1] < 1e-6
    assert result.lrb.n_failed == 0 and resting.any()
    y = list(result.lrb.responses())[np.argmax(resting)]
    poisson = sm.Poisson(y, x).fit(disp=0).params
    np.testing.assert_allclose(result.lrb.params[np.argmax(resting), :2], poisson, atol=1e-5)


def test_ordinal_model_without_covariates():
    y = np.random.default_rng(0).integers(0, 3, 600)
    fitted = OrderedModel(y, None).fit(method="bfgs", disp=0)
    np.testing.assert_allclose(boot(fitted).bse, fitted.bse, rtol=0.08)


def test_a_class_far_in_the_tail_is_refitted_and_not_counted_as_lost():
    rng = np.random.default_rng(0)
    x = rng.uniform(-10, 10, 3000)
    y = np.digitize(3 * x + 0.3 * rng.standard_normal(3000), [-1, 1])
    y[np.argmax(x)] = 0
    # statsmodels floors that row's probability, and so stops away from the true optimum.
    with pytest.warns(lrb.OriginalFitWarning):
        result = boot(OrderedModel(y, x).fit(method="bfgs", disp=0), n_boot=40)
    assert result.lrb.n_failed == 0 and np.all(result.bse > 0)
