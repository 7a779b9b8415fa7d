"""Fits by fixed effects, against least squares on their dummies."""

import numpy as np
import pytest
from scipy import sparse

from statsmodels_lrb import FitError
from statsmodels_lrb.equations import fixed_effects
from statsmodels_lrb.equations.fixed_effects import FixedEffects


def design(name):
    rng, n = np.random.default_rng(0), 600
    unit, half = np.arange(n) // 5, np.arange(n) // 300
    factors = {
        "one": [unit],
        "crossed": [rng.integers(12, size=n), unit],
        "sparse": [unit, np.arange(n) % 97],
        "disconnected": [unit, rng.integers(6, size=n) + 6 * half],
        "nested": [unit, unit // 4],
        "chain": [unit, (np.arange(n) + 2) // 5],
        "three": [unit, rng.integers(12, size=n), rng.integers(7, size=n)],
    }[name]
    dummies = np.hstack([np.eye(codes.max() + 1)[codes] for codes in factors])
    return factors, rng.lognormal(size=n), dummies, rng.normal(size=(n, 3))


@pytest.mark.parametrize("most", [2500, 0], ids=["factored", "iterated"])
@pytest.mark.parametrize(
    "name", ["one", "crossed", "sparse", "disconnected", "nested", "chain", "three"]
)
def test_fits_and_rank_are_those_of_the_dummies(name, most, monkeypatch):
    monkeypatch.setattr(fixed_effects, "MOST_FACTORED", most)
    factors, weights, dummies, columns = design(name)
    root, effects = np.sqrt(weights)[:, None], FixedEffects(factors, weights)
    fitted = dummies @ np.linalg.lstsq(dummies * root, columns * root, rcond=1e-10)[0]
    assert effects.rank == np.linalg.matrix_rank(dummies)
    np.testing.assert_allclose(effects.residuals(columns), columns - fitted, atol=1e-8)
    assert effects.residuals(columns[:, :0]).shape == (600, 0)
    gram = (fitted.T * weights) @ fitted
    np.testing.assert_allclose(effects.dense_gram(columns), gram, atol=1e-8)
    mix = np.array([[1.0, 2], [0, 1], [3, 0]])
    mixed = effects.gram(sparse.csr_matrix(columns), sparse.csr_matrix(mix))
    np.testing.assert_allclose(mixed, mix.T @ gram @ mix, atol=1e-7)


def test_iterations_that_do_not_converge_raise(monkeypatch):
    monkeypatch.setattr(fixed_effects, "MOST_FACTORED", 0)
    monkeypatch.setattr(fixed_effects, "_MOST_STEPS", 3)
    factors, weights, _, columns = design("chain")
    with pytest.raises(FitError, match="did not converge"):
        FixedEffects(factors, weights).residuals(columns)
