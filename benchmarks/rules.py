"""Switch off each special case of the method, on designs that played no part in choosing it."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import statsmodels_lrb as lrb
from statsmodels_lrb import tuning

from .designs import Scenario, find_truth, held_out, stock_fit
from .internals import candidates, spread
from .study import Results, Study, Tables, Task

#: For each rule: a module, a public name in that module, and the value that switches the rule off.
SWITCHES = {
    "Products of three": (candidates, "best_triple", lambda *arguments: None),
    "Unbounded powers": (candidates, "POWERS", 10**6),
    "Recalibration of the variance function": (
        spread,
        "recalibrated",
        lambda index, squares, weights: np.minimum(index, np.log(squares.max())),
    ),
    "`LATER_LEVEL`": (tuning, "LATER_LEVEL", 0.01),
    "`LINK_PREFERENCE`": (tuning, "LINK_PREFERENCE", 1),
    "`END_ROWS`": (tuning, "END_ROWS", 10**6),
    "`HIGH_LEVERAGE_ROWS`": (tuning, "HIGH_LEVERAGE_ROWS", 1),
    "`OWN_WEIGHT`": (tuning, "OWN_WEIGHT", 0),
    "`CURVATURE_KEPT`": (tuning, "CURVATURE_KEPT", 0),
    "`MAX_DEPARTURE`": (tuning, "MAX_DEPARTURE", 10**6),
}


def _standard_errors(fitted: Any) -> list[pd.Series]:
    """The standard errors with all the rules, and then without each rule in turn."""
    bootstrap = partial(lrb.bootstrap, fitted, rng=0, n_boot=256, n_jobs=1)
    found = [bootstrap().bse]
    for module, name, value in SWITCHES.values():
        with patch.object(module, name, value):
            found.append(bootstrap().bse)
    return found


def measure(scenario: Scenario, count: int, n_truth: int, seed: int) -> pd.DataFrame:
    """Each coefficient's mean standard error over the true one, with a column for each switch."""
    design, draw = scenario.build(scenario.rng(seed, 0))
    truth = find_truth(scenario, design, draw, scenario.rng(seed, 1), n_truth)
    found = []
    for y in draw(scenario.rng(seed, 2), (count, len(design))):
        with suppress(lrb.FitError):  # The data are separated.
            found.append(_standard_errors(stock_fit(scenario.model(design, y), truth.params)))
    ratios = np.mean(found, axis=0) / truth.sd
    return pd.DataFrame(ratios.T, columns=["default", *SWITCHES])


def tasks(given: Namespace) -> Iterator[Task]:
    count, n_truth = (2, 200) if given.quick else (10, 2000)
    for scenario in held_out.scenarios():
        yield Task("rules", scenario.name, partial(measure, scenario, count, n_truth))


def tables(part: str, results: Results) -> Tables:
    """How much further from the truth the standard errors are without each rule, in percent."""
    losses, narrowest = {}, {}
    for name, ratios in results.items():
        without = 100 * np.log(ratios)
        default = without.pop("default")
        losses[name] = without.abs().mean() - default.abs().mean()
        narrowest[name] = without.clip(upper=0).sub(default.clip(upper=0), axis=0).min()
    loss = pd.DataFrame(losses)
    columns = {
        "Mean loss": loss.mean(axis=1),
        "Best design": loss.min(axis=1),
        "Worst design": loss.max(axis=1),
        "Most too narrow": -pd.DataFrame(narrowest).min(axis=1),
    }
    # Adding zero turns -0.0 into 0.0.
    return {part: (pd.DataFrame(columns).round(1) + 0.0).rename_axis("Without").reset_index()}


STUDY = Study("What each special case of the method is worth.", tasks, tables, page="README.md")
