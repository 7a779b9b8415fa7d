"""The original fit, solved again."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from ..fits import F, boot


@pytest.mark.filterwarnings("ignore:Maximum Likelihood optimization failed")
def test_a_fit_that_overshot_is_said_to_have_stopped_short_and_not_to_be_separated():
    data = sm.datasets.cancer.load_pandas().data
    overshot = smf.poisson("cancer ~ population", data).fit(disp=0)
    with pytest.warns(lrb.OriginalFitWarning, match="did not converge"):
        result = boot(overshot, analytic=True)
    converged = smf.glm("cancer ~ population", data, family=F.Poisson()).fit()
    np.testing.assert_allclose(result.bse, boot(converged, analytic=True).bse, rtol=1e-4)
