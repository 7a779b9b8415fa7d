"""Reading ``time`` and two-way ``groups``, from the options or from a stock fit."""

import numpy as np
import pandas as pd
import pytest

import statsmodels_lrb as lrb

from ..fits import KINDS, boot, formula_fit

UNIT, TIME = np.divmod(np.arange(400), 10)
STOCK = [
    ("cluster", {"groups": UNIT}, {"groups": UNIT}),
    ("cluster", {"groups": np.column_stack([UNIT, TIME])}, {"groups": (UNIT, TIME)}),
    ("HAC", {"maxlags": 2}, {"time": np.arange(400)}),
    ("hac-panel", {"groups": UNIT, "maxlags": 2}, {"groups": UNIT}),
    ("hac-panel", {"time": TIME, "maxlags": 2}, {"groups": UNIT}),
    ("nw-groupsum", {"time": TIME, "maxlags": 2}, {"time": TIME}),
]
MONTHS = pd.period_range("2001-01", periods=40, freq="M")[UNIT]


def errors(fitted, **options):
    return boot(fitted, analytic=True, **options).bse


@pytest.mark.parametrize("kind", ["ols", "poisson"])
@pytest.mark.parametrize(("cov_type", "cov_kwds", "options"), STOCK)
def test_a_stock_fit_hands_its_dependence_on(df, kind, cov_type, cov_kwds, options):
    fitted = formula_fit(kind, df, cov_type=cov_type, cov_kwds=dict(cov_kwds))
    result = boot(fitted, analytic=True)
    np.testing.assert_allclose(result.bse, errors(formula_fit(kind, df), **options))
    np.testing.assert_allclose(errors(result), result.bse)
    again = formula_fit(kind, df, cov_type="lrb", cov_kwds=result.cov_kwds)
    np.testing.assert_allclose(again.bse, result.bse)


@pytest.mark.parametrize("kind", KINDS)
def test_every_class_hands_its_clusters_on(df, kind):
    assert boot(formula_fit(kind, df, cov_type="cluster", cov_kwds={"groups": UNIT})).n_groups == 40
    assert not boot(formula_fit(kind, df, cov_type="HC0"), analytic=True).use_t


def test_time_joins_the_groups_of_a_cluster_fit(df):
    fitted = formula_fit("ols", df, cov_type="cluster", cov_kwds={"groups": UNIT})
    expected = errors(formula_fit("ols", df), groups=UNIT, time=TIME)
    np.testing.assert_allclose(errors(fitted, time=TIME), expected)


def test_an_unknown_covariance_type_says_what_to_pass(df):
    fitted = formula_fit("ols", df)
    fitted._results.cov_type = "spatial"
    with pytest.raises(lrb.UnsupportedModelError, match="with groups or time"):
        lrb.bootstrap(fitted)
    assert boot(fitted, groups=UNIT).n_groups == 40


@pytest.mark.parametrize("call", [lrb.select_n_neighbors, lambda f: lrb.rank_models({"only": f})])
def test_functions_for_independent_rows_refuse_a_time_series(df, call):
    with pytest.raises(lrb.OptionError, match="time"):
        call(formula_fit("ols", df, cov_type="HAC", cov_kwds={"maxlags": 2}))


@pytest.mark.parametrize(
    "times",
    [
        1990 + UNIT**2 / 12,
        pd.array(UNIT, dtype="Int64"),
        MONTHS,
        MONTHS.to_timestamp(),
        MONTHS.to_timestamp().tz_localize("Europe/Paris"),
        MONTHS.to_timestamp().date,
        MONTHS.strftime("%Y-%m-%d"),
        pd.to_timedelta(UNIT, "D"),
        pd.Categorical(UNIT),
        pd.Categorical.from_codes(UNIT, [f"wave {j}" for j in range(40)], ordered=True),
    ],
)
def test_only_the_order_of_the_times_matters(df, times):
    expected = errors(formula_fit("ols", df), time=UNIT)
    shuffled = df.assign(when=times).sample(frac=1, random_state=0)
    np.testing.assert_allclose(errors(formula_fit("ols", shuffled), time="when"), expected)
    indexed = shuffled.set_index("when")
    for time in ("when", indexed.index):
        np.testing.assert_allclose(errors(formula_fit("ols", indexed), time=time), expected)


def test_rows_that_the_model_drops_lose_their_labels_too(df):
    df = df.assign(unit=UNIT, when=np.where(UNIT == 3, np.nan, TIME), x=df.x.mask(UNIT == 3))
    expected = errors(formula_fit("ols", df.dropna()), groups="unit", time="when")
    np.testing.assert_allclose(errors(formula_fit("ols", df), groups=UNIT, time=df.when), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": np.array(["Jan", "Feb"] * 200)}, "no order in time: 'Jan', 'Feb'"),
        ({"time": pd.Categorical([f"Q{1 + j % 4}" for j in UNIT])}, "no order in time: 'Q1'"),
        ({"time": ["01/02/2020"] * 400}, "pd.to_datetime"),
        ({"time": np.where(UNIT == 3, np.nan, UNIT)}, "time has missing"),
        ({"time": MONTHS.to_timestamp().where(UNIT != 3)}, "time has missing"),
        ({"time": "y"}, "holds the response"),
        ({"time": ["x", "z"]}, "time has 2 columns"),
        ({"time": UNIT % 7}, "7 periods, and at least 8"),
        ({"time": UNIT[1:]}, "399 rows"),
        ({"time": UNIT, "bandwidth": 30}, "from 2 to 20"),
        ({"time": UNIT, "bandwidth": "auto"}, "number of periods"),
        ({"time": UNIT, "maxlags": 4}, "Did you mean 'bandwidth'"),
        ({"bandwidth": 4}, "needs time"),
        ({"time": UNIT, "target": "population", "adjustment": "CR2"}, "not for time"),
        ({"time": UNIT, "scheme": "pairs"}, "come in periods"),
        ({"time": UNIT, "n_neighbors": 5}, "no neighbours"),
        ({"groups": (UNIT, UNIT // 4)}, "Pass only the second"),
        ({"groups": (UNIT // 4, UNIT)}, "Pass only the first"),
        ({"groups": (UNIT, 0 * UNIT)}, "single cluster"),
        ({"groups": UNIT, "time": UNIT // 2}, "within one period"),
        ({"groups": ["g", "binary", "grade"]}, "3 columns"),
        ({"groups": (UNIT, TIME), "time": TIME}, "one beside time"),
    ],
)
def test_bad_input_is_named(df, options, message):
    with pytest.raises(lrb.OptionError, match=message):
        boot(formula_fit("ols", df), **options)
