"""How often each class of model rejects a placebo that was given to whole clusters."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

import statsmodels_lrb as lrb

from ..designs.scenario import named_rng
from .classes import clustered, fitted


def run(name: str, n_clusters: int, count: int, seed: int) -> pd.DataFrame:
    """The default target's tests and statsmodels' own, with the lengths of their intervals."""
    rng, lines = named_rng(seed, name, n_clusters), []
    for _ in range(count):
        data = clustered(rng, n_clusters, 20 if n_clusters < 20 else 10)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                stock = fitted(name, data)
                ours = lrb.bootstrap(stock, groups=data.unit, analytic=True)
            except (lrb.FitError, np.linalg.LinAlgError):
                continue
            table = ours.lrb.summary_frame()
            if name == "HurdleCountModel":  # Its counts' coefficients come last, without names.
                table = table.set_axis([*table.index[:-2], "treated", "placebo"])
            for method, result in (("ours", ours), ("statsmodels", stock)):
                lower, upper = np.asarray(result.conf_int()).T
                found = table[["estimate"]].assign(lower=lower, upper=upper, method=method)
                lines.append(found[found.index.isin(["treated", "placebo"])])
    every = pd.concat(lines).rename_axis("term").dropna()
    every = every.assign(rejected=every.lower * every.upper > 0, length=every.upper - every.lower)
    groups = every.groupby(["term", "method"])
    lengths = groups.length.mean() / (3.92 * groups.estimate.std())
    found = pd.DataFrame({"rejected": groups.rejected.mean(), "length": lengths})
    return found.reset_index().assign(model=name, clusters=n_clusters)
