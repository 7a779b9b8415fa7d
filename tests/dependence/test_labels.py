"""Untidy labels and times give the result of clean ones, or a message that names the cause."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from ..fits import boot

pytestmark = pytest.mark.filterwarnings("error::statsmodels_lrb.LRBWarning")

UNIT, TIME = np.divmod(np.arange(720), 24)
MONTHS = pd.period_range("2010-03", periods=24, freq="M")[TIME]
QUARTERS = pd.period_range("1990Q2", periods=24, freq="Q")[TIME]
DAYS = pd.date_range("2020-01-25", periods=24)[TIME]


@pytest.fixture(scope="module")
def panel():
    """30 units by 24 periods, with shocks to both, in no order."""
    rng = np.random.default_rng(0)
    x, noise = (
        rng.normal(size=30)[UNIT] + np.sin(TIME / 2 + phase) + rng.normal(size=720)
        for phase in (0, 1)
    )
    return pd.DataFrame({"g": UNIT, "t": TIME, "x": x, "y": x + noise})


def fit(data, **options):
    shuffled = data.sample(frac=1, random_state=0)
    return boot(smf.ols("y ~ x", shuffled).fit(), target="population", **options)


def alphabetical(labels):
    return pd.Categorical(labels, ordered=True)


@pytest.mark.parametrize(
    "times",
    [
        *(MONTHS.strftime(form) for form in ("%Y%m", "%b %Y", "%B-%Y", "%m/%Y", "%Ym%m", " %Y-%m")),
        *(QUARTERS.strftime(form) for form in ("%YQ%q", "%Y-Q%q", "Q%q %Y")),
        *(DAYS.strftime(form) for form in ("%d/%m/%Y", "%m/%d/%Y", "%d%b%Y", "%b %d, %Y")),
        alphabetical(MONTHS.strftime("%b %Y")),
        pd.Categorical(MONTHS.strftime("%b %Y"), MONTHS.unique().strftime("%b %Y")[::-1], True),
        alphabetical([f"wave {t:02}" for t in TIME]),
        alphabetical(QUARTERS.strftime("%Y, term %q")),
        pd.Categorical((TIME + 9) % 24, (np.arange(24) + 9) % 24, ordered=True),
        pd.period_range("2255", periods=24, freq="Y")[TIME],
    ],
    ids=lambda times: str(times[0]),
)
def test_times_as_people_write_them(panel, times):
    np.testing.assert_allclose(fit(panel.assign(t=times), time="t").bse, fit(panel, time="t").bse)


def test_a_polars_enum_has_its_own_order(panel):
    pl = pytest.importorskip("polars")
    pytest.importorskip("pyarrow")
    waves = pl.Series([f"w{t}" for t in TIME], dtype=pl.Enum([f"w{t}" for t in range(24)]))
    result = boot(smf.ols("y ~ x", panel).fit(), time=waves, target="population")
    np.testing.assert_allclose(result.bse, fit(panel, time="t").bse)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        *(
            (np.where(np.arange(720) % 9, DAYS.strftime("%Y-%m-%d"), blank), "missing values")
            for blank in ("", " ", "NaT", "nan")
        ),
        (alphabetical(np.where(TIME, DAYS.strftime("%Y-%m-%d"), "")), "missing values"),
        (np.where(TIME, DAYS.strftime("%Y-%m-%d"), "today"), "no order in time"),
        (alphabetical([f"wave {t}" for t in TIME]), "that of the alphabet"),
        *((alphabetical(MONTHS.strftime(form)), "alphabet") for form in ("%m/%y", "%m/01/%y")),
        (alphabetical(QUARTERS.strftime("Q%q-%y")), "that of the alphabet"),
        (alphabetical(np.where(TIME, DAYS.strftime("%Y-%m-%d"), "NA")), "missing values"),
        (alphabetical(MONTHS.strftime("%b")), "that of the alphabet"),
        (alphabetical(MONTHS.strftime("%b %y")), "that of the alphabet"),
        (alphabetical(QUARTERS.strftime("term %q of %Y")), "that of the alphabet"),
        ([f"{1 + t % 12}/{1 + t // 12}/2020" for t in TIME], "no order in time"),
        ([f"{1 + t % 12}{2011 + t // 12}" for t in TIME], "no order in time"),
        (MONTHS.strftime("%m%Y"), "no order in time"),
    ],
)
def test_times_with_no_sure_order_are_refused(panel, times, message):
    with pytest.raises(lrb.OptionError, match=message):
        fit(panel.assign(t=times), time="t")


@pytest.mark.parametrize(
    ("times", "order"),
    [
        (MONTHS.month * 10_000 + MONTHS.year, "12011, 12012, 22011, 22012, ..., 122011"),
        ([float(f"{m.year}.{m.month}") for m in MONTHS], "2010.1, 2010.11, 2010.12, 2010.3, ..."),
        (alphabetical(MONTHS.strftime("%b %Y")), "Mar 2010, Apr 2010, May 2010, Jun 2010, ..."),
    ],
)
@pytest.mark.parametrize("groups", [None, "g"])
def test_the_note_shows_the_order_of_the_periods(panel, times, order, groups):
    result = fit(panel.assign(t=times), time="t", groups=groups)
    assert f"periods of t, taken in the order {order}" in " ".join(result.lrb.notes)
    assert order in boot(result).lrb.methods_text()


@pytest.mark.parametrize(
    ("clean", "untidy"), [("u1", "u1 "), ("u1", "U1"), (1, "1"), ("1", "01"), ("1", "1.0")]
)
@pytest.mark.parametrize("option", ["groups", "strata", "by"])
def test_labels_that_look_alike_are_named(panel, option, clean, untidy):
    labels = pd.Series([f"v{g % 8}" for g in UNIT], dtype=object).mask(UNIT == 1, clean)
    data = panel.assign(g=labels.mask((UNIT == 1) & (TIME > 11), untidy))
    with pytest.warns(lrb.LRBWarning, match=f"{option} has the labels") as caught:
        fit(data).lrb.margeff(by="g") if option == "by" else fit(data, **{option: "g"})
    assert all(repr(label) in str(caught[0].message) for label in (clean, untidy))


def test_the_labels_of_a_stock_fit_are_checked_too(panel):
    labels = np.where(TIME > 11, "U", "u") + pd.Series(UNIT).astype(str)
    fitted = smf.ols("y ~ x", panel).fit(
        cov_type="cluster", cov_kwds={"groups": labels.to_numpy(dtype=str)}
    )
    with pytest.warns(lrb.LRBWarning, match="'u0' and 'U0'.* 29 more"):
        assert "'u0' and 'U0'" in " ".join(boot(fitted).lrb.notes)


def test_blank_labels_are_named(panel):
    with pytest.warns(lrb.LRBWarning, match="the label '' in 80 rows"):
        fit(panel.assign(g=panel.g.astype(str).where(panel.index % 9 > 0, "")), groups="g")


def test_an_index_of_unit_and_period_is_two_ways(panel):
    indexed = panel.set_index(["g", "t"])
    fitted = smf.ols("y ~ x", indexed).fit()
    expected = boot(fitted, groups=["g", "t"], target="population").bse
    for groups in (indexed.index, indexed.index.to_series(), indexed.index.to_flat_index()):
        np.testing.assert_allclose(boot(fitted, groups=groups, target="population").bse, expected)
    with pytest.raises(lrb.OptionError, match="another order"):
        boot(fitted, groups=indexed.index[::-1])


def test_tuples_that_repeat_are_one_grouping_with_a_warning(panel):
    with pytest.warns(lrb.LRBWarning, match="each distinct tuple is taken as one group"):
        result = fit(panel.assign(g=[divmod(g, 5) for g in UNIT]), groups="g")
    np.testing.assert_allclose(result.bse, fit(panel, groups="g").bse)


def halves(panel, by, **second):
    """Models of two subsamples, of which the second has other columns."""
    first, other = (part for _, part in panel.groupby(by))
    return {"a": smf.ols("y ~ x", first), "b": smf.ols("y ~ x", other.assign(**second))}


def change(models, **options):
    return lrb.joint(models, rng=0, **options).t_test("a:x = b:x").sd


@pytest.mark.parametrize("spell", [lambda d: d.g.astype(str), lambda d: d.g.map("{:03}".format)])
def test_joint_refuses_groups_that_are_written_in_two_ways(panel, spell):
    with pytest.raises(lrb.OptionError, match="labels of groups in different ways"):
        change(halves(panel, TIME > 11, g=spell), groups="g")


def test_joint_matches_groups_and_times_by_what_they_mean(panel):
    expected = change(halves(panel, TIME > 11), groups="g")
    for spell in (lambda d: 1.0 * d.g, lambda d: pd.Categorical(d.g, range(40, -1, -1))):
        assert change(halves(panel, TIME > 11, g=spell), groups="g") == pytest.approx(expected)
    dated, expected = panel.assign(t=DAYS), change(halves(panel, UNIT > 14), time="t")
    as_text = halves(dated, UNIT > 14, t=lambda d: d.t.dt.strftime("%d %b %Y"))
    assert change(as_text, time="t") == pytest.approx(expected)
    with pytest.raises(lrb.OptionError, match="labels of time in different ways"):
        change(halves(dated, UNIT > 14, t=lambda d: d.t.dt.day_of_year), time="t")


def test_joint_matches_categories_of_time_by_label(panel):
    eras = {}
    for name, era in zip("ab", (panel[TIME < 14], panel[TIME > 9]), strict=True):
        waves = pd.Categorical.from_codes(
            era.t - era.t.min(), [f"w{t}" for t in era.t.unique()], ordered=True
        )
        eras[name] = smf.ols("y ~ x", era.assign(wave=waves))
    assert change(eras, time="wave") == pytest.approx(change(eras, time="t"))


@pytest.fixture(scope="module")
def trial():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"d": np.arange(300) % 2, "z": rng.normal(size=300)})
    return data.assign(y=data.d + 0.1 * data.z + rng.normal(size=300))


@pytest.mark.parametrize("response", ["y", "I(1 * (y > 0))"])
@pytest.mark.parametrize("gaps", [False, True])
def test_joint_refuses_frames_that_are_sorted_differently_within_ties(trial, response, gaps):
    data = trial.assign(z=trial.z.mask(gaps & (trial.index % 10 == 0)))
    one, other = (data.sort_values(["d", by], ignore_index=True) for by in "yz")
    models = {"a": smf.ols(f"{response} ~ d", one), "b": smf.ols(f"{response} ~ d + z", other)}
    with pytest.raises(lrb.LRBError, match="same values of .* in different rows"):
        lrb.joint(models)


def test_joint_notices_such_sorting_without_formulas(trial):
    one, other = (trial.assign(c=1).sort_values(["d", by], ignore_index=True) for by in "yz")
    data = {"a": (one.y, one[["c", "d"]]), "b": (other.y, other[["c", "d", "z"]])}
    with pytest.raises(lrb.LRBError, match="same values of 'y'"):
        lrb.joint({name: sm.OLS(y, x) for name, (y, x) in data.items()})
    with pytest.warns(lrb.LRBWarning, match="matched by position"):
        models = {name: sm.OLS(y.values, x.values) for name, (y, x) in data.items()}
        lrb.joint(models, target="population")


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_joint_notices_a_frame_that_was_sorted_between_two_models(trial):
    data = trial.sort_values(["d", "y"], ignore_index=True)
    short = smf.ols("y ~ d", data)
    data.sort_values(["d", "z"], ignore_index=True, inplace=True)
    with pytest.raises(lrb.LRBError, match="same values of 'y'"):
        lrb.joint({"a": short, "b": smf.ols("y ~ d + z", data)}, target="population")


def test_a_placebo_outcome_on_the_same_rows_is_no_mismatch(trial):
    placebo = trial.assign(y=trial.y.to_numpy()[::-1])
    both = lrb.joint({"a": smf.ols("y ~ d", trial), "b": smf.ols("y ~ d", placebo)})
    assert "the same 300 rows" in repr(both)


def candidates(one, other):
    return {"a": smf.ols("y ~ d", one), "b": smf.ols("y ~ d + z", other)}


@pytest.mark.parametrize("target", ["conditional", "population"])
def test_labelled_rows_may_come_in_any_order(trial, target):
    same, resorted = candidates(trial, trial), candidates(trial, trial.sort_values("z"))
    calls = [
        lambda models: lrb.joint(models, target=target, rng=0).cov_params(),
        lambda models: lrb.select_model(models, target=target, rng=0).table,
        lambda models: lrb.rank_models(models, split=True, n_boot=50, rng=0)[0],
    ]
    for call in calls:
        pd.testing.assert_frame_equal(call(resorted), call(same), rtol=1e-6)


def test_candidates_whose_labels_were_reset(trial):
    resorted = trial.sort_values("z")
    expected = lrb.select_model(candidates(trial, trial), rng=0).table
    found = lrb.select_model(candidates(resorted, resorted.reset_index()), rng=0).table
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)
    with pytest.raises(lrb.LRBError, match="keep their index"):
        lrb.select_model(candidates(trial, resorted.reset_index()))


@pytest.mark.parametrize("names", [("(1)", "(2)"), ("- z", "+ z"), (1, 11), ("a = b", "a, b")])
def test_any_names_of_models_serve_in_a_hypothesis(trial, names):
    models = dict(zip(names, candidates(trial, trial).values(), strict=True))
    both = lrb.joint(models, target="population")
    expected = both.t_test([0, 1, 0, -1, 0]).pvalue
    assert both.t_test("{}:d = {}:d".format(*names)).pvalue == expected
    assert both.t_test(["{}:d - ({}:d)".format(*names)]).pvalue == expected


def test_names_that_are_the_same_as_text(trial):
    models = dict(zip((1, "1"), candidates(trial, trial).values(), strict=True))
    both = lrb.joint(models, target="population")
    with pytest.raises(lrb.OptionError, match="Several parameters are written 1:d"):
        both.t_test("1:d = 0")
    assert both.t_test([0, 1, 0, 0, 0]).sd == pytest.approx(both.bse.iloc[1])


def test_an_average_over_rows_of_unequal_trials_says_that_it_is_unweighted(trial):
    trials = np.where(trial.z > 0, 200, 2)
    wins = np.random.default_rng(0).binomial(trials, 1 / (1 + np.exp(3 - trial.d - 2 * trial.z)))
    data, binomial = trial.assign(wins=wins, losses=trials - wins), sm.families.Binomial()
    result = boot(smf.glm("wins + losses ~ d + z", data, family=binomial).fit(), analytic=True)
    for table in (result.lrb.margeff("d"), result.lrb.means("d")):
        assert "unweighted" in repr(table) and "trials" in table.attrs["notes"][0]
    persons = data.loc[data.index.repeat(trials)]
    expected = np.mean(result.predict(persons.assign(d=1)) - result.predict(persons.assign(d=0)))
    weighted = result.lrb.margeff("d", weights=trials)
    assert weighted.estimate.item() == pytest.approx(expected) and not weighted.attrs
