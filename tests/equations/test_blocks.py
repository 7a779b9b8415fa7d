"""Pairs and blocks, against the paired t test and the formula with matrices of rows by rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

from ..fits import boot


def blocked(n_blocks, size, rows=1):
    """Half of each block's units are treated. A unit has ``rows`` rows."""
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(n_blocks * size), rows)
    data = pd.DataFrame({"unit": unit, "block": unit // size, "arm": unit % 2})
    y = rng.normal(size=n_blocks)[data.block] + rng.normal(size=n_blocks * size)[unit]
    return data.assign(y=y + rng.normal(size=len(y)), z=rng.exponential(size=len(y)))


def population(model, **options):
    return boot(model.fit(), target="population", analytic=True, **options)


@pytest.mark.parametrize("rows", [1, 8])
def test_pairs_get_about_the_paired_t_test(rows):
    data = blocked(30, 2, rows)
    result = population(smf.ols("y ~ arm + C(block)", data), groups="unit" if rows > 1 else None)
    differences = data.groupby(["block", "arm"]).y.mean().unstack().diff(axis=1)[1]
    assert 1 <= result.bse["arm"] / stats.sem(differences) < 1.02
    assert result.lrb.summary_frame().df["arm"] == pytest.approx(29)
    assert result.lrb.margeff("arm").bse.item() == pytest.approx(result.bse["arm"])
    assert "dummies" in result.lrb.methods_text()


@pytest.mark.parametrize("terms", ["C(block)", "C(block, Sum)", "C(block) + C(unit % 5)"])
def test_only_the_blocks_leverage_is_spared(terms):
    data = blocked(10, 4)
    model = smf.ols(f"y ~ arm + z + {terms}", data)
    fitted, dummies = model.fit(), smf.ols(f"y ~ {terms}", data).fit()
    h, f = (each.get_influence().hat_matrix_diag for each in (fitted, dummies))
    influence = np.linalg.pinv(model.exog) * fitted.resid.to_numpy() * np.sqrt(1 - f) / (1 - h)
    np.testing.assert_allclose(population(model).bse, np.linalg.norm(influence, axis=1))
    np.testing.assert_allclose(population(model, adjustment="CR3").bse, fitted.HC3_se)


def test_the_dummies_are_found_in_plain_arrays():
    model = smf.ols("y ~ arm + z + C(block)", blocked(10, 2))
    np.testing.assert_allclose(
        population(sm.OLS(model.endog, model.exog)).bse, population(model).bse
    )


@pytest.mark.parametrize(
    ("terms", "shape"),
    [("C(block)", (6, 12)), ("C(block)", (4, 4)), ("C(block)", (12, 22)), ("z:C(block)", (10, 6))],
)
def test_other_models_get_exactly_hc3(terms, shape):
    model = smf.ols(f"y ~ arm + {terms}", blocked(*shape))
    result = population(model)
    np.testing.assert_allclose(result.bse, model.fit().HC3_se)
    assert "the HC3 sandwich" in result.lrb.notes[0]
