"""What a new scheme can count on: its options reach it, and every entry point serves it."""

import pickle
from dataclasses import dataclass, fields

import numpy as np
import pytest

import statsmodels_lrb as lrb
from statsmodels_lrb.options import DEFAULTS
from statsmodels_lrb.resampling.schemes import SCHEMES
from statsmodels_lrb.resampling.schemes.base import Plan, Scheme, model_fit
from statsmodels_lrb.resampling.schemes.classical import RandomSigns

from ...fits import boot, formula_fit


@dataclass(frozen=True)
class Stretched(Scheme):
    """The wild bootstrap with its residuals times ``radius``."""

    name = "stretched"
    title = "a stretched wild bootstrap"

    radius: float | None = None

    def prepare(self, estimate, seed, saved=None):
        mean = model_fit(estimate).mean
        errors = self.radius * (estimate.problem.endog - mean)
        return Plan(estimate, RandomSigns(len(mean), mean + errors, mean - errors), seed)


@pytest.fixture
def own_option(monkeypatch):
    """Make ``radius`` an option that the new scheme alone takes."""
    for scheme in SCHEMES.values():
        rest = tuple(name for name in scheme.options() if name != "radius")
        monkeypatch.setattr(scheme, "options", lambda rest=rest: rest)
    monkeypatch.setitem(SCHEMES, "stretched", Stretched)


@pytest.mark.parametrize("scheme", SCHEMES.values())
def test_a_schemes_fields_are_options_with_the_same_defaults(scheme):
    assert {field.name: field.default for field in fields(scheme)}.items() <= DEFAULTS.items()
    assert set(scheme.options()) <= set(DEFAULTS)


def test_an_option_of_its_own_works_in_fit_compare_and_saving(df, own_option):
    fitted, options = formula_fit("ols", df), {"rng": 0, "n_boot": 50}
    result = boot(fitted, scheme="stretched", radius=2, **options)
    np.testing.assert_allclose(result.bse, 2 * boot(fitted, scheme="wild", **options).bse, 1e-4)
    compared = lrb.compare(fitted, schemes=["wild", "stretched"], radius=2, **options)
    np.testing.assert_allclose(compared.bse["stretched"], result.bse)
    loaded = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(next(loaded.lrb.responses()), next(result.lrb.responses()))
    with pytest.raises(lrb.OptionError, match="Remove it, or use scheme='stretched'"):
        boot(fitted, radius=2)
