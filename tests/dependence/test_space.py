"""The option space. benchmarks/collection.md has its calibration."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.spatial.distance import cdist

import statsmodels_lrb as lrb
from statsmodels_lrb.dependence.coordinates import in_degrees, join_places, on_sphere

PLANE, DEGREES = ["east", "north"], {"lat": "lat", "lon": "lon"}


def fields(n=150, reach=0.1, seed=0):
    """Places in a square of about 100 km, and a function that draws independent fields on them."""
    rng = np.random.default_rng(seed)
    points = rng.random((n, 2))
    root = np.linalg.cholesky(np.exp(-cdist(points, points) / reach))
    places = pd.DataFrame(points, columns=PLANE).eval("lat = 60 + north").eval("lon = 2 * east")
    return lambda: places.assign(**{name: root @ rng.normal(size=n) for name in ("u", "v", "w")})


def fit(data, space=PLANE, formula="v ~ u", **options):
    return smf.ols(formula, data).fit(cov_type="lrb", cov_kwds={"space": space, **options})


def test_without_its_correction_it_is_conleys_estimator():
    data = fields()()
    result = fit(data, correction=False, analytic=True, target="population")
    bandwidth = float(result.lrb.methods_text().split("standard deviation is ")[1].split()[0])
    kernel = np.exp(-((cdist(data[PLANE], data[PLANE]) / bandwidth) ** 2) / 2)
    influences = np.linalg.pinv(result.model.exog) * result.resid.to_numpy()
    np.testing.assert_allclose(result.cov_params(), influences @ kernel @ influences.T, rtol=0.02)
    assert kernel[np.triu_indices(150, 1)].mean() == pytest.approx(0.1, rel=0.02)


@pytest.mark.parametrize(("reach", "naive"), [(1e-6, (0.9, 1.1)), (0.08, (0.4, 0.75))])
def test_standard_errors_are_near_the_truth(reach, naive):
    draw = fields(reach=reach)
    stock = [smf.ols("v ~ u", draw()).fit() for _ in range(30)]
    ours = [lrb.bootstrap(each, space=PLANE, analytic=True).bse.u for each in stock]
    covariance = np.exp(-cdist(*[draw()[PLANE]] * 2) / reach)
    rows = [np.linalg.pinv(each.model.exog)[1] for each in stock]
    truth = np.sqrt([row @ covariance @ row for row in rows])
    assert 0.88 < np.mean(ours / truth) < 1.15
    assert naive[0] < np.mean([each.bse.u for each in stock] / truth) < naive[1]


def test_a_few_distant_towns_leave_few_degrees_of_freedom():
    rng, town = np.random.default_rng(0), np.arange(200) % 4
    points = rng.normal(size=(200, 2)) + 1000 * np.column_stack(divmod(town, 2))
    data = pd.DataFrame({"u": 1.0 * (town % 3 == 0), "v": town**2 + rng.normal(size=200)})
    table = fit(data, points).lrb.summary_frame()
    assert table.df.u < 3 and table.pvalue.u > 0.2


def test_the_rows_order_and_the_maps_axes_do_not_matter():
    data = fields(700)()
    expected, turn = fit(data).bse, np.array([[0.6, 0.8], [-0.8, 0.6]])
    np.testing.assert_allclose(fit(data.sample(frac=1, random_state=0)).bse, expected)
    np.testing.assert_allclose(fit(data, 1e5 * data[PLANE].to_numpy() @ turn + 7).bse, expected)
    np.testing.assert_allclose(fit(data, DEGREES).bse, expected, rtol=0.1)
    across_the_date_line = data.assign(lon=(data.lon + 359) % 360 - 180)
    np.testing.assert_allclose(fit(across_the_date_line, DEGREES).bse, fit(data, DEGREES).bse, 1e-5)


def test_rows_at_one_place_may_be_copies():
    data = fields()()
    np.testing.assert_allclose(fit(pd.concat([data] * 4)).bse, fit(data).bse, rtol=0.02)


def test_cells_hold_one_place_or_few_rows():
    rng = np.random.default_rng(0)
    sites, counts = rng.normal(size=(2000, 2)) ** 3, rng.geometric(0.2, 2000)
    cells = join_places(sites, counts, 20)
    assert np.all((np.bincount(cells) == 1) | (np.bincount(cells, counts) <= 20))
    assert cells.max() < 1000


def test_degrees_come_back_in_one_piece():
    lat, lon = in_degrees(on_sphere(np.array([-20.0, 10, 80]), np.array([170.0, -175, 179])))
    np.testing.assert_allclose([lat, lon], [[-20, 10, 80], [170, 185, 179]])


def test_the_pilot_removes_a_curve_but_not_smooth_noise():
    draw, kept = fields(300, 0.15), []
    for _ in range(8):
        table = fit(draw(), formula="v ~ east + north", analytic=True).lrb
        kept.append(not table.pilot_terms)
    assert sum(kept) >= 6
    data = draw().assign(u=np.linspace(-2, 2, 300)).eval("v = v + 3 * u**2")
    assert any("u" in term for term in fit(data).lrb.pilot_terms)


@pytest.mark.parametrize("options", [{}, {"groups": np.arange(150) % 25}], ids=["alone", "groups"])
def test_effects_joint_replicates_and_saved_results_follow(options):
    data = fields()().eval("change = v - w")
    options = {"target": "population", "rng": 0, **options}
    fits = {name: fit(data, DEGREES, f"{name} ~ u", **options) for name in ("v", "w", "change")}
    result, test = fits["v"], lrb.joint({n: fits[n] for n in "vw"}).t_test(np.array([0, 1, 0, -1]))
    assert test.sd.item() == pytest.approx(fits["change"].bse.u, rel=0.15)
    assert result.lrb.margeff().bse.item() == pytest.approx(result.bse.u)
    np.testing.assert_allclose(result.lrb.params.std(), result.bse, rtol=0.1)
    loaded = pickle.loads(pickle.dumps(result))
    again = result.model.fit(cov_type="lrb", cov_kwds=result.cov_kwds)
    for other in (loaded, lrb.bootstrap(loaded), again):
        np.testing.assert_allclose(other.bse, result.bse)
    assert "150 places of lat and lon" in " ".join(result.lrb.notes)
    assert "Conley, T. G. (1999)" in result.lrb.methods_text()


def test_a_constrained_coefficient_has_no_error():
    data = fields()()
    fitted = sm.GLM.from_formula("v ~ u + w", data).fit_constrained("u = 1")
    expected = fit(data, formula="I(v - u) ~ w", target="population").bse
    result = lrb.bootstrap(fitted, space=PLANE, target="population")
    np.testing.assert_allclose(result.bse, [expected.iloc[0], 0, expected.w], atol=1e-8)


@pytest.mark.parametrize(
    ("space", "options", "message"),
    [
        ({"lat": "lon", "lon": "lat"}, {}, "swapped"),
        ({"lat": "wide", "lon": "lat"}, {}, "swapped"),
        ({"lat": "metres", "lon": "metres"}, {}, "not degrees"),
        ({"lat": "gaps", "lon": "lon"}, {}, "missing"),
        (["gaps", "east"], {}, "missing"),
        ({"x": "east", "y": "north"}, {}, "Give a list of planar coordinates"),
        (["east", "region"], {}, "must hold numbers"),
        (["few"], {}, "6 distinct places"),
        (PLANE, {"time": np.arange(150)}, "cannot be combined"),
        (PLANE, {"adjustment": "CR2", "target": "population"}, "not for space"),
        (PLANE, {"n_neighbors": 5}, "no effect"),
    ],
)
def test_bad_input_is_refused(space, options, message):
    data = fields()()
    data = data.assign(wide=data.lon + 120, metres=1e5 * data.east, few=data.index % 6, region="a")
    with pytest.raises(lrb.OptionError, match=message):
        fit(data.assign(gaps=data.lat.where(data.index != 3)), space, **options)


@pytest.mark.parametrize(
    ("names", "advice"),
    [
        ({"lat": "Latitude", "lon": "LONG"}, "space={'lat': 'Latitude', 'lon': 'LONG'}"),
        ({"east": "easting", "north": "northing"}, r"space=\['easting', 'northing'\]"),
        ({"east": "X", "north": "Y"}, r"space=\['X', 'Y'\]"),
    ],
)
def test_undeclared_coordinates_get_a_warning(names, advice):
    data = fields(300)()[["u", "v", *names]].rename(columns=names)
    with pytest.warns(lrb.ResamplingWarning, match=f"near each other .* pass {advice}"):
        fit(data, None)
    with pytest.warns(lrb.ResamplingWarning, match="wider regions as groups, or add space="):
        fit(data, None, groups=data.index % 50)


def test_independent_rows_and_wide_clusters_get_no_warning():
    draw = fields(300, 1e-6)
    for _ in range(20):
        fit(draw(), None, analytic=True, target="population")
    data = draw().assign(region=lambda d: 3 * (d.east // (1 / 3)) + d.north // (1 / 3))
    data["v"] += np.sin(5 * data.region)
    fit(data, None, groups="region")
    no_coordinates = data[["u", "w"]].assign(x=data.v, y=data.w + data.u / 9)
    fit(no_coordinates, None, "w ~ 1")
    fit(no_coordinates, None, "np.sign(w) ~ x")
    copies = smf.glm("w ~ u", data, freq_weights=np.full(300, 3))
    copies.fit(cov_type="lrb", cov_kwds={"target": "population"})


def test_the_map_shows_the_correlation_by_distance():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    data = fields(600, 0.05)()
    left, right, _ = fit(data).lrb.plot_space().axes
    distances, correlations = right.lines[-1].get_data()
    np.testing.assert_allclose(correlations, np.exp(-distances / 0.05), atol=0.15)
    shown = np.asarray(left.collections[0].get_offsets())
    np.testing.assert_allclose(np.sort(shown, axis=0), np.sort(data[PLANE], axis=0))
    with pytest.warns(lrb.ResamplingWarning, match="near each other"):
        undeclared = fit(data, None)
    assert undeclared.lrb.plot_space().axes[1].get_xlabel() == "Distance, km"
    with pytest.raises(lrb.UnavailableError, match="option space"):
        fit(data[["u", "v"]], None).lrb.plot_space()
    pyplot.close("all")
