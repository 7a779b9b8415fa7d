"""What a kind of dependence is: everything that the rest of the package may ask of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse

from statsmodels_lrb._utils.arrays import Array, indicators
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.leverage import inflation

from .adjustments import leverage_powers
from .variance import Averages, CorrectedScores, Method, Noise, VarianceEstimate, Way


@dataclass(frozen=True, eq=False)
class Dependence(ABC):
    """Rows fall into G *units*, within which they may be dependent in any way.

    The units' scores are corrected for leverage, and then combined into J *pieces* that are nearly
    uncorrelated. The meat of the sandwich is the sum of the pieces' squares, and a replicate gives
    each piece a random multiplier. If the units are independent, each unit is a piece.

    Rows may also be dependent in two *ways*, such as by firm and by year. Each way is then a
    dependence of its own, with its own pieces. A new kind of dependence subclasses `OneWay`.
    """

    #: Each row's unit, (n,), as any values that can be sorted.
    labels: Array
    #: What follows the word for the units in a sentence, such as " of firm".
    named: str = field(default="", kw_only=True)

    #: The word for the units in a message.
    units: ClassVar[str]
    #: Whether a replicate may move residuals between rows, or resample single rows.
    resamples_rows: ClassVar[bool] = False
    #: Whether each unit is a piece, so that a wild bootstrap can multiply its residuals.
    has_independent_units: ClassVar[bool] = False
    #: The ``cov_type`` that statsmodels has for it, which `compare` shows beside ours.
    stock_cov_type: ClassVar[str | None] = None
    #: What to do if the residuals of adjacent rows are correlated, and this does not allow for it.
    if_adjacent_rows_correlate: ClassVar[str] = "add time or groups"

    # The units and the pieces.

    @cached_property
    def codes(self) -> Array:
        """Each row's unit, (n,), numbered from 0 in the order of the labels."""
        return np.unique(self.labels, return_inverse=True)[1]

    @cached_property
    def n_units(self) -> int:
        return int(self.codes.max()) + 1

    @cached_property
    def mixing(self) -> Array | sparse.spmatrix:
        """The weight of each unit in each piece, (J, G)."""
        return sparse.identity(self.n_units, format="csr")

    @property
    def n_pieces(self) -> int:
        return self.mixing.shape[0]

    @property
    def ways(self) -> tuple[Dependence, ...]:
        """The one-way dependences that make up this one."""
        return (self,)

    @property
    def fewest_units(self) -> int:
        """The number of units in the coarsest way."""
        return min(way.n_units for way in self.ways)

    @property
    def max_df(self) -> int:
        """The most degrees of freedom that a variance can have."""
        return min(min(way.n_units - 1, way.n_pieces) for way in self.ways)

    @property
    def independent(self) -> bool:
        """Whether every piece is a single row, so that sums over the pieces have a fast path."""
        return False

    def pieces(self, values: Array) -> Array:
        """The pieces, (J, q), of the rows' ``values``, (n, q), in each way in turn."""
        return np.vstack([way.mixing @ (indicators(way.codes) @ values) for way in self.ways])

    def take(self, rows: Array | slice) -> Dependence:
        """The same dependence among some of the rows."""
        return self.relabelled([way.labels[rows] for way in self.ways])

    def relabelled(self, labels: Sequence[Array]) -> Dependence:
        """The same kind of dependence among other rows, which have these ``labels`` in each way."""
        return replace(self, labels=labels[0])

    def is_same(self, other: Dependence) -> bool:
        """Whether ``other`` is of the same kind, and puts the rows in the same units."""
        same_kind = list(map(type, self.ways)) == list(map(type, other.ways))
        return same_kind and np.array_equal(self.codes, other.codes)

    # The variance of one model.

    @abstractmethod
    def variance(
        self, equations: Equations, method: Method, noise: Noise | None = None
    ) -> VarianceEstimate:
        """The variance of the estimate. The population target needs no ``noise``."""

    def cautions(self, way: Way, equations: Equations, method: Method, skip: Array) -> list[str]:
        """What to warn of in this way's variance, apart from the parameters that ``skip`` marks."""
        return []

    # Stacked equations. See `stack`.

    def corrected_scores(self, equations: Equations, method: Method) -> CorrectedScores:
        """The scores behind the variance for the population target."""
        scores = self.variance(equations, replace(method, target="population")).scores
        assert scores is not None
        return scores

    def shared_by(self, models: Sequence[tuple[Dependence, Array]]) -> Dependence:
        """This dependence, with pieces that suit the corrections of all the ``models``.

        Each model comes as its own dependence, and the places of its rows among these rows.
        """
        return self

    def corrections_agree(self, models: Sequence[tuple[Dependence, Array]]) -> bool:
        """Whether the corrected scores of the ``models`` of `shared_by` can be compared."""
        return True

    def pieces_of(self, own: Dependence, rows: Array, scores: Array) -> Array:
        """The pieces, (J, q), of the ``scores`` of a model's ``own`` units, which hold ``rows``."""
        # A unit of the model's may hold several labels, which share its score equally.
        first = np.unique(own.labels, return_index=True)[1]
        units = own.codes[first]
        shares = 1 / np.bincount(units)[units]
        return self.mixing @ (
            indicators(self.codes[rows[first]], self.n_units, shares) @ scores[units]
        )

    def direct_pieces(
        self, averages: Averages, equations: Equations, method: Method, indirect: Array
    ) -> tuple[Array, Array]:
        """The ``averages``' pieces at fixed parameters, (J, q), and their degrees of freedom.

        A unit's leverage on an average is its share of the weights. ``indirect``, (q,), is the
        variance that the parameters add.
        """
        codes = self.codes[averages.rows]
        shares = np.bincount(codes, averages.weights, self.n_units)
        powers = leverage_powers(shares, np.bincount(self.codes), method.adjustment)
        sums = indicators(codes, self.n_units, averages.weights) @ averages.deviations
        corrected = inflation(shares, powers * method.correction)[:, None] * sums
        df = min(df_of_a_mean(shares), self.max_df)
        return self.mixing @ corrected, np.full(len(averages.places), df)

    def overlap_pieces(self, values: Array) -> Iterator[Array]:
        """The pieces of the rows' ``values``, (n, q), that two ways both count, some at a time."""
        return iter(())

    # What the pilot and the checks ask.

    def slow_share(self, values: Array, sizes: Array, total: float) -> float:
        """The share of a variable's sum of squares, ``total``, that dependent noise could mimic.

        ``values``, (n, q), are the rows' own, times their information ``sizes``, (n,).
        """
        return 0.0

    def covers_adjacent_rows(self, order: Array) -> bool:
        """Whether it is taken to allow for a correlation of rows that are adjacent in ``order``."""
        return True

    # What a result says of it.

    @abstractmethod
    def assumption(self) -> str:
        """What is taken as independent, in a sentence for the summary."""

    def multiplied(self, what: str) -> str:
        """What a replicate gives a multiplier to. ``what`` is "scores" or "residuals"."""
        return f"each of the {self.n_pieces} uncorrelated sums of the {what}"

    def stock_attributes(self) -> dict[str, int]:
        """The attributes that statsmodels' own results have under such a dependence."""
        return {"df_resid_inference": self.max_df}


def df_of_a_mean(shares: Array) -> float:
    """Satterthwaite's degrees of freedom of CR2, for a mean of units that have these ``shares``."""
    inflated = shares**2 * inflation(shares, 1.0)
    return max(1 / (shares @ shares + inflated.sum() ** 2 - inflated @ inflated), 1.0)
