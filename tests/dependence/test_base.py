"""Kinds of dependence that the package has never seen, as a contributor would write them."""

from functools import cached_property
from unittest import mock

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import fft, signal

from statsmodels_lrb.dependence.base import Dependence
from statsmodels_lrb.dependence.clusters import Groups

from ..fits import boot

N, WAVES = 200, 13


class Cosines(Dependence):
    units = "waves"

    def assumption(self):
        return "Rows of nearby periods may be dependent."

    @cached_property
    def mixing(self):
        times = (np.arange(self.n_units) + 0.5) / self.n_units
        return np.sqrt(2 / WAVES) * np.cos(np.pi * np.outer(np.arange(1, WAVES + 1), times))


class Table(Dependence):
    units = "groups"

    def assumption(self):
        return "Rows that share neither label are assumed to be independent."

    @cached_property
    def ways(self):
        return Groups(self.labels // 20), Groups(self.labels % 20)


def standing_in(kind):
    return mock.patch("statsmodels_lrb.models.reading.Groups", kind)


@pytest.fixture
def cosines():
    with standing_in(Cosines):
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


def test_any_two_ways_get_the_two_way_variance():
    fitted, cells = sm.OLS(*series(np.random.default_rng(0))[::-1]).fit(), np.arange(N)
    with standing_in(Table):
        result = boot(fitted, groups=cells)
    np.testing.assert_allclose(result.bse, boot(fitted, groups=divmod(cells, 20)).bse)
