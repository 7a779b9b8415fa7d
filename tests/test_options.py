"""Options: their errors, and seeds."""

import inspect
from typing import get_args, get_type_hints

import numpy as np
import pytest

import statsmodels_lrb as lrb
from statsmodels_lrb._utils import choices
from statsmodels_lrb.options import NAMES, SCHEMES, Keywords, Options
from statsmodels_lrb.resampling import adapters as residuals
from statsmodels_lrb.resampling.neighbors.rule import KERNELS

from .fits import boot, formula_fit, make_frame

FITTED = formula_fit("ols", make_frame())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nboot": 50}, "Did you mean 'n_boot'"),
        ({"seed": 1}, "Did you mean 'rng'"),
        ({"n_neighbours": 5}, "Did you mean 'n_neighbors'"),
        ({"n_boot": 0}, "2 or more"),
        ({"n_boot": 1}, "2 or more"),
        ({"n_boot": 50.5}, "integer"),
        ({"n_boot": True}, "integer"),
        ({"n_boot": 1e12}, "limit.*analytic=True"),
        ({"n_boot": 10**30}, "limit"),
        ({"n_neighbors": 1}, "no variance"),
        ({"n_neighbors": 401}, "400 rows"),
        ({"n_neighbors": "selct"}, "Did you mean 'select'"),
        ({"rng": -1}, "non-negative"),
        ({"rng": 1.5}, "Generator"),
        ({"residual": "person"}, "Did you mean 'pearson'"),
        ({"residual": object()}, r"responses\(\)"),
        ({"metric": "cosine"}, "Minkowski"),
        ({"metric": 0}, "positive"),
        ({"radius": -1}, "positive"),
        ({"kernel": "gauss"}, "Did you mean 'gaussian'"),
        ({"scheme": "pair"}, "Did you mean 'pairs'"),
        ({"correction": "no"}, "True or False"),
        ({"progress": "yes"}, "'auto', True or False"),
        ({"n_jobs": 0}, "non-zero"),
        ({"use_t": "yes"}, "True or False"),
        ({"pilot": False}, "None"),
        ({"pilot": "y ~ x"}, "right-hand side"),
        ({"pilot": "nope"}, "nope"),
        ({"pilot": "I(y > 0)"}, "response"),
        ({"pilot": "C(x)"}, "too many terms"),
        ({"strata": "G"}, "not in the model's data"),
        ({"strata": [1, 2]}, "2 rows.*400"),
        ({"strata": np.full(400, np.nan)}, "missing"),
        ({"strata": 3}, "variable names"),
        ({"neighbor_data": "y"}, "response"),
        ({"neighbor_data": []}, "empty"),
        ({"analytic": True, "n_boot": 50}, "analytic and n_boot"),
        ({"radius": 1, "n_neighbors": 5}, "radius and n_neighbors"),
        ({"neighbor_data": "x", "metric": "linear_predictor"}, "neighbor_data and metric"),
        ({"n_neighbors": "select", "kernel": "gaussian"}, "Remove kernel"),
        ({"scheme": "pairs", "n_neighbors": 5}, "'pairs' does not use n_neighbors"),
        ({"scheme": "wild", "residual": "raw"}, "does not use residual"),
        ({"scheme": "residual", "pilot": "x"}, "does not use pilot"),
        ({"scheme": "parametric", "analytic": True}, "does not use analytic"),
    ],
)
def test_errors_name_the_cause(options, message):
    with pytest.raises(lrb.OptionError, match=message):
        boot(FITTED, **options)


@pytest.mark.parametrize("kind", ["ols", "glm", "logit"])
def test_options_outside_cov_kwds_say_what_to_write(df, kind):
    with pytest.raises(lrb.OptionError, match=r"cov_kwds=\{'n_boot': 50\}"):
        formula_fit(kind, df, cov_type="lrb", n_boot=50)
    with pytest.raises(lrb.OptionError, match="dict"):
        formula_fit(kind, df, cov_type="lrb", cov_kwds=50)


@pytest.mark.parametrize(
    "make",
    [
        lambda: None,
        lambda: np.int64(5),
        lambda: np.random.default_rng(5),
        lambda: np.random.SeedSequence(5),
        lambda: np.random.SeedSequence(5).spawn(1)[0],
    ],
)
def test_the_recorded_seed_repeats_the_run(make):
    first = boot(FITTED, rng=make(), n_boot=50)
    again = boot(FITTED, rng=first.lrb.seed, n_boot=50)
    np.testing.assert_array_equal(first.lrb.params, again.lrb.params)
    assert not np.any(
        first.lrb.params == boot(FITTED, rng=again.lrb.seed + 1, n_boot=50).lrb.params
    )


def test_the_signature_lists_the_options():
    parameters = inspect.signature(lrb.bootstrap).parameters
    assert parameters["n_boot"].default == 999
    assert all(
        f"\n    {name} : " in inspect.cleandoc(lrb.bootstrap.__doc__).replace("\n", "\n    ")
        for name in parameters
    )


def test_the_types_name_the_same_options_and_values_as_the_checks():
    assert Keywords.__annotations__.keys() == set(NAMES)
    hints = get_type_hints(Options)
    assert all(hint == hints.get(name, hint) for name, hint in get_type_hints(Keywords).items())
    assert set(get_args(choices.SchemeName)) == set(SCHEMES)
    assert set(get_args(choices.ResidualName)) == {"auto", *residuals.NAMES}
    assert set(get_args(choices.Kernel)) == set(KERNELS)
