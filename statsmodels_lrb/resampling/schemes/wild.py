"""The wild bootstrap (Wu, 1986): each row keeps its residual, with a random sign."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import OptionError
from statsmodels_lrb.likelihood.estimate import Estimate

from ..neighbors.draws import random_bits
from ..pilot.pilot import Pilot
from ..sampler import Sampler
from .base import CONDITIONAL, Plan, Scheme, model_fit


@dataclass(frozen=True)
class Wild(Scheme):
    """The wild bootstrap (Wu, 1986): each row keeps its residual, with a random sign."""

    name = "wild"
    title = "the wild bootstrap"
    assumption = f"{CONDITIONAL}, and counts any lack of fit as noise."
    borrows_noise = False

    def prepare(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> Plan:
        problem = estimate.problem
        if not problem.family.linear_score:
            raise OptionError(
                f"scheme='wild' is not defined for the {problem.family.name} likelihood, which "
                "needs real classes or counts. Use scheme='multiplier'."
            )
        mirrored = 2 * model_fit(estimate).mean - problem.endog
        return Plan(estimate, RandomSigns(problem.n, problem.endog, mirrored), seed)


@dataclass
class RandomSigns(Sampler):
    """Draws the response y or its reflection 2 mean - y, with equal probability.

    The reflection is not clipped to the support, since the refits need only the quasi-score.
    """

    n: int
    endog: Array
    mirrored: Array

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        keep = random_bits(rng, count, rows.stop - rows.start) < 2**31
        return np.where(keep, self.endog[rows], self.mirrored[rows])
