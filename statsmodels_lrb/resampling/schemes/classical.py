"""The classical bootstraps for comparison: parametric, pairs, wild and multiplier."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils.arrays import Array, matrix_power
from statsmodels_lrb.equations.sandwich import Sandwich
from statsmodels_lrb.exceptions import OptionError
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.likelihood.families.variances import PowerVariance
from statsmodels_lrb.likelihood.problem import Problem

from ..adapters.base import Fitted
from ..classes import ClassSampler
from ..neighbors.draws import below, random_bits
from ..pilot.pilot import Pilot
from ..sampler import Reweighting, Sampler
from .base import CONDITIONAL, Plan, Scheme, model_fit


@dataclass(frozen=True)
class Parametric(Scheme):
    """The parametric bootstrap: responses from the fitted distribution."""

    name = "parametric"
    title = "the parametric bootstrap"
    assumption = f"{CONDITIONAL}, and assumes that the model is right."

    def prepare(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> Plan:
        fitted, information = model_fit(estimate), estimate.information
        if estimate.problem.family.linear_score:
            information = estimate.objective.information(estimate.theta, fitted.mean)
        covariance = fitted.dispersion * matrix_power(information, -1)
        moments = Sandwich(estimate.theta, information, covariance)
        return Plan(
            estimate, _parametric_sampler(estimate.problem, fitted), seed, refit_moments=moments
        )


@dataclass
class DistributionSampler(Sampler):
    """Responses from each row's own distribution."""

    n: int
    fitted: Fitted

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        return self.fitted.take(rows).distribution.sample(rng, (count, rows.stop - rows.start))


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


def _parametric_sampler(problem: Problem, fitted: Fitted) -> Sampler:
    family, n = problem.family, problem.n
    if family.categorical and np.all(problem.support.steps == 1):
        probs = family.class_probabilities(fitted.predictors[:, None], fitted.extra[None])[:, 0]
        return ClassSampler(1 - np.cumsum(probs[:-1], axis=0))
    if family.has_distribution(problem.support):
        return DistributionSampler(n, fitted)
    variance = family.variance_function(fitted.extra)
    if isinstance(variance, PowerVariance) and 1 < variance.power < 2:
        return CompoundPoisson(n, fitted, variance.power)
    raise OptionError(
        f"scheme='parametric' needs a distribution to draw from, and these responses do not "
        f"follow a {family.name} one (fractions or non-integer counts, say). Use scheme='residual'."
    )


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
