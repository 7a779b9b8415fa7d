"""Work that is put off until it is read must not show."""

import copy
import pickle

import joblib
import numpy as np
import pytest
import statsmodels.api as sm

import statsmodels_lrb as lrb
from statsmodels_lrb import OptionError, tuning
from statsmodels_lrb._utils.deferred import Deferred
from statsmodels_lrb.resampling import replicates
from statsmodels_lrb.resampling.schemes import local_residual

from .fits import boot, formula_fit, make_frame

UNIT = np.arange(1500) // 30
KINDS = [{}, {"target": "population"}, {"groups": UNIT}, {"groups": UNIT, "target": "population"}]
READINGS = {
    "params": lambda result: result.lrb.params,
    "intervals": lambda result: result.lrb.conf_int(method="bca"),
    "diagnostics": lambda result: result.lrb.diagnostics(),
    "terms": lambda result: result.lrb.pilot_terms,
    "description": lambda result: result.lrb.description,
    "summary": lambda result: [*map(str, result.bse), *result.lrb.notes],
}


@pytest.fixture(scope="module")
def large():
    frame = make_frame(1500)
    return frame.assign(y=frame.y + frame.x**2)


def counting(monkeypatch, module, name):
    calls, original = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: calls.append(a) or original(*a, **k))
    return calls


@pytest.mark.parametrize("options", KINDS)
@pytest.mark.parametrize("kind", ["ols", "logit"])
def test_replicates_are_drawn_once_and_only_when_read(large, monkeypatch, kind, options):
    drawn = counting(monkeypatch, replicates, "draw")
    result = boot(formula_fit(kind, large), n_boot=60, **options)
    assert result.summary() and result.f_test("x = 0, z = 0") and result.lrb.n_boot == 60
    assert len(result.lrb.diagnostics()) == 5 and not drawn
    assert result.lrb.params.shape == (60, 5) and result.lrb.n_failed == 0 and len(drawn) == 1
    np.testing.assert_allclose(result.lrb.draws.std(), result.bse)


@pytest.mark.parametrize("options", [{}, {"groups": UNIT}, {"time": UNIT}])
def test_the_population_target_searches_only_for_the_comparison(large, monkeypatch, options):
    searches, fitted = counting(monkeypatch, local_residual, "fit_pilot"), formula_fit("ols", large)
    result = boot(fitted, n_boot=60, target="population", **options)
    assert result.summary() and len(result.lrb.margeff()) and not searches
    assert "x^2" in result.lrb.pilot_terms and len(searches) == 1
    errors = result.lrb.diagnostics()
    assert len(searches) == 1
    np.testing.assert_allclose(errors.bse_conditional, boot(fitted, **options).bse)


def test_a_bad_option_of_the_comparison_is_refused_by_the_fit(large):
    with pytest.raises(OptionError, match="n_neighbors"):
        boot(formula_fit("ols", large), target="population", n_neighbors=5000)


def test_replicates_that_matter_or_were_placed_are_drawn_at_once(large, monkeypatch):
    drawn = counting(monkeypatch, replicates, "draw")
    assert "adjusted for curvature" in boot(formula_fit("logit", large[:80])).lrb.notes[1]
    boot(formula_fit("ols", large), n_boot=40, correction=False)
    with joblib.parallel_config(backend="threading", n_jobs=2):
        boot(formula_fit("ols", large), n_boot=40)
    assert len(drawn) == 3


@pytest.mark.parametrize("kind", ["logit", "poisson", "negativebinomial", "ordered"])
def test_the_replicates_that_wait_would_hardly_have_moved_an_error(large, monkeypatch, kind):
    fitted = formula_fit(kind, large)
    waiting = boot(fitted, n_boot=300)
    monkeypatch.setattr(tuning, "NEARLY_LINEAR", 0)
    moved = np.abs(boot(fitted, n_boot=300).bse / waiting.bse - 1)
    assert 0 < moved.max() < 0.005


@pytest.mark.parametrize("options", KINDS)
def test_no_number_depends_on_the_order_of_reading_or_on_saving(large, options):
    fitted = formula_fit("ols", large)
    forward, backward, saved, emptied = (boot(fitted, n_boot=60, **options) for _ in range(4))
    expected = {name: read(forward) for name, read in READINGS.items()}
    twins = [backward, pickle.loads(pickle.dumps(saved)), copy.deepcopy(saved)]
    emptied.remove_data()
    for name, read in reversed(READINGS.items()):
        for twin in twins if name == "intervals" else [*twins, emptied]:
            np.testing.assert_array_equal(read(twin), expected[name])


@pytest.mark.parametrize("options", KINDS)
def test_later_changes_to_the_users_data_move_nothing(large, options):
    x, y = sm.add_constant(large[["x", "z"]]).to_numpy(copy=True), large.y.to_numpy(copy=True)
    options = copy.deepcopy(options)
    read, unread = (boot(sm.OLS(y, x).fit(), n_boot=60, **options) for _ in range(2))
    expected = read.lrb.params, read.lrb.diagnostics()
    x[:], y[:] = 1, 0
    options.get("groups", y)[:] = 0
    np.testing.assert_array_equal(unread.lrb.params, expected[0])
    np.testing.assert_array_equal(unread.lrb.diagnostics(), expected[1])


def test_interrupted_work_starts_again():
    outcomes = iter([KeyboardInterrupt(), 1, 2])

    def compute():
        if isinstance(outcome := next(outcomes), BaseException):
            raise outcome
        return outcome

    value = Deferred(compute)
    with pytest.raises(KeyboardInterrupt):
        value()
    assert value() == value() == 1


def test_the_population_target_draws_no_replicates_for_a_rare_level(large, monkeypatch):
    drawn = counting(monkeypatch, replicates, "draw")
    rare = large.assign(g=np.where(np.arange(len(large)) < 12, "rare", large.g))
    assert boot(formula_fit("logit", rare), n_boot=60, target="population").summary() and not drawn
    assert boot(formula_fit("logit", rare), n_boot=60).summary() and len(drawn) == 1


def test_a_small_fit_warns_at_once_of_refits_that_diverge_under_the_population_target():
    rng = np.random.default_rng(0)
    x = rng.normal(size=60)
    counts = rng.negative_binomial(12, 12 / (12 + np.exp(1 + 0.3 * x)))
    fitted = sm.ZeroInflatedPoisson(counts, sm.add_constant(x)).fit(disp=0, maxiter=200)
    with pytest.warns(lrb.FailedRefitWarning, match="no finite estimate"):
        result = lrb.bootstrap(fitted, target="population", n_boot=99, rng=0)
    assert "no finite estimate" in str(result.summary())
