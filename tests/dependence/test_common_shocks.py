"""Short panels: what a second way costs without common shocks, and what it holds with them."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from benchmarks.designs import arma

from ..fits import boot

UNIT, PERIOD = np.indices((24, 10)).reshape(2, -1)
EFFECTS = np.column_stack([np.eye(24)[UNIT], np.eye(10)[PERIOD, 1:]])


def margins(rng, loadings):
    """A null slope's estimate, and its margins of error with the units alone and with time too."""
    x, y = (rng.normal(size=240) + loadings[UNIT] * arma(rng, 10, 0.8)[PERIOD] for _ in "xy")
    fitted, options = sm.OLS(y, np.column_stack([x, EFFECTS])).fit(), {"target": "population"}
    results = (boot(fitted, groups=UNIT, time=t, analytic=True, **options) for t in (None, PERIOD))
    return fitted.params[0], *(np.ptp(result.conf_int()[0]) / 2 for result in results)


def test_time_costs_little_without_common_shocks():
    rng = np.random.default_rng(0)
    _, alone, both = np.mean([margins(rng, np.zeros(24)) for _ in range(100)], axis=0)
    assert both < 1.3 * alone


def test_time_holds_the_level_under_shocks_that_load_unequally():
    rng = np.random.default_rng(1)
    estimates, alone, both = np.abs([margins(rng, np.linspace(-0.5, 2, 24)) for _ in range(150)]).T
    assert np.mean(estimates > alone) > 0.15 and np.mean(estimates > both) < 0.1


@pytest.mark.filterwarnings("error::statsmodels_lrb.LRBWarning")
@pytest.mark.parametrize("options", [{"groups": "unit", "time": "t"}, {"groups": ["unit", "t"]}])
def test_an_event_study_keeps_the_standard_errors_of_its_clusters(options):
    panel = pd.DataFrame(
        {"unit": UNIT, "t": PERIOD, "y": np.random.default_rng(2).normal(size=240)}
    )
    lags = {f"lag{t}": 1.0 * ((UNIT < 12) & (t == PERIOD)) for t in range(1, 10)}
    fitted = smf.ols(f"y ~ {' + '.join(lags)} + C(unit) + C(t)", panel.assign(**lags)).fit()
    both = pickle.loads(pickle.dumps(boot(fitted, target="population", **options)))
    alone = boot(fitted, target="population", groups="unit")
    np.testing.assert_allclose(both.conf_int().loc[list(lags)], alone.conf_int().loc[list(lags)])
    assert any(
        "allow only for the clusters of unit" in note and "lag1" in note for note in both.lrb.notes
    )


def test_a_single_treated_unit_still_has_no_test():
    panel = pd.DataFrame(
        {"unit": UNIT, "t": PERIOD, "y": np.random.default_rng(3).normal(size=240)}
    )
    fitted = smf.ols("y ~ I(1.0 * (unit == 0) * (t > 4)) + C(unit) + C(t)", panel).fit()
    with pytest.warns(Warning, match="rest on a single cluster"):
        assert np.isnan(boot(fitted, groups=["unit", "t"]).pvalues.iloc[-1])


@pytest.mark.parametrize("groups", [["unit", "t"], ["t", "unit"]])
def test_units_with_trends_of_their_own_are_no_event_study(groups):
    panel = pd.DataFrame(
        {"unit": UNIT, "t": PERIOD, "y": np.random.default_rng(4).normal(size=240)}
    )
    with pytest.warns(Warning, match="rest on a single cluster"):
        result = boot(smf.ols("y ~ C(unit) * t", panel).fit(), groups=groups)
    assert np.isnan(result.pvalues.iloc[-1])
