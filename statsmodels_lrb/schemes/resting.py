"""The coefficients that single groups alone inform, whose variance no sum by groups can see."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, spans
from ..refit.estimate import Estimate
from ..variance.groups import GroupLeverage

#: A coefficient rests on single groups if they alone inform this share of its variance.
RESTING = 0.2


class Resting(NamedTuple):
    """Masks of the parameters, (p,): the groups' fixed effects, and any others that rest on one."""

    own_effects: Array
    others: Array

    @classmethod
    def of(cls, estimate: Estimate, leverage: GroupLeverage) -> Resting:
        whitened = leverage.root @ estimate.jacobian(estimate.theta).T
        absorbed = np.sum((leverage.absorbed @ whitened) ** 2, axis=0)
        resting = absorbed > RESTING * np.sum(whitened**2, axis=0)
        # With fixed effects every group has a direction to itself, but for a reference at most.
        if np.count_nonzero(leverage.absorbed_counts == 0) > 1:
            return cls(np.zeros_like(resting), resting)
        exog, varies = estimate.problem.exog, np.zeros_like(resting)
        first = np.unique(leverage.groups, return_index=True)[1][leverage.groups]
        for rows in spans(len(exog), exog.shape[1]):
            varies[: exog.shape[1]] |= np.any(exog[rows] != exog[first[rows]], axis=0)
        return cls(resting & ~varies, resting & varies)
