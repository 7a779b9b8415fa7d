"""Pilots whose fitted means extrapolate far beyond the responses."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from ...fits import F, L, boot

pytestmark = pytest.mark.filterwarnings("ignore")


def counts_with_a_product():
    """The last row is far out, and its zero is an excess one whatever its mean count."""
    rng = np.random.default_rng(0)
    x, z = rng.uniform(-1, 1, (2, 600))
    y = rng.poisson(np.exp(1 + x * z)) * (rng.random(600) > 0.3)
    data = pd.DataFrame({"x": np.append(x, 4), "z": np.append(z, 4), "y": np.append(y, 0)})
    return sm.ZeroInflatedPoisson.from_formula("y ~ x + z", data).fit(disp=0)


def test_a_given_pilot_with_a_mean_far_beyond_the_responses_is_refused():
    with pytest.raises(lrb.OptionError, match="within the range of the link and the responses"):
        boot(counts_with_a_product(), analytic=True, pilot="x:z")


def test_a_search_whose_mean_extrapolates_is_dropped():
    fitted = counts_with_a_product()
    found, plain = (boot(fitted, analytic=True, pilot=pilot) for pilot in ("auto", None))
    np.testing.assert_allclose(found.bse, plain.bse, rtol=0.2)


def test_standard_errors_that_a_pilot_inflates_are_named():
    rng = np.random.default_rng(0)
    x = np.append(rng.uniform(-2, 1, 3000), 7)
    y = np.append(rng.random(3000) < -np.expm1(-np.exp(x[:-1] - 0.3 * x[:-1] ** 2)), True)
    data = pd.DataFrame({"x": x, "y": 1.0 * y})
    fitted = smf.glm("y ~ x", data, family=F.Binomial(L.CLogLog())).fit()
    with pytest.warns(lrb.ResamplingWarning, match="probably far too large: .*x"):
        result = boot(fitted, analytic=True, pilot="x^2")
    assert result.bse["x"] > 5 * fitted.bse["x"]
    assert "too large" not in " ".join(boot(fitted, analytic=True, pilot=None).lrb.notes)
    assert "too large" not in " ".join(boot(fitted, pilot="x^2", target="population").lrb.notes)
