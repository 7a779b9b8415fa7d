"""Dependence in two ways: by two groupings, or by groups and by time.

Cameron, Gelbach and Miller (2011) take V_1 + V_2 - V_12, where the overlap V_12 counts the pairs of
rows that both ways count. That can be negative. Here the variance is V_12 plus the positive part of
each way's excess over V_12, which never falls below either way's own variance.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, combine_codes, indicators, is_constant_within
from statsmodels_lrb._utils.choices import Target
from statsmodels_lrb.equations.base import Equations, RowScores
from statsmodels_lrb.equations.clusters import ClusterLeverage
from statsmodels_lrb.equations.effects_leverage import cluster_leverage
from statsmodels_lrb.equations.group_effects import without_group_effects
from statsmodels_lrb.equations.satterthwaite import Satterthwaite
from statsmodels_lrb.exceptions import OptionError

from .adjustments import CR_POWERS
from .base import Dependence
from .common_shocks import PanelFreedom, common_shock_forms
from .one_way import OneWay
from .time import Periods
from .variance import Estimator, Method, Noise, VarianceEstimate, Way
from .welch import TwoWayFreedom


@dataclass(frozen=True, eq=False)
class TwoWay(Dependence):
    """Rows may be dependent if either way says so. The units are the cells of the two.

    The units of the ``first`` way are independent of one another.
    """

    first: OneWay
    second: OneWay

    units = "clusters"

    @classmethod
    def of(cls, first: OneWay, second: OneWay) -> TwoWay:
        """It refuses two ways that cannot be joined, or of which one adds nothing to the other."""
        if not first.has_independent_units:
            raise OptionError(
                f"{first.option} and {second.option} cannot be combined. Each allows for any "
                "dependence within one of its own units, so keep the one that matters more."
            )
        both = cls(_cells(first, second), first, second)
        n_cells, unit = both.n_units, second.units.removesuffix("s")
        if not second.has_independent_units:
            if n_cells == first.n_units:
                raise OptionError(
                    f"Each of the {first.units} lies within one {unit}, and {second.option} "
                    f"already allows for any dependence within a {unit}. Remove {first.option}, or "
                    "pass a fit made without them."
                )
        elif n_cells in (first.n_units, second.n_units):
            inner, outer = ("first", "second") if n_cells == first.n_units else ("second", "first")
            raise OptionError(
                f"Each of the {n_cells} clusters of the {inner} kind lies within one of the "
                f"{outer}, so they are nested and not crossed. Pass only the {outer} of the two as "
                "groups: the coarser grouping allows for both."
            )
        return both

    @property
    def ways(self) -> tuple[OneWay, ...]:
        return self.first, self.second

    def take(self, rows: Array | slice) -> TwoWay:
        first, second = (replace(way, labels=way.labels[rows]) for way in self.ways)
        return TwoWay(self.labels[rows], first, second)

    def variance(
        self, equations: Equations, method: Method, noise: Noise | None = None
    ) -> VarianceEstimate:
        across, of_way = equations, [equations, equations]
        if equations.groups is not None:
            across = without_group_effects(equations, equations.groups, self.codes)
            of_way = [
                equations if is_constant_within(way.codes, equations.groups) else across
                for way in self.ways
            ]
        by_way = [w.corrected(e, method, noise) for w, e in zip(self.ways, of_way, strict=True)]
        if self._is_event_study(equations, by_way[1]["population"].leverage):
            by_way[1] = {target: _covered(way) for target, way in by_way[1].items()}
        cells = cluster_leverage(across, self.codes)
        scores: dict[Target, RowScores] = {"population": self._overlap_scores(cells, method)}
        meats = {"population": self._overlap_meat(scores["population"])}
        scores["conditional"], meats["conditional"] = scores["population"], meats["population"]
        if noise is not None and noise.pilot is not None:
            # A way may keep some lack of fit. Taking off the noise's overlap is then conservative.
            of_noise = cluster_leverage(replace(equations, scores=noise.scores), self.codes)
            scores["conditional"] = self._overlap_scores(of_noise, method)
            meats["conditional"] = self._overlap_meat(scores["conditional"])
        terms = {
            target: _terms([way[target] for way in by_way], meats[target]) for target in scores
        }

        ways = tuple(way[method.target] for way in by_way)
        return VarianceEstimate.of_pieces(
            equations,
            method.target,
            pieces={target: np.vstack(each) for target, each in terms.items()},
            ways=ways,
            overlap=scores[method.target],
            freedom=self._freedom(across, method, ways, terms[method.target], cells),
            estimator=_estimator(ways[0].estimator, ways[1].estimator, across is not equations),
            df_source=(
                "These are the software's own, and combine those of the two ways as Welch's do."
            ),
        )

    def _is_event_study(self, equations: Equations, second: ClusterLeverage) -> bool:
        """Whether the second way's units have fixed effects, and several a coefficient besides.

        Units with trends of their own have that too, and must not pass for periods. So in a second
        grouping those coefficients must be of dummies, as leads and lags are.
        """
        counts = second.absorbed_counts
        if np.sum(counts == 0) > 1 or np.sum(counts > 1) < tuning.EVENT_PERIODS:
            return False
        if not self.second.has_independent_units:
            return True
        if equations.exog is None:
            return False
        ones = equations.exog == 1
        by_unit = indicators(second.codes) @ ones[:, (ones | (equations.exog == 0)).all(axis=0)]
        in_part_of_one = (np.count_nonzero(by_unit, axis=0) == 1) & (
            by_unit < second.sizes[:, None]
        ).all(axis=0)
        return bool(in_part_of_one.sum() >= tuning.EVENT_PERIODS)

    def _overlap_scores(self, cells: ClusterLeverage, method: Method) -> RowScores:
        """The rows' scores in V_12. Two groupings allow for the cells' leverage."""
        if not self.second.has_independent_units:
            return cells.rows
        return replace(cells.rows, scores=cells.rows.scores + cells.adjustment(_power(method)))

    def _overlap_meat(self, overlap: RowScores) -> Array:
        rows = overlap.design.contributions(overlap.scores)
        return np.sum([_gram(each) for each in self.overlap_pieces(rows)], axis=0)

    def overlap_pieces(self, values: Array) -> Iterator[Array]:
        """For two groupings they are the cells' sums, and with time each group's own cosines."""
        groups, second = self.first.codes, self.second
        if second.has_independent_units:
            return iter([indicators(self.codes) @ values])
        weights = second.mixing @ np.eye(second.n_units)
        return (indicators(groups, None, piece[second.codes]) @ values for piece in weights)

    def _freedom(
        self,
        equations: Equations,
        method: Method,
        ways: tuple[Way, ...],
        terms: list[Array],
        cells: ClusterLeverage,
    ) -> TwoWayFreedom:
        shared, *excesses = (_gram(pieces @ equations.to_influence) for pieces in terms)
        one_way = [_gram(way.pieces @ equations.to_influence) for way in ways]
        parts, factors = [way.freedom for way in ways], [one_way, one_way]
        total = shared + sum(excesses)
        if self.second.has_independent_units:
            # The cells are many, so a way adds sampling error only as far as it exceeds them.
            parts.append(Satterthwaite.of(cells, equations.to_params, _power(method)))
            factors = [[*one_way, shared], [*excesses, shared]]
        elif equations.has_one_residual and isinstance(self.second, Periods):
            forms = common_shock_forms(equations, self.first, self.second)
            evidence = equations.to_influence.T @ forms @ equations.to_influence
            # Where period effects leave only shocks that load unequally, the cosines can miss them.
            has_period_effects = np.sum(ways[1].leverage.absorbed_counts == 0) <= 1
            return PanelFreedom(
                tuple(parts),
                np.array(factors),
                total,
                np.stack([*evidence, has_period_effects * shared]),
            )
        return TwoWayFreedom(tuple(parts), np.array(factors), total)

    def covers_adjacent_rows(self, order: Array) -> bool:
        return any(way.covers_adjacent_rows(order) for way in self.ways)

    def notes(self) -> list[str]:
        return [note for way in self.ways for note in way.notes()]

    def assumption(self) -> str:
        return f"Rows may be dependent if they {self.first.relation}, or {self.second.relation}."

    def multiplied(self, what: str) -> str:
        return f"each of the components of the two-way variance of the {what}"

    def stock_attributes(self) -> dict[str, int]:
        first, second = (way.stock_attributes() for way in self.ways)
        return (
            first
            | second
            | {name: min(first[name], second[name]) for name in first.keys() & second}
        )


def _covered(way: Way) -> Way:
    """The ``way`` without its pseudo-scores, since the other way's clusters show that noise."""
    pieces = way.pieces[: len(way.pieces) - len(way.absorbed)]
    return replace(
        way, pieces=pieces, absorbed=way.absorbed[:0], owners=way.owners[:0], covered=True
    )


