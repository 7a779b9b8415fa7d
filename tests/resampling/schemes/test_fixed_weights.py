"""Weights, exposure and trials that depend on the outcome, against Monte Carlo truth."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

import statsmodels_lrb as lrb

from ...fits import PUBLISHED, F, boot

N = 600
_rng = np.random.default_rng(0)
X = np.column_stack([np.ones(N), _rng.normal(size=N), _rng.integers(0, 2, N)])
FIXED = _rng.uniform(0.5, 2, N)


def person_time(rng, model=sm.Poisson):
    t = rng.exponential(np.exp(X @ [1.2, -0.4, 0.5]))
    return model(1.0 * (t < 2), X, exposure=np.minimum(t, 2))


def rates(rng):
    t = rng.exponential(np.exp(X @ [1.2, -0.4, 0.5]))
    return sm.GLM((t < 2) / np.minimum(t, 2), X, F.Poisson(), var_weights=np.minimum(t, 2))


def class_weights(rng):
    y = rng.binomial(1, expit(X @ [-1.5, 0.8, 0]))
    return sm.GLM(y, X, F.Binomial(), var_weights=1.0 + 3 * y)


def survey(rng):
    y = rng.binomial(1, expit(X @ [-1.5, 0.8, 0]))
    return sm.GLM(y, X, F.Binomial(), var_weights=FIXED * (3 - 2 * y))


def relative_error(rng):
    y = (10 + X[:, 1]) * np.exp(0.15 * rng.normal(size=N))
    return sm.WLS(y, X, weights=y**-2.0)


def trials_until_two_successes(rng):
    failures = rng.negative_binomial(2, expit(X @ [-0.5, 0.5, 0]))
    return sm.GLM(np.column_stack([np.full(N, 2), failures]), X, F.Binomial())


def curved_hazard(rng):
    t = rng.exponential(np.exp(1 - 0.8 * np.cos(2 * X[:, 1])))
    return sm.GLM(1.0 * (t < 2), X, F.Poisson(), offset=np.log(np.minimum(t, 2)))


DEPENDENT = [
    person_time,
    rates,
    class_weights,
    survey,
    relative_error,
    trials_until_two_successes,
    curved_hazard,
]


def fit(model):
    return model.fit(disp=0) if isinstance(model, sm.Poisson) else model.fit()


@pytest.mark.parametrize("make", DEPENDENT)
def test_standard_errors_are_right_with_no_option(make):
    rng = np.random.default_rng(1)
    fits = [fit(make(rng)) for _ in range(300)]
    truth = np.std([fitted.params for fitted in fits], axis=0)
    results = [boot(fitted, n_boot=40) for fitted in fits[:6]]
    ratios = np.mean([result.bse for result in results], axis=0) / truth
    assert np.all((ratios > 0.88) & (ratios < 1.15))
    assert not results[0].lrb.fixed_weights and "part of the outcome" in str(results[0].summary())


@pytest.mark.parametrize("make", [person_time, class_weights, relative_error])
def test_replicates_borrow_the_weight_with_the_residual(make):
    fitted = fit(make(np.random.default_rng(2)))
    result = boot(fitted, n_boot=400)
    np.testing.assert_allclose(result.lrb.params.std(axis=0), result.bse, rtol=0.2)
    few = boot(fitted, n_boot=40)
    refitted = few.lrb.statistic(lambda r: fit(r.model).params).draws
    np.testing.assert_allclose(refitted, few.lrb.params, atol=1e-3 * few.bse.max())


def test_fixed_exposure_is_left_fixed():
    rng = np.random.default_rng(3)
    mean = FIXED * np.exp(1 + np.cos(2 * X[:, 1]))
    fits = [fit(sm.Poisson(rng.poisson(mean), X, exposure=FIXED)) for _ in range(20)]
    assert sum(boot(fitted, analytic=True).lrb.fixed_weights for fitted in fits) >= 18
    right = fit(sm.Poisson(rng.poisson(FIXED * np.exp(X @ [1, 0.3, 0])), X, exposure=FIXED))
    held, free = (boot(right, analytic=True, fixed_weights=given) for given in (True, False))
    assert held.lrb.fixed_weights and not free.lrb.fixed_weights
    np.testing.assert_allclose(free.bse, held.bse, rtol=0.1)


def test_the_published_algorithm_holds_them_fixed():
    assert boot(fit(person_time(np.random.default_rng(0))), **PUBLISHED).lrb.fixed_weights


@pytest.mark.parametrize(
    "options", [{"fixed_weights": "no"}, {"fixed_weights": False, "scheme": "wild"}]
)
def test_bad_values_are_refused(options):
    with pytest.raises(lrb.OptionError, match="fixed_weights"):
        boot(fit(person_time(np.random.default_rng(0))), **options)


def test_a_level_of_one_row_borrows_its_variance():
    rng = np.random.default_rng(0)
    weights = np.append(1, rng.uniform(0.9, 1.1, 299))
    others = sm.add_constant(1.0 * (np.arange(300) > 0))
    fitted = sm.WLS(2 * rng.normal(size=300), others, weights).fit()
    with pytest.warns(lrb.IdentificationWarning, match="borrowed"):
        result = boot(fitted, analytic=True, fixed_weights=False)
    # The constant is the first row's response, whose standard deviation is 2.
    np.testing.assert_allclose(result.bse, 2, rtol=0.15)
