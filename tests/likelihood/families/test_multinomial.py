"""Unordered classes: their order plays no part."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from .zoo import DATA, flat, stock

close = np.testing.assert_allclose


def choices(n=900):
    """Four classes whose model lacks a square and an interaction."""
    rng = np.random.default_rng(0)
    df = pd.DataFrame(
        {"x": rng.uniform(-2, 2, n), "z": rng.normal(size=n), "g": rng.integers(0, 3, n)}
    )
    utilities = np.column_stack([0 * df.x, df.x**2 - 1, df.x * df.z, 0.5 * df.g - df.x])
    return df.assign(y=np.argmax(utilities + rng.gumbel(size=(n, 4)), axis=1))


def contrast_errors(df, order, terms, **options):
    """The standard errors of all contrasts between classes, and the pilot's terms."""
    fitted = smf.mnlogit(f"y ~ {terms}", df.assign(y=np.take(order, df.y))).fit(disp=0)
    result, width = lrb.bootstrap(fitted, rng=0, **options), len(fitted.params)
    own = np.eye(4)[order][:, 1:]
    pairs = np.kron([own[a] - own[b] for a in range(4) for b in range(a)], np.eye(width))
    return np.sqrt(
        np.sum(pairs @ result.cov_params().to_numpy() * pairs, axis=1)
    ), result.lrb.pilot_terms


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("x + z", {}),
        ("C(g)", {}),
        ("x + z", {"metric": "linear_predictor"}),
        ("x + z", {"target": "population"}),
        ("x + z", {"groups": np.arange(900) // 10}),
    ],
)
def test_relabelling_the_classes_changes_no_standard_error(terms, options):
    (first, pilot), (second, again) = (
        contrast_errors(choices(), order, terms, analytic=True, **options)
        for order in ([0, 1, 2, 3], [2, 0, 3, 1])
    )
    # Cells of 300 tied rows are represented by a sample, which the order of the classes decides.
    close(first, second, 1e-3 if terms == "C(g)" else 1e-4)
    assert pilot == again and bool(pilot) == (terms != "C(g)")


def test_with_replicates_relabelling_changes_only_the_simulation_noise():
    first, second = (
        contrast_errors(choices(), o, "x + z")[0] for o in ([0, 1, 2, 3], [3, 2, 0, 1])
    )
    close(first, second, 0.015)


def test_ranking_does_not_depend_on_the_labels():
    df = choices(400)
    tables = [
        lrb.rank_models(
            {"x": smf.mnlogit("y ~ x", df.assign(y=np.take(order, df.y)))}, n_boot=200, rng=0
        )
        for order in ([0, 1, 2, 3], [2, 0, 3, 1])
    ]
    close(*tables, 0.01)


def test_two_classes_give_the_logits_standard_errors():
    logit, classes = (make("logit ~ x + g", DATA).fit(disp=0) for make in (smf.logit, smf.mnlogit))
    close(flat(lrb.bootstrap(classes, rng=0).bse), lrb.bootstrap(logit, rng=0).bse, 1e-4)


@pytest.mark.parametrize("options", [{"n_neighbors": "select"}, {"fixed_weights": False}])
def test_options_that_need_single_responses(options):
    close(
        lrb.bootstrap(stock("MNLogit"), n_boot=100, rng=0, **options).bse, stock("MNLogit").bse, 0.1
    )


@pytest.mark.parametrize("labelled", [True, False])
def test_labels(labelled):
    y, x = DATA.choice.map({10: "bus", 20: "car", 30: "walk"}), DATA[["one", "x"]]
    model = sm.MNLogit(y, x) if labelled else sm.MNLogit(y.to_numpy(dtype=object), x.to_numpy())
    result = model.fit(disp=0, cov_type="lrb", cov_kwds={"rng": 0, "n_boot": 50})
    assert result.bse.shape == (2, 2) and result.lrb.params.shape == (50, 4)
    assert len(result.lrb.diagnostics()) == 4 and "walk" in repr(result.lrb)
    assert list(result.lrb.margeff().index.get_level_values("class")) == ["bus", "car", "walk"]
    close(result.lrb.margeff()["estimate"], result.get_margeff().margeff[0], 1e-6)
    assert "=walk" in str(result.summary()) and "bootstrap" in str(result.summary2())
    assert result.lrb.transform(np.exp).conf_int().size == 8
    if labelled:
        close(result.t_test("ywalk_x = 0").sd, result.bse.iloc[1, 1])
    pytest.importorskip("matplotlib")
    assert " = " in result.lrb.plot_lack_of_fit().axes[0].get_ylabel()
    for plot in ("plot_params", "plot_replicates", "plot_residuals", "plot_margeff"):
        assert getattr(result.lrb, plot)().axes
    assert len(result.lrb.plot_predict("x" if labelled else "x1").axes[0].lines) >= 3


def test_the_tables_of_a_statistic_name_the_classes():
    details = lrb.bootstrap(
        sm.MNLogit(DATA.choice // 10 - 1, DATA[["one", "x"]]).fit(disp=0), rng=0, n_boot=50
    ).lrb
    expected = np.exp(details.conf_int())
    for found in (details.transform(np.exp), details.statistic(lambda r: np.exp(r.params))):
        table = found.summary_frame().swaplevel()
        close(table.loc[expected.index, ["lower", "upper"]], expected)
    slopes = details.transform(lambda p: np.exp(p.loc["x"]))
    close(slopes.conf_int().loc[["1", "2"]], expected.xs("x", level=1))
    second = details.transform(lambda p: np.exp(p[[1]].T)).summary_frame()
    close(second.loc[("2", "x"), "lower"], expected.loc[("2", "x"), 0])
    stacked = details.transform(lambda p: p.unstack()).summary_frame()
    assert list(stacked.index) == list(expected.index)
    # Numbers that the function itself makes stay as they are.
    renamed = details.transform(lambda p: p.loc["x"].rename({0: 1, 1: 2}))
    assert list(renamed.conf_int().index) == [1, 2]
    assert list(details.transform(lambda p: pd.Series(p[0].values)).conf_int().index) == [0, 1]


@pytest.mark.filterwarnings("ignore")
def test_shares_and_empty_classes_are_refused():
    x = DATA[["one", "x"]]
    shares = np.column_stack([DATA.share, 1 - DATA.share])
    with pytest.raises(lrb.UnsupportedModelError, match="exactly one class"):
        sm.MNLogit(shares, x.to_numpy()).fit(disp=0, cov_type="lrb")
    unused = DATA.choice.astype(pd.CategoricalDtype([10, 20, 30, 40]))
    with pytest.raises(lrb.FitError, match="No row has the class 40"):
        sm.MNLogit(unused, x).fit(disp=0, method="bfgs", cov_type="lrb")
