"""Large panels with independent rows, in which the slope rests on the noisiest units."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb
from statsmodels_lrb import tuning

from ..designs import named_rng
from ..study import Task

_ROWS, _FORMULA, _EFFECTS = 30_000, "y ~ x + z", ["unit", "period"]
#: The model, the number of periods, the share of units that are treated, and their relative noise.
_DESIGNS = [
    ("ols", 2, 0.05, 3),
    ("ols", 6, 0.01, 3),
    ("ols", 30, 0.05, 3),
    ("ols", 150, 0.1, 3),
    ("ols", 6, 0.01, 1),
    ("ols", 30, 0.05, 1),
    ("ols", 6, 0.01, 1 / 3),
    ("poisson", 6, 0.05, 3),
    ("poisson", 30, 0.05, 3),
    ("poisson", 6, 0.05, 1),
]


def run(name: str, design: tuple[str, int, float, float], count: int, seed: int) -> pd.DataFrame:
    """The treatment effect's mean standard error over the true one, by the kind of neighbours."""
    (kind, periods, share, noise), rng = design, named_rng(seed, name)
    unit, period = np.divmod(np.arange(_ROWS), periods)
    treated = (rng.random(_ROWS // periods) < share)[unit]
    data = pd.DataFrame({"unit": unit, "period": period, "z": rng.normal(size=_ROWS)})
    data["x"] = 1.0 * treated * (period >= periods / 2)
    eta = 2 + 0.3 * data.x + 0.2 * data.z + 0.3 * rng.normal(size=_ROWS // periods)[unit]

    # The true standard error is the sandwich at the true means and variances.
    weights = np.exp(eta.to_numpy()) if kind == "poisson" else np.ones(_ROWS)
    dispersion = 2 * np.where(treated, noise, 1.0) ** 2
    within = lrb.absorb(smf.wls(_FORMULA, data.assign(y=eta), weights=weights), _EFFECTS).within
    influence = np.linalg.pinv(np.sqrt(weights)[:, None] * within)[0]
    true = np.sqrt(influence**2 @ dispersion)

    ratios = []
    for _ in range(count):
        if kind == "poisson":
            y = rng.negative_binomial(weights / (dispersion - 1), 1 / dispersion)
        else:
            y = eta + np.sqrt(dispersion) * rng.normal(size=_ROWS)
        fitted = lrb.absorb(getattr(smf, kind)(_FORMULA, data.assign(y=y)), _EFFECTS).fit()
        with mock.patch.object(tuning, "BOX_ROWS", 10**9):
            searched = lrb.bootstrap(fitted, analytic=True).bse["x"]
        both = lrb.bootstrap(fitted, analytic=True).lrb.diagnostics().loc["x"]
        ratios.append(np.array([searched, both.bse_conditional, both.bse_population]) / true)
    means = dict(zip(("search", "boxes", "population"), np.mean(ratios, axis=0), strict=True))
    return pd.DataFrame([{"scenario": name, **means}])


def tasks(count: int) -> Iterator[Task]:
    for design in _DESIGNS:
        name = "{}, {} periods, {:.0%} treated, noise {:.2g}".format(*design)
        yield Task("noisy-units", name, partial(run, name, design, count))
