"""Saved results."""

import copy
import json
import pickle
import pickletools
import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import statsmodels.api as sm

import statsmodels_lrb as lrb
from statsmodels_lrb._utils.display import NotedFrame

from ..fits import CASES, boot, formula_fit, make_frame
from ..resampling.adapters.test_adapters import Ratio

SAVED = Path(__file__).parents[1] / "saved"
KINDS = ["ols", "wls", "glm", "logit", "probit", "poisson", "negativebinomial"]

LOAD = """
import json, sys, numpy as np, statsmodels.api as sm
results = [sm.load(path) for path in sys.argv[1:]]
print(json.dumps([
    [np.asarray(x).tolist() for x in (r.bse, r.conf_int(), r.lrb.conf_int(), r.lrb.params)]
    for r in results
]))
"""


def test_load_in_a_new_process(df, tmp_path):
    expected, paths, fits = [], [], [formula_fit(kind, df) for kind in KINDS]
    for remove in (False, True):
        for fitted in fits if remove else [*fits, CASES["ordered-logit"].fit()]:
            r = boot(fitted, n_boot=50)
            members = (r.bse, r.conf_int(), r.lrb.conf_int(), r.lrb.params)
            expected.append([np.asarray(member).tolist() for member in members])
            r._results._cache.clear()
            paths.append(str(tmp_path / f"{len(paths)}.pickle"))
            r.save(paths[-1], remove_data=remove)
    assert json.loads(subprocess.check_output([sys.executable, "-c", LOAD, *paths])) == expected


@pytest.mark.parametrize(
    "options", [{}, {"strata": "g", "pilot": "I(x**2)"}, {"residual": Ratio()}]
)
def test_responses_survive_saving(df, options):
    result = boot(formula_fit("glm", df), n_boot=50, **options)
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        np.testing.assert_array_equal(list(twin.lrb.responses()), list(result.lrb.responses()))
        assert twin.lrb.notes == result.lrb.notes


def test_changed_data_are_noticed_after_loading(df):
    loaded = pickle.loads(pickle.dumps(boot(formula_fit("ols", df), n_boot=50)))
    loaded.model.endog = loaded.model.endog[::-1]
    with pytest.raises(lrb.UnavailableError, match="no longer"):
        loaded.lrb.responses()


def test_an_adapter_that_cannot_be_pickled_does_not_stop_saving(df):
    class Local(Ratio):
        pass

    result = boot(formula_fit("glm", df), n_boot=50, residual=Local())
    loaded = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(loaded.lrb.params, result.lrb.params)
    with pytest.raises(lrb.UnavailableError, match="Local"):
        loaded.lrb.responses()


def test_remove_data_and_size():
    df = make_frame(20_000)
    stock = sm.GLM(df.y.to_numpy(), sm.add_constant(df.x.to_numpy())).fit()
    result = boot(stock, strata=df.g)
    assert len(pickle.dumps(result)) < len(pickle.dumps(stock)) + 40_000 + 10 * len(df)
    result.remove_data()
    stock.remove_data()
    assert len(pickle.dumps(result)) < len(pickle.dumps(stock)) + 40_000
    with pytest.raises(lrb.UnavailableError, match="remove_data"):
        result.lrb.responses()


def test_a_pickle_names_no_private_module(df):
    result = boot(formula_fit("glm", df), n_boot=50, neighbor_data=["x"], pilot="z:x")
    words = {
        word for _, word, _ in pickletools.genops(pickle.dumps(result)) if isinstance(word, str)
    }
    assert {word for word in words if "statsmodels_lrb" in word} == {"statsmodels_lrb.results"}


