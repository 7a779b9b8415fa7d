"""Replicates in batches, each with its own random stream, on any joblib backend."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import seeds
from ..arrays import Array
from ..parallel import run_batches
from ..progress import progress_bar
from ..refit.solvers import Refits, Solver
from ..threads import computing
from .sampler import Replicates, Sampler

#: Up to each number of rows, the replicates in a batch: enough to fill a matrix product, and few
#: enough to stay small in memory. A change here changes every seed's replicates.
_BATCH_SIZES = ((512, 512), (2048, 256), (32_768, 128), (262_144, 32), (2_097_152, 16))


@dataclass(frozen=True)
class Batches:
    """The data of replicates. Batch sizes depend on the number of rows alone.

    So a replicate is the same however many are asked for, and whoever computes it.
    """

    sampler: Sampler
    seed: int

    @property
    def batch_size(self) -> int:
        for rows, size in _BATCH_SIZES:
            if self.sampler.n <= rows:
                return size
        return 2

    def batch(self, number: int, dtype: Any = np.float64) -> Replicates:
        rng = seeds.stream(self.seed, seeds.REPLICATES, number)
        return self.sampler.batch(rng, self.batch_size, dtype)

    def tiles(self, number: int) -> Iterator[tuple[slice, Array]]:
        """The responses of `batch`, some rows at a time."""
        rng = seeds.stream(self.seed, seeds.REPLICATES, number)
        return self.sampler.tiles(rng, self.batch_size)

    def sample(self, count: int = 1) -> Replicates:
        """``count`` data sets that are none of the replicates."""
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
    """The refits of one batch."""
    wanted = min(job.batches.batch_size, job.n_boot - number * job.batches.batch_size)
    # The fast path's rounding depends on the whole batch; the slow path's does not.
    solved = slice(None if job.solver.batched else wanted)
    with computing():
        if job.solver.linear and job.batches.sampler.streams:
            refits = job.solver.refit_linear(job.batches.tiles(number))
        else:
            data = job.batches.batch(number, job.solver.dtype)
            refits = job.solver.refit(*data.take(solved))
    return Refits(*(part[:wanted] for part in refits))


def refit_all(
    batches: Batches, solver: Solver, n_boot: int, n_jobs: int | None, progress: bool | str
) -> Refits:
    """The refits of every replicate."""
    job, count, done = Job(batches, solver, n_boot), -(-n_boot // batches.batch_size), []
    with progress_bar(progress, n_boot) as report:
        for refits in run_batches(refit_batch, job, count, n_jobs, batches.sampler.n):
            done.append(refits)
            report(min(n_boot, len(done) * batches.batch_size))
    return Refits(*(np.concatenate(parts) for parts in zip(*done, strict=True)))
