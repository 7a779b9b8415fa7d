"""What a kind of dependence is: everything that the rest of the package may ask of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from statsmodels_lrb._utils.arrays import Array, indicators
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.leverage import inflation

from .adjustments import leverage_powers
from .variance import Averages, Averaging, CorrectedScores, Method, Noise, VarianceEstimate, Way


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
    #: Whether each unit is a piece of an average too, so that all its subgroups are done at once.
    has_sparse_pieces: ClassVar[bool] = False
    #: Whether a unit may hold the groups of a model such as GEE, which then need no ``groups``.
    holds_groups: ClassVar[bool] = False
    #: Whether it says how the rows were sampled and weighted. The target is then the population,
    #: and frequency weights repeat no rows.
    is_design: ClassVar[bool] = False
    #: What the model's weights then are, whichever way they were given.
    weights_name: ClassVar[str] = ""
    #: Whether it is taken to allow for a correlation of rows that are near in space.
    covers_nearby_places: ClassVar[bool] = False
    #: The ``cov_type`` that statsmodels has for it, which `compare` shows beside ours.
    stock_cov_type: ClassVar[str | None] = None
    #: What to do if the residuals of adjacent rows are correlated, and this does not allow for it.
    if_adjacent_rows_correlate: ClassVar[str] = "add time or groups"

    # The units and the pieces.

    @cached_property
    def codes(self) -> Array:
        """Each row's unit, (n,), numbered from 0 in the order of the labels."""
        return pd.factorize(self.labels, sort=True)[0]

    @cached_property
    def n_units(self) -> int:
        return int(self.codes.max()) + 1

    @cached_property
    def mixing(self) -> Array | sparse.spmatrix | LinearOperator:
        """The weight of each unit in each piece, (J, G).

        The pieces' squares should add up to about the variance of the units' total score.
        """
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
        return replace(self, labels=self.labels[rows])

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

    def mixing_correction(self, method: Method) -> tuple[float, float]:
        """A factor on the pieces, and their degrees of freedom, for a mean of equal units.

        With C the matrix that centres the units, the pieces have the covariance M C M' if the units
        are independent. The factor restores its trace to G - 1, and the degrees of freedom are
        Satterthwaite's. If each unit is a piece they are 1 and G - 1.
        """
        if self.has_independent_units:
            return 1.0, self.n_units - 1
        mixing, size = sparse.csr_matrix(self.mixing), self.n_units
        sums = mixing @ np.ones(size)
        trace = mixing.power(2).sum() - sums @ sums / size
        squares = (mixing @ mixing.T).power(2).sum() + (sums @ sums / size) ** 2
        squares -= 2 * np.sum((mixing.T @ sums) ** 2) / size
        factor = np.sqrt((size - 1) / trace) if method.correction else 1.0
        return factor, trace**2 / squares

    def cautions(self, way: Way, equations: Equations, method: Method, skip: Array) -> list[str]:
        """What to warn of in this way's variance, apart from the parameters that ``skip`` marks."""
        return []

    # Stacked equations. See `stack`.

    def corrected_scores(self, equations: Equations, method: Method) -> CorrectedScores:
        """The scores behind the variance for the population target."""
        scores = self.variance(equations, replace(method, target="population")).scores
        assert scores is not None
        return scores

    def pieces_of(self, own: Dependence, rows: Array, scores: Array) -> Array:
        """The pieces, (J, q), of the ``scores`` of a model's ``own`` units, which hold ``rows``."""
        # The model may have joined several labels, such as periods, into a unit that is split here.
        # So a unit's score is first divided equally among its labels.
        first = np.flatnonzero(~pd.Series(own.labels).duplicated())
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
        pieces, df = self.pieces_by_subgroup(averages, equations, method)
        return self.mixing @ pieces.toarray(), df

    def pieces_by_subgroup(
        self, averages: Averages, equations: Equations, method: Method
    ) -> tuple[sparse.csr_matrix, Array]:
        """The units' corrected sums, (G, C q), for all the subgroups, and their degrees of freedom.

        They are the `direct_pieces` if the dependence `has_sparse_pieces`.
        """
        q, subgroups = averages.deviations.shape[1], averages.subgroups
        subgroups = np.zeros(len(averages.rows), np.intp) if subgroups is None else subgroups
        count = subgroups[-1] + 1
        cells, pairs = pd.factorize(self.codes[averages.rows] * count + subgroups)
        (units, subgroups), shares = np.divmod(pairs, count), np.bincount(cells, averages.weights)
        factor, max_df = self.mixing_correction(method)
        factors = factor * inflation(
            shares, self.averaging_powers(shares, units, equations, method)
        )
        sums = indicators(cells, None, averages.weights * factors[cells]) @ averages.deviations
        places = np.repeat(units, q), (subgroups[:, None] * q + np.arange(q)).ravel()
        pieces = sparse.csr_matrix((sums.ravel(), places), (self.n_units, count * q))
        return pieces, np.repeat(np.minimum(df_of_means(shares, subgroups), max_df), q)

    def averaging_powers(
        self, shares: Array, units: Array, equations: Equations, method: Method
    ) -> Array | float:
        """The powers of 1 less the ``shares`` that some ``units`` have in an average."""
        sizes = np.bincount(self.codes)[units]
        return leverage_powers(shares, sizes, method.adjustment) * method.correction

    def averaging(self, weights: Array) -> Averaging | None:
        """How effects are averaged by default, if not equally. ``weights`` are the model's own."""
        return None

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

    def notes(self) -> list[str]:
        """Further sentences for the summary."""
        return []

    @abstractmethod
    def assumption(self) -> str:
        """What is taken as independent, in a sentence for the summary."""

    def multiplied(self, what: str) -> str:
        """What a replicate gives a multiplier to. ``what`` is "scores" or "residuals"."""
        return f"each of the {self.n_pieces} uncorrelated sums of the {what}"

    def stock_attributes(self) -> dict[str, int]:
        """The attributes that statsmodels' own results have under such a dependence."""
        return {"df_resid_inference": self.max_df}


def df_of_means(shares: Array, subgroups: Array) -> Array:
    """Satterthwaite's degrees of freedom of CR2, for subgroups' means of units with ``shares``."""
    inflated = shares**2 * inflation(shares, 1.0)
    squares, sums, own = (
        np.bincount(subgroups, each) for each in (shares**2, inflated, inflated**2)
    )
    return np.maximum(1 / (squares + sums**2 - own), 1.0)
