"""With clusters, the pilot tells lack of fit from random cluster effects."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from .problems import pilot_of


def clustered(seed, count, n=1200):
    """Very unequal clusters, cluster-level ``w`` and ``v``, and random effects in ``y``."""
    rng = np.random.default_rng(seed)
    shares = np.geomspace(1, 30, count)
    g = np.concatenate([np.arange(count), rng.choice(count, n - count, p=shares / shares.sum())])
    w, v, shock, centre = rng.normal(size=(4, count))[:, g]
    x, noise = rng.normal(size=(2, n))
    return pd.DataFrame({"g": g, "x": x + centre / 2, "w": w, "v": v, "y": shock + noise})


def terms(formula, data):
    return pilot_of(smf.ols(formula, data), data.g.to_numpy()).terms


@pytest.mark.parametrize("count", [12, 40])
def test_cluster_effects_add_no_terms(count):
    assert sum(bool(terms("y ~ x + w + v", clustered(seed, count))) for seed in range(20)) <= 2
    assert pilot_of(smf.ols("y ~ x + w + v", clustered(0, count))).terms


def test_slopes_that_vary_by_cluster_add_no_terms():
    data = clustered(0, 12)
    data["y"] += data.w * data.x
    assert terms("y ~ x + C(g)", data) == ()


@pytest.mark.parametrize(
    ("formula", "count", "name"),
    [
        ("y ~ x + w", 12, "x"),
        ("y ~ x + C(g)", 12, "x"),
        ("y ~ x + C(g)", 40, "x"),
        ("y ~ x + w", 40, "w"),
    ],
)
def test_it_finds_a_strong_square(formula, count, name):
    frames = [clustered(seed, count) for seed in range(10)]
    found = [terms(formula, data.assign(y=data.y + 1.5 * data[name] ** 2)) for data in frames]
    assert sum(f"{name}^2" in names for names in found) >= 8


def test_weights_that_are_constant_in_clusters_stay_fixed():
    frames = [clustered(seed, 20) for seed in range(20)]
    models = [smf.wls("y ~ x", data, weights=np.exp(data.w / 2)) for data in frames]
    pilots = [pilot_of(m, data.g.to_numpy()) for m, data in zip(models, frames, strict=True)]
    assert sum(not pilot.fixed_weights for pilot in pilots) <= 2
    data = frames[0]
    model = smf.wls("y ~ x", data, weights=np.where(data.y > 0, 4.0, 1.0))
    assert not pilot_of(model, data.g.to_numpy()).fixed_weights
