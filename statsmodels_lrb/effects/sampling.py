"""What the sampling of rows and of groups adds to an average over the rows."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from .. import tuning
from ..arrays import Array
from ..exceptions import ResamplingWarning, listing, warn
from ..intervals.draws import ParameterDraws
from ..intervals.estimates import Estimates


def add_sampling_variance(
    source: ParameterDraws, effects: Estimates, deviations: Array, weights: sparse.spmatrix
) -> Estimates:
    """Add the variance from sampling the rows that are averaged over, to the errors and draws.

    ``deviations`` times ``weights``, (n, q), are the rows' direct influences on the effects, at
    fixed parameters. Where the model is wrong, those are correlated with their indirect influences
    through the parameters. So the direct is regressed on the indirect. The fitted part
    follows the parameters' draws, and the residual is added as independent normal noise.
    """
    influence, rows = source.influence, source.problem.rows
    gradients = effects.gradients
    if gradients is None:
        gradients = source.regression.slopes(effects.draws)
    on_theta = np.zeros((len(rows), len(influence.fit.theta)))
    # Rows that were set aside as perfectly predicted have no influence on the parameters.
    on_theta[np.isin(rows, influence.fit.problem.rows)] = influence.rows
    pieces = source.problem.dependence.pieces(np.hstack([on_theta, deviations[rows]]))
    n_units = len(pieces)
    if pieces.shape[1] < len(effects.estimate):
        # Only sums of products are needed, and with many effects their root takes less memory.
        pieces = np.asarray(np.linalg.qr(pieces, mode="r"))
    on_theta, on_averages = np.hsplit(pieces, [on_theta.shape[1]])
    indirect, direct = on_theta @ influence.theta_gradients(gradients), on_averages @ weights

    squares = np.sum(indirect**2, axis=0)
    slope = np.sum(direct * indirect, axis=0) / np.where(squares > 0, squares, np.inf)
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
    if (
        affected := (variances > tuning.RESTING * effects.bse**2) | np.isnan(effects.freedom)
    ).any():
        unit = " or ".join(dict.fromkeys(way.units[:-1] for way in source.problem.dependence.ways))
        warn(
            f"These effects rest on a single {unit}: {listing(labels[affected])}. That {unit}'s "
            "own shock cannot be told from them, so their errors can be far too small. Do not test "
            "them.",
            ResamplingWarning,
        )
