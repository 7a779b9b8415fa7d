"""BCa's acceleration, against its closed form for a mean."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from ...fits import boot


@pytest.mark.parametrize("sign", [1, -1])
def test_normal_draws_of_a_skewed_mean_get_efrons_acceleration(sign):
    y = sign * np.random.default_rng(0).lognormal(size=400)
    result = boot(sm.OLS(y, np.ones(400)).fit(), target="population", analytic=True, use_t=False)
    acceleration, z = stats.skew(y) / (6 * np.sqrt(400)), stats.norm.ppf([0.025, 0.975])
    shifts = (result.lrb.conf_int(method="bca") - result.lrb.conf_int())[0] / result.bse
    assert shifts.mean() == pytest.approx(np.mean(z / (1 - acceleration * z)), rel=0.3)
