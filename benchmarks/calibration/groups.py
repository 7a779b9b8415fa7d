"""The size of tests with few, unequal clusters, and their standard errors under a wrong mean."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import statsmodels_lrb as lrb

from ..designs import Built, Rng, Scenario, Table, make_model, named_rng, responses

KINDS = ("ols", "logit", "poisson")
#: Published tables with clusters. The last term names the clustering variable.
REAL = {
    table.name: table
    for table in (
        Table("AER/CASchools", "ols", "read", "lunch + county"),
        Table("nlme/MathAchieve", "ols", "MathAch", "SES + School"),
        Table("mlmRev/Contraception", "logit", "use == 'Y'", "age + district"),
        Table("mlmRev/Mmmec", "poisson", "deaths", "uvb + region"),
    )
}
#: The standard deviation of a cluster's shock, on the scale of the linear predictor.
_SHOCK = {"ols": 0.5, "logit": 0.5, "poisson": 0.3}


@cache
def _loaded(name: str) -> pd.DataFrame:
    table = REAL[name]
    data = table.load().rename(columns=dict(zip(table.terms.split(" + "), "xg", strict=True)))
    return data.assign(x=(data.x - data.x.mean()) / data.x.std(), g=pd.factorize(data.g)[0])


def _unequal(n_groups: int) -> np.ndarray:
    """Codes of clusters whose sizes run from 5 to 150."""
    return np.repeat(np.arange(n_groups), np.rint(np.geomspace(5, 150, n_groups)).astype(int))


def _sample(name: str, n_groups: int, rng: Rng) -> pd.DataFrame:
    if name in REAL:
        data = _loaded(name)
        chosen = rng.integers(data.g.max() + 1, size=n_groups)
        return pd.concat(
            [data[data.g == g].assign(g=j) for j, g in enumerate(chosen)], ignore_index=True
        )
    g = _unequal(n_groups)
    x = rng.standard_normal(len(g)) + 0.5 * rng.standard_normal(n_groups)[g]
    eta = 0.3 + 0.4 * x + rng.normal(0, _SHOCK[name], n_groups)[g]
    return pd.DataFrame({"x": x, "g": g, "y": responses(name, eta)(rng, (1, len(g)))[0]})


def _wild_pvalue(model: Any, groups: pd.Series, seed: int) -> float:
    # wildboottest would compile its loop in every call, which is slower than not compiling it.
    os.environ.setdefault("NUMBA_DISABLE_JIT", "1")
    from wildboottest.wildboottest import wildboottest

    found = wildboottest(
        model, 399, groups, "treated", "webb", seed=seed, parallel=False, show=False
    )
    return float(found["p-value"].iloc[0])


def run_placebo(name: str, n_groups: int, count: int, seed: int) -> pd.DataFrame:
    """How often each method rejects a treatment given to a random half of the clusters."""
    kind = REAL[name].kind if name in REAL else name
    rng = named_rng(seed, name, n_groups)
    found = defaultdict(list)
    for number in range(count):
        data = _sample(name, n_groups, rng)
        data["treated"] = (rng.permutation(n_groups) % 2)[data.g]
        model = make_model(kind, "y ~ x + treated", data)
        stock = model.fit(cov_type="cluster", cov_kwds={"groups": data.g}, use_t=True)
        for target in ("conditional", "population"):
            result = lrb.bootstrap(stock, target=target, analytic=True, n_jobs=1)
            found[target].append(result.pvalues["treated"])
        found["cluster"].append(stock.pvalues["treated"])
        if kind == "ols" and number < count // 2:
            found["wild cluster"].append(_wild_pvalue(model, data.g, number + 1))
    rows = [[method, len(p), np.mean(np.array(p) < 0.05)] for method, p in found.items()]
    table = pd.DataFrame(rows, columns=["method", "data_sets", "rejected"])
    return table.assign(scenario=name if name in REAL else "simulated", kind=kind, groups=n_groups)


def _wrong_mean(rng: Rng, name: str, n_groups: int = 0) -> Built:
    """x varies within clusters and z does not. The model omits a curve in each covariate."""
    if name in REAL:
        kind, data = REAL[name].kind, _loaded(name)[["x", "g"]]
        data = data[data.g < 60]
        z = data.groupby("g").x.transform("mean")
        data = data.assign(z=(z - z.mean()) / z.std())
    else:
        kind, g = name, _unequal(n_groups)
        x, z = rng.standard_normal(len(g)), rng.standard_normal(n_groups)[g]
        data = pd.DataFrame({"x": x, "g": g, "z": z})
    bend = 0.5 * (data.x**2 + data.z**2) if kind == "ols" else 1.6 - np.abs(data.x) - np.abs(data.z)
    eta, g = (0.3 * data.x + 0.2 * data.z + bend).to_numpy(), data.g.to_numpy()

    def draw(rng: Rng, size: tuple[int, int]) -> np.ndarray:
        shocks = rng.normal(0, _SHOCK[kind], (size[0], g.max() + 1))[:, g]
        return responses(kind, eta + shocks)(rng, size)

    return data.reset_index(drop=True), draw


def scenarios() -> Iterator[Scenario]:
    for kind in KINDS:
        for n_groups in (20, 60):
            build = partial(_wrong_mean, name=kind, n_groups=n_groups)
            yield Scenario(f"simulated, {n_groups} groups ({kind})", "groups", kind, build, "x + z")
    for name in list(REAL)[1:]:
        kind = REAL[name].kind
        yield Scenario(f"{name} ({kind})", "groups", kind, partial(_wrong_mean, name=name), "x + z")
