"""Normal draws of several models' parameters together."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.dependence.several import joint_covariance, series_covariance
from statsmodels_lrb.equations.rounding import Settled, settle
from statsmodels_lrb.postestimation.intervals.draws import ParameterDraws
from statsmodels_lrb.postestimation.intervals.influence import acceleration
from statsmodels_lrb.postestimation.intervals.source import NORMAL_DRAWS, Draws


class JointDraws(Draws):
    """The ``parts`` are the models' own draws; ``influences`` are as in `joint_covariance`.

    A statistic's degrees of freedom are the harmonic mean of each model's degrees of freedom for
    its part of the statistic, weighted by the parts' variances. That is conservative, since it
    takes the models' estimated variances to be perfectly correlated.
    """

    #: The `response_shifts`. Results that earlier releases saved have none.
    shifts: Array | None = None

    def __init__(
        self,
        parts: list[ParameterDraws],
        labels: pd.Index,
        influences: list[Array],
        shifts: Array | None,
        other_periods: bool = False,
    ) -> None:
        """``other_periods`` is true if the models are time series whose periods differ."""
        self.shifts, self.influences, self.other_periods = shifts, influences, other_periods
        self.parts, self.labels, self._units = parts, labels, np.vstack(influences[:2])
        self.estimate = np.concatenate([part.estimate for part in parts])
        self.unidentified = np.concatenate([part.unidentified for part in parts])
        self.covariance = joint_covariance([part.covariance for part in parts], influences)
        self.normal = self.recentred = self.delta = True
        options = parts[0].record.options
        self.count = NORMAL_DRAWS if options.analytic else options.n_boot
        self._like = pd.Series(self.estimate, labels)

    def __getstate__(self) -> dict[str, Any]:
        """A pickled statistic omits the arrays that have the length of the data."""
        return {**vars(self), "_units": None, "influences": None}

    @property
    def seed(self) -> int:
        return self.parts[0].seed

    @property
    def null(self) -> Array:
        return block_diag(*(part.null for part in self.parts))

    @property
    def _own_root(self) -> Array:
        return block_diag(*(part.root for part in self.parts))

    def settled(
        self, function: Callable[[Array], Array], estimate: Array, bse: Array, values: Array
    ) -> Settled:
        """Also find the differences and ratios between models that are constant by construction.

        Two models can have the same estimate for any responses, and yet different standard errors.
        Their difference or ratio then seems to vary, but it stays 0 or 1 at the `shifts`.
        """
        settled = super().settled(function, estimate, bse, values)
        if self.shifts is None:
            return settled
        # The shifts are shortened, to stay where the function is defined.
        params_bse = np.sqrt(np.diag(self.covariance))
        longest = np.max(
            np.abs(self.shifts) / np.where(params_bse > 0, params_bse, np.inf), initial=1
        )
        points = self.estimate + self.shifts * (params_bse > 0) / longest
        changes = np.abs(function(points) - estimate).max(axis=0)
        gaps = np.minimum(np.abs(estimate), np.abs(estimate - 1))
        fixed = (changes < settled.rounding) & (gaps <= settled.tolerance)
        return settle(estimate, np.where(fixed, 0, bse), settled.rounding)

    @cached_property
    def blocks(self) -> list[slice]:
        """Each model's slice of the stacked parameters."""
        ends = np.cumsum([0, *(len(part.estimate) for part in self.parts)])
        return [slice(*pair) for pair in pairwise(ends)]

    def among(self, uses: Callable[[slice], Any]) -> JointDraws:
        """The draws for a statistic that ``uses`` some of the `blocks`.

        The two-way covariance takes the positive part of a matrix, which would change with any
        further model. So the unused models are left out of it. A statistic of several time series
        that differ in their periods gets the `series_covariance`.
        """
        if not self.other_periods and (len(self.influences) == 1 or len(self.parts) <= 2):
            return self
        used = [bool(uses(block)) for block in self.blocks]
        kept = np.repeat(used, [len(part.estimate) for part in self.parts])
        assert self.labels is not None
        draws = JointDraws(
            self.parts, self.labels, [each * kept for each in self.influences], self.shifts
        )
        if self.other_periods and sum(used) > 1:
            terms = self.labels.get_level_values("term").factorize()[0]
            own, inside = np.diag(self.covariance)[kept], np.ix_(kept, kept)
            draws.covariance[inside] = series_covariance(
                self.influences[0][:, kept], own, terms[kept]
            )
        return draws

    def by_model(self, gradients: Array) -> list[tuple[ParameterDraws, Array]]:
        """The models on which some statistic depends, each with its rows of ``gradients``."""
        # Numerical derivatives leave rounding error on parameters that the statistic does not use.
        sizes = np.nan_to_num(np.abs(gradients)) * np.sqrt(np.diag(self.covariance))[:, None]
        gradients = np.where(sizes > 1e-6 * sizes.max(axis=0), gradients, 0)
        blocks = [gradients[block] for block in self.blocks]
        return [pair for pair in zip(self.parts, blocks, strict=True) if pair[1].any()]

    @property
    def has_satterthwaite(self) -> bool:
        return self.parts[0].has_satterthwaite

    def satterthwaite(self, gradients: Array) -> Array:
        total, per_df = np.zeros((2, gradients.shape[1]))
        for part, own in self.by_model(gradients):
            used = own.any(axis=0)
            variances = np.sum(own[:, used] * (part.covariance @ own[:, used]), axis=0) + 1e-300
            total[used] += variances
            per_df[used] += variances / part.satterthwaite(own[:, used])
        return np.divide(total, per_df, out=np.full(len(total), np.inf), where=per_df != 0)

    @property
    def max_rank(self) -> int:
        """The most constraints that `hotelling` can test together, in every model."""
        return min(part.record.freedom.max_rank for part in self.parts if part.record.freedom)

    def for_joint_test(self, contrasts: Array) -> float:
        """The smallest eta of the approximate Hotelling test among the models' parts."""
        if contrasts.shape[1] == 1:
            return float(self.satterthwaite(contrasts)[0])
        pairs = self.by_model(contrasts)
        etas = [
            part.record.freedom.for_joint_test(own) for part, own in pairs if part.record.freedom
        ]
        return float(np.min(etas))

    def least_df(self) -> float:
        return min(part.least_df() for part in self.parts)

    def bias(self, gradients: Array) -> Array:
        biases = (part.bias(own) for part, own in self.by_model(gradients))
        return sum(biases, np.zeros(gradients.shape[1]))

    def acceleration(self, gradients: Array) -> Array:
        return acceleration(self._units, gradients)
