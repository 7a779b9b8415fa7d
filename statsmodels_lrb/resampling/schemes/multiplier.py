"""The multiplier bootstrap (Rubin, 1981): rows under random exponential weights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.likelihood.estimate import Estimate

from ..pilot.pilot import Pilot
from ..sampler import Reweighting
from .base import Plan, Scheme


@dataclass(frozen=True)
class Multiplier(Scheme):
    """The multiplier bootstrap (Rubin, 1981): rows under random exponential weights."""

    name = "multiplier"
    title = "the multiplier bootstrap"
    target = "population"
    borrows_noise = False

    def prepare(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> Plan:
        return Plan(estimate, ExponentialWeights(estimate.problem.endog), seed)


class ExponentialWeights(Reweighting):
    def multipliers(self, rng: np.random.Generator) -> Array:
        return rng.standard_exponential(self.n)
