"""Degrees of freedom of independent rows, against Welch's formula and full matrices."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import statsmodels_lrb as lrb

from ..fits import boot


def dummy_fit(ones, n):
    x = sm.add_constant(1.0 * (np.arange(n) < ones))
    return sm.OLS(np.random.default_rng(0).normal(size=n), x).fit()


def welch(first, second):
    parts = 1 / np.array([first, second])
    return parts.sum() ** 2 / np.sum(parts**2 / (1 / parts - 1))


@pytest.mark.parametrize(("ones", "n"), [(5, 60), (99, 5000), (101, 5000), (1500, 40_000)])
@pytest.mark.parametrize(
    "options", [{"target": "population"}, {"pilot": None, "use_t": True}, {"pilot": None}]
)
def test_a_dummy_has_welchs(ones, n, options):
    found = boot(dummy_fit(ones, n), analytic=True, **options).lrb.diagnostics().df.iloc[1]
    np.testing.assert_allclose(found, welch(ones, n - ones), rtol=1e-3)


@pytest.mark.parametrize("options", [{"target": "population"}, {"pilot": None}])
def test_every_one_of_many_small_levels_has_its_own(options):
    fitted = sm.OLS(np.random.default_rng(0).normal(size=1500), np.eye(250).repeat(6, 0)).fit()
    np.testing.assert_allclose(boot(fitted, analytic=True, **options).lrb.diagnostics().df, 5)


def test_removing_long_data_can_only_lower_them():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.arange(60_000) < 9, rng.normal(size=(60_000, 19))])
    result = boot(sm.OLS(rng.normal(size=60_000), x).fit(), target="population", analytic=True)
    before = result.t_test(np.eye(20)[:2]).df_denom
    result.remove_data()
    after = result.t_test(np.eye(20)[:2]).df_denom
    assert len(pickle.dumps(result)) < 100_000
    assert 0.99 * before[0] < after[0] <= before[0] and 400 < after[1] <= before[1]


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.ResamplingWarning")
def test_use_t_mends_a_skewed_noisy_covariate_and_its_absence_is_told():
    rng, covered, told = np.random.default_rng(0), [], []
    for number in range(100):
        x = np.exp(rng.normal(size=300))
        fitted = sm.OLS(x * rng.normal(size=300), sm.add_constant(x)).fit()
        covered.append(boot(fitted, analytic=True, use_t=True).pvalues[1] > 0.05)
        if number < 20:
            told.append("use_t=True" in " ".join(boot(fitted, analytic=True).lrb.notes))
    assert np.mean(covered) >= 0.88 and np.mean(told) > 0.9


@pytest.mark.filterwarnings("error")
def test_few_rows_get_a_note_and_very_few_a_warning():
    with pytest.warns(lrb.ResamplingWarning, match=r"less than 90%: x1\."):
        boot(dummy_fit(3, 200), pilot=None)
    assert "too short: x1." in boot(dummy_fit(10, 200), pilot=None).lrb.notes[-1]
    for result in (boot(dummy_fit(50, 200)), boot(dummy_fit(3, 200), use_t=True)):
        assert "few rows" not in " ".join(result.lrb.notes)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["longley", "stackloss", "scotland", "ccard", "copper"])
def test_small_textbook_models_get_no_warning(name):
    data = getattr(sm.datasets, name).load_pandas()
    assert np.all(boot(sm.OLS(data.endog, sm.add_constant(data.exog)).fit()).bse > 0)


@pytest.mark.parametrize("scheme", ["local_residual", "residual", "wild"])
def test_res_lrb_uses_the_quantiles_of_res(scheme):
    result = boot(dummy_fit(5, 12), use_t=True, scheme=scheme)
    np.testing.assert_allclose(result.lrb.conf_int(method="normal"), result.conf_int())
    assert np.all(np.diff(result.conf_int()).ravel() > 2 * stats.t.ppf(0.975, 10.1) * result.bse)