def test_format_1_still_loads():
    """The file is never written again; tests/saved/README.md says how it was made."""
    loaded = sm.load(SAVED / "format-1.pickle")
    expected = json.loads((SAVED / "format-1.json").read_text())
    np.testing.assert_allclose(loaded.bse, expected["bse"])
    np.testing.assert_allclose(loaded.lrb.conf_int(), expected["percentile"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        same = np.allclose(next(loaded.lrb.responses()), expected["first_response"])
    assert same != any("no longer the stored ones" in str(w.message) for w in caught)
    assert np.isfinite(loaded.lrb.conf_int(method="bca")).all()
    assert loaded.lrb.params.shape == (39, 2) and "seed 7" in str(loaded.summary())


@pytest.mark.parametrize("version", [2, 3, 4, 5, 6, 7])
def test_later_formats_still_load(version):
    loaded = sm.load(SAVED / f"format-{version}.pickle")
    expected = json.loads((SAVED / f"format-{version}.json").read_text())
    np.testing.assert_allclose(loaded.bse, expected["bse"])
    np.testing.assert_allclose(loaded.conf_int(), expected["conf_int"])
    np.testing.assert_allclose(loaded.lrb.diagnostics(), expected["diagnostics"])
    assert loaded.lrb.methods_text() == expected.get("methods", " ".join(loaded.lrb.notes))
    if "first_response" in expected:
        np.testing.assert_allclose(next(loaded.lrb.responses()), expected["first_response"])
    loaded.remove_data()
    np.testing.assert_allclose(
        loaded.t_test(np.eye(len(loaded.params))).conf_int(), expected["conf_int"]
    )


@pytest.mark.parametrize("version", [2, 3])
def test_saved_statistics_still_load(version):
    statistics = pickle.loads((SAVED / f"statistics-{version}.pickle").read_bytes())
    expected = json.loads((SAVED / f"statistics-{version}.json").read_text())
    for statistic, numbers in zip(statistics, expected, strict=True):
        np.testing.assert_allclose(statistic.bse, numbers["bse"])
        np.testing.assert_allclose(statistic.conf_int(), numbers["conf_int"])
        np.testing.assert_allclose(statistic.pvalues(1), numbers["pvalues"])
        assert statistic.summary_frame(method="normal").notna().all(axis=None)


def test_statistics_of_format_1_load_whole():
    statistics = pickle.loads((SAVED / "statistics-1.pickle").read_bytes())
    expected = json.loads((SAVED / "statistics-1.json").read_text())
    for statistic, numbers in zip(pickle.loads(pickle.dumps(statistics)), expected, strict=True):
        for name in ("estimate", "bse", "draws"):
            np.testing.assert_allclose(getattr(statistic, name), numbers[name])
        for method in ("percentile", "basic", "normal"):
            np.testing.assert_allclose(statistic.conf_int(0.1, method), numbers[method])
        np.testing.assert_allclose(statistic.pvalues(1), numbers["pvalues"])
        assert statistic.summary_frame(simultaneous=True).notna().all(axis=None)
        assert "39 replicates" in repr(statistic)
        with pytest.raises(lrb.UnavailableError, match="saved without the model's data"):
            statistic.conf_int(method="bca")


def test_tables_of_effects_that_formats_3_and_4_saved_find_their_class():
    assert pickle.loads(b"cstatsmodels_lrb.effects.marginal\nNotedFrame\n.") is NotedFrame


def test_a_newer_format_asks_for_an_upgrade(df, monkeypatch):
    result = boot(formula_fit("ols", df), n_boot=50)
    saved = pickle.dumps(result)
    monkeypatch.setattr("statsmodels_lrb.results.record.VERSION", 2)
    with pytest.raises(lrb.UnavailableError, match="Upgrade"):
        pickle.loads(saved)


def test_draws_that_are_no_longer_the_stored_ones_warn(df):
    result = boot(formula_fit("logit", df), n_boot=50)
    record = result._lrb_record
    result._results._lrb_record = replace(record, options=replace(record.options, rng=1))
    loaded = pickle.loads(pickle.dumps(result))
    with pytest.warns(lrb.ResamplingWarning, match="no longer the stored ones"):
        assert len(list(loaded.lrb.responses())) == 50
    with pytest.warns(lrb.ResamplingWarning, match="no longer the stored ones"):
        statistic = loaded.lrb.statistic(lambda r: r.llf)
    assert statistic.bse > 0
    np.testing.assert_array_equal(loaded.bse, result.bse)


def test_another_batch_size_is_noticed(df, monkeypatch):
    saved = pickle.dumps(boot(formula_fit("ols", df), n_boot=50))
    monkeypatch.setattr("statsmodels_lrb.resampling.batches._BATCH_SIZES", ((512, 16),))
    with pytest.warns(lrb.ResamplingWarning, match="no longer the stored ones"):
        pickle.loads(saved).lrb.responses()


@pytest.mark.filterwarnings("error::statsmodels_lrb.LRBWarning")
def test_the_same_refits_under_another_fingerprint_do_not_warn(df):
    result = boot(formula_fit("logit", df), n_boot=50)
    other = result._lrb_record.replicates()._replace(fingerprint=1.0)
    result._results._lrb_record = replace(result._lrb_record, replicates=lambda: other)
    loaded = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(next(loaded.lrb.responses()), next(result.lrb.responses()))


def test_a_large_result_of_format_6_replays_with_its_own_neighbours(df):
    fitted = sm.OLS(df.y, sm.add_constant(df.x)).fit()
    result = lrb.bootstrap(fitted, n_boot=39, rng=0)
    with mock.patch("statsmodels_lrb.results.record.VERSION", 6):
        saved = pickle.dumps(result)
    with mock.patch("statsmodels_lrb.tuning.BOX_ROWS", 1):
        replayed = next(pickle.loads(saved).lrb.responses())
        boxed = next(lrb.bootstrap(fitted, n_boot=39, rng=0).lrb.responses())
    np.testing.assert_allclose(replayed, next(result.lrb.responses()))
    assert not np.allclose(boxed, replayed)