def _cells(first: OneWay, second: OneWay) -> Array:
    """Each row's cell. Dependent units, such as periods, are told apart by their labels."""
    inner = second.codes if second.has_independent_units else second.labels
    return combine_codes([first.codes, inner], len(inner))


def _estimator(first: Estimator, second: Estimator, has_group_effects: bool) -> Estimator:
    parts = f"in each way {first.name}"
    if first.name != second.name:
        parts = f"in one way {first.name}, and in the other {second.name}"
    rule = (
        "The variance is the sum of the two one-way variances less their overlap (Cameron, Gelbach "
        "and Miller 2011), except that the software keeps it from falling below either."
    )
    details = list(dict.fromkeys([rule, *first.details, *second.details]))
    if has_group_effects:
        details.append(
            "To measure dependence between the model's groups, their predicted effects are taken "
            "out of the within-group part of the scores. This rule is the software's own."
        )
    return Estimator(f"a two-way sandwich, which takes {parts}", details)


def _power(method: Method) -> float:
    """The power of the cells' leverage adjustment."""
    return CR_POWERS.get(method.adjustment, 0.5) if method.correction else 0.0


def _terms(ways: list[Way], overlap: Array) -> list[Array]:
    """The pieces in theta of V_12, and of each way's excess over it.

    The directions of fixed effects are kept apart, and get V_1 + V_2. They are so many that their
    noise would leave every eigenvalue positive, and count the slopes' own noise twice.
    """
    root, absorbed = ways[0].leverage.root, np.vstack([way.leverage.absorbed for way in ways])
    free = null_space(absorbed, 1e-6) if len(absorbed) else np.eye(len(root))
    to_free, unwhiten = root @ free, np.linalg.inv(root)
    terms = [positive_root(to_free.T @ overlap @ to_free) @ free.T]
    for way in ways:
        meat = _gram(way.pieces)
        excess = positive_root(to_free.T @ (meat - overlap) @ to_free) @ free.T
        if len(absorbed):
            to_fixed = root - to_free @ free.T
            excess = np.vstack([excess, positive_root(to_fixed.T @ meat @ to_fixed)])
        terms.append(excess)
    return [pieces @ unwhiten for pieces in terms]


def positive_root(matrix: Array) -> Array:
    """The symmetric root of the positive part of ``matrix``."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def _gram(pieces: Array) -> Array:
    return pieces.T @ pieces
