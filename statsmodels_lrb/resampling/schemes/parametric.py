"""The parametric bootstrap: responses from the fitted distribution."""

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
from ..pilot.pilot import Pilot
from ..sampler import Sampler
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
