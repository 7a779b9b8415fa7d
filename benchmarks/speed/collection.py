"""A summary with survey, space or propensity, against one HC3 fit, up to a million rows."""

from __future__ import annotations

import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

from .timing import alternating

_FORMULA = "y ~ a + x0 + x1 + x2 + x3"


def _study(n: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((n, 4))).add_prefix("x")
    data["a"] = 1.0 * (0.5 * data.x0 + rng.logistic(size=n) > 0)
    data["y"] = data.a + data.x0 + data.x1 + rng.standard_normal(n)
    places = rng.uniform([25, -120], [50, -70], (n // 10, 2))
    data[["lat", "lon"]] = places[np.arange(n) % len(places)]
    return data.assign(stratum=rng.integers(100, size=n), psu=rng.integers(10, size=n))


def _summary(data: pd.DataFrame, weights: np.ndarray, cov_type: str, **options: object) -> str:
    model = smf.wls(_FORMULA, data, weights=weights)
    return model.fit(cov_type=cov_type, cov_kwds=options or None).summary().as_text()


def growth(quick: bool) -> pd.DataFrame:
    cells: dict[str, dict[str, str]] = {}
    for n in (10_000,) if quick else (10_000, 100_000, 1_000_000):
        data = _study(n)
        propensity = sm.Logit(data.a, sm.add_constant(data.filter(like="x"))).fit(disp=0)
        weights = 1 / np.where(data.a, propensity.predict(), 1 - propensity.predict())
        space = {"lat": "lat", "lon": "lon"}
        studies = {
            "survey, 1,000 units in 100 strata": {"survey": {"strata": "stratum", "psu": "psu"}},
            "survey, each row a unit": {"survey": {"strata": "stratum"}},
            "space": {"space": space},
            "space, population target": {"space": space, "target": "population"},
            "propensity": {"propensity": propensity},
        }
        for name, options in studies.items():
            ours = partial(_summary, data, weights, "lrb", n_jobs=1, **options)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                took, stock = alternating([ours, partial(_summary, data, weights, "HC3")])
                tracemalloc.start()
                ours()
                peak = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
            cell = f"{took / stock:.1f} ({1e6 * took / n:.1f} µs, {peak / n:,.0f} B)"
            cells.setdefault(f"{n:,} rows", {})[name] = cell
    return pd.DataFrame(cells).rename_axis("Option").reset_index()
