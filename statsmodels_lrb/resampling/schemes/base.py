"""The interface of a resampling scheme, and the plan that a scheme prepares for one fit."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar, cast

from statsmodels_lrb._utils.choices import Target
from statsmodels_lrb._utils.deferred import Deferred
from statsmodels_lrb.equations.sandwich import Sandwich
from statsmodels_lrb.likelihood.estimate import Estimate

from ..adapters.base import Fitted
from ..closed_form import PilotNoise
from ..donors import Donors
from ..pilot.pilot import Pilot
from ..sampler import Sampler

CONDITIONAL = "Inference is conditional on the observed covariates"


@dataclass(frozen=True)
class Description:
    """What ``res.lrb`` and the summary report of the resampling, with its resolved settings."""

    residual: str | None = None
    n_neighbors: int | None = None
    share_clipped: float = 0.0
    #: Phrases for ``res.lrb.description``, sentences for the summary, and warnings.
    phrases: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Plan:
    """A scheme made ready for one fit. The sampler is all that a scheme must supply."""

    estimate: Estimate
    sampler: Sampler
    seed: int
    #: The richer fit that separates noise from lack of fit.
    pilot: Pilot | None = None
    donors: Donors | None = None
    description: Description = Description()
    #: The mean and covariance of the refits, if the scheme has a better estimate than HC0.
    refit_moments: Sandwich | None = None
    #: For a closed form that needs no pilot, the plan of the conditional target to compare with.
    comparison: Deferred[Plan] | None = None

    @property
    def has_closed_form(self) -> bool:
        return self.pilot is not None or self.comparison is not None

    @property
    def diagnosed(self) -> Plan:
        """The plan that holds the pilot and the donors, which may have to be found first."""
        return self.comparison() if self.comparison else self

    @property
    def has_lack_of_fit(self) -> bool:
        """Whether the pilot has terms that the model lacks."""
        return self.pilot is not None and self.pilot.n_params > len(self.estimate.theta)

    @property
    def fixed_weights(self) -> bool:
        """False if weights, offsets and trials are taken as part of the outcome."""
        return self.pilot is None or self.pilot.fixed_weights

    def noise(self, correction: bool) -> PilotNoise | None:
        """The pilot's estimate of the noise, with or without the small-sample ``correction``."""
        if self.pilot is None:
            return None
        return PilotNoise(self.estimate, self.pilot, self.donors, correction, self.seed)

    @property
    def resamples_donors(self) -> bool:
        """Whether the replicates are made from the donors' residuals."""
        return self.donors is not None and self.sampler is self.donors.sampler


@dataclass(frozen=True)
class Scheme(ABC):
    """A way to make replicates. Its fields are the options that it takes, under their names."""

    #: The value of the ``scheme`` option, and the method's name in a sentence.
    name: ClassVar[str]
    title: ClassVar[str]
    #: The reference that the summary cites for the scheme, if any.
    source: ClassVar[str] = ""
    #: Further options, which arrive as columns of the `Problem`.
    also_takes: ClassVar[tuple[str, ...]] = ()
    #: Whether a row that is fitted exactly gets its noise from other rows, or gets none.
    borrows_noise: ClassVar[bool] = True

    #: What varies between replicates: the responses ("conditional"), or whole rows. This is not a
    #: dataclass field, and so not an option, unless a scheme declares it as one.
    target = cast(Target, "conditional")

    @classmethod
    def options(cls) -> tuple[str, ...]:
        """The options that it takes, beyond n_boot, rng, n_jobs and progress."""
        return (*(field.name for field in fields(cls)), *cls.also_takes)

    @property
    def assumption(self) -> str:
        """What the standard errors are conditional on and what they assume, for the summary."""
        if self.target == "population":
            return "Inference is for the population, and treats the covariates as sampled."
        return f"{CONDITIONAL}."

    @property
    def makes_data(self) -> bool:
        """Whether a replicate is a data set that could have been observed, as ranking needs."""
        return self.target == "conditional"

    @abstractmethod
    def prepare(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> Plan:
        """Do all the work that precedes the replicates. A ``saved`` pilot replaces the search."""


def model_fit(estimate: Estimate) -> Fitted:
    """The model's own fitted values."""
    eta, extra = estimate.objective.predictor(estimate.theta)
    return Fitted.at(estimate.problem, eta[:, 0], extra[0], len(estimate.theta))
