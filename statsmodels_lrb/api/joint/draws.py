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
from statsmodels_lrb.dependence.several import (
    Part,
    contrast_correction,
    joint_covariance,
    plain_variance,
)
from statsmodels_lrb.equations.rounding import Settled, settle
from statsmodels_lrb.postestimation.intervals.draws import ParameterDraws
from statsmodels_lrb.postestimation.intervals.influence import acceleration
from statsmodels_lrb.postestimation.intervals.source import NORMAL_DRAWS, Draws

from .units import Union


class JointDraws(Draws):
    """The ``parts`` are the models' own draws; ``influences`` are as in `joint_covariance`.

    A statistic of several models gets `corrections` of its own. Without the ``union`` of their
    rows, which earlier releases did not save, it has the least degrees of freedom of its parts.
    """

    #: The `response_shifts`. Results that earlier releases saved have none.
    shifts: Array | None = None

    def __init__(
        self,
        parts: list[ParameterDraws],
        labels: pd.Index,
        influences: list[Array],
        shifts: Array | None,
        union: Union | None,
    ) -> None:
        self.shifts, self.influences, self.union = shifts, influences, union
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
        return {**vars(self), "_units": None, "influences": None, "union": None}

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

    def corrections(self, gradients: Array) -> tuple[Array, Array]:
        """A factor on each statistic's standard error, and its degrees of freedom.

        See `contrast_correction`. On independent rows it changes only the degrees of freedom.
        """
        factors, df = np.ones(gradients.shape[1]), np.full(gradients.shape[1], self.least_df())
        dependent, options = self.parts[0].record.grouped, self.parts[0].record.options
        if self.has_satterthwaite:
            df = self.satterthwaite(gradients)
        if self.union is None or not (dependent or self.has_satterthwaite):
            return factors, df
        dependence = self.union.dependence(options)
        places = dict(zip(self.parts, self.union.places, strict=True))
        for j, gradient in enumerate(np.nan_to_num(gradients).T):
            pairs, variance = (
                self.by_model(gradient[:, None]),
                gradient @ self.covariance @ gradient,
            )
            if len(pairs) < 2 or not variance > 0:
                continue
            parts = [Part(part.fit.equations(), places[part], own[:, 0]) for part, own in pairs]
            factor, own_df = contrast_correction(dependence, parts, options.method(use_t=True))
            if dependent:
                factors[j] = np.sqrt(factor * plain_variance(self.influences, gradient) / variance)
            # A part that one cluster identifies leaves the whole without degrees of freedom.
            if self.has_satterthwaite and not np.isnan(df[j]):
                df[j] = own_df
        return factors, df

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
        df = np.full(gradients.shape[1], np.inf)
        for part, own in self.by_model(gradients):
            used = own.any(axis=0)
            df[used] = np.minimum(df[used], part.satterthwaite(own[:, used]))
        return df

    @property
    def max_rank(self) -> int:
        """The most constraints that `hotelling` can test together, in every model."""
        return min(part.record.freedom.max_rank for part in self.parts if part.record.freedom)

    def for_joint_test(self, contrasts: Array) -> float:
        """The smallest eta of the approximate Hotelling test among the models' parts."""
        pairs = self.by_model(contrasts)
        if len(pairs) > 1 and contrasts.shape[1] == 1:
            return float(self.corrections(contrasts)[1][0])
        etas = [
            part.record.freedom.for_joint_test(own) for part, own in pairs if part.record.freedom
        ]
        # It falls as far as the contrasts have fewer degrees of freedom than their parts.
        ratios = self.corrections(contrasts)[1] / self.satterthwaite(contrasts)
        return float(np.min(etas) * np.nanmin([*ratios, 1.0]))

    def least_df(self) -> float:
        return min(part.least_df() for part in self.parts)

    def bias(self, gradients: Array) -> Array:
        biases = (part.bias(own) for part, own in self.by_model(gradients))
        return sum(biases, np.zeros(gradients.shape[1]))

    def acceleration(self, gradients: Array) -> Array:
        return acceleration(self._units, gradients)
