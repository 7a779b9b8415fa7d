"""What the sampling of rows and of groups adds to an average over the rows."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .. import tuning
from ..arrays import Array
from ..exceptions import ResamplingWarning, listing, warn
from ..intervals.draws import ParameterDraws
from ..intervals.estimates import Estimates


def add_sampling_variance(
    source: ParameterDraws, effects: Estimates, deviations: Array
) -> Estimates:
    """Add the variance from sampling the rows that are averaged over, to the errors and draws.

    ``deviations``, (n, q), are the rows' weighted effects less the average: their direct influence
    on it, at fixed parameters. Where the model is wrong, that is correlated with their indirect
    influence through the parameters. So the direct is regressed on the indirect. The fitted part
    follows the parameters' draws, and the residual is added as independent normal noise.
    """
    influence, rows = source.influence, source.problem.rows
    gradients = effects.gradients
    if gradients is None:
        gradients = source.regression.slopes(effects.draws)
    indirect = np.zeros((len(rows), len(effects.estimate)))
    # Rows that were set aside as perfectly predicted have no influence on the parameters.
    fitted = np.isin(rows, influence.fit.problem.rows)
    indirect[fitted] = influence.rows @ influence.theta_gradients(gradients)
    indirect = source.problem.dependence.pieces(indirect)
    direct = source.problem.dependence.pieces(deviations[rows])

    squares = np.sum(indirect**2, axis=0)
    slope = np.sum(direct * indirect, axis=0) / np.where(squares > 0, squares, np.inf)
    n_units = len(direct)
    root = np.linalg.qr(direct - indirect * slope, mode="r") * np.sqrt(n_units / (n_units - 1))
    noise_sd = np.linalg.norm(root, axis=0)
    noise = source.stream(1).standard_normal((len(effects.draws), len(root))) @ root
    noise -= noise.mean(axis=0)
    noise *= noise_sd / np.where(noise_sd > 0, source.std(noise), np.inf)

    draws = effects.estimate + (effects.draws - effects.estimate) * (1 + slope) + noise
    bse = np.hypot(effects.bse * (1 + slope), noise_sd)
    return Estimates(source, effects.estimate, bse, lambda: draws, gradients, linear=True)


def warn_of_single_groups(source: ParameterDraws, effects: Estimates, labels: pd.Index) -> None:
    """Warn of effects that owe their variance to coefficients which rest on a single group."""
    resting = source.record.resting
    if resting is None or not resting.any():
        return
    assert effects.gradients is not None
    parts = effects.gradients[resting]
    variances = np.sum(parts * (source.covariance[np.ix_(resting, resting)] @ parts), axis=0)
    if (affected := variances > tuning.RESTING * effects.bse**2).any():
        unit = " or ".join(dict.fromkeys(way.units[:-1] for way in source.problem.dependence.ways))
        warn(
            f"These effects rest on a single {unit}: {listing(labels[affected])}. That {unit}'s "
            "own shock cannot be told from them, so their errors can be far too small. Do not test "
            "them.",
            ResamplingWarning,
        )
