"""A coefficient that rests on one cluster has no degrees of freedom, and so no test."""

import pickle

import numpy as np
import pytest
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from ..fits import boot, make_frame

LONE = "C(lead)[T.2]"


@pytest.fixture(scope="module")
def panel():
    """30 units by 12 periods. Ten units have a first lead, and only one has a second."""
    unit, period = np.divmod(np.arange(360), 12)
    lead = (unit < 10) * (period == 3) + 2 * (unit == 0) * (period == 2)
    return make_frame(360).assign(unit=unit, period=period, lead=lead)


@pytest.mark.parametrize("options", [{}, {"target": "population"}, {"time": "period"}])
def test_no_test_or_interval_is_given(panel, options):
    fitted = smf.ols("y ~ C(lead) + x + C(unit)", panel).fit()
    with pytest.warns(lrb.ResamplingWarning, match="rest on a single"):
        result = pickle.loads(pickle.dumps(boot(fitted, groups="unit", **options)))
        both = lrb.joint({"a": fitted}, groups="unit", **options)
        assert np.isnan(result.lrb.margeff("lead").pvalue[LONE])
    table = result.lrb.summary_frame()
    lacking = [LONE] if "time" not in options else ["C(lead)[T.1]", LONE]
    for values in (
        table.df,
        table.lower,
        result.pvalues,
        result.lrb.diagnostics().df,
        result.lrb.conf_int()[0],
        result.lrb.conf_int(method="bca", simultaneous=True)[0],
        result.lrb.pvalues(adjust="max-t"),
        both.pvalues()["a"],
    ):
        assert list(values.index[values.isna()]) == lacking
    for test, prefix in (
        (result.t_test, ""),
        (result.f_test, ""),
        (both.t_test, "a:"),
        (both.wald_test, "a:"),
    ):
        with pytest.warns(lrb.ResamplingWarning, match="1 of these 1 contrasts rest"):
            assert np.isnan(test(f"{prefix}{LONE} + {prefix}x").pvalue)
    with pytest.warns(lrb.ResamplingWarning, match="makes a joint test unreliable"):
        result.f_test([LONE, "x"])
    assert "single cluster or period" in repr(result.lrb.transform(lambda p: p[LONE] / 2))
    assert result.df_resid_inference == table.df.min() and "nan" not in result.lrb.notes[2]


def test_a_lone_reference_level_leaves_the_other_contrasts_their_tests(panel):
    data = panel.assign(region=np.where(panel.unit == 0, 0, 1 + panel.unit % 2))
    with pytest.warns(lrb.ResamplingWarning, match="rest on a single"):
        lone, other = (
            boot(smf.ols(f"y ~ C(region, Treatment({j}))", data).fit(), groups="unit")
            for j in (0, 1)
        )
    assert lone.pvalues.isna().all()
    assert lone.t_test([0, -1, 1]).pvalue == pytest.approx(other.pvalues.iloc[2])
