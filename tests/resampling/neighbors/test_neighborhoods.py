"""Neighbourhoods against dense matrices of distances."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.spatial.distance import cdist

import statsmodels_lrb as lrb
from statsmodels_lrb import tuning
from statsmodels_lrb.dependence.sample import Variable
from statsmodels_lrb.models.reading import read_unsorted
from statsmodels_lrb.options import Options
from statsmodels_lrb.resampling.neighbors import build
from statsmodels_lrb.resampling.neighbors.build import build_neighborhoods
from statsmodels_lrb.resampling.neighbors.draws import Choice
from statsmodels_lrb.resampling.neighbors.rule import Rule, default_size
from statsmodels_lrb.resampling.neighbors.search import partition
from statsmodels_lrb.resampling.neighbors.space import make_space

from ...fits import PUBLISHED, boot, formula_fit


def hoods(x, rule, metric="euclidean", factor=None, strata=None):
    variables = [Variable(str(j), column) for j, column in enumerate(x.T)]
    if factor is not None:
        variables.append(Variable("g", factor, factor=True))
    return build_neighborhoods(make_space(variables, len(x), metric, strata), rule)


def matrix(*args, **keywords):
    return hoods(*args, **keywords).mean(np.eye(len(args[0])))


def expected(distance, size):
    """Rows inside the edge get a whole place, and those on it share the rest."""
    edge = np.sort(distance, axis=1)[:, size - 1, None]
    tied = np.isclose(distance, edge, rtol=1e-7, atol=0)
    inside = (distance < edge) & ~tied
    return (
        inside + tied * (size - inside.sum(1, keepdims=True)) / tied.sum(1, keepdims=True)
    ) / size


def standardised(x):
    return (x - x.mean(axis=0)) / x.std(axis=0)


@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize("decimals", [9, 0])
@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "mahalanobis", 3, 0.5, np.inf])
def test_draw_probabilities(d, decimals, metric):
    rng = np.random.default_rng(d)
    x = np.round(rng.normal(size=(120, d)) @ rng.normal(size=(d, d)) * 2, decimals)
    z = standardised(x)
    if metric == "mahalanobis":
        distance = cdist(z, z, metric)
    else:
        p = {"euclidean": 2, "manhattan": 1}.get(metric, metric)
        distance = np.linalg.norm(z[:, None] - z, ord=p, axis=2)
    np.testing.assert_allclose(matrix(x, Rule(7), metric), expected(distance, 7), atol=1e-12)


@pytest.mark.parametrize("decimals", [9, 1, 0])
@pytest.mark.parametrize("rule", [Rule(6), Rule(9, kernel="gaussian"), Rule(2, radius=0.4)])
def test_every_view_of_a_neighbourhood_agrees(decimals, rule):
    rng = np.random.default_rng(0)
    n = 90
    built = hoods(np.round(rng.normal(size=(n, 2)), decimals), rule)
    dense, rows = built.mean(np.eye(n)), slice(0, n)
    np.testing.assert_allclose(built.sum_squared_probabilities(), (dense**2).sum(axis=1))
    values, cuts = rng.normal(size=n), rng.normal(size=(2, n))
    above = [(dense * (values > cut[:, None])).sum(axis=1) for cut in cuts]
    np.testing.assert_allclose(built.probability_above(values, cuts), above, atol=1e-12)
    donors, chances = built.listing(rows, built.members)
    listed = np.zeros((n, n))
    np.add.at(listed, (np.arange(n), donors), chances)
    np.testing.assert_allclose(listed, dense, atol=1e-12)
    drawn = (
        np.array([np.bincount(c, minlength=n) for c in built.draw(rng, 20_000, rows).T]) / 20_000
    )
    assert np.abs(drawn - dense).max() < 0.02 and not drawn[dense == 0].any()


def test_radius():
    x = np.random.default_rng(0).normal(size=(200, 2))
    distance = cdist(standardised(x), standardised(x))
    inside = distance <= np.maximum(0.8, np.sort(distance, axis=1)[:, 1:2])
    np.testing.assert_allclose(
        matrix(x, Rule(2, radius=0.8)), inside / inside.sum(1, keepdims=True)
    )


@pytest.mark.parametrize("kernel", ["triangular", "epanechnikov", "gaussian"])
def test_kernels_favour_nearer_rows(kernel):
    x = np.random.default_rng(0).normal(size=(100, 2))
    order = np.argsort(cdist(standardised(x), standardised(x)), axis=1)
    chances = np.take_along_axis(matrix(x, Rule(8, kernel=kernel)), order, axis=1)
    assert np.all(np.diff(chances[:, :9]) < 0) and not chances[:, 8:].any()


def test_factors_match_exactly_and_small_cells_widen():
    x = np.random.default_rng(0).normal(size=(103, 1))
    factor = np.repeat([0, 1, 2, 3], [50, 50, 2, 1])
    dense = matrix(x, Rule(6), factor=factor)
    assert not dense[:100][factor[:100, None] != factor].any()
    assert np.all((dense > 0).sum(axis=1) == 6) and np.all(dense[100:102, 100:102] > 0)
    assert set(np.flatnonzero(dense[102])) == set(np.argsort(np.abs(x - x[102])[:, 0])[:6])


@pytest.mark.parametrize("decimals", [9, 0])
@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
def test_cells_searched_together_stay_apart(decimals, metric):
    factor = np.repeat(np.arange(6), [9, 12, 16, 17, 48, 60])
    x = np.round(2 * np.random.default_rng(0).normal(size=(len(factor), 4)), decimals)
    distance = cdist(standardised(x), standardised(x), metric.replace("manhattan", "cityblock"))
    distance[factor[:, None] != factor] = 1e9
    found = matrix(x, Rule(7), metric, factor=factor)
    np.testing.assert_allclose(found, expected(distance, 7), atol=1e-12)


def test_a_listing_of_large_neighbourhoods_is_even():
    x = np.append(np.zeros(400), np.arange(1, 101) ** 2)[:, None]
    built, values = hoods(x, Rule(5)), np.random.default_rng(0).normal(size=500)
    donors, _ = built.listing(slice(0, 500), built.sorted_by(values))
    assert not built.listable
    np.testing.assert_allclose(values[donors].mean(0), built.mean(values[:, None])[:, 0], atol=0.06)


@pytest.mark.parametrize(("n", "size"), [(10, 20), (201, 100), (5003, 7), (5003, 100)])
def test_boxes_hold_each_point_once_and_are_compact(n, size):
    x = np.random.default_rng(0).uniform(size=(n, 2))
    members = partition(x, size)
    np.testing.assert_array_equal(np.sort(members[members >= 0]), np.arange(n))
    assert (members >= 0).sum(axis=1).min() >= 0.7 * min(n, size)
    areas = [np.ptp(x[box[box >= 0]], axis=0).max() ** 2 for box in members]
    assert np.sum(areas) < 2.5


@pytest.mark.parametrize("last", [[0.1, 0.1, 0.1, 0.1], [0.2, 0.1, 0.06, 0.04]])
def test_choices_follow_their_probabilities(last):
    probability = np.array([[1, 0, 0, 0, 0, 0], [0.4, 0.4, 0.1, 0.1, 0, 0], [0.3, 0.3, *last]])
    at = Choice(6, probability).draw(np.random.default_rng(0), 200_000, np.arange(3))
    drawn = np.bincount(at.ravel(), minlength=18).reshape(3, 6) / 200_000
    assert np.abs(drawn - probability).max() < 0.004 and not drawn[probability == 0].any()


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", np.inf])
def test_a_factor_of_many_levels_needs_no_indicators(metric):
    rng = np.random.default_rng(0)
    variables = [Variable("x", rng.normal(size=200)), Variable("z", rng.normal(size=200))]
    variables += [Variable(str(size), rng.integers(size, size=200), True) for size in (60, 25)]
    space = make_space(variables, 200, metric, None)
    numbered, dense = (
        build_neighborhoods(each, Rule(6)).mean(np.eye(200))
        for each in (space, replace(space, until_format_6=True))
    )
    np.testing.assert_allclose(numbered, dense)


def test_rough_neighbourhoods_are_near_and_keep_cells_and_ties_apart():
    rng, n = np.random.default_rng(0), 3000
    x, factor = rng.normal(size=(n, 1)), rng.integers(3, size=n)
    x[:300] = 0.5
    found = hoods(x, Rule(14, enough=8, rough=True), factor=factor)
    near, level = found.mean(np.column_stack([x, factor])).T
    np.testing.assert_allclose(level, factor)
    np.testing.assert_allclose(near[:300], 0.5)
    assert np.median(np.abs(near - x[:, 0])) < 0.03
    assert 7 <= found.sizes[300:].min() <= found.sizes[300:].max() <= 28


def test_strata_are_never_crossed():
    x, strata = np.random.default_rng(0).normal(size=(60, 2)), np.arange(60) // 3
    np.testing.assert_allclose(matrix(x, Rule(10), strata=strata), (strata[:, None] == strata) / 3)


def test_default_size_is_the_cube_root_rounded_up():
    assert [default_size(n) for n in (3, 27, 28, 1000, 2000, 10**6)] == [2, 3, 4, 10, 13, 100]


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "triangular", "n_neighbors": 4},
        {"kernel": "epanechnikov", "n_neighbors": 2},
        {"kernel": "gaussian", "radius": 0.15},
        {"radius": 0.1},
        {"strata": np.arange(4000) // 2},
        {"metric": "linear_predictor", "n_neighbors": 3},
        {"metric": 0.5, "n_neighbors": 2},
        {"neighbor_data": "x2", "n_neighbors": 3},
    ],
)
def test_each_kind_gets_the_right_correction(options):
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.uniform(size=(4000, 2)))
    fitted = sm.OLS(x.sum(axis=1) + rng.normal(size=4000), x).fit()
    np.testing.assert_allclose(boot(fitted, analytic=True, **options).bse, fitted.bse, rtol=0.04)


def test_neighbor_data_by_name_array_or_frame(df):
    fitted = formula_fit("ols", df)
    by_name = boot(fitted, neighbor_data=["w", "g"], analytic=True).bse
    np.testing.assert_array_equal(
        boot(fitted, neighbor_data=df[["w", "g"]], analytic=True).bse, by_name
    )
    assert not np.allclose(boot(fitted, analytic=True).bse, by_name)
    one = boot(fitted, neighbor_data="w", analytic=True).bse
    np.testing.assert_array_equal(
        boot(fitted, neighbor_data=df.w.to_numpy(), analytic=True).bse, one
    )


def test_single_row_strata_warn(df):
    with pytest.warns(lrb.ResamplingWarning, match="2 strata have a single row"):
        result = boot(formula_fit("ols", df), strata=np.minimum(np.arange(len(df)), 2))
    assert np.all(result.bse > 0.01)


def variables(formula, data):
    problem = read_unsorted(smf.ols(formula, data).fit()._results, Options())[0]
    return {v.name: v for v in problem.variables}


@pytest.mark.parametrize(
    ("terms", "numbers", "factors"),
    [
        ("x + I(x**2) + np.log(w) + g", ["x", "w"], ["g"]),
        ("bs(x, df=5) + C(grade)", ["x"], ["grade"]),
        ("C(g):x + flag", ["x"], ["g", "flag"]),
        ("np.exp(Q('odd name')) + z", ["odd name", "z"], []),
    ],
)
def test_formulas_give_raw_variables_and_whole_factors(df, engine, terms, numbers, factors):
    df = df.assign(flag=df.w > 1, **{"odd name": df.w})
    df.loc[[3, 7], "y"] = np.nan
    found = variables(f"y ~ {terms}", df)
    assert {name: v.factor for name, v in found.items()} == {
        **dict.fromkeys(numbers, False),
        **dict.fromkeys(factors, True),
    }
    for name in numbers:
        np.testing.assert_array_equal(found[name].values, df[name].drop([3, 7]))


def test_variables_from_the_calling_scope(df):
    outside = df.w.to_numpy()
    fitted = smf.ols("y ~ x + I(z * outside)", df).fit()
    found = read_unsorted(fitted._results, Options())[0].variables
    np.testing.assert_allclose([v.values for v in found], [df.x, df.z * outside])


@pytest.mark.parametrize("rows_in_level", [1, 2, 7])
def test_among_boxes_a_rare_level_has_its_own_rows_and_nearby_others_as_donors(rows_in_level):
    x = np.random.default_rng(0).uniform(size=(3000, 1))
    rare = np.arange(3000) < rows_in_level
    found = hoods(x, Rule(20, enough=8, rough=True), factor=1 * rare)
    np.testing.assert_allclose(found.mean(1.0 * rare[:, None])[:, 0], rare * rows_in_level / 20)
    assert found.sizes[rare].min() >= 20
    others = found.mean(x * ~rare[:, None])[rare] / (1 - rows_in_level / 20)
    np.testing.assert_allclose(others, x[rare], atol=0.02)


def test_a_rare_level_takes_the_box_that_it_lies_in():
    x = np.sort(np.random.default_rng(0).uniform(size=(2561, 1)), axis=0)
    for row in (-5, -15, -25, -35):
        rare = np.arange(2561) == 2561 + row
        found = hoods(x, Rule(20, enough=8, rough=True), factor=1 * rare)
        ranks = found.mean(np.arange(2561.0)[:, None])
        assert abs(ranks[row, 0] - (2561 + row)) <= 10


def test_crossed_small_cells_are_boxed_only_if_they_are_too_many_to_search_for(monkeypatch):
    rng, rule = np.random.default_rng(0), Rule(20, enough=8, rough=True)
    factors = [Variable(name, rng.integers(15, size=6000), factor=True) for name in "abc"]
    space = make_space([Variable("x", rng.uniform(size=6000)), *factors], 6000, "euclidean", None)
    assert len(build_neighborhoods(space, rule).counts) > 5900
    monkeypatch.setattr("statsmodels_lrb.resampling.neighbors.boxes.MAX_ENTRIES", 100_000)
    found = build_neighborhoods(space, rule)
    assert len(found.counts) < 400 and found.sizes.min() >= 8


def test_the_boxes_of_a_panel_hold_scattered_periods_of_a_unit_and_stratum():
    rng, n = np.random.default_rng(0), 12_000
    unit, period = np.divmod(np.arange(n), 60)
    variables = [Variable("t", period, True), Variable("u", unit, True)]
    space = make_space([*variables, Variable("x", rng.normal(size=n))], n, "euclidean", unit % 2)
    found = build_neighborhoods(space, Rule(23, enough=8, rough=True))
    donors = found.draw(rng, 5, slice(0, n))
    assert np.all(unit[donors] % 2 == unit % 2) and np.mean(unit[donors] == unit) > 0.85
    # Two periods drawn at random are 20 apart on average.
    assert np.abs(period[donors] - period).mean() > 18


def test_a_few_noisy_units_of_a_large_panel_are_not_diluted():
    rng, n = np.random.default_rng(0), 24_000
    unit, period = np.divmod(np.arange(n), 6)
    treated = (rng.random(n // 6) < 0.02)[unit]
    data = {"u": unit, "t": period, "x": 1.0 * treated * (period > 2), "z": rng.normal(size=n)}
    data["y"] = np.where(treated, 4, 1) * rng.normal(size=n)
    fitted = lrb.absorb(smf.ols("y ~ x + z", pd.DataFrame(data)), ["u", "t"]).fit()
    result = boot(fitted, analytic=True)
    # The model is right, so the two targets are the same.
    np.testing.assert_allclose(result.bse, boot(fitted, target="population").bse, rtol=0.05)
    assert 11 <= result.lrb.n_neighbors <= 23


@pytest.mark.parametrize("seed", range(5))
def test_no_box_of_tied_rows_is_left_with_few_donors(seed):
    x = np.round(np.random.default_rng(seed).standard_t(3, size=(3001, 2)) * 1.5)
    assert hoods(x, Rule(15, enough=8, rough=True)).sizes.min() >= 8


def test_results_of_format_6_get_the_boxes_of_their_release(monkeypatch):
    monkeypatch.setattr(build, "MAX_ENTRIES", 5000)
    rng, n = np.random.default_rng(0), 3000
    levels = np.minimum(rng.geometric(0.15, n), 40)
    variables = [Variable("x", rng.normal(size=n)), Variable("g", levels, True)]
    space = replace(make_space(variables, n, "euclidean", None), until_format_6=True)
    found = build_neighborhoods(space, Rule(15, enough=8))
    # Computed with the release of format 6.
    assert (found.index.shape, found.point @ np.arange(n)) == ((194, 1), 441196255)


def test_a_frame_changed_since_the_fit_is_not_believed(df):
    fitted = smf.ols("y ~ np.exp(x) + g", df).fit()
    df["x"] = df.z
    found = read_unsorted(fitted._results, Options())[0].variables
    np.testing.assert_array_equal(found[-1].values, fitted.model.exog[:, -1])
    df.sort_values("y", inplace=True, ignore_index=True)
    with pytest.raises(lrb.OptionError, match="pass the values"):
        boot(fitted, strata="g")


@pytest.mark.parametrize("entries", [build.MAX_ENTRIES, 1000], ids=["search", "boxes"])
def test_approximate_neighbours_keep_the_standard_errors(monkeypatch, entries):
    monkeypatch.setattr(build, "MAX_ENTRIES", entries if entries > 1000 else 50_000)
    monkeypatch.setattr(tuning, "BOX_ROWS", np.inf)
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.normal(size=(12_000, 5)))
    fitted = sm.OLS(2 * x[:, 1] * x[:, 2] + rng.normal(size=12_000), x).fit()
    result = boot(fitted, analytic=True)
    assert "approximate" in str(result.lrb)
    np.testing.assert_allclose(result.bse, np.sqrt(np.diag(np.linalg.inv(x.T @ x))), rtol=0.04)


@pytest.mark.parametrize("columns", ["cells", "numbers"])
def test_memory_is_linear_in_the_rows(columns):
    rng, n = np.random.default_rng(0), 40_000
    x = rng.integers(0, 2, (n, 2)) if columns == "cells" else rng.normal(size=(n, 5))
    fitted = sm.OLS(rng.normal(size=n), sm.add_constant(x)).fit()
    tracemalloc.start()
    boot(fitted, n_boot=64, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n * n / 10


def test_all_rows_as_neighbours_is_the_global_bootstrap(df):
    fitted = formula_fit("ols", df)
    everyone = boot(fitted, n_neighbors=len(df), **PUBLISHED)
    np.testing.assert_array_equal(everyone.bse, boot(fitted, scheme="residual", **PUBLISHED).bse)
    analytic = boot(fitted, n_neighbors=len(df), analytic=True, **PUBLISHED)
    np.testing.assert_allclose(analytic.bse, fitted.bse * np.sqrt(fitted.df_resid / len(df)), 0.01)


@pytest.mark.parametrize("exponent", [0.5, 2, np.inf])
def test_a_radius_past_the_limit_is_refused_before_any_search(monkeypatch, exponent):
    monkeypatch.setattr(build, "nearest", lambda *_: pytest.fail("The search began."))
    points = np.random.default_rng(0).normal(size=(20_000, 2))
    with pytest.raises(lrb.OptionError, match="Lower radius"):
        hoods(points, Rule(2, radius=50), exponent)
