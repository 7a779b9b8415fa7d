"""What a resampling scheme is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar

from ..arrays import Array
from ..exceptions import UnavailableError
from ..pilot.pilot import Pilot
from ..refit.estimate import Estimate
from ..refit.solvers import Refits, make_solver
from ..resampling.batches import Batches, refit_all
from ..resampling.sampler import Sampler
from ..residuals.base import Fitted
from ..variance.closed_form import ClosedForm
from ..variance.concentration import Concentration, of_rows
from ..variance.freedom import Freedom
from ..variance.sandwich import sandwich

CONDITIONAL = "Inference is conditional on the observed covariates"
SAMPLED = "Inference is for the population, and treats the covariates as sampled"


@dataclass(frozen=True)
class Plan:
    """A scheme made ready for one fit. The sampler is all that a scheme must supply."""

    #: Whether the refits' curvature adds to `corrected`, or that allows for it already.
    curvature: ClassVar[bool] = True

    estimate: Estimate
    sampler: Sampler
    seed: int

    @cached_property
    def refit_moments(self) -> ClosedForm:
        """Where the refits gather and roughly their covariance."""
        return sandwich(self.estimate)

    @property
    def start(self) -> ClosedForm:
        """What the solver starts from."""
        return self.refit_moments

    @cached_property
    def corrected(self) -> ClosedForm | None:
        """The covariance that the replicates are brought to; None leaves them as they come."""
        return None

    def refit(self, n_boot: int, n_jobs: int | None, progress: bool | str) -> Refits:
        """The model's estimates on each of ``n_boot`` replicates."""
        batches, moments = Batches(self.sampler, self.seed), self.start
        probe = batches.sample().endog
        solver = make_solver(
            self.estimate, moments.centre, moments.information, moments.covariance, probe
        )
        return refit_all(batches, solver, n_boot, n_jobs, progress)

    @property
    def conditional(self) -> ClosedForm | None:
        """The covariance due to noise alone, if the scheme can tell that from lack of fit."""
        return None

    @property
    def population(self) -> ClosedForm:
        """The covariance due to noise and lack of fit."""
        return sandwich(self.estimate)

    @property
    def freedom(self) -> Freedom | None:
        """The degrees of freedom of t and F tests, if each contrast has its own."""
        return None

    @property
    def uses_t(self) -> bool:
        """Whether tests use `freedom` unless the user says otherwise."""
        return False

    def concentration(self) -> Concentration:
        """How many rows or groups each parameter's variance rests on."""
        return of_rows(self.estimate)

    @property
    def pilot(self) -> Pilot | None:
        """The richer fit that residuals are taken from, if the scheme has one."""
        return None

    def residual_sample(self) -> tuple[Array, Array]:
        """Each row's own residual, and one that is drawn for it, each (n,)."""
        raise UnavailableError("This scheme resamples no residuals. Use scheme='local_residual'.")

    def facts(self) -> Facts:
        """What `res.lrb` and the summary tell of the resampling."""
        return Facts()

    def cautions(self) -> list[str]:
        """What makes this resampling unreliable, and how to mend it."""
        return []


@dataclass(frozen=True)
class Facts:
    """The settings as they were resolved for one fit."""

    residual: str | None = None
    n_neighbors: int | None = None
    share_clipped: float = 0.0
    #: Phrases for the description, and sentences for the summary.
    phrases: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    #: The closed form's name in a sentence.
    estimator: str = "the local closed form"
    #: A mask of the coefficients that rest on a single group, apart from the groups' own effects.
    resting: Array | None = None


@dataclass(frozen=True)
class Scheme(ABC):
    """A way to make replicates. Its fields are the options that it takes, under their names."""

    #: The value of the ``scheme`` option, and the method's name in a sentence.
    name: ClassVar[str]
    title: ClassVar[str]
    #: Whom the summary cites for it, if anyone.
    source: ClassVar[str] = ""
    #: What the errors are conditional on and what they assume, for the summary.
    assumption: ClassVar[str] = f"{CONDITIONAL}."
    #: What varies between replicates: the responses ("conditional"), or whole rows.
    target: ClassVar[str] = "conditional"
    #: Further options, which arrive as columns of the `Problem` or pick a variant of the scheme.
    also_takes: ClassVar[tuple[str, ...]] = ()
    #: Whether a row that is fitted exactly gets its noise from other rows, or gets none.
    borrows_noise: ClassVar[bool] = True
    #: Whether a replicate is a data set that could have been observed, as ranking needs.
    makes_data: ClassVar[bool] = True

    @classmethod
    def options(cls) -> tuple[str, ...]:
        """The options that it takes, beyond n_boot, rng, n_jobs and progress."""
        return (*(field.name for field in fields(cls)), *cls.also_takes)

    def assumes(self) -> str:
        """The sentence on what is taken as random."""
        return self.assumption

    @abstractmethod
    def prepare(self, estimate: Estimate, seed: int, saved: Pilot | None = None) -> Plan:
        """Everything before the first replicate. A ``saved`` pilot stands in for a search."""


def model_fit(estimate: Estimate) -> Fitted:
    """The model's own fitted values."""
    eta, extra = estimate.objective.predictor(estimate.theta)
    return Fitted.at(estimate.problem, eta[:, 0], extra[0], len(estimate.theta))
