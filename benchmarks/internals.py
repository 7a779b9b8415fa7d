"""What the benchmarks need from inside the package. No other benchmark imports a submodule of it.

The Monte Carlo truths use the package's solver, which the tests compare with statsmodels' refits.
"""

# ruff: noqa: F401  (other modules import these names from here)
from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from statsmodels_lrb._utils.arrays import spans
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.equations.sandwich import sandwich
from statsmodels_lrb.likelihood.estimate import Estimate, estimate
from statsmodels_lrb.likelihood.solvers import Solver
from statsmodels_lrb.models.reading import read_unsorted
from statsmodels_lrb.models.stock import newey_west_lags
from statsmodels_lrb.options import Options
from statsmodels_lrb.postestimation.intervals.arguments import METHODS
from statsmodels_lrb.resampling.neighbors import search
from statsmodels_lrb.resampling.pilot import candidates, spread
from statsmodels_lrb.resampling.schemes import SCHEMES


def solved(results: Any) -> Estimate:
    """The package's own solution of the model that statsmodels fitted as ``results``."""
    with computing():
        return estimate(read_unsorted(results._results, Options())[0])


def sandwich_variances(fit: Estimate, kind: str) -> np.ndarray:
    """The variances of the reported parameters by the sandwich ``kind``, "HC0" to "HC3"."""
    jacobian = fit.jacobian(fit.theta)
    return np.diag(jacobian @ sandwich(fit.equations(), kind).covariance @ jacobian.T)


def refit_all(
    fit: Estimate, start: np.ndarray, information: np.ndarray, batches: Iterable[np.ndarray]
) -> np.ndarray:
    """A row of parameters for each row of responses in ``batches``; NaN if the refit diverged."""
    solver = Solver(
        fit, start, information, sandwich(fit.equations()).covariance, fit.problem.endog[None]
    )
    refits = [solver.refit(y.astype(solver.dtype)) for y in batches]
    return np.vstack([np.where(r.diverged, np.nan, fit.reported(r.theta)) for r in refits])


def unidentified(result: Any) -> np.ndarray:
    """A mask of the parameters of a bootstrap's ``result`` that the data do not identify."""
    return result._results._lrb_record.unidentified


def loss_optima(fitted: Any, exog: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """The estimates under the loss of a ``fitted`` RLM or QuantReg, for each row of responses."""
    loss, (design, triangle) = _loss_of(fitted), np.linalg.qr(exog)
    root = np.sqrt(len(exog))
    start, parts = triangle @ np.asarray(fitted.params) / root, spans(len(responses), len(exog))
    with computing():
        theta = [loss.minimize(root * design, responses[at], None, start, 1e-4) for at in parts]
    return root * np.linalg.solve(triangle, np.vstack(theta).T).T


@lru_cache(maxsize=1)
def _loss_of(fitted: Any) -> Any:
    return solved(fitted).problem.family
