"""One independent stream of random numbers for each use of a seed."""

from __future__ import annotations

import numpy as np

#: The uses of a seed. Saved results are replayed from their seed, so these numbers must not change.
RESIDUALS, REPLICATES, PROBE, SUBSAMPLES, SPLIT, INTERVALS, CANDIDATES = range(7)


def stream(seed: int, use: int, number: int = 0) -> np.random.Generator:
    """The generator for one ``use`` of ``seed``, and for one batch or repeat of that use."""
    sequence = np.random.SeedSequence(seed, spawn_key=(use, number))
    return np.random.Generator(np.random.PCG64(sequence))
