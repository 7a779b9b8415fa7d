"""What the variance, the pilot's tests and the replicates need to know of a kind of dependence."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse

from statsmodels_lrb._utils.arrays import Array, indicators


@dataclass(frozen=True, eq=False)
class Dependence(ABC):
    """Rows fall into G *units*, within which they may be dependent in any way.

    The units' scores are corrected for leverage, and then combined into J *pieces* that are nearly
    uncorrelated. A variance is the sum of the pieces' squares, and a replicate gives each piece a
    random multiplier. If the units are independent, each is a piece.

    Rows may also be dependent in two *ways*, such as by firm and by year. Each way is then a
    dependence of its own, with its own pieces.
    """

    #: Each row's unit, (n,), as any values that can be sorted.
    labels: Array
    #: What follows the word for the units in a sentence, such as " of firm".
    named: str = field(default="", kw_only=True)

    #: The word for the units in a message.
    units: ClassVar[str]
    #: Whether the user said that rows may be dependent.
    declared: ClassVar[bool] = True

    @abstractmethod
    def assumption(self) -> str:
        """What is taken as independent, in a sentence for the summary."""

    @cached_property
    def mixing(self) -> Array | sparse.spmatrix:
        """The weight of each unit in each piece, (J, G)."""
        return sparse.identity(self.n_units, format="csr")

    @property
    def ways(self) -> tuple[Dependence, ...]:
        """The one-way dependences that make up this one."""
        return (self,)

    def slow_share(self, values: Array, sizes: Array, total: float) -> float:
        """The share of a variable's sum of squares, ``total``, that slow noise could mimic.

        ``values``, (n, q), are the rows' own, times their information ``sizes``, (n,).
        """
        return 0.0

    @property
    def independent(self) -> bool:
        """Whether all rows are independent, so that a row's neighbours can tell of its noise."""
        return False

    @cached_property
    def codes(self) -> Array:
        """Each row's unit, (n,), numbered from 0 in the order of the labels."""
        return np.unique(self.labels, return_inverse=True)[1]

    @cached_property
    def n_units(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def fewest_units(self) -> int:
        """The number of units in the coarsest way."""
        return min(way.n_units for way in self.ways)

    @property
    def n_pieces(self) -> int:
        return self.mixing.shape[0]

    @property
    def max_df(self) -> int:
        """The most degrees of freedom that a variance can have."""
        return min(min(way.n_units - 1, way.n_pieces) for way in self.ways)

    def pieces(self, values: Array) -> Array:
        """The pieces, (J, q), of the rows' ``values``, (n, q), in each way in turn."""
        return np.vstack([way.mixing @ (indicators(way.codes) @ values) for way in self.ways])

    def take(self, rows: Array | slice) -> Dependence:
        """The same dependence among some of the rows."""
        return replace(self, labels=self.labels[rows])
