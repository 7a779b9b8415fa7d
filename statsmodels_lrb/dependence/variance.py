"""What goes into a variance besides the equations, and what comes out.

Shapes: n rows, C components of a row's score, k parameters theta, p parameters of statsmodels,
G units, J pieces and d absorbed directions.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import Adjustment, Target
from statsmodels_lrb.equations.base import Equations, RowScores
from statsmodels_lrb.equations.clusters import ClusterLeverage
from statsmodels_lrb.equations.freedom import DegreesOfFreedom
from statsmodels_lrb.equations.sandwich import Sandwich


@dataclass(frozen=True)
class Method:
    """The options that choose an estimator."""

    target: Target = "population"
    adjustment: Adjustment = "auto"
    correction: bool = True
    use_t: bool | None = None

    def applied_to(self, equations: Equations) -> Method:
        """The same, with the default adjustment for rows that a working covariance has whitened."""
        if equations.whitened and self.correction and self.adjustment == "auto":
            return replace(self, adjustment="CR2")
        return self


class LocalVariance(NamedTuple):
    """The closed form of a bootstrap that resamples residuals among independent rows."""

    sandwich: Sandwich
    #: Whether a row's donors are its neighbours, and not all the rows.
    local: bool
    #: Each row's standard deviation relative to the model's, (n,), if the pilot found one.
    sd: Array | None


class Noise(ABC):
    """What a pilot model tells of the noise, as against the lack of fit.

    The conditional target counts the noise alone. Only a model with a likelihood has a pilot.
    """

    @property
    @abstractmethod
    def scores(self) -> Array:
        """The model's scores less their lack of fit, (C, n)."""

    @property
    @abstractmethod
    def pilot(self) -> RowScores | None:
        """The pilot's own scores; None if it found no lack of fit."""

    @property
    @abstractmethod
    def terms(self) -> str:
        """The pilot's further terms, in words."""

    @property
    @abstractmethod
    def row_sd(self) -> Array | None:
        """Each row's standard deviation relative to the model's, (n,); None if all are alike."""

    @abstractmethod
    def local_variance(self) -> LocalVariance | None:
        """None unless residuals are resampled among the rows."""


class Estimator(NamedTuple):
    """An estimator's ``name`` with its source, and the sentences that define it.

    The name holds no text of the user's, since statsmodels prints the first note unescaped.
    """

    name: str
    details: list[str]


@dataclass(frozen=True, kw_only=True)
class UnitScores:
    """The scores in theta of the units of one way."""

    #: Each unit's corrected score, (G, k).
    units: Array
    #: The same without any correction that was fitted to these scores, as that of time is. Such a
    #: correction does not carry over to a difference between two models.
    raw: Array
    #: Pseudo-scores, (d, k), for the directions that one unit absorbs, and that unit, (d,).
    absorbed: Array
    owners: Array


@dataclass(frozen=True, kw_only=True)
class Way(UnitScores):
    """The same for dependent rows, with the variance that they give for one target."""

    #: The pieces whose squares sum to the meat, (J + d, k). The absorbed directions come last.
    pieces: Array
    leverage: ClusterLeverage
    freedom: DegreesOfFreedom
    estimator: Estimator
    #: Whether the other of two ways gives its absorbed directions their variance.
    covered: bool = False


class CorrectedScores(NamedTuple):
    """A fit's scores in the form in which they can be stacked with those of other equations."""

    ways: tuple[UnitScores, ...]
    #: With two ways, the rows' scores in the part of the meat that both ways count.
    overlap: RowScores | None
    #: Pieces whose squares sum to the whole meat.
    pieces: Array

    def covariance(self, equations: Equations) -> Array:
        """The covariance of theta, (k, k)."""
        return Sandwich.at(equations, self.pieces.T @ self.pieces).covariance


@dataclass(frozen=True)
class VarianceEstimate:
    """The variance of a fit in closed form."""

    target: Target
    #: The covariance due to noise alone, and that due to noise and lack of fit. Without a pilot
    #: the two are not told apart, and both are the latter.
    conditional: Sandwich
    population: Sandwich
    #: Each parameter's degrees of freedom, and the largest share of its variance from one unit.
    df: Array
    largest_share: Array
    #: The degrees of freedom of any contrast, if tests may need them.
    freedom: DegreesOfFreedom | None
    #: Whether tests use t unless the user says otherwise.
    uses_t: bool
    #: None if the variance is the `LocalVariance`, which its scheme describes.
    estimator: Estimator | None
    #: A sentence on where the degrees of freedom come from.
    df_source: str
    #: These are kept for dependent rows only. Both are for the target.
    ways: tuple[Way, ...] = ()
    scores: CorrectedScores | None = None

    @property
    def reported(self) -> Sandwich:
        """The covariance for the target."""
        return self.population if self.target == "population" else self.conditional

    @classmethod
    def of_pieces(
        cls,
        equations: Equations,
        target: Target,
        pieces: dict[Target, Array],
        ways: tuple[Way, ...],
        overlap: RowScores | None,
        freedom: DegreesOfFreedom,
        estimator: Estimator,
        df_source: str,
    ) -> VarianceEstimate:
        """For dependent rows, from each target's ``pieces``."""
        squares = [(np.vstack([w.raw, w.absorbed]) @ equations.to_influence) ** 2 for w in ways]
        shares = [each.max(axis=0) / np.maximum(each.sum(axis=0), 1e-300) for each in squares]
        return cls(
            target=target,
            conditional=Sandwich.at(equations, pieces["conditional"].T @ pieces["conditional"]),
            population=Sandwich.at(equations, pieces["population"].T @ pieces["population"]),
            df=freedom.per_contrast(),
            largest_share=np.max(shares, axis=0),
            freedom=freedom,
            uses_t=True,
            estimator=Estimator(estimator.name, [*estimator.details, *equations.details]),
            df_source=df_source,
            ways=ways,
            scores=CorrectedScores(ways, overlap, pieces[target]),
        )


class Averages(NamedTuple):
    """q averages over the same m of the rows, whose equations can be appended to a model's."""

    #: Their places among the model's estimates, and their rows' places among all the rows.
    places: Array
    rows: Array
    #: The rows' weights, (m,), which add up to 1, and their values less the averages, (m, q).
    weights: Array
    deviations: Array
    #: How the rows' values change, (m, q), if each row's coefficients take its own step, (m, p).
    #: Without it, a direction that one unit absorbs is taken to move all the rows alike.
    changes: Callable[[Array], Array] | None = None
    #: If the q averages are taken within each of C subgroups, each row's subgroup, (m,), in rising
    #: order. The weights then add up to 1 in each, and ``places`` is (C, q).
    subgroups: Array | None = None

    @property
    def columns(self) -> Array:
        """The place of each of the ``deviations``, (m, q)."""
        if self.subgroups is None:
            return np.broadcast_to(self.places, self.deviations.shape)
        return self.places[self.subgroups]

    def split(self) -> Iterator[Averages]:
        """Each subgroup's own averages, without their ``changes``."""
        if self.subgroups is None:
            yield self
            return
        ends = np.cumsum(np.bincount(self.subgroups))
        for places, span in zip(self.places, map(slice, [0, *ends], ends), strict=False):
            yield Averages(places, self.rows[span], self.weights[span], self.deviations[span])


class Averaging(NamedTuple):
    """The rows' ``weights`` in an average over a study's population, and a sentence on them."""

    weights: Array
    note: str
