"""Pilots that the likelihood does not hold near the data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import statsmodels_lrb as lrb

from ..models import boot

pytestmark = pytest.mark.filterwarnings("ignore")


def counts_with_a_product():
    """The last row is far out, and its zero is an excess one whatever its mean count."""
    rng = np.random.default_rng(0)
    x, z = rng.uniform(-1, 1, (2, 600))
    y = rng.poisson(np.exp(1 + x * z)) * (rng.random(600) > 0.3)
    data = pd.DataFrame({"x": np.append(x, 3), "z": np.append(z, 3), "y": np.append(y, 0)})
    return sm.ZeroInflatedPoisson.from_formula("y ~ x + z", data).fit(disp=0)


def test_a_given_pilot_with_a_mean_far_beyond_the_responses_is_refused():
    with pytest.raises(lrb.OptionError, match="within the range of the link and the responses"):
        boot(counts_with_a_product(), analytic=True, pilot="x:z")


def test_a_search_that_runs_away_is_dropped():
    fitted = counts_with_a_product()
    found, plain = (boot(fitted, analytic=True, pilot=pilot) for pilot in ("auto", None))
    np.testing.assert_allclose(found.bse, plain.bse, rtol=0.2)
