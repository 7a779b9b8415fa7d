"""A quick, seeded part of the calibration study, against the Monte Carlo truth."""

import pytest

from benchmarks.calibration import own, paper
from benchmarks.calibration.study import run_scenario

SCENARIOS = {scenario.name: scenario for scenario in (*paper.scenarios(), *own.scenarios())}
QUICK = {"n_boot": 256}


def ratios(name, count, **methods):
    chosen = {label: (options, count) for label, options in methods.items()}
    table = run_scenario(SCENARIOS[name], chosen, n_truth=4000, seed=0)
    return table[table.coefficient == "x1"].set_index("method").ratio


def test_sc1_at_any_size_but_only_with_the_correction():
    sizes = {str(size): {"n_neighbors": size, **QUICK} for size in (2, 4, 13)}
    uncorrected = {"n_neighbors": 2, "correction": False, **QUICK}
    found = ratios("SC1 probit", 60, HC0=None, uncorrected=uncorrected, **sizes)
    assert found[list(sizes)].between(0.93, 1.07).all()
    assert found["uncorrected"] < 0.8 and 5 < found["HC0"] < 7.5


def test_sc1_under_other_residuals_and_schemes():
    local = {name: {"residual": name, **QUICK} for name in ("surrogate", "pearson", "sbs")}
    others = {name: {"scheme": name, **QUICK} for name in ("parametric", "pairs", "multiplier")}
    found = ratios("SC1 probit", 30, **local, **others)
    assert found[list(local)].between(0.9, 1.1).all()
    assert found[list(others)].between(5, 8).all()


@pytest.mark.parametrize("name", ["SC10", "SC2 independent", "sine and kink (ols, d=6)"])
def test_many_covariates_but_only_with_the_pilot(name):
    found = ratios(name, 12, default=QUICK, without={"pilot": None, **QUICK})
    assert 0.92 < found["default"] < 1.1 and found["without"] > 1.1 * found["default"]


@pytest.mark.parametrize("kind", ["ols", "logit", "poisson"])
def test_correct_models(kind):
    assert 0.95 < ratios(f"{kind} n=200 d=10", 60, default=QUICK)["default"] < 1.08
