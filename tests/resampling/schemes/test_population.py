"""The population target, and what the summary and diagnostics say of the two."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from ...fits import KINDS, boot, formula_fit


@pytest.fixture
def curved(df):
    return smf.ols("y ~ x + z", df.assign(y=df.y + df.x**2)).fit()


def test_it_is_hc3_for_least_squares(curved):
    np.testing.assert_allclose(boot(curved, target="population").bse, curved.HC3_se)
    uncorrected = boot(curved, target="population", correction=False, analytic=True)
    np.testing.assert_allclose(uncorrected.bse, curved.HC0_se)


@pytest.mark.parametrize("kind", KINDS)
def test_raw_replicates_agree_with_statsmodels_sandwich(df, kind):
    """Without the correction nothing is rescaled, so the errors are the replicates' own."""
    raw = boot(formula_fit(kind, df), target="population", correction=False, n_boot=2000)
    np.testing.assert_allclose(raw.bse, formula_fit(kind, df, cov_type="HC0").bse, rtol=0.08)


@pytest.mark.parametrize("adjustment", ["CR2", "CR3"])
def test_adjustments_of_single_rows_are_hc2_and_hc3(curved, adjustment):
    kind = adjustment.replace("CR", "HC")
    for groups in (None, np.arange(400)):
        result = boot(curved, target="population", adjustment=adjustment, groups=groups)
        np.testing.assert_allclose(result.bse, getattr(curved, f"{kind}_se"))
        assert f"the {kind} sandwich" in result.lrb.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adjustment": "CR2"}, "Add target='population'"),
        ({"adjustment": "HC2", "target": "population"}, "CR2 is HC2"),
        ({"adjustment": "CR2", "target": "population", "correction": False}, "contradict"),
        ({"adjustment": "CR2", "scheme": "pairs"}, "does not use adjustment"),
    ],
)
def test_an_adjustment_that_cannot_apply_is_refused(curved, options, message):
    with pytest.raises(lrb.OptionError, match=message):
        boot(curved, **options)


def test_degrees_of_freedom_are_those_of_single_rows(curved):
    result = boot(curved, target="population")
    singles = boot(curved, target="population", groups=np.arange(400))
    np.testing.assert_allclose(result.conf_int(), singles.conf_int())
    assert result.use_t and not boot(curved).use_t


def test_it_is_the_jackknife_for_a_poisson_model(df):
    fitted = formula_fit("poisson", df[:120], "x")
    y, x = fitted.model.endog, fitted.model.exog
    without = [sm.Poisson(y[kept], x[kept]).fit(disp=0).params for kept in np.eye(120) == 0]
    result = boot(fitted, target="population", analytic=True)
    np.testing.assert_allclose(result.bse, np.std(without, axis=0) * np.sqrt(119), rtol=0.03)


def test_it_is_hc2_for_a_logit(df):
    fitted = formula_fit("logit", df[:100], "x + z")
    x, p = fitted.model.exog, fitted.predict()
    moves = x @ fitted.cov_params().to_numpy()
    leverage = p * (1 - p) * np.sum(moves * x, axis=1)
    expected = np.sqrt((fitted.resid_response.to_numpy() ** 2 / (1 - leverage)) @ moves**2)
    np.testing.assert_allclose(boot(fitted, target="population").bse, expected, rtol=1e-6)


def test_a_randomised_null_treatment():
    rng, rejected = np.random.default_rng(0), []
    for _ in range(100):
        x, coin = rng.normal(size=200), rng.integers(0, 2, 200)
        fitted = sm.OLS(x**2 + rng.normal(size=200), np.column_stack([x**0, x, coin])).fit()
        result = boot(fitted, target="population", analytic=True, pilot="I(x1**2)")
        conditional = result.lrb.diagnostics().bse_conditional.iloc[2]
        rejected.append([result.pvalues[2] < 0.05, abs(result.params[2]) > 2 * conditional])
    population, conditional = np.mean(rejected, axis=0)
    assert population < 0.1 and conditional > 0.15


@pytest.mark.filterwarnings("error")
def test_the_summary_says_when_the_targets_differ(df, curved):
    (note,) = (note for note in boot(curved).lrb.notes if "target=" in note)
    assert "target='population'" in note and "errors of x" in note
    assert "target=" not in " ".join(boot(curved, target="population").lrb.notes)
    assert "target=" not in str(boot(formula_fit("ols", df)).summary())


def test_diagnostics(curved):
    result, other = boot(curved), boot(curved, target="population")
    table = result.lrb.diagnostics()
    np.testing.assert_allclose(table.bse_conditional, result.bse)
    np.testing.assert_allclose(table.bse_population, other.bse)
    np.testing.assert_allclose(other.lrb.diagnostics().iloc[:, :3], table.iloc[:, :3])
    assert table.lack_of_fit["x"] > 0.75
    squares = (np.linalg.pinv(curved.model.exog) * curved.resid.to_numpy()) ** 2
    np.testing.assert_allclose(table.largest_share, squares.max(axis=1) / squares.sum(axis=1))
    with pytest.raises(lrb.UnavailableError, match="default scheme"):
        boot(curved, scheme="pairs").lrb.diagnostics()


def test_the_simulation_error_is_the_spread_over_seeds(df):
    fitted = formula_fit("logit", df[:120], "x")
    results = [boot(fitted, rng=seed, n_boot=200) for seed in range(30)]
    errors = np.array([result.bse for result in results])
    stated = np.mean([result.lrb.diagnostics().simulation_error for result in results], axis=0)
    np.testing.assert_allclose(stated, errors.std(axis=0) / errors.mean(axis=0), rtol=0.5)


def test_the_pilot_formula_mends_the_model(curved, engine):
    richer = smf.ols(boot(curved).lrb.pilot_formula, curved.model.data.frame).fit()
    assert richer.mse_resid < 0.5 * curved.mse_resid
    assert boot(richer).lrb.pilot_formula == richer.model.formula


def test_a_target_that_a_scheme_cannot_give_is_refused(curved):
    with pytest.raises(lrb.OptionError, match="target"):
        boot(curved, scheme="wild", target="population")
    with pytest.raises(lrb.OptionError, match="Did you mean 'population'"):
        boot(curved, target="populaton")
    assert boot(curved, scheme="pairs", target="population").lrb.target == "population"
