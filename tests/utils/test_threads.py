"""The user's process is as they left it: BLAS threads and warning filters."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest
import statsmodels.formula.api as smf
import threadpoolctl
from threadpoolctl import threadpool_info, threadpool_limits

from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.exceptions import suppressed_warnings

from ..fits import F, Softplus, boot, make_frame


def blas_threads():
    return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}


def elsewhere(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


@contextmanager
def held_by_another_thread(context):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(context.__enter__).result()
        try:
            yield
        finally:
            pool.submit(context.__exit__, None, None, None).result()


@pytest.fixture
def three_threads():
    """BLAS on three threads, as on a larger machine, with no thread in control of the limit."""
    before = blas_threads()
    if not before:
        pytest.skip("threadpoolctl cannot control this BLAS")
    elsewhere(threadpool_limits, 3, "blas")
    yield
    elsewhere(threadpool_limits, max(before), "blas")


def test_the_first_thread_in_may_be_the_first_out(three_threads):
    with ExitStack() as second, computing():
        second.enter_context(held_by_another_thread(computing()))
        assert blas_threads() == {1}
    assert blas_threads() == {3}


def test_the_users_limit_holds_and_then_ends(three_threads):
    with ExitStack() as worker, threadpool_limits(2):
        with computing():
            assert blas_threads() == {1}
        assert blas_threads() == {2}
        with held_by_another_thread(computing()):
            pass
        assert blas_threads() == {2}
        # Before 3.8 the worker lowers the limit too, and the last to restore it wins.
        if hasattr(threadpoolctl.OpenBLASController, "clear_controlling_thread"):
            worker.enter_context(held_by_another_thread(computing()))
    assert blas_threads() == {3}


def test_another_thread_can_set_a_limit_afterwards(three_threads):
    with computing():
        pass
    with held_by_another_thread(contextmanager(_limited)()):
        assert blas_threads() == {2}


def _limited():
    with threadpool_limits(2):
        yield


def test_calls_from_several_threads(three_threads):
    family = F.Poisson(Softplus(), check_link=False)
    fits = [smf.glm("count ~ x", make_frame(n), family=family).fit() for n in (100, 300, 600)]
    before = list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda fitted: boot(fitted, n_boot=40, n_jobs=2), fits))
    assert blas_threads() == {3}
    assert warnings.filters == before


def test_a_users_link_on_two_threads_leaves_the_filters():
    fitted = smf.glm(
        "count ~ x", make_frame(520), family=F.Poisson(Softplus(), check_link=False)
    ).fit()
    before = list(warnings.filters)
    boot(fitted, n_boot=200, n_jobs=2)
    assert warnings.filters == before


def test_silence_is_for_one_thread():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        with held_by_another_thread(suppressed_warnings()):
            warnings.warn("heard", stacklevel=1)
            with suppressed_warnings():
                warnings.warn("not heard", stacklevel=1)
        assert warnings.filters == before
    assert [str(w.message) for w in caught] == ["heard"]
