"""The Monte Carlo truth at a fixed design."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb import LRBError

from ..internals import computing, refit_all, solved, spans
from .scenario import Draw, Rng, Scenario


@dataclass(frozen=True)
class Truth:
    """The pseudo-true parameters and the standard deviation of their estimates."""

    names: list[str]
    params: np.ndarray
    sd: np.ndarray
    #: The relative Monte Carlo error of ``sd``.
    error: np.ndarray


def stock_fit(model: Any, start: np.ndarray | None = None) -> Any:
    """statsmodels' own fit. Only the models that need BFGS use ``start``."""
    if type(model).__name__ in ("OrderedModel", "NegativeBinomial"):
        return model.fit(start_params=start, method="bfgs", maxiter=500, disp=0)
    return model.fit()


def find_truth(scenario: Scenario, design: pd.DataFrame, draw: Draw, rng: Rng, count: int) -> Truth:
    """Find the `Truth` of a scenario's ``design`` from fits to ``count`` sets of responses."""
    n = len(design)
    for _ in range(100):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                fit = solved(stock_fit(scenario.model(design, draw(rng, (1, n))[0])))
        except (LRBError, ValueError):
            continue
        if not fit.n_separated and np.all(
            fit.theta[fit.objective.rank :] > 1e-3 + fit.problem.family.extra_floor
        ):
            break
    objective, theta = fit.objective, fit.theta
    with computing():
        # The pseudo-true value makes the score vanish on average over data sets.
        many = draw(
            rng, (min(count, (20_000_000 if objective.family.linear_score else 2_000_000) // n), n)
        )
        many = many.mean(axis=0, keepdims=True) if objective.family.linear_score else many
        for _ in range(50):
            parts = [
                objective.derivatives(np.tile(theta, (len(many[s]), 1)), many[s])
                for s in spans(len(many), 1, 100)
            ]
            score = sum(part.score.sum(axis=0) for part in parts) / len(many)
            information = sum(part.information().sum(axis=0) for part in parts) / len(many)
            step = np.linalg.solve(information, score)
            size = np.abs(step).max() / (np.abs(theta).max() if objective.family.linear else 1)
            theta = theta + step * min(1, 0.2 / size)
            if abs(step @ score) < 1e-4 and size < 1e-3:
                break
        batches = (draw(rng, (s.stop - s.start, n)) for s in spans(count, n, 1 << 18))
        params = refit_all(fit, theta, information, batches)
    sd = np.nanstd(params, axis=0, ddof=1)
    squares = ((params - np.nanmean(params, axis=0)) / sd) ** 2
    error = np.nanstd(squares, axis=0) / 2 / np.sqrt(np.isfinite(params).sum(axis=0))
    return Truth(fit.problem.names, fit.reported(theta), sd, error)
