"""The bootstraps that use no neighbourhoods: parametric, wild, pairs and multiplier."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..exceptions import OptionError
from ..families.variances import PowerVariance
from ..neighbors.slots import below, random_bits
from ..problem import Problem
from ..residuals.base import Fitted
from .outcomes import ClassOutcomes, Replicates, Sampler


@dataclass
class Parametric(Sampler):
    n: int
    fitted: Fitted

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        return self.fitted.take(rows).law.sample(rng, (count, rows.stop - rows.start))


@dataclass
class CompoundPoisson(Sampler):
    """Tweedie responses with a power between 1 and 2: Poisson sums of Gamma variables."""

    n: int
    fitted: Fitted
    power: float

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        p, mean = self.power, self.fitted.mean[rows]
        dispersion = self.fitted.dispersion / self.fitted.weights[rows]
        claims = rng.poisson(mean ** (2 - p) / (dispersion * (2 - p)), (count, len(mean)))
        return rng.gamma(claims * (2 - p) / (p - 1), dispersion * (p - 1) * mean ** (p - 1))


@dataclass
class Wild(Sampler):
    """Residuals with random signs. Refits use the quasi-score, so no response is clipped."""

    n: int
    endog: Array
    mirrored: Array

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        keep = random_bits(rng, count, rows.stop - rows.start) < 2**31
        return np.where(keep, self.endog[rows], self.mirrored[rows])


@dataclass
class Reweighted(Sampler):
    """The observed responses under random weights: counts of rows drawn, or exponential."""

    n: int
    endog: Array
    pairs: bool

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        return self.endog[rows]

    def batch(self, rng: np.random.Generator, count: int, dtype: Any = np.float64) -> Replicates:
        multipliers = np.empty((count, self.n), dtype=dtype)
        for row in multipliers:
            if self.pairs:
                row[:] = np.bincount(below(rng, 1, self.n, self.n)[0], minlength=self.n)
            else:
                row[:] = rng.standard_exponential(self.n)
        return Replicates(super().batch(rng, count, dtype).endog, multipliers)


def make_comparator(scheme: str, problem: Problem, fitted: Fitted) -> Sampler:
    family, n = problem.family, problem.n
    if scheme in ("pairs", "multiplier"):
        return Reweighted(n, problem.endog, scheme == "pairs")
    if scheme == "wild":
        if not family.linear_score:
            raise OptionError(
                f"scheme='wild' is not defined for the {family.name} likelihood, which needs "
                "real classes or counts. Use scheme='multiplier'."
            )
        return Wild(n, problem.endog, 2 * fitted.mean - problem.endog)
    if family.categorical and np.all(problem.support.steps == 1):
        chances = family.class_probabilities(fitted.predictors[:, None], fitted.extra[None])[:, 0]
        return ClassOutcomes(1 - np.cumsum(chances[:-1], axis=0))
    if family.has_law(problem.support):
        return Parametric(n, fitted)
    variance = family.variance_function(fitted.extra)
    if isinstance(variance, PowerVariance) and 1 < variance.power < 2:
        return CompoundPoisson(n, fitted, variance.power)
    raise OptionError(
        f"scheme='parametric' needs a distribution to draw from, and these responses do not "
        f"follow a {family.name} one (fractions or non-integer counts, say). Use scheme='residual'."
    )
