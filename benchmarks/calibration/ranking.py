"""The paper's Cases I and II: how often candidates are put in their true order."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, xlogy
from scipy.stats import rankdata

import statsmodels_lrb as lrb

from ..designs import Rng, make_model
from ..designs.paper import N

#: Each case's candidates, from the paper's worst to its best.
CANDIDATES = {
    "I": [("probit", "x1"), ("probit", "x1 + np.exp(x1)"), ("probit", "x1 + I(x1**2) + I(x1**3)")],
    "II": [
        ("probit", "x1 + x2"),
        ("logit", "x1 + x2 + I(x1**2)"),
        ("logit", "x1 * x2"),
        ("probit", "x1 * x2"),
    ],
}
#: The paper's CR1 and CR2 by L, then by Gamma.
PAPER = {
    ("I", "published"): (0.63, 0.74, 0.74, 0.80),
    ("I", "parametric"): (0.61, 0.74, 0.11, 0.41),
    ("I", "pairs"): (0.61, 0.74, 0.60, 0.70),
    ("I", "wild"): (0.61, 0.74, 0.60, 0.73),
    ("I", "residual"): (0.61, 0.74, 0.15, 0.41),
    ("II", "published"): (1.00, 1.00, 0.78, 0.93),
    ("II", "parametric"): (0.86, 0.95, 0.50, 0.83),
    ("II", "pairs"): (0.42, 0.97, 0.42, 0.97),
    ("II", "wild"): (0.51, 0.84, 0.50, 0.83),
    ("II", "residual"): (0.91, 0.97, 0.52, 0.84),
}


def _design(case: str, rng: Rng) -> tuple[pd.DataFrame, np.ndarray]:
    x1, x2 = rng.uniform(-6, 6, (2, N))
    if case == "I":
        eta = np.sin(2 * x1 - 1) + 0.1 * np.exp(x1) + 0.5 * x1**3
    else:
        eta = 1 + 2 * x1 - 1.5 * x2 + x1 * x2 - (x1 - x2) ** 2
    return pd.DataFrame({"x1": x1, "x2": x2}), ndtr(eta)


def _expected_deviance(fitted: Any, p: np.ndarray) -> float:
    mean = np.clip(fitted.mu, 1e-15, 1 - 1e-15)
    return float(-2 * np.mean(xlogy(p, mean) + xlogy(1 - p, 1 - mean)))


def agreement(found: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """CR1, the share of ranks that are right, and CR2, the share of pairs in the right order."""
    alike = np.subtract.outer(found, found) * np.subtract.outer(truth, truth) > 0
    return float(np.mean(found == truth)), float(alike.sum() / (len(truth) * (len(truth) - 1)))


def run_case(
    case: str, method: str, options: dict[str, Any], count: int, seed: int, design: int = 1
) -> pd.DataFrame:
    """Compare L and Gamma with the paper's true ranks, and the deviance with simulated ranks.

    As in the paper, all the data sets share one draw of the covariates, whose number is ``design``.
    """
    covariates, p = _design(case, np.random.default_rng([seed, len(case), design]))
    ranks, deviances = defaultdict(list), []
    for number in range(count):
        rng = np.random.default_rng([seed, len(case), design, number + 1])
        data = covariates.assign(y=1.0 * (rng.random(N) < p))
        models = [make_model(kind, f"y ~ {terms}", data) for kind, terms in CANDIDATES[case]]
        fits = dict(enumerate(model.fit() for model in models))
        deviances.append([_expected_deviance(fit, p) for fit in fits.values()])
        table = lrb.rank_models(fits, rng=rng, n_jobs=1, **options).sort_index()
        for criterion in table.columns.drop("rank"):
            ranks[criterion].append(table[criterion].rank(na_option="bottom").to_numpy())
    stated = np.arange(len(CANDIDATES[case]), 0, -1)
    paper = PAPER.get((case, method), (np.nan,) * 4)
    truths = {
        "loss": (stated, *paper[:2]),
        "prediction_error": (stated, *paper[2:]),
        "deviance_error": (rankdata(np.mean(deviances, axis=0)), np.nan, np.nan),
    }
    rows, label = [], method if design == 1 else f"{method}, design {design}"
    for criterion, (truth, *theirs) in truths.items():
        scores = pd.DataFrame([agreement(r, truth) for r in ranks[criterion]], columns=[1, 2])
        rows.append([case, label, criterion, len(scores), *scores.mean(), *scores.sem(), *theirs])
    columns = "case method criterion data_sets CR1 CR2 CR1_error CR2_error CR1_paper CR2_paper"
    return pd.DataFrame(rows, columns=columns.split())
