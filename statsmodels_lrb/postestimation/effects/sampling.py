"""Standard errors and draws of average effects when the rows are a sample from a population."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.dependence.stack import Member, Stack
from statsmodels_lrb.dependence.variance import Averages
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.blocks import find_blocks
from statsmodels_lrb.exceptions import ResamplingWarning, listing, warn

from ..intervals.draws import ParameterDraws
from ..intervals.estimates import Estimates


def with_sampled_rows(
    source: ParameterDraws,
    effects: Estimates,
    averages: list[Averages],
    gradients: Array,
    contrasts: sparse.spmatrix,
) -> Estimates:
    """``effects``, with standard errors, draws and degrees of freedom that count row sampling.

    ``effects`` hold the rows fixed. They are ``contrasts``, (q, Q), of the ``averages``, which have
    the ``gradients``, (p, q).
    """
    fit, problem = source.fit, source.sample
    fitted = np.flatnonzero(np.isin(problem.rows, fit.problem.rows))
    method = source.record.options.method()
    # A parameter that is constant by construction has only rounding error for its influence.
    varying = gradients * (np.diag(source.covariance) > 0)[:, None]
    equations, own = fit.equations(), fit.problem.dependence
    scores = source.corrected_scores(equations)
    member = Member(equations, own, fitted, scores, equations.to_params.T @ varying, averages)
    variance = Stack(problem.dependence, [member], method).variance(contrasts)
    if own.resamples_rows:
        _warn_of_sampled_blocks(equations, variance.direct_share)

    # The result's own variance can differ from the indirect variance, which comes through the
    # parameters, because of simulation or of how two ways are combined. The total keeps that
    # difference, scaled down if the total is smaller than the indirect variance.
    larger = np.maximum(np.maximum(variance.total, variance.indirect), 1e-300)
    bse = np.sqrt(variance.total * (1 + (effects.bse**2 - variance.indirect) / larger))

    # The draws follow the parameters' draws to the extent that the indirect and total influences
    # are correlated, which keeps the replicates' skewness. The remainder is normal.
    indirect, total = (_unit_columns(pieces) for pieces in variance.pieces)
    correlation = np.sum(indirect * total, axis=0)
    root = np.linalg.qr(total - correlation * indirect, mode="r")
    noise = source.stream(1).standard_normal((len(effects.draws), len(root))) @ root
    noise = np.linalg.norm(root, axis=0) * _standardised(source, noise - noise.mean(axis=0))
    following = correlation * _standardised(source, effects.draws - effects.estimate)
    draws = effects.estimate + np.nan_to_num(bse) * (following + noise)

    sampled = Estimates(source, effects.estimate, bse, lambda: draws, gradients @ contrasts, True)
    if not source.has_satterthwaite:
        return sampled
    freedom, share = source.record.freedom, variance.direct_share
    df = sampled.freedom
    if freedom is not None and (recovered := np.isnan(df) & ~variance.unseen).any():
        # These effects average the clusters' own coefficients, so the variation between clusters is
        # observed and they do have degrees of freedom.
        df[recovered] = freedom.unmasked.per_contrast(np.asarray(sampled.gradients)[:, recovered])
    return replace(sampled, df=1 / ((1 - share) / df + share / variance.direct_df))


def _warn_of_sampled_blocks(equations: Equations, direct_share: Array) -> None:
    """A block's rows share its effect, so an average of them is not one of independent draws."""
    if np.all(direct_share < tuning.SAMPLED_BLOCKS_SHARE):
        return
    if find_blocks(equations, tuning.BLOCKS_OF_ROWS) is not None:
        warn(
            "The model has dummies for many pairs or small blocks, and these averages take the "
            "rows as sampled one by one. If whole blocks were sampled, such as subjects who each "
            "have several rows, their standard errors are too small. Pass the blocks as groups.",
            ResamplingWarning,
        )


def _unit_columns(pieces: Array) -> Array:
    lengths = np.linalg.norm(pieces, axis=0)
    return pieces / np.where(lengths > 0, lengths, np.inf)


def _standardised(source: ParameterDraws, deviations: Array) -> Array:
    sd = source.std(deviations)
    return deviations / np.where(sd > 0, sd, np.inf)


def warn_of_single_clusters(source: ParameterDraws, effects: Estimates, labels: pd.Index) -> None:
    """Warn of effects whose variance is due to coefficients identified by a single cluster."""
    by_one_cluster = source.record.resting
    if by_one_cluster is None or not by_one_cluster.any():
        return
    assert effects.gradients is not None
    affected = np.isnan(effects.freedom)
    freedom = source.record.freedom if source.has_satterthwaite else None
    # Under normal tests, and in results saved by earlier releases, no degrees of freedom are set to
    # NaN.
    if freedom is None or freedom.unmasked is freedom:
        parts = effects.gradients[by_one_cluster]
        variances = np.sum(
            parts * (source.covariance[np.ix_(by_one_cluster, by_one_cluster)] @ parts), axis=0
        )
        affected = variances > tuning.EXACT_FIT_SHARE * effects.bse**2
    if affected.any():
        unit = " or ".join(dict.fromkeys(way.units[:-1] for way in source.sample.dependence.ways))
        warn(
            f"These effects rest on a single {unit}: {listing(labels[affected])}. That {unit}'s "
            "own shock is confounded with them, so their standard errors can be far too small. Do "
            "not test them.",
            ResamplingWarning,
        )
