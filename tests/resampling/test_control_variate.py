"""The seed and the CPU should hardly show."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
import statsmodels.api as sm

from ..fits import KINDS, PUBLISHED, boot, formula_fit


@pytest.mark.parametrize("kind", KINDS)
def test_errors_vary_by_under_one_percent_with_the_seed(df, kind):
    fitted = formula_fit(kind, df)
    errors = np.array([boot(fitted, rng=seed).bse for seed in range(4)])
    assert np.all(errors.std(axis=0, ddof=1) < 0.01 * errors.mean(axis=0))
    one, two = (boot(fitted, rng=seed, analytic=True).bse for seed in range(2))
    np.testing.assert_array_equal(one, two)


@pytest.mark.parametrize("n_boot", [200, 999])
def test_a_joint_test_of_many_coefficients_is_near_the_exact_one(n_boot):
    """The replicates' own covariance would inflate it by 1.2 with 999 of them, and 4 with 200."""
    rng = np.random.default_rng(0)
    levels = np.eye(151)[np.arange(4530) % 151, 1:]
    fitted = sm.OLS(rng.normal(size=4530), np.column_stack([np.ones(4530), levels])).fit()
    ours, exact = (
        result.wald_test(np.eye(151)[1:], use_f=False, scalar=True).statistic
        for result in (boot(fitted, n_boot=n_boot), fitted)
    )
    assert 0.95 < ours / exact < 1.15


def test_functional_residuals_are_surrogates_drawn_afresh(df):
    fitted = formula_fit("probit", df[:100], "x")
    options = {"n_neighbors": 4, **PUBLISHED}
    fresh = np.mean(
        list(boot(fitted, residual="functional", n_boot=4000, **options).lrb.responses()), 0
    )
    once = [
        np.mean(list(boot(fitted, rng=seed, n_boot=40, **options).lrb.responses()), axis=0)
        for seed in range(100)
    ]
    assert np.abs(np.mean(once, axis=0) - fresh).max() < 0.06
    assert np.std(once, axis=0).max() > 0.1


def test_functional_residuals_for_counts(df):
    fitted = formula_fit("negativebinomial", df)
    result = boot(fitted, residual="functional")
    np.testing.assert_allclose(result.bse, boot(fitted).bse, rtol=0.03)
    assert result.lrb.residual == "functional"


TIED = """
import pickle, sys, numpy as np, statsmodels.api as sm, statsmodels.formula.api as smf
import statsmodels_lrb as lrb, threadpoolctl
data = sm.datasets.anes96.load_pandas().data[::4]
models = [
    smf.ols("TVnews ~ age + educ", data),
    smf.poisson("TVnews ~ age + C(vote)", data),
    smf.logit("vote ~ selfLR + ClinLR + DoleLR + educ + PID", data),
    smf.ols("logpopul ~ selfLR + ClinLR + DoleLR + educ", data),
    smf.ols("I(PID**2 + age * TVnews / 20) ~ PID + TVnews", data),
]
results = [lrb.bootstrap(model.fit(), rng=0, n_boot=50) for model in models]
kernel = {blas.get("architecture") for blas in threadpoolctl.threadpool_info()} - {None}
responses = [list(result.lrb.responses()) for result in results]
"""


def test_tied_data_give_the_same_replicates_under_two_blas_kernels(tmp_path):
    here, path = {}, tmp_path / "other.pickle"
    exec(TIED, here)
    save = f"{TIED}pickle.dump((kernel, results, responses), open(sys.argv[1], 'wb'))"
    environment = {**os.environ, "OPENBLAS_CORETYPE": "Prescott"}
    subprocess.run([sys.executable, "-c", save, path], env=environment, check=True)
    kernel, results, responses = pickle.loads(path.read_bytes())
    if kernel == here["kernel"]:
        pytest.skip("this BLAS has one kernel")
    runs = zip(here["results"], results, here["responses"], responses, strict=True)
    for one, two, first, second in runs:
        np.testing.assert_allclose(first, second, rtol=1e-7, atol=1e-7)
        assert np.max(np.abs(one.lrb.params - two.lrb.params) / one.bse) < 1e-3
        # Loaded here, what the other kernel saved gives the very same responses.
        np.testing.assert_array_equal(list(two.lrb.responses()), second)
