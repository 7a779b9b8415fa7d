"""Kinds of dependence that the package has never seen: the examples of docs/code.md."""

from unittest import mock

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import fft, signal

import statsmodels_lrb as lrb

from ..models import boot
from ..test_docs import CODE, ROOT

N, WAVES = 200, 13


@pytest.fixture(scope="module")
def standing_in():
    names = {}
    exec(CODE[ROOT / "docs/code.md"], names)
    return lambda name: mock.patch("statsmodels_lrb.plugin.reading.Groups", names[name])


@pytest.fixture
def cosines(standing_in):
    with standing_in("Cosines"):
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
    assert "nearby periods" in closed.lrb.notes[2]


def crossed(rng, firms=12):
    """Firms by 20 years by 2 rows, with a shock and a skewed covariate for each firm."""
    cells = np.arange(20 * firms).repeat(2)
    firm, year = divmod(cells, 20)
    x = np.column_stack([cells**0, rng.normal(size=len(cells)), rng.lognormal(size=firms)[firm]])
    y = rng.normal(size=firms)[firm] + rng.normal(size=20)[year] + rng.normal(size=len(cells))
    return sm.OLS(y, x).fit(), cells


def test_two_ways_add_up_their_variances(standing_in):
    fitted, cells = crossed(np.random.default_rng(0))
    ways = [boot(fitted, groups=way, target="population") for way in divmod(cells, 20)]
    with standing_in("TwoWay"):
        both = boot(fitted, groups=cells, target="population")
    np.testing.assert_allclose(both.cov_params(), sum(way.cov_params() for way in ways))
    least = np.min([way.lrb.diagnostics().df for way in ways], axis=0)
    assert both.n_groups == 12 and np.all(both.lrb.diagnostics().df.between(least - 1e-9, 11))
    with standing_in("TwoWay"), pytest.warns(lrb.ResamplingWarning, match="3 groups are too few"):
        boot(crossed(np.random.default_rng(0), firms=3)[0], groups=cells[:120])


def test_the_pilot_takes_neither_ways_shocks_for_lack_of_fit(standing_in):
    rng, results = np.random.default_rng(0), []
    with standing_in("TwoWay"):
        for _ in range(40):
            fitted, cells = crossed(rng)
            results.append(boot(fitted, groups=cells, analytic=True))
    assert np.mean([bool(result.lrb.pilot_terms) for result in results]) <= 0.1
    assert np.mean([result.pvalues[2] < 0.05 for result in results]) <= 0.15
