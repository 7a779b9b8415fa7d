"""Simultaneous intervals and max-t p-values."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

from statsmodels_lrb.postestimation.intervals.limits import step_down

from ...fits import boot


def test_independent_estimates_get_sidaks_correction():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.repeat(np.arange(10), 100), "y": rng.normal(0.1, 1, 1000)})
    result = boot(smf.ols("y ~ 0 + C(g)", data).fit(), n_boot=9999)
    critical = stats.norm.isf((1 - 0.95**0.1) / 2)
    for method in ("normal", "percentile"):
        limits = result.lrb.conf_int(method=method, simultaneous=True)
        np.testing.assert_allclose((limits[1] - limits[0]) / result.bse / 2, critical, rtol=0.04)
    expected = sm.stats.multipletests(result.pvalues, method="holm-sidak")[1]
    np.testing.assert_allclose(result.lrb.pvalues(adjust="max-t"), expected, atol=0.03)
    larger = sm.stats.multipletests(stats.norm.sf(result.tvalues), method="holm-sidak")[1]
    np.testing.assert_allclose(result.lrb.pvalues(0, "larger", "max-t"), larger, atol=0.03)
    # Copies of one estimate cost nothing.
    copies = result.lrb.transform(lambda p: np.repeat(p.iloc[0], 5))
    np.testing.assert_allclose(copies.pvalues(adjust="max-t"), copies.pvalues(), atol=0.02)


def test_step_down_by_hand():
    null = np.array([[3.0, 0.1, 0.2], [0.5, 2.5, 0.1], [0.1, 0.2, 1.5], [0.0, 0.0, 0.0]])
    found = step_down(np.array([2.8, 1.0, 2.0]), null, np.zeros(3))
    np.testing.assert_allclose(found, [2 / 5, 2 / 5, 2 / 5])
    found = step_down(np.array([3.5, 0.15, 2.6]), null, np.zeros(3))
    np.testing.assert_allclose(found, [1 / 5, 3 / 5, 1 / 5])
