"""Contrasts that rest on a single group or period, and so have no degrees of freedom."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.equations.satterthwaite import Satterthwaite

from .cosines import CosineFreedom
from .two_way import TwoWayFreedom


@dataclass(frozen=True)
class RestingFreedom:
    """The degrees of freedom of ``others``, with NaN for the contrasts that rest on one unit.

    Such a unit's shock is fitted exactly, so the data say nothing of its size. The fields are saved
    with a result, under these names.
    """

    others: Satterthwaite | CosineFreedom | TwoWayFreedom
    #: For each way a matrix A, (p, p). The contrast c rests on one unit if c'Ac is positive.
    forms: Array

    @property
    def n_groups(self) -> int:
        return self.others.n_groups

    def each(self, contrasts: Array | None = None) -> Array:
        """The degrees of freedom of each column of ``contrasts``, (p, q), or of each parameter."""
        return np.where(self.rests(contrasts), np.nan, self.others.each(contrasts))

    def rests(self, contrasts: Array | None = None) -> Array:
        """A mask of the ``contrasts``, or of the parameters, that rest on one unit."""
        columns = np.eye(self.forms.shape[1]) if contrasts is None else contrasts
        return np.any(np.sum(columns * (self.forms @ columns), axis=1) > 0, axis=0)

    def jointly(self, contrasts: Array) -> float:
        """The eta of the approximate Hotelling test. One contrast has its own degrees."""
        if contrasts.shape[1] == 1 and self.rests(contrasts)[0]:
            return np.nan
        return self.others.jointly(contrasts)

    def compacted(self) -> RestingFreedom:
        """The same without arrays of the data's length."""
        return replace(self, others=self.others.compacted())
