"""Kinds of dependence that the package has never seen, as a contributor would write them."""

from functools import cached_property
from unittest import mock

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import fft, signal

from statsmodels_lrb.dependence.one_way import OneWay

from ..fits import boot

N, WAVES = 200, 13


class Cosines(OneWay):
    option, units, relation = "groups", "waves", "are in nearby periods"

    @cached_property
    def mixing(self):
        times = (np.arange(self.n_units) + 0.5) / self.n_units
        return np.sqrt(2 / WAVES) * np.cos(np.pi * np.outer(np.arange(1, WAVES + 1), times))


@pytest.fixture
def cosines():
    with mock.patch("statsmodels_lrb.dependence.KINDS", [Cosines]):
        yield


def series(rng):
    """A regressor and noise that each have an autocorrelation of 0.7."""
    x, noise = signal.lfilter([1], [1, -0.7], rng.normal(size=(2, N)))
    return sm.add_constant(x), noise


def test_the_variance_and_the_replicates_follow_its_pieces(cosines):
    x, y = series(np.random.default_rng(0))
    fitted = sm.OLS(y, x).fit()
    waves = fft.dct(x * fitted.resid[:, None], axis=0, norm="ortho")[1 : WAVES + 1]
    influence = waves @ fitted.normalized_cov_params
    expected = np.sqrt(N * np.mean(influence**2, axis=0))
    options = {"groups": np.arange(N), "target": "population", "correction": False}
    closed = boot(fitted, analytic=True, **options)
    np.testing.assert_allclose(closed.bse, expected)
    np.testing.assert_allclose(boot(fitted, n_boot=4000, **options).bse, expected, rtol=0.05)
    assert closed.t_test([0, 1]).df_denom == WAVES
    assert "nearby periods" in closed.lrb.notes[1]


def test_pieces_that_overlap_have_few_degrees_of_freedom_and_no_bias():
    class Windows(Cosines):
        @cached_property
        def mixing(self):
            starts, units = np.arange(-39, self.n_units)[:, None], np.arange(self.n_units)
            return ((starts <= units) & (units < starts + 40)) / np.sqrt(40)

    options = {"groups": np.arange(N), "target": "population", "analytic": True}
    with mock.patch("statsmodels_lrb.dependence.KINDS", [Windows]):
        noise = np.random.default_rng(0).normal(size=(300, N))
        results = [boot(sm.OLS(y, np.ones(N)).fit(), **options) for y in noise]
    variances = N * np.array([result.bse[0] ** 2 for result in results])
    assert variances.mean() == pytest.approx(1, abs=0.08)
    assert results[0].df_resid_inference == pytest.approx(2 / variances.var(), rel=0.25)
