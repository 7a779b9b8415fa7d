"""The size, power and width of a test of one coefficient, for rows that are dependent."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import statsmodels_lrb as lrb

from ..designs import Rng, make_model, named_rng

#: A test that knew the estimate's standard deviation has 80% power at this many standard errors.
EFFECT = 2.8


@dataclass(frozen=True)
class Null:
    """``draw`` gives a data set in which the covariate ``x`` has no effect on ``y``.

    ``options`` go to `lrb.bootstrap`, and ``stock(data)`` gives the keywords of statsmodels' fit.
    """

    name: str
    kind: str
    terms: str
    draw: Callable[[Rng], pd.DataFrame]
    options: dict[str, Any]
    stock: Callable[[pd.DataFrame], dict[str, Any]]
    #: Further columns for the table of results.
    labels: dict[str, Any]


def length(groups: Any) -> pd.Series:
    """The mean ``margin`` of each of the ``groups``, over what the ``estimate`` needs."""
    return groups.margin.mean() / (1.96 * groups.estimate.std())


def run(null: Null, count: int, seed: int) -> pd.DataFrame:
    """Each method's rejection rate, power, interval width relative to HC3, and warning rate."""
    rng, rows = named_rng(seed, null.name), []
    for _ in range(count):
        data = null.draw(rng)
        model = make_model(null.kind, f"y ~ {null.terms}", data)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fitted = model.fit()
            results = {"statsmodels": model.fit(**null.stock(data))}
            try:
                for target in ("conditional", "population"):
                    options = {"target": target, "analytic": True, **null.options}
                    results[target] = lrb.bootstrap(fitted, **options)
            except lrb.FitError:  # A binary series that is separated.
                continue
            limits = {method: result.conf_int().loc["x"] for method, result in results.items()}
        walk = any("random walk" in str(warning.message) for warning in caught)
        hc3 = 1.96 * fitted.HC3_se["x"] if null.kind == "ols" else np.nan
        for method, (lower, upper) in limits.items():
            # A negative variance, which statsmodels' two-way covariance can have, counts as zero.
            margin = np.nan_to_num((upper - lower) / 2)
            rows.append((method, fitted.params["x"], margin, hc3, walk))
    table = pd.DataFrame(rows, columns=["method", "estimate", "margin", "hc3", "walk"])
    table["rejected"] = table.estimate.abs() > table.margin
    table["power"] = (table.estimate + EFFECT * table.estimate.std()).abs() > table.margin
    means = table.groupby("method", sort=False).mean()
    means["width"] = means.margin / means.hc3
    means["length"] = length(table.groupby("method", sort=False))
    means = means[["rejected", "power", "length", "width", "walk"]].reset_index()
    used = len(table) // len(means)
    return means.assign(scenario=null.name, data_sets=used, kind=null.kind, **null.labels)
