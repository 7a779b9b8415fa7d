"""Dependence that the user did not declare."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb
from benchmarks.designs import arma

from ..fits import boot, formula_fit, make_frame

pytestmark = pytest.mark.filterwarnings("error::statsmodels_lrb.LRBWarning")
N = 300
DAYS = pd.date_range("2020-01-01", periods=N)


@pytest.fixture
def series():
    rng = np.random.default_rng(0)
    return pd.DataFrame({"x": rng.normal(size=N), "y": arma(rng, N, 0.6)})


def said(data, formula="y ~ x", **options):
    notes = boot(smf.ols(formula, data).fit(), analytic=True, **options).lrb.notes
    return " ".join(note for note in notes if "neighbouring rows" in note)


@pytest.mark.parametrize(
    ("change", "formula", "advice"),
    [
        (lambda d: d.set_index(DAYS), "y ~ x", "time=data.index"),
        (lambda d: d.set_index(DAYS.to_period().rename("when")), "y ~ x", "time='when'"),
        (lambda d: d.assign(when=DAYS[::-1]), "y ~ x", "time='when'"),
        (lambda d: d.assign(Year=np.arange(N) // 4), "y ~ x", "time='Year'"),
        (lambda d: d.assign(k=np.arange(N) / 7).drop(index=[5, 80]), "y ~ x + k", "time='k'"),
    ],
)
def test_a_series_in_time_order_warns_and_names_the_option(series, change, formula, advice):
    data = change(series)
    for target in ("conditional", "population"):
        with pytest.warns(lrb.ResamplingWarning, match=advice):
            assert said(data, formula, target=target)
    with warnings.catch_warnings():
        # A trend gets a warning of its own under time.
        warnings.filterwarnings("ignore", "The residuals have slow noise")
        assert not said(data, formula, time=eval(advice.removeprefix("time=")))
    assert not said(data.assign(y=np.random.default_rng(1).normal(size=len(data))), formula)


def test_arrays_other_families_and_compare_warn_too(series):
    x = sm.add_constant(np.arange(N))
    fitted = sm.Logit(1 * (series.y.to_numpy() > 0), x).fit(disp=0)
    for call in (lrb.bootstrap, lrb.compare):
        with pytest.warns(lrb.ResamplingWarning, match="time order"):
            call(fitted, analytic=True)


def test_a_published_series():
    with pytest.warns(lrb.ResamplingWarning, match="time='year'"):
        said(sm.datasets.macrodata.load_pandas().data, "np.log(realcons) ~ np.log(realdpi)")


def test_without_a_sign_of_time_there_is_only_a_note(series):
    assert "add time or groups" in said(series.assign(row=np.arange(N)))


def test_a_table_sorted_by_its_response_gets_nothing(series):
    rng = np.random.default_rng(0)
    data = series.assign(y=rng.normal(size=N), year=np.arange(N) // 30, date=DAYS)
    assert not said(data.sort_values("y"))
    assert "Warning" not in said(data.sort_values(["year", "y"]))
    assert not said(data.sort_values("y").assign(row=np.arange(N)))


def test_a_series_that_only_rises_is_no_sorted_table(series):
    with pytest.warns(lrb.ResamplingWarning, match="time='k'"):
        said(series.assign(k=np.arange(N), y=np.cumsum(np.exp(series.y))), "y ~ k", use_t=True)


def test_a_time_that_starts_again_each_year_is_noticed(series):
    data = series.assign(date=DAYS, month=np.arange(N) % 12, year=np.arange(N) // 12)
    with pytest.warns(lrb.ResamplingWarning, match="time='date'"):
        said(data, time="month")
    assert "start again" in said(data[["x", "y", "month"]], time="month")
    assert not said(data, time="date")


def test_a_curve_along_an_even_grid_is_no_time_series():
    x = np.linspace(0, 3, N)
    assert not said(pd.DataFrame({"x": x, "y": x**2 + np.random.default_rng(0).normal(size=N) / 3}))


def test_runs_of_a_label_get_a_note(series):
    rng = np.random.default_rng(0)
    unit, year = np.divmod(np.arange(N), 10)
    data = series.assign(size=rng.normal(size=30)[unit], school=unit, year=year)
    data["y"] = rng.normal(size=30)[unit] + rng.normal(size=N)
    assert "groups='school'" in said(data) and "groups='school'" in said(data, time="year")
    assert not said(data, groups="school") and not said(data, time="school")


def test_a_column_named_as_a_time_may_hold_anything(df):
    waves = df.assign(y=np.sin(np.arange(400) / 3), time=[[0]] * 400)
    notes = smf.ols("y ~ x", waves).fit(cov_type="lrb").lrb.notes
    assert "harmless if the table is merely sorted" in " ".join(notes)


@pytest.mark.parametrize("kind", ["ols", "logit", "poisson"])
def test_rows_that_were_entered_twice_get_a_warning(kind, recwarn):
    once = make_frame(200)
    twice = pd.concat([once, once]).sample(frac=1, random_state=0, ignore_index=True)
    boot(formula_fit(kind, twice.assign(x=twice.x.round(), z=twice.z.round())), analytic=True)
    boot(formula_fit(kind, twice), groups=pd.factorize(twice.x)[0], analytic=True)
    assert not [each for each in recwarn if "duplicates" in str(each.message)]
    with pytest.warns(lrb.ResamplingWarning, match="200 of the 400 rows are exact duplicates"):
        boot(formula_fit(kind, twice), analytic=True)
