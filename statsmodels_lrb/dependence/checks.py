"""Checks of a variance of dependent rows, above all for coefficients that one unit identifies."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, spans
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.clusters import ClusterLeverage
from statsmodels_lrb.equations.freedom import DegreesOfFreedom
from statsmodels_lrb.exceptions import ResamplingWarning, warn_and_note

from .base import Dependence
from .variance import Method, VarianceEstimate


@dataclass(frozen=True)
class MaskedFreedom(DegreesOfFreedom):
    """The degrees of freedom of ``others``, with NaN for the contrasts that rest on one unit.

    Such a unit's shock is fitted exactly, so the data say nothing of its size.
    """

    others: DegreesOfFreedom
    #: For each way a matrix A, (p, p). The contrast c rests on one unit if c'Ac is positive.
    forms: Array

    @property
    def max_rank(self) -> int:
        return self.others.max_rank

    @property
    def unmasked(self) -> DegreesOfFreedom:
        return self.others

    def identified_by_one_cluster(self, contrasts: Array) -> Array:
        return np.any(np.sum(contrasts * (self.forms @ contrasts), axis=1) > 0, axis=0)

    def per_contrast(self, contrasts: Array | None = None) -> Array:
        columns = np.eye(self.forms.shape[1]) if contrasts is None else contrasts
        masked = self.identified_by_one_cluster(columns)
        return np.where(masked, np.nan, self.others.per_contrast(contrasts))

    def for_joint_test(self, contrasts: Array) -> float:
        if contrasts.shape[1] == 1 and self.identified_by_one_cluster(contrasts)[0]:
            return np.nan
        return self.others.for_joint_test(contrasts)

    def compacted(self) -> MaskedFreedom:
        return replace(self, others=self.others.compacted())


class Checked(NamedTuple):
    """The variance, which gives no degrees of freedom to what rests on a single unit."""

    variance: VarianceEstimate
    #: Sentences for the summary, and the warnings given.
    notes: list[str]
    cautions: list[str]
    #: A mask, (p,), of the parameters that rest on a single unit but are not its fixed effect.
    identified_by_one_cluster: Array | None


def checked_variance(
    dependence: Dependence, equations: Equations, variance: VarianceEstimate, method: Method
) -> Checked:
    if not variance.ways:
        return Checked(variance, dependence.notes(), [], None)
    method = method.applied_to(equations)
    absorbed = [_absorbed_parameters(equations, way.leverage) for way in variance.ways]
    fixed_effects, notes = np.any([own for own, _ in absorbed], axis=0), dependence.notes()
    for w, way in enumerate(variance.ways):
        if way.covered:
            own, other, within = (
                dependence.ways[w],
                dependence.ways[1 - w],
                absorbed[w][1] & ~fixed_effects,
            )
            notes.append(
                "These coefficients each lie within one of the "
                f"{own.units}{own.named.split(',')[0]}, so their standard errors allow only for "
                f"the {other.units}{other.named}, and not for a shock that several of those share: "
                f"{equations.named(within, 4)}. The same holds for the {own.units}' own effects."
            )
            absorbed[w] = np.zeros_like(within), np.zeros_like(within)
    if any(own.any() for own, _ in absorbed):
        how = "take the rows as independent"
        if method.adjustment != "auto":
            how = f"under {method.adjustment} are far too small"
        pairs = zip(dependence.ways, absorbed, strict=True)
        whose = " and ".join(sorted({f"{way.units}'" for way, (own, _) in pairs if own.any()}))
        notes.append(
            f"The standard errors of the {whose} own effects cannot allow for dependence, and "
            f"{how}: {equations.named(np.any([own for own, _ in absorbed], axis=0), 4)}."
        )

    messages, forms, by_one = [], [], np.zeros(len(fixed_effects), dtype=bool)
    nuisance = np.arange(len(by_one)) >= len(by_one) - equations.n_nuisance
    for kind, way, (_, single) in zip(dependence.ways, variance.ways, absorbed, strict=True):
        single, unit = single & ~fixed_effects, kind.units.removesuffix("s")
        by_one |= single
        messages += kind.cautions(way, equations, method, fixed_effects | single | nuisance)
        if single.any():
            forms.append(_single_unit_form(equations, way.leverage, single))
            messages.append(
                f"These coefficients rest on a single {unit}: {equations.named(single)}. That "
                f"{unit}'s own shock cannot be told from them, so their standard errors can be "
                "far too small, and they have no degrees of freedom for a test. Merge the levels "
                "concerned, or leave these coefficients out of the report."
            )
    cautions = [warn_and_note(message, ResamplingWarning) for message in dict.fromkeys(messages)]
    if forms and variance.freedom is not None:
        freedom = MaskedFreedom(variance.freedom, np.array(forms))
        masked = freedom.identified_by_one_cluster(np.eye(len(by_one)))
        variance = replace(variance, df=np.where(masked, np.nan, variance.df), freedom=freedom)
    return Checked(variance, notes, cautions, by_one)


def _single_unit_form(equations: Equations, clusters: ClusterLeverage, single: Array) -> Array:
    """The variance that single clusters give to the parameters ``single``, less a share of all."""
    whitened = clusters.root @ equations.to_params.T
    absorbed = clusters.absorbed @ whitened * single
    return absorbed.T @ absorbed - tuning.EXACT_FIT_SHARE * whitened.T @ whitened


def _absorbed_parameters(equations: Equations, clusters: ClusterLeverage) -> tuple[Array, Array]:
    """Masks, (p,), of the parameters that single clusters inform: fixed effects, and any others."""
    whitened = clusters.root @ equations.to_params.T
    absorbed_variance = np.sum((clusters.absorbed @ whitened) ** 2, axis=0)
    absorbed = absorbed_variance > tuning.EXACT_FIT_SHARE * np.sum(whitened**2, axis=0)
    # With fixed effects every cluster has a direction to itself, but for a reference at most.
    if not absorbed.any() or equations.exog is None or np.sum(clusters.absorbed_counts == 0) > 1:
        return np.zeros_like(absorbed), absorbed
    # A fixed effect's column is constant within clusters.
    exog, varies = equations.exog, np.zeros_like(absorbed)
    first_row = np.unique(clusters.codes, return_index=True)[1][clusters.codes]
    for rows in spans(len(exog), exog.shape[1]):
        varies[: exog.shape[1]] |= np.any(exog[rows] != exog[first_row[rows]], axis=0)
    return absorbed & ~varies, absorbed & varies
