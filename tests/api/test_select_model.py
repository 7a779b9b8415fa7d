"""`select_model` against closed forms, `rank_models` and Monte Carlo truth."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import statsmodels_lrb as lrb
from benchmarks.designs import arma
from statsmodels_lrb.api.joint import noise

from ..fits import KINDS, boot, formula_fit, make_frame

FORMULAS = ("z", "x", "x + z", "x + z + g", "x + z + w")


@pytest.fixture(scope="module")
def data():
    return make_frame(480).assign(unit=np.arange(480) % 24, day=np.arange(480) // 12)


def candidates(kind, data):
    return {terms: formula_fit(kind, data, terms) for terms in FORMULAS}


@pytest.mark.parametrize("kind", KINDS)
def test_the_criterion_is_rank_models_and_the_result_is_the_winners_own(data, kind):
    fits = candidates(kind, data)
    selection, ranking = (
        lrb.select_model(fits, rng=0, n_boot=199),
        lrb.rank_models(fits, rng=0, n_boot=199),
    )
    ours = selection.table.deviance_error[ranking.index]
    np.testing.assert_allclose(ours, ranking.deviance_error, rtol=0.01)
    assert selection.best == selection.table.index[0] and "z" not in selection.confidence_set()
    np.testing.assert_array_equal(selection.result.bse, boot(fits[selection.best], n_boot=199).bse)
    assert selection.table.wins.sum() == pytest.approx(1)


@pytest.mark.parametrize("criterion", ["loss", "prediction_error"])
def test_the_papers_criteria_are_near_their_bootstrap_values(data, criterion):
    fits = {terms: formula_fit("logit", data, terms) for terms in FORMULAS[2:]}
    table, ranking = lrb.select_model(fits, criterion, rng=0).table, lrb.rank_models(fits, rng=0)
    np.testing.assert_allclose(table[criterion][ranking.index], ranking[criterion], rtol=0.03)


@pytest.mark.parametrize("target", ["conditional", "population"])
def test_the_error_of_a_distance_is_its_true_spread(target):
    rng = np.random.default_rng(0)

    def design():
        return pd.DataFrame(rng.normal(size=(300, 2)), columns=["a", "b"])

    fixed, distances, errors = design(), [], []
    for number in range(1000):
        x = fixed if target == "conditional" else design()
        y = x.a + 0.5 * x.b + rng.normal(size=300)
        distances.append(np.diff([np.linalg.lstsq(x[[c]], y, rcond=None)[1][0] for c in x]) / 300)
        if number < 10:
            models = {c: sm.OLS(y, x[[c]]) for c in x}
            errors.append(
                lrb.select_model(models, target=target, analytic=True, rng=0).table.bse["b"]
            )
    assert np.mean(errors) == pytest.approx(np.std(distances), rel=0.1)


def test_intervals_for_orthogonal_rivals_have_sidaks_width():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(3000, 8))).add_prefix("x")
    y = pd.Series(rng.normal(size=3000))
    selection = lrb.select_model({c: sm.OLS(y, x[[c]]) for c in x}, rng=0, n_boot=4000)
    width = np.diff(selection.conf_int().to_numpy()).item() / selection.result.bse.item()
    assert width / 2 == pytest.approx(stats.norm.isf((1 - 0.95 ** (1 / 8)) / 2), abs=0.05)
    single = selection.result.pvalues.item()
    assert selection.pvalues().item() == pytest.approx(1 - (1 - single) ** 8, abs=0.03)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"analytic": True},
        {"target": "population"},
        {"groups": "unit"},
        {"time": "day", "target": "population"},
        {"groups": "unit", "time": "day"},
    ],
)
def test_intervals_and_pvalues_agree_and_fewer_terms_shorten_them(data, options):
    selection = lrb.select_model(candidates("ols", data), rng=0, **options)
    every, one, plain = (
        selection.conf_int(),
        selection.conf_int(terms="x"),
        selection.result.conf_int(),
    )
    assert every.loc["x", 0] < one.loc["x", 0] < plain.loc["x", 0]
    for alpha in (1e-6, 0.01, 0.05, 0.3):
        limits = selection.conf_int(alpha)
        assert (limits.prod(axis=1) > 0).equals(selection.pvalues() <= alpha)
    loaded = pickle.loads(pickle.dumps(selection))
    pd.testing.assert_frame_equal(loaded.conf_int(), every)


def test_a_term_that_the_winner_lacks_is_not_dropped(data):
    selection = lrb.select_model({t: smf.ols(f"y ~ {t}", data) for t in ("x", "w")}, rng=0)
    assert selection.pvalues(terms=["x", "w"]).isna().to_dict() == {"x": False, "w": True}


def test_equal_candidates_tie_and_the_order_plays_no_part(data):
    models = {terms: smf.ols(f"y ~ {terms}", data) for terms in ("x + z", "z + x", "w")}
    selection = lrb.select_model(models, rng=0)
    assert set(selection.confidence_set()) == {"x + z", "z + x"}
    backwards = lrb.select_model(dict(reversed(models.items())), rng=0)
    np.testing.assert_allclose(backwards.table.loc["w", "bse"], selection.table.loc["w", "bse"])


def test_all_the_candidates_share_one_pilot(data, monkeypatch):
    calls, search = [], noise.fit_pilot
    monkeypatch.setattr(noise, "fit_pilot", lambda *a: calls.append(a) or search(*a))
    lrb.select_model(candidates("poisson", data), analytic=True)
    assert [{v.name for v in fit.problem.variables} for fit, *_ in calls] == [{"x", "z", "g", "w"}]


def test_a_partly_separated_candidate_is_judged_and_named(data):
    rare = data.assign(rare=1 * ((data.binary == 1) & (data.index < 12)))
    models = {terms: smf.logit(f"binary ~ {terms}", rare) for terms in ("x + z", "z + rare")}
    with pytest.warns(lrb.IdentificationWarning, match="Candidate 'z \\+ rare'"):
        assert lrb.select_model(models, rng=0).confidence_set() == ["x + z"]


def test_it_prints_and_plots(data):
    selection = lrb.select_model(candidates("ols", data), rng=0)
    assert repr(selection.best) in repr(selection) and "<table" in selection._repr_html_()
    (axis,) = selection.plot().axes
    assert [label.get_text() for label in axis.get_yticklabels()] == list(selection.table.index)


@pytest.mark.parametrize(
    ("other", "match"),
    [
        (lambda d: smf.logit("binary ~ z", d[1:]), "'a' and 'b' use different rows"),
        (lambda d: smf.logit("I(1 - binary) ~ z", d), "different responses"),
        (lambda d: smf.ols("binary ~ z", d), "cannot be compared"),
        (lambda d: smf.logit("binary ~ I(binary + w / 9)", d), "Candidate 'b': "),
        (
            lambda d: smf.logit("binary ~ z", d).fit(
                disp=0, cov_type="cluster", cov_kwds={"groups": d.unit}
            ),
            "different groups or time",
        ),
    ],
)
def test_bad_candidates_are_named(data, other, match):
    with pytest.raises(lrb.LRBError, match=match):
        lrb.select_model({"a": smf.logit("binary ~ x", data), "b": other(data)})


def test_useless_terms_give_the_distance_the_scatter_of_a_chi_square():
    """Their estimates are exactly zero, so the loss differs only in its second order."""
    rng = np.random.default_rng(0)
    y, extra = rng.normal(size=2000), rng.normal(size=(2000, 4))
    extra = sm.OLS(extra, sm.add_constant(y)).fit().resid
    models = {"short": sm.OLS(y, np.ones(2000)), "long": sm.OLS(y, sm.add_constant(extra))}
    table = lrb.select_model(models, target="population", n_boot=4000, rng=0).table
    assert table.bse["long"] == pytest.approx(np.sqrt(2 * 4) * y.var() / 2000, rel=0.1)


def test_a_loss_that_the_fit_does_not_minimise_has_the_jackknifes_standard_error():
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.normal(size=400))
    y = rng.poisson(np.exp(x @ [1, 0.8]))

    def distance(kept):
        fits = (sm.GLM(y[kept], each[kept], sm.families.Poisson()).fit() for each in (x[:, :1], x))
        return np.subtract(*(np.mean(fit.resid_pearson**2) for fit in fits))

    jackknife = np.sqrt(399) * np.std([distance(np.arange(400) != i) for i in range(400)])
    models = {"short": sm.Poisson(y, x[:, :1]), "long": sm.Poisson(y, x)}
    table = lrb.select_model(models, "loss", target="population", n_boot=4000, rng=0).table
    assert table.bse["short"] == pytest.approx(jackknife, rel=0.06)


def test_fixed_effects_that_only_some_candidates_have_get_a_warning(data, recwarn):
    models = {terms: smf.ols(f"y ~ {terms}", data) for terms in ("C(unit)", "x + C(unit)", "x")}
    lrb.select_model(dict(list(models.items())[:2]), groups="unit", rng=0)
    assert not recwarn
    with pytest.warns(lrb.LRBWarning, match=r"others lack: 'C\(unit\)', 'x \+ C\(unit\)'"):
        lrb.select_model(models, groups="unit", rng=0)


def test_the_set_holds_a_true_logit_beside_a_probit():
    rng, held = np.random.default_rng(0), []
    for _ in range(80):
        x = sm.add_constant(rng.normal(size=(300, 2)))
        y = 1.0 * (rng.logistic(size=300) < x @ [0, 1, 0.5])
        fits = {"logit": sm.Logit(y, x).fit(disp=0), "probit": sm.Probit(y, x).fit(disp=0)}
        held.append("logit" in lrb.select_model(fits, target="population", rng=0).confidence_set())
    assert np.mean(held) > 0.9


def test_the_distance_between_persistent_series_has_its_true_standard_error():
    rng, rows = np.random.default_rng(0), []
    for _ in range(200):
        a, b, noise = arma(rng, (3, 100), 0.8)
        fits = {j: sm.OLS(a + b + noise, sm.add_constant(x)).fit() for j, x in enumerate((a, b))}
        table = lrb.select_model(
            fits, time=np.arange(100), target="population", n_boot=199, rng=0
        ).table
        rows.append([table.distance[0] - table.distance[1], table.bse.max()])
    distances, bse = np.transpose(rows)
    assert np.sqrt(np.mean(bse**2)) == pytest.approx(distances.std(), rel=0.12)
