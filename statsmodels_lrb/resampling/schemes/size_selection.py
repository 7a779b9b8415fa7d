"""The paper's Algorithm 2, with every standard error taken from the closed form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from statsmodels_lrb._utils import seeds
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import OptionError
from statsmodels_lrb.likelihood.estimate import Estimate

from ..neighbors.build import ordered_donors
from ..neighbors.neighborhoods import MAX_ENTRIES
from ..neighbors.rule import default_size
from ..neighbors.space import Space
from ..residuals import Residuals

#: The number of subsamples, K, and each one's share of the rows, m / n, as in the paper.
N_SUBSAMPLES, SUBSAMPLE_SHARE = 20, 0.9
#: The default grid has this many sizes, up to this multiple of the cube root of n.
_GRID_SIZES, _GRID_TOP = 8, 1.25
#: Noise of this many standard deviations breaks ties at random, and is too small to reorder others.
_JITTER = 1e-9


@dataclass(frozen=True)
class Selection:
    """The outcome of Algorithm 2: the chosen size, the sizes tried, and the size at each iteration.

    ``errors[t, q]`` is the mean squared relative difference between the standard errors at size
    ``grid[q]`` on the subsamples and those at size ``path[t]`` on all the rows.
    """

    n_neighbors: int
    grid: list[int]
    path: list[int]
    errors: Array
    #: Each coefficient's standard error at each size of the grid, on all the rows.
    bse: Array


def _default_grid(n: int, m: int) -> list[int]:
    top = min(m, max(4, round(_GRID_TOP * default_size(n))))
    return sorted({round(size) for size in np.linspace(2, top, _GRID_SIZES)})


class _StandardErrors:
    """Standard errors at many sizes, from one table of scores under the nearest donors.

    ``donors``, (depth, n), lists each row's donors, nearest first and padded with -1. The fit, the
    residuals and the information stay those of all the rows.
    """

    def __init__(
        self, estimate: Estimate, residuals: Residuals, donors: Array, correction: bool
    ) -> None:
        objective, theta = estimate.objective, estimate.theta
        self.donors, self.ddof = donors, 1 if correction else 0
        responses = residuals.responses(np.maximum(donors, 0), slice(None))
        (eta, extra), weights = objective.predictor(theta), objective.weights
        if not residuals.pilot.fixed_weights:
            eta, weights = np.repeat(eta, len(donors), axis=1), weights[donors]
            eta[0] += objective.offset[donors] - objective.offset
        scores = objective.family.row_scores(responses, eta, extra) * weights
        #: Each row's score under each donor, (C, depth, n). The first donor's is subtracted, to
        #: avoid cancellation in the variance.
        self.scores = scores - scores[:, :1]
        directions = (estimate.jacobian(theta) @ estimate.bread)[~estimate.unidentified]
        #: How a unit of each component's score in each row moves each parameter, (C, k, n). The
        #: scale of an RLM is held fixed here, and its component is left out.
        self.influence = objective.changes(directions)[: len(scores)]

    def __call__(self, kept: Array, sizes: Sequence[int]) -> Array:
        """The standard errors, (sizes, k), on the subsample that the mask ``kept`` marks."""
        present = np.append(kept, False).take(self.donors) & kept
        # Each donor's rank among those of its row that are in the subsample.
        rank = np.cumsum(present, axis=0, dtype=np.int32)
        bse = []
        for size in sizes:
            depth = int(np.searchsorted(rank.min(axis=1, where=kept, initial=size), size)) + 1
            taken = present[:depth] & (rank[:depth] <= size)
            count = np.maximum(taken.sum(axis=0), 2)
            scores = self.scores[:, :depth] * taken
            totals = scores.sum(axis=1)
            products = np.einsum("aij,bij->abj", scores, scores) - totals[:, None] * totals / count
            variance = sum(
                np.einsum("kj,bkj,bj->k", influence, self.influence, row / (count - self.ddof))
                for influence, row in zip(self.influence, products, strict=True)
            )
            bse.append(np.sqrt(np.maximum(variance, 0)) * len(kept) / kept.sum())
        return np.array(bse)


def select_size(
    estimate: Estimate,
    residuals: Residuals,
    space: Space,
    correction: bool,
    seed: int,
    grid: Sequence[int] | None = None,
    n_subsamples: int = N_SUBSAMPLES,
    m: int | None = None,
) -> Selection:
    """Choose the size whose standard errors on subsamples best match those on all the rows.

    There are ``n_subsamples`` subsamples of ``m`` rows. With psi_kq the standard errors on
    subsample k at size q, and psi those on all the rows at the current size, the next size is
    (n / m)^(1/3) times the q that minimises sum_k |psi_kq / psi - 1|^2. The iteration ends when a
    size repeats.
    """
    n = estimate.problem.n
    m = max(2, round(SUBSAMPLE_SHARE * n)) if m is None else m
    sizes = _default_grid(n, m) if grid is None else sorted(set(grid))
    if not sizes or sizes[-1] > m:
        raise OptionError(f"grid must hold sizes from 2 to the subsample size, {m}.")
    growth = (n / m) ** (1 / 3)
    # List enough donors that nearly every row still has the largest size within a subsample.
    expected = max(sizes[-1] * n / m, default_size(n))
    depth = min(n, int(expected + 3 * np.sqrt(expected * (n / m - 1)) + 2))
    family = estimate.problem.family
    if n * depth * (family.n_predictors + family.n_extra) > MAX_ENTRIES:
        raise OptionError(
            f"Selecting a size for {n:,} rows needs more than {MAX_ENTRIES:,} pairs of rows. Use "
            "n_neighbors='auto', or select on a sample of the rows."
        )
    rng = seeds.stream(seed, seeds.SUBSAMPLES)
    jitter = _JITTER * rng.standard_normal((n, max(1, space.coordinates.shape[1])))
    points = jitter + space.coordinates if space.coordinates.shape[1] else jitter
    donors = ordered_donors(replace(space, coordinates=points), depth)
    bse_on = _StandardErrors(estimate, residuals, donors, correction)

    subsamples = np.array([bse_on(rng.permutation(n) < m, sizes) for _ in range(n_subsamples)])
    if correction:
        subsamples *= np.sqrt(m / n)
    all_rows = np.ones(n, dtype=bool)
    path, table = [default_size(n)], []
    while path[-1] not in path[:-1]:
        reference = bse_on(all_rows, path[-1:])[0]
        usable = reference > 0
        gaps = subsamples[..., usable] / reference[usable] - 1
        table.append((gaps**2).sum(axis=(0, 2)) / (n_subsamples * max(usable.sum(), 1)))
        path.append(min(n, round(growth * sizes[int(np.argmin(table[-1]))])))
    bse = np.full((len(sizes), len(estimate.unidentified)), np.nan)
    bse[:, ~estimate.unidentified] = bse_on(all_rows, sizes)
    return Selection(path[-1], sizes, path, np.array(table), bse)
