"""Dependence in two ways: by two groupings, or by groups and by time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from statsmodels_lrb._utils.arrays import Array, combine_codes, indicators, standardising
from statsmodels_lrb._utils.choices import Target
from statsmodels_lrb.equations.clusters import Clusters
from statsmodels_lrb.equations.satterthwaite import Satterthwaite
from statsmodels_lrb.likelihood.estimate import Estimate

from .base import Dependence
from .clusters import CR_POWERS
from .cosines import CosineFreedom
from .time import Periods
from .ways import Method, Way


@dataclass(frozen=True, eq=False)
class TwoWay(Dependence):
    """Rows may be dependent if either way says so. The units are the cells of the two."""

    first: Dependence
    second: Dependence

    units = "groups"

    @classmethod
    def of(cls, first: Dependence, second: Dependence) -> TwoWay:
        return cls(combine_codes([first.labels, second.labels], len(first.labels)), first, second)

    def assumption(self) -> str:
        first, second = self.first, self.second
        if isinstance(second, Periods):
            return (
                f"Rows may be dependent if they are in the same one of the {first.n_units} "
                f"groups{first.named}, or near in time, among the {second.n_periods} "
                f"periods{second.named}."
            )
        return (
            f"Rows may be dependent if they share one of the {first.n_units} "
            f"groups{first.named or ' of the first kind'}, or one of the {second.n_units} "
            f"groups{second.named or ' of the second kind'}."
        )

    @property
    def ways(self) -> tuple[Dependence, ...]:
        return self.first, self.second

    def take(self, rows: Array | slice) -> TwoWay:
        return TwoWay(self.labels[rows], self.first.take(rows), self.second.take(rows))


@dataclass(frozen=True)
class TwoWayFreedom:
    """Welch's degrees of freedom of a sum of m variances, each of which has its own.

    Part w adds 2 A_w B_w / df_w to the variance of the sum. For a whole variance A_w and B_w are
    both that variance. The fields are saved with a result, under these names.
    """

    parts: tuple[Satterthwaite | CosineFreedom, ...]
    #: The A_w and the B_w for statsmodels' parameters, (2, m, p, p), and the sum, (p, p).
    factors: Array
    total: Array

    @property
    def n_groups(self) -> int:
        """The number of groups that would give a covariance of the same rank."""
        return sum(part.n_groups for part in self.parts)

    def each(self, contrasts: Array | None = None) -> Array:
        """The degrees of freedom of each column of ``contrasts``, (p, q), or of each parameter."""
        columns = np.eye(len(self.total)) if contrasts is None else contrasts
        total = np.sum(columns * (self.total @ columns), axis=0)
        a, b = np.sum(columns * (self.factors @ columns), axis=2) / np.maximum(total, 1e-300)
        return _welch(a * b, np.array([part.each(contrasts) for part in self.parts]))

    def jointly(self, contrasts: Array) -> float:
        """The eta of the approximate Hotelling test. See `Satterthwaite`."""
        axes = contrasts @ standardising(contrasts.T @ self.total @ contrasts)
        q, (a, b) = max(axes.shape[1], 1), axes.T @ self.factors @ axes
        products = np.einsum("wst,wst->w", a, b) + np.einsum("wss,wtt->w", a, b)
        etas = np.array([part.jointly(contrasts) for part in self.parts])
        return float(_welch(products / (q * (q + 1)), etas))

    def compacted(self) -> TwoWayFreedom:
        """The same without arrays of the data's length."""
        return replace(self, parts=tuple(part.compacted() for part in self.parts))


def _welch(products: Array, freedom: Array) -> Array:
    spread = np.sum(products / freedom, axis=0)
    return np.clip(1 / np.maximum(spread, 1e-300), 1, freedom.sum(axis=0))


def of_two_ways(
    fit: Estimate, ways: tuple[Way, ...], noise: Array | None, method: Method
) -> tuple[dict[Target, Array], TwoWayFreedom]:
    """Each target's pieces, and the degrees of freedom for the target of ``method``.

    ``noise``, (C, n), are the scores about a pilot that found lack of fit.
    """
    cells = replace(ways[0].clusters, codes=fit.problem.dependence.codes)
    whole = _overlap(fit, ways, cells, method)
    # A way may keep some lack of fit. Taking off the overlap of the noise alone then errs wide.
    of_noise = whole if noise is None else _overlap(fit, ways, replace(cells, scores=noise), method)
    terms: dict[Target, list[Array]] = {
        "conditional": _terms(ways, "conditional", of_noise),
        "population": _terms(ways, "population", whole),
    }

    jacobian = fit.jacobian(fit.theta)
    to_params = fit.bread @ jacobian.T
    shared, *excesses = (_gram(pieces @ to_params) for pieces in terms[method.target])
    one_way = [_gram(way.pieces[method.target] @ to_params) for way in ways]
    parts, factors = [way.freedom for way in ways], [one_way, one_way]
    if not isinstance(ways[1].dependence, Periods):
        # The cells are many, so a way adds error only as far as it exceeds them. The few cosines
        # of a panel get no such credit: they can miss shocks that load unequally on the units.
        parts.append(Satterthwaite.of(cells, jacobian, _power(method)))
        factors = [[*one_way, shared], [*excesses, shared]]
    freedom = TwoWayFreedom(tuple(parts), np.array(factors), shared + sum(excesses))
    return {target: np.vstack(pieces) for target, pieces in terms.items()}, freedom


def _power(method: Method) -> float:
    """The power of the cells' leverage adjustment."""
    return CR_POWERS.get(method.adjustment, 0.5) if method.correction else 0.0


def _overlap(fit: Estimate, ways: tuple[Way, ...], cells: Clusters, method: Method) -> Array:
    """The meat of V_12, (k, k)."""
    rows = cells.objective.contributions(overlap_scores(ways, cells, method))
    return np.sum([_gram(each) for each in overlap_pieces(fit.problem.dependence, rows)], axis=0)


def overlap_scores(ways: tuple[Way, ...], cells: Clusters, method: Method) -> Array:
    """The rows' scores in V_12, (C, n). For two groupings they allow for the cells' leverage."""
    if isinstance(ways[1].dependence, Periods):
        return cells.scores
    return cells.scores + cells.adjustment(_power(method))


def overlap_pieces(both: Dependence, rows: Array) -> Iterator[Array]:
    """The pieces of V_12, some at a time, from the ``rows``' scores, (n, q).

    For two groupings they are the cells' sums, and with time each group's own cosines.
    """
    groups, second = both.ways
    if not isinstance(second, Periods):
        return iter([indicators(both.codes) @ rows])
    return (indicators(groups.codes, None, wave[second.codes]) @ rows for wave in second.mixing)


def _terms(ways: tuple[Way, ...], target: Target, overlap: Array) -> list[Array]:
    """The pieces in theta of V_12, and of each way's excess over it.

    The directions of fixed effects are kept apart, and get V_1 + V_2. They are so many that their
    noise would leave every eigenvalue positive, and count the slopes' own noise twice.
    """
    root, absorbed = ways[0].clusters.root, np.vstack([way.clusters.absorbed for way in ways])
    free = null_space(absorbed, 1e-6) if len(absorbed) else np.eye(len(root))
    to_free, unwhiten = root @ free, np.linalg.inv(root)
    terms = [positive_root(to_free.T @ overlap @ to_free) @ free.T]
    for way in ways:
        meat = _gram(way.pieces[target])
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
