"""A quick, seeded part of the calibration study, against the Monte Carlo truth."""

import pytest

from benchmarks.designs import SCENARIOS, run_scenario

QUICK, CLOSED = {"n_boot": 128}, {"analytic": True}


def ratios(name, **methods):
    """The first slope's error over the truth. Each method has its options and its data sets."""
    table = run_scenario(SCENARIOS[name], methods, n_truth=2000, seed=0)
    return table[table.coefficient == "x1"].set_index("method").ratio


def test_sc1_is_right_at_any_size_but_only_locally_and_with_the_correction():
    local = {str(size): ({"n_neighbors": size, **CLOSED}, 30) for size in (2, 13)}
    local |= {name: ({"residual": name, **CLOSED}, 20) for name in ("pearson", "sbs")}
    others = {
        name: ({"scheme": name, **QUICK}, 4) for name in ("parametric", "pairs", "multiplier")
    }
    others["HC0"] = None, 4
    uncorrected = {"n_neighbors": 2, "correction": False, **QUICK}, 8
    ratio = ratios("SC1 probit", default=(QUICK, 20), uncorrected=uncorrected, **local, **others)
    assert ratio[["default", *local]].between(0.92, 1.08).all()
    assert ratio[list(others)].between(5, 8).all() and ratio["uncorrected"] < 0.8


@pytest.mark.parametrize("name", ["SC10", "SC2 independent", "sine and kink (ols, d=6)"])
def test_many_covariates_but_only_with_the_pilot(name):
    ratio = ratios(name, default=(CLOSED, 8), without=({"pilot": None, **CLOSED}, 4))
    assert 0.92 < ratio["default"] < 1.1 and ratio["without"] > 1.1 * ratio["default"]


@pytest.mark.parametrize("kind", ["ols", "logit", "poisson"])
def test_correct_models(kind):
    assert 0.95 < ratios(f"{kind} n=200 d=10", default=(QUICK, 25))["default"] < 1.08
