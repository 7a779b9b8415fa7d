"""Algorithm 1, lines 3 and 8: B replicates and their refits, in batches on any joblib backend."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from statsmodels_lrb._utils import seeds
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.parallel import run_batches
from statsmodels_lrb._utils.progress import refit_bar
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.likelihood.objective import Replicates
from statsmodels_lrb.likelihood.solvers import Refits, Solver

from .sampler import Sampler

#: Pairs of the largest number of rows and the replicates in a batch: enough to fill a matrix
#: product, and few enough to stay small in memory. A change here changes every seed's replicates.
_BATCH_SIZES = ((512, 512), (2048, 256), (32_768, 128), (262_144, 32), (2_097_152, 16))


@dataclass(frozen=True)
class Batches:
    """The data of replicates. Each batch has its own random stream.

    Batch sizes depend on the number of rows alone, so a replicate is the same however many are
    asked for, and whichever worker computes it.
    """

    sampler: Sampler
    seed: int

    @property
    def batch_size(self) -> int:
        for rows, size in _BATCH_SIZES:
            if self.sampler.n <= rows:
                return size
        return 2

    def rng(self, number: int) -> np.random.Generator:
        return seeds.stream(self.seed, seeds.REPLICATES, number)

    def batch(self, number: int, dtype: DTypeLike = np.float64) -> Replicates:
        return self.sampler.batch(self.rng(number), self.batch_size, dtype)

    def sample(self, count: int = 1) -> Replicates:
        """``count`` trial data sets, from a random stream that no replicate uses."""
        return self.sampler.batch(seeds.stream(self.seed, seeds.PROBE), count)

    def kept(self, succeeded: Array) -> Iterator[Replicates]:
        """The data of the replicates that the mask ``succeeded`` marks."""
        for number, start in enumerate(range(0, len(succeeded), self.batch_size)):
            kept = np.flatnonzero(succeeded[start : start + self.batch_size])
            with computing():
                batch = self.batch(number)
            yield batch.take(kept)


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs: plain arrays, with no statsmodels model among them."""

    batches: Batches
    solver: Solver
    n_boot: int

    def __sizeof__(self) -> int:
        # joblib's Dask backend sends an argument once, not with each task, if it looks large.
        return max(2 * self.solver.objective.design.nbytes, 1 << 20)


def refit_batch(job: Job, number: int) -> Refits:
    """Draw one batch of replicates, and refit each: Algorithm 1, lines 4 to 8."""
    batches, solver, size = job.batches, job.solver, job.batches.batch_size
    wanted = slice(job.n_boot - number * size)
    with computing():
        if solver.batched is None:
            return solver.refit(*batches.batch(number, solver.dtype).take(wanted))
        # A refit's rounding depends on the others in its batch, so all of the batch is refitted.
        if solver.objective.family.linear and batches.sampler.streams:
            refits = solver.refit_linear(batches.sampler.tiles(batches.rng(number), size), size)
        else:
            refits = solver.refit(*batches.batch(number, solver.dtype))
    return Refits(*(part[wanted] for part in refits))


def refit_all(
    batches: Batches, solver: Solver, n_boot: int, n_jobs: int | None, progress: bool | str
) -> Refits:
    """The refits of every replicate: the loop of Algorithm 1, line 3."""
    job, n_batches = Job(batches, solver, n_boot), math.ceil(n_boot / batches.batch_size)
    done = []
    with refit_bar(progress, n_boot) as bar:
        for refits in run_batches(refit_batch, job, n_batches, n_jobs, batches.sampler.n):
            done.append(refits)
            bar.add(len(refits.theta))
    return Refits(*(np.concatenate(parts) for parts in zip(*done, strict=True)))
