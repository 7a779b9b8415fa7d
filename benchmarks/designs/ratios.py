"""Standard-error ratios and coverage of several methods in one scenario."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import statsmodels_lrb as lrb

from ..internals import computing, sandwich_variances, solved
from .scenario import Scenario
from .truth import Truth, find_truth, stock_fit

#: For each method, its options (None for nonrobust and HC0 to HC3) and its number of data sets.
Methods = Mapping[str, tuple[dict[str, Any] | None, int]]

_Z = 1.959964


def _one(method: str, options: dict[str, Any] | None, fitted: Any, seed: int) -> np.ndarray:
    """Standard errors and percentile limits, (3, k)."""
    limits = np.full((2, len(fitted.params)), np.nan)
    if method == "nonrobust":
        return np.vstack([fitted.bse, limits])
    if options is None:
        return np.vstack([np.sqrt(sandwich_variances(solved(fitted), method)), limits])
    result = lrb.bootstrap(fitted, rng=seed, n_jobs=1, **options)
    if not options.get("analytic"):
        limits = np.asarray(result.lrb.conf_int()).T
    return np.vstack([result.bse, limits])


def run_scenario(scenario: Scenario, methods: Methods, n_truth: int, seed: int) -> pd.DataFrame:
    """A row for each method and coefficient. ``data_sets`` omits those that a method refused."""
    design, draw = scenario.build(scenario.rng(seed, 0))
    truth = find_truth(scenario, design, draw, scenario.rng(seed, 1), n_truth)
    found = defaultdict(list)
    with warnings.catch_warnings(), computing():
        warnings.simplefilter("ignore")
        for number in range(max(count for _, count in methods.values())):
            rng = scenario.rng(seed, 2, number)
            model = scenario.model(design, draw(rng, (1, len(design)))[0])
            if len(model.exog_names) != len(truth.names):
                continue
            try:
                fitted = stock_fit(model, truth.params)
            except (ValueError, np.linalg.LinAlgError):
                continue
            boot_seed = int(rng.integers(2**32))
            for method, (options, count) in methods.items():
                try:
                    if number < count:
                        result = _one(method, options, fitted, boot_seed)
                        found[method].append(np.vstack([fitted.params, result]))
                except (lrb.LRBError, ValueError) as error:
                    if method != "nonrobust" and not isinstance(error, lrb.LRBError):
                        raise
    tables = [
        _summarise(np.array(rows), truth).assign(method=m, asked=methods[m][1])
        for m, rows in found.items()
    ]
    table = pd.concat(tables, ignore_index=True)
    table["paper"] = table.method.map(scenario.paper).where(table.coefficient == "x1")
    return table.assign(scenario=scenario.name, group=scenario.group)


def _summarise(results: np.ndarray, truth: Truth) -> pd.DataFrame:
    params, bse, lower, upper = results.transpose(1, 0, 2)
    count, ratio = len(results), bse.mean(axis=0) / truth.sd
    normal = np.mean(np.abs(params - truth.params) <= _Z * bse, axis=0)
    percentile = np.mean((lower <= truth.params) & (truth.params <= upper), axis=0)
    percentile = np.where(np.isnan(lower).all(axis=0), np.nan, percentile)
    columns = {
        "coefficient": truth.names,
        "true_se": truth.sd,
        "data_sets": count,
        "ratio": ratio,
        "ratio_error": np.hypot(bse.std(axis=0) / truth.sd / np.sqrt(count), ratio * truth.error),
        "normal": normal,
        "normal_error": np.sqrt(normal * (1 - normal) / count),
        "percentile": percentile,
        "percentile_error": np.sqrt(percentile * (1 - percentile) / count),
    }
    return pd.DataFrame(columns)
