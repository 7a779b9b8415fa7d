"""The wild cluster and score bootstraps: a random multiplier for each cluster or sum of scores."""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

from statsmodels_lrb._utils import seeds
from statsmodels_lrb._utils.arrays import Array, spans
from statsmodels_lrb.dependence.base import Dependence
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.likelihood.objective import Replicates
from statsmodels_lrb.likelihood.solvers import Refits

from ..sampler import Sampler

#: Webb's (2023) six points, with mean 0 and variance 1. With few clusters, random signs give too
#: few distinct replicates.
_WEBB = np.sqrt([1.5, 1.0, 0.5]) * np.array([[-1], [1]])


def _multipliers(rng: np.random.Generator, count: int, n_pieces: int) -> Array:
    return _WEBB.take((rng.random((count, n_pieces)) * _WEBB.size).astype(np.intp))


class WildCluster(Sampler):
    """A linear model's responses: ``centre`` plus ``errors`` times their cluster's multiplier."""

    def __init__(self, centre: Array, errors: Array, groups: Dependence) -> None:
        self.n, self.centre, self.errors, self.groups = len(centre), centre, errors, groups

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        y = _multipliers(rng, count, self.groups.n_units).take(self.groups.codes[rows], axis=1)
        y *= self.errors[rows]
        y += self.centre[rows]
        return y

    def batch(
        self, rng: np.random.Generator, count: int, dtype: DTypeLike = np.float64
    ) -> Replicates:
        # Draw all the rows at once, since a cluster's rows must share their multiplier.
        return Replicates(self.draw(rng, count, slice(0, self.n)).astype(dtype, copy=False))


def score_bootstrap(fit: Estimate, pieces: Array, n_boot: int, seed: int) -> Refits:
    """One Newton step from the scores ``pieces``, (J, k), times multipliers.

    This is the score bootstrap of Kline and Santos (2012). It serves the models in which a multiple
    of a residual could give an impossible response, and the pieces of time and of two ways, which
    are not plain sums of residuals.
    """
    rng, influence = seeds.stream(seed, seeds.REPLICATES), pieces @ fit.bread
    steps = np.empty((n_boot, len(fit.theta)))
    for block in spans(n_boot, len(pieces), 1 << 20):
        steps[block] = _multipliers(rng, block.stop - block.start, len(pieces)) @ influence
    none_failed = np.zeros(n_boot, dtype=bool)
    none_diverged = np.zeros((n_boot, len(fit.problem.params)), dtype=bool)
    return Refits(fit.from_steps(steps), steps, none_diverged, none_failed, none_failed)
