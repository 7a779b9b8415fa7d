"""The pairs bootstrap (Freedman, 1981): rows drawn with replacement."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.likelihood.estimate import Estimate

from ..neighbors.draws import below
from ..pilot.pilot import Pilot
from ..sampler import Reweighting
from .base import Plan, Scheme


@dataclass(frozen=True)
class Pairs(Scheme):
    """The pairs bootstrap (Freedman, 1981): rows drawn with replacement."""

    name = "pairs"
    title = "the pairs bootstrap"
    target = "population"
    borrows_noise = False
    makes_data = True

    def prepare(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> Plan:
        return Plan(estimate, RowCounts(estimate.problem.endog), seed)


class RowCounts(Reweighting):
    """A row's weight is multiplied by the number of times that it is drawn."""

    repeats_rows = True

    def multipliers(self, rng: np.random.Generator) -> Array:
        return np.bincount(below(rng, 1, self.n, self.n)[0], minlength=self.n)
