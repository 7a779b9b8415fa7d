"""The special functions and distributions that scipy lacks, or has too slowly."""

import numpy as np
import pytest
from scipy import special
from statsmodels.distributions import genpoisson_p

from statsmodels_lrb.likelihood.families.generalized_poisson import GeneralizedPoisson
from statsmodels_lrb.likelihood.families.special import digamma, digamma_difference, trigamma

close = np.testing.assert_allclose


@pytest.mark.parametrize(("dtype", "tolerance"), [("f4", 2e-6), ("f8", 1e-10)])
def test_gamma_functions(dtype, tolerance):
    x = np.geomspace(1e-3, 1e9, 200).astype(dtype)
    exact = x.astype(float)
    close(digamma(x), special.digamma(exact), tolerance, tolerance)
    close(trigamma(x), special.polygamma(1, exact), tolerance)
    close(
        digamma_difference(np.full(200, 3, dtype), x),
        sum(1 / (exact + j) for j in range(3)),
        tolerance,
    )


@pytest.mark.parametrize(
    ("mean", "alpha", "tolerance"),
    [(3, 0.5, 1e-11), (6, -0.3, 1e-7), (5, 9, 1e-3), (4000, 3, 2e-3)],
)
def test_generalised_poisson_distribution(mean, alpha, tolerance):
    counts = np.arange(8000.0)
    with np.errstate(all="ignore"):
        cdf = np.cumsum(np.nan_to_num(genpoisson_p.pmf(counts, mean, alpha, 1)))
    levels = np.array([1e-3, 0.1, 0.5, 0.9, 0.999])
    exact = np.searchsorted(cdf, levels).astype(float)
    distribution = GeneralizedPoisson(*np.outer([mean, alpha], np.ones(5)) / (1 + alpha))
    low, high = distribution.cdf_interval(exact)
    close(high, cdf[exact.astype(int)], atol=tolerance)
    close(distribution.quantile(levels), exact, atol=1500 * tolerance)
    np.testing.assert_array_equal(
        distribution.quantile(np.stack([(low + high) / 2] * 2)), [exact] * 2
    )
