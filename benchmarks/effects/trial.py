"""Coverage of a trial's marginal risk ratio and subgroup difference, under a wrong logit."""

from __future__ import annotations

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy.special import expit

import statsmodels_lrb as lrb

from ..designs import Rng, Table
from .reported import covered

#: Rows that stand for the population.
_POPULATION = 500_000
#: For each design: the patients, the size of a cluster, and any published table of covariates.
DESIGNS = {
    "200 patients": (200, 1, None),
    "1,000 patients": (1000, 1, None),
    "40 clusters of 15": (600, 15, None),
    "600 with the covariates of `medicaldata/indo_rct`": (
        600,
        1,
        Table("medicaldata/indo_rct", "logit", "gender == '2_male'", "age + risk"),
    ),
}


def _patients(rng: Rng, n: int, size: int, real: pd.DataFrame | None) -> pd.DataFrame:
    """Covariates, an arm for each cluster, and each patient's risk in either arm."""
    cluster = np.arange(n) // size
    x, z, g = rng.normal(size=n), rng.exponential(size=n) - 1, 1.0 * (rng.random(n) < 0.4)
    if real is not None:
        rows = real.sample(n, replace=True, random_state=rng)
        x, z, g = (rows.age.to_numpy() - 45) / 13, rows.risk.to_numpy() - 2.4, rows.y.to_numpy()
    eta = -1.2 + 0.9 * np.abs(x) + 0.5 * np.tanh(z) + 0.3 * g
    eta += (size > 1) * rng.normal(0, 0.4, n)[cluster]
    risks = {"control": expit(eta), "treated": expit(eta - 0.8 + 0.5 * g + 0.6 * np.sin(2 * x))}
    arm = rng.permutation(np.arange(cluster[-1] + 1) % 2)[cluster]
    return pd.DataFrame({"x": x, "z": z, "g": g, "arm": arm, "cluster": cluster, **risks})


def run(name: str, rng: Rng, count: int) -> pd.DataFrame:
    """A row for each trial, with whether each interval covers the true causal effect."""
    n, size, table = DESIGNS[name]
    real = table.load() if table else None
    everyone = _patients(rng, _POPULATION, size, real)
    ratio = everyone.treated.mean() / everyone.control.mean()
    difference = (everyone.treated - everyone.control).groupby(everyone.g).mean().diff().iloc[1]
    options = {"target": "population", "groups": "cluster" if size > 1 else None}
    rows = []
    for _ in range(count):
        trial = _patients(rng, n, size, real)
        trial["y"] = 1 * (rng.random(n) < np.where(trial.arm, trial.treated, trial.control))
        fitted = smf.logit("y ~ arm * g + x + z", trial).fit(disp=0)
        details = lrb.bootstrap(fitted, rng=rng, **options).lrb
        subgroups = details.margeff("arm", by="g", hypothesis="pairwise")
        rows.append(
            {
                "Risk ratio": covered(details.margeff("arm", comparison="ratio"), ratio).item(),
                "Subgroup difference": covered(subgroups, difference).item(),
            }
        )
    return pd.DataFrame(rows, dtype=float)
