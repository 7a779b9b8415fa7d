"""The population target on independent rows, where it is not plain HC3."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from ..fits import boot


def test_classes_get_hc2():
    voters = sm.datasets.anes96.load_pandas().data[::12]
    fitted = smf.glm("vote ~ selfLR + age", voters, family=sm.families.Binomial()).fit()
    scores = fitted.model.score_obs(fitted.params.to_numpy())
    influence = scores @ fitted.cov_params().to_numpy()
    variances = influence.T**2 @ (1 / (1 - fitted.get_hat_matrix_diag()))
    np.testing.assert_allclose(boot(fitted, target="population").bse ** 2, variances, rtol=1e-4)


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning")
def test_a_row_that_is_fitted_exactly_gets_the_others_variance():
    y = np.random.default_rng(0).normal(size=41)
    fitted = sm.OLS(y, np.eye(2)[np.arange(41) // 40]).fit()
    assert boot(fitted, target="population").bse[1] == pytest.approx(y[:40].std(ddof=1))


def test_a_weighted_mean_of_predictions_has_the_jackknifes_standard_error():
    rng = np.random.default_rng(1)
    x, z = rng.normal(size=(2, 15))
    fitted = smf.ols("y ~ x + z", {"x": x, "z": z, "y": x + z + 1e-6 * rng.normal(size=15)}).fit()
    weights = np.arange(1, 16) ** 2
    mean = boot(fitted, target="population", analytic=True).lrb.means({"z": 0}, weights=weights)
    changes = [np.average(np.delete(x, i), weights=np.delete(weights, i)) for i in range(15)]
    assert mean.bse.item() == pytest.approx(
        np.linalg.norm(changes - mean.estimate.item() * np.ones(15)), rel=1e-4
    )
