"""Jobs, backends, interruption and progress."""

import io
import sys
import threading
import time

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from statsmodels_lrb._utils import progress
from statsmodels_lrb._utils.parallel import run_batches, thread_count
from statsmodels_lrb._utils.threads import computing, together
from statsmodels_lrb.resampling import batches

from ..fits import boot, formula_fit, make_frame


@pytest.mark.parametrize("scheme", ["local_residual", "pairs"])
@pytest.mark.parametrize("kind", ["ols", "probit", "negativebinomial", "ordered"])
def test_jobs_change_nothing_and_a_longer_run_extends_a_shorter(kind, scheme):
    fitted = formula_fit(kind, make_frame(600))
    one, two = (boot(fitted, n_boot=300, n_jobs=jobs, scheme=scheme) for jobs in (1, 2))
    np.testing.assert_array_equal(one.lrb.params, two.lrb.params)
    np.testing.assert_array_equal(one.bse, two.bse)
    np.testing.assert_array_equal(
        boot(fitted, n_boot=150, scheme=scheme).lrb.params, one.lrb.params[:150]
    )
    assert not one.lrb.params.duplicated().any()


def test_threads_in_the_search_change_nothing():
    fitted = formula_fit("glm", make_frame(12_000), "x + z + w + y")
    one, two = (boot(fitted, n_boot=40, n_jobs=jobs).lrb.params for jobs in (1, 2))
    np.testing.assert_array_equal(one, two)


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading", "sequential"])
def test_backends_change_nothing(backend):
    fitted = formula_fit("ordered", make_frame(600))
    with joblib.parallel_config(backend=backend, n_jobs=2):
        found = boot(fitted, n_boot=300)
    np.testing.assert_array_equal(found.lrb.params, boot(fitted, n_boot=300).lrb.params)


def meet(barrier, number):
    barrier.wait(timeout=20)
    return number, threading.get_ident()


@pytest.mark.parametrize(
    ("configured", "n_jobs", "n_rows", "threads"),
    [(3, None, 10, 3), (1, None, 10**6, 1), (1, 3, 10, 3), (3, 1, 10, 1), (None, None, 10, 1)],
)
def test_n_jobs_comes_from_the_call_then_from_joblib(configured, n_jobs, n_rows, threads):
    with joblib.parallel_config(n_jobs=configured):
        done = list(run_batches(meet, threading.Barrier(threads), 6, n_jobs, n_rows))
        local = thread_count(n_jobs, n_rows)
    numbers, workers = zip(*done, strict=True)
    assert numbers == tuple(range(6))
    assert len(set(workers)) == threads
    assert local == (n_jobs or min(threads, joblib.cpu_count()))


def test_a_backend_that_cannot_stream_gives_every_batch_in_order():
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        assert list(run_batches(pow, 2, 37, None, 10)) == [2**number for number in range(37)]


def test_a_joblib_worker_starts_no_threads_of_its_own():
    inside = joblib.Parallel(2, prefer="threads")([joblib.delayed(thread_count)(None, 10**6)])
    assert inside == [1]


def test_a_dask_cluster_gets_the_data_once(monkeypatch):
    distributed = pytest.importorskip("distributed")
    fitted = formula_fit("logit", make_frame(600))
    expected = boot(fitted, n_boot=2000).lrb.params
    sent = []

    def state(job):
        sent.append(job)
        return vars(job)

    monkeypatch.setattr(batches.Job, "__getstate__", state, raising=False)
    layout = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(dashboard_address=None, **layout) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        found = boot(fitted, n_boot=2000)
    np.testing.assert_array_equal(found.lrb.params, expected)
    assert len(sent) == 1


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interrupt_stops_the_run_and_harms_nothing(df, monkeypatch, n_jobs):
    fitted, started = formula_fit("logit", df), []
    expected, refit = boot(fitted).bse, batches.refit_batch

    def interrupted(job, number):
        started.append(number)
        if number == 2:
            raise KeyboardInterrupt
        return refit(job, number)

    with threadpool_limits(2), monkeypatch.context() as patch:
        before = threadpool_info()
        patch.setattr(batches, "refit_batch", interrupted)
        with pytest.raises(KeyboardInterrupt):
            fitted.model.fit(disp=0, cov_type="lrb", cov_kwds={"n_boot": 10**6, "n_jobs": n_jobs})
        assert len(started) < 100
        if n_jobs == 1:
            assert threadpool_info() == before
    again = fitted.model.fit(disp=0, cov_type="lrb", cov_kwds={"rng": 0})
    np.testing.assert_array_equal(again.bse, expected)


@pytest.mark.parametrize(
    ("setting", "terminal", "delay", "shown"),
    [
        ("auto", True, 1e9, False),
        ("auto", True, 0, True),
        ("auto", False, 0, False),
        (True, False, 1e9, True),
        (False, True, 0, False),
    ],
)
def test_progress(df, monkeypatch, setting, terminal, delay, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(progress, "DELAY", delay)
    result = boot(formula_fit("ols", df), progress=setting)
    assert ("/999" in stream.getvalue()) == (setting is True)
    assert len(result.lrb.params) == 999
    assert ("/999" in stream.getvalue()) == shown
    for stage in ("Pilot", "Neighbours"):
        assert (stage in stream.getvalue()) == (shown and delay == 0)


def test_an_interrupt_ends_the_task_beside_it():
    started, rounds = threading.Event(), []

    def long_task():
        started.set()
        for number in range(5000):
            rounds.append(number)
            progress.advance()
            time.sleep(0.001)

    def interrupted():
        started.wait()
        raise KeyboardInterrupt

    with computing(2), pytest.raises(KeyboardInterrupt):
        together(long_task, interrupted)
    assert len(rounds) < 5000
