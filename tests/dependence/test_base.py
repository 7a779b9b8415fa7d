"""A kind of dependence that the package has never seen: the example of docs/code.md."""

from unittest import mock

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import fft, signal

from ..models import boot
from ..test_docs import CODE, ROOT

N, WAVES = 200, 13


@pytest.fixture(scope="module", autouse=True)
def cosines():
    names = {}
    exec(CODE[ROOT / "docs/code.md"], names)
    with mock.patch("statsmodels_lrb.plugin.reading.Groups", names["Cosines"]):
        yield


def series(rng):
    """A regressor and noise that each have an autocorrelation of 0.7."""
    x, noise = signal.lfilter([1], [1, -0.7], rng.normal(size=(2, N)))
    return sm.add_constant(x), noise


def test_the_variance_and_the_replicates_follow_its_pieces():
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
