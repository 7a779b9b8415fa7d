"""Flat and boundary fits: the cause is named, and the other standard errors are right."""

import re
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special

import statsmodels_lrb as lrb

from .zoo import flat, tight_fit

N = 500
X = sm.add_constant(np.random.default_rng(0).uniform(-1.5, 1.5, (N, 2)))
MEAN = np.exp(X @ [1.0, 0.4, -0.3])
close = np.testing.assert_allclose


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def quiet_fit(model, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.fit(disp=0, **keywords)


def warned(fitted, **options):
    """The result, and the text of its warnings."""
    with pytest.warns(lrb.LRBWarning) as caught:
        result = lrb.bootstrap(fitted, rng=0, **options)
    return result, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "options",
    [{"n_boot": 100}, {"analytic": True}, {"target": "population", "groups": np.arange(N) // 5}],
)
def test_no_excess_zeros_leaves_the_poissons_standard_errors(rng, options):
    y = rng.binomial(25, MEAN / 25)
    y[np.flatnonzero(y == 0)[::2]] = 1
    result, text = warned(quiet_fit(sm.ZeroInflatedPoisson(y, X), maxiter=200), **options)
    assert "no finite estimate" in text and "inflate_const" in text and "no excess zeros" in text
    assert "converge" not in text
    poisson = lrb.bootstrap(sm.Poisson(y, X).fit(disp=0), rng=0, **options)
    close(result.bse[1:], poisson.bse, 0.05)
    assert result.pvalues[0] > 0.5 and np.isnan(result.lrb.conf_int()[0]).all()
    close(result.lrb.predict(X[:4])["bse"], poisson.lrb.predict(X[:4])["bse"], 0.06)
    close(result.lrb.margeff()["bse"], poisson.lrb.margeff()["bse"], 0.06)


def test_few_excess_zeros_are_named_and_refits_reach_their_limit(rng):
    y = rng.poisson(MEAN)
    y[np.flatnonzero(y > 0)[: round(np.exp(-MEAN).sum()) + 6 - np.sum(y == 0)]] = 0
    result, text = warned(tight_fit(sm.ZeroInflatedPoisson(y, X)), n_boot=60)
    assert "few or no excess zeros: about" in text and "rough: inflate_const." in text
    diverged = np.isnan(result.lrb.params[:, 0])
    assert result.lrb.n_failed == 0 and diverged.any()
    y = list(result.lrb.responses())[diverged.argmax()]
    close(result.lrb.params[diverged.argmax(), 1:], sm.Poisson(y, X).fit(disp=0).params, atol=1e-5)


def test_no_overdispersion_leaves_the_zero_inflated_poissons_standard_errors(rng):
    # At half the Poisson's variance, the observed information about alpha is about zero.
    y = rng.binomial(np.rint(2 * MEAN + 4).astype(int), 0.5) * (rng.random(N) > 0.3)
    simpler = tight_fit(sm.ZeroInflatedPoisson(y, X))
    model = sm.ZeroInflatedNegativeBinomialP(y, X)
    fitted = quiet_fit(model, start_params=[*simpler.params, 1e-6], maxiter=0)
    result, text = warned(fitted, analytic=True)
    assert "no overdispersion" in text and "converge" not in text
    close(result.bse[:-1], lrb.bootstrap(simpler, analytic=True).bse, 0.01)


@pytest.mark.parametrize("absent", [0, 2])
def test_a_class_absent_from_a_level(rng, absent):
    level = np.arange(N) < 80
    utilities = np.outer(X[:, 1], [0, 1, -1]) + rng.gumbel(size=(N, 3))
    utilities[level, absent] = -np.inf
    fitted = quiet_fit(
        sm.MNLogit(utilities.argmax(axis=1), np.column_stack([X, level])), maxiter=15
    )
    result, text = warned(fitted, n_boot=100)
    named = "y=1: x3, y=2: x3." if absent == 0 else "mean nothing: y=2: x3."
    assert named in text and "rare or absent" in text and result.lrb.n_failed == 0
    close(result.bse[:3], fitted.bse[:3], 0.12)
    between = np.eye(8)[3] - np.eye(8)[7] * (absent == 0)
    close(result.t_test(between).sd, fitted.t_test(between).sd, 0.12)
    assert result.bse[3, 1] > 20
    effects = warned(fitted, analytic=True)[0].lrb.margeff("x1")
    close(effects["bse"], result.lrb.margeff("x1")["bse"], 0.1)


def test_a_class_that_is_wholly_separated(rng):
    y = np.where(X[:, 1] + X[:, 2] > 1, 2, 1 * (X[:, 1] > rng.logistic(size=N)))
    result, text = warned(quiet_fit(sm.MNLogit(y, X), method="bfgs", maxiter=300), n_boot=100)
    assert "y=2: const, y=2: x1, y=2: x2." in text
    close(result.bse[:, 0], sm.Logit(y[y < 2], X[y < 2]).fit(disp=0).bse, 0.1)


def test_overdispersed_counts_in_a_zero_inflated_poisson(rng):
    # The mean is right, so the sandwich is too. The low counts hold half of the variance.
    y = rng.poisson(rng.gamma(2, 50 * MEAN)) * (rng.random(N) > special.expit(X[:, 2] - 1))
    model = sm.ZeroInflatedPoisson(y, X, X[:, [0, 2]])
    fitted = tight_fit(model, [-1, 1, 5.6, 0.4, -0.3])
    errors = lrb.compare(fitted, schemes=["local_residual"], analytic=True).bse
    close(errors["local_residual"], errors["HC0"], 0.07)


def test_a_rare_class_is_named(rng):
    y = 1 * (X[:, 1] > rng.logistic(size=N))
    common = lrb.bootstrap(sm.MNLogit(y[3:], X[3:]).fit(disp=0), analytic=True)
    y[:3] = 7
    result, text = warned(quiet_fit(sm.MNLogit(y, X)), n_boot=100)
    assert "rare: 7 (3 rows)" in text and "lost a class" in text
    close(result.bse[:, 0], flat(common.bse), 0.05)


def test_counts_at_the_edge_of_the_generalised_poissons_support(rng):
    y = rng.binomial(3, special.expit(X @ [0, 1.2, -0.8]))
    y[np.argmin(MEAN)] = 2
    start = [*sm.Poisson(y, X).fit(disp=0).params, 0]
    fitted = quiet_fit(sm.GeneralizedPoisson(y, X), start_params=start, method="nm", maxiter=2000)
    result, text = warned(fitted, n_boot=100)
    assert "edge of that support" in text and "converge" not in text and result.lrb.n_failed == 0
    close(result.bse[:3], sm.Poisson(y, X).fit(disp=0, cov_type="HC0").bse, 0.4)


def test_a_fit_that_stops_near_or_far_from_its_optimum_is_solved_again(rng):
    y = rng.poisson(rng.gamma(2, MEAN / 2)) * (rng.random(N) > 0.3)
    model = sm.ZeroInflatedNegativeBinomialP(y, X)
    best = tight_fit(model, [-0.8, 1, 0.4, -0.3, 0.5])

    def suggested(text):
        return np.array(re.search(r"start_params=\[(.*?)\]", text)[1].split(","), dtype=float)

    # The second start is on the plateau where the inflation is nil, and its score is too.
    for start in ([0, 1, 0, 0, 1], [-40, 0.6, 0.4, -0.3, 1.2]):
        text = warned(quiet_fit(model, start_params=start, maxiter=0), analytic=True)[1]
        assert "did not converge" in text and "excess zeros" not in text
        close(suggested(text), best.params, 1e-3)
    astray = quiet_fit(model, start_params=[-103, -96, -77, 61, -160], maxiter=0)
    with pytest.raises(lrb.FitError, match="optimiser diverged") as caught:
        lrb.bootstrap(astray)
    close(suggested(str(caught.value)), best.params, 1e-3)


@pytest.mark.filterwarnings("ignore")
def test_an_uncorrected_alpha_on_its_bound_has_the_standard_error_of_the_corrected_one():
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.uniform(-1, 1, 400))
    y = rng.binomial(6, np.exp(x @ [0.7, 0.3]) / 6)
    fitted = sm.NegativeBinomialP(y, x, p=1).fit(start_params=[0.7, 0.3, 1e-6], maxiter=0, disp=0)
    plain, corrected = (
        lrb.bootstrap(fitted, rng=0, analytic=True, correction=given).bse for given in (False, True)
    )
    np.testing.assert_allclose(plain, corrected, rtol=0.1)


@pytest.mark.filterwarnings("ignore")
def test_excess_zeros_that_hide_an_infinite_mean_are_refused():
    rng = np.random.default_rng(0)
    y = np.append(rng.poisson(5, 60) * (rng.random(60) > 0.3), [0, 0, 0])
    # As the second coefficient grows, two of its rows get a mean of zero and one of infinity.
    x = sm.add_constant(np.append(np.zeros(60), [-0.1, -0.1, 1]))
    fitted = sm.ZeroInflatedPoisson(y, x).fit(start_params=[-1, 1.6, 200], maxiter=0, disp=0)
    with pytest.raises(lrb.FitError, match="no finite optimum.*by x1"):
        lrb.bootstrap(fitted, analytic=True)


def test_an_inflation_far_below_zero_leaks_no_overflow(rng):
    y = 1 + rng.negative_binomial(3, 3 / (3 + MEAN))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        model = sm.ZeroInflatedNegativeBinomialP(y, X)
        fitted = model.fit(start_params=[-2000, 1.3, 0.3, -0.2, 0.1], maxiter=0, disp=0)
        warnings.simplefilter("always")
        lrb.bootstrap(fitted, analytic=True)
    assert caught and all(issubclass(w.category, lrb.LRBWarning) for w in caught)
