"""Nested orthonormal bases in one variable, from which the pilot's terms are made."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtr, ndtri

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.dependence.sample import Variable
from statsmodels_lrb.equations.design import Rows

#: A factor level needs this many rows to get a contrast of its own.
_RARE_LEVEL = 4
#: The basis of a numerical variable begins with this many powers, and continues with cosines.
POWERS = 3
#: The probabilities of the quantiles between which a variable's ranks are interpolated.
_RANKS = np.linspace(0, 1, 17)
#: A function is dropped if the earlier ones leave less than this share of its mean square.
_SPANNED = 1e-7

#: Maps a numerical variable to the three arguments of `_raw_functions`: its linear function, the
#: base of its powers, and the angle of its cosines, in [0, pi].
Scales = Callable[[Array], tuple[Array, Array, Array]]


@dataclass(frozen=True, eq=False)
class Basis:
    """Functions of a variable, simplest first, with mean zero and orthonormal on the sample.

    ``sample``, (functions, rows), holds their values on the rows of the search. The functions are
    ``mix`` times the raw functions, which are a factor's indicators, or `_raw_functions` of a
    numerical variable's ``scales``.
    """

    variable: Variable
    mix: Array
    sample: Array
    scales: Scales | None = None

    def __len__(self) -> int:
        return len(self.mix)

    def at(self, rows: Rows, count: int) -> Array:
        """The first ``count`` functions, (count, rows), on any rows of the data."""
        values, mix = self.variable.values[rows], self.mix[:count]
        if self.scales is None:
            return mix.take(values, axis=1)
        used = np.flatnonzero(mix.any(axis=0))[-1]
        return mix[:, : used + 1] @ _raw_functions(*self.scales(values), used)


def make_bases(
    variables: list[Variable], rows: Rows, count: int, scales: Callable[[Array], Scales]
) -> list[Basis]:
    """A basis for each variable that varies on the sample ``rows``.

    A numerical variable gets up to ``count`` functions. ``scales`` makes its `Scales` from its
    sorted values on the sample.
    """
    bases = [
        _factor_basis(v, rows) if v.factor else _numerical_basis(v, rows, count, scales)
        for v in variables
    ]
    return [basis for basis in bases if basis is not None and len(basis)]


def _factor_basis(variable: Variable, rows: Rows) -> Basis | None:
    """Helmert contrasts: each common level against all the rarer ones."""
    values = variable.values[rows]
    counts = np.bincount(values, minlength=variable.values.max() + 1)
    order = np.argsort(-counts, kind="stable")
    shares = counts[order] / len(values)
    size = min(int(np.sum(counts >= _RARE_LEVEL)), int(np.sum(counts > 0)) - 1, tuning.MAX_LEVELS)
    if size < 1 or (size == tuning.MAX_LEVELS and shares[:size].sum() < 0.5):
        return None
    own, rarer = shares[:size, None], 1 - np.cumsum(shares[:size])[:, None]
    rank, contrast = np.argsort(order), np.arange(size)[:, None]
    mix = np.select([rank == contrast, rank > contrast], [rarer, -own])
    mix /= np.sqrt(own * rarer * (own + rarer))
    return Basis(variable, mix, mix.take(values, axis=1))


def _numerical_basis(
    variable: Variable, rows: Rows, count: int, make_scales: Callable[[Array], Scales]
) -> Basis | None:
    """Gram-Schmidt on the raw functions, by Cholesky's factor of their Gram matrix."""
    values = variable.values[rows].astype(float)
    ordered = np.sort(values)
    if not ordered[-1] - ordered[0] > 1e-12 * max(ordered[-1], -ordered[0]):
        return None
    scales, steps = make_scales(ordered), np.count_nonzero(ordered[1:] > ordered[:-1])
    raw = _raw_functions(*scales(values), min(count, int(steps)))
    gram = raw @ raw.T / len(values)
    gram.ravel()[:: len(gram) + 1] += 1e-12 * gram.diagonal() + 1e-100
    lower = np.linalg.cholesky(gram)
    kept = lower.diagonal() ** 2 > _SPANNED * gram.diagonal() + 1e-50
    if not kept.all():
        lower = np.linalg.cholesky(gram[kept][:, kept])
    mix = np.zeros((len(lower), len(raw)))
    mix[:, kept] = lapack.dtrtri(lower, lower=True)[0]
    # The first function is the constant.
    return Basis(variable, mix[1:], mix[1:] @ raw, scales)


def _raw_functions(first: Array, base: Array, angle: Array, count: int) -> Array:
    """1, ``first``, base^2, base^3, cos(angle), cos(2 angle), ...: ``count`` + 1 in all."""
    raw = np.empty((count + 1, *first.shape))
    raw[0], raw[1] = 1, first
    for power in range(2, min(count, POWERS) + 1):
        np.multiply(base, base if power == 2 else raw[power - 1], out=raw[power])
    if count > POWERS:
        # Chebyshev's recurrence: cos(j a) = 2 cos(a) cos((j - 1) a) - cos((j - 2) a).
        twice = 2 * np.cos(angle, out=raw[POWERS + 1])
        for j in range(POWERS + 2, count + 1):
            np.multiply(twice, raw[j - 1], out=raw[j])
            raw[j] -= raw[j - 2] if j > POWERS + 2 else 1
    return raw


def quantile_knots(ordered: Array, levels: Array, scores: Array) -> tuple[Array, Array]:
    """The distinct quantiles of ``ordered`` at ``levels``, and the mean of ``scores`` at each."""
    knots = ordered[np.rint(levels * (len(ordered) - 1)).astype(np.intp)]
    new = np.concatenate([[True], knots[1:] > knots[:-1]])
    group = new.cumsum() - 1
    return knots[new], np.bincount(group, scores) / np.bincount(group)


def plain_scales(ordered: Array) -> Scales:
    """Scales for ordinary powers: the values less their median, divided by their range."""
    return partial(_standardised, ordered[len(ordered) // 2], ordered[-1] - ordered[0] or 1.0)


def _standardised(centre: float, unit: float, values: Array) -> tuple[Array, Array, Array]:
    scaled = (values - centre) / unit
    return scaled, scaled, scaled


def bounded_scales(ordered: Array, group_size: float = 0) -> Scales:
    """Scales for curves that level off at the ends of the variable's range.

    The angle is the average of the values and their ranks, each scaled to [0, pi]. The angle and
    the base of the powers are constant over the outermost rows; see `tuning.END_ROWS`.
    ``group_size`` is the mean size of a cluster, or 0 for independent rows.
    """
    ends = max(
        tuning.END_ROWS, int(min(tuning.END_CLUSTERS * group_size, tuning.END_SHARE * len(ordered)))
    )
    inner, distinct = ordered[ends:-ends], np.count_nonzero(ordered[1:] > ordered[:-1])
    if len(inner) <= 3 * tuning.END_ROWS or distinct < len(_RANKS) - 1 or inner[0] == inner[-1]:
        inner = ordered
    knots, ranks = quantile_knots(inner, _RANKS, _RANKS)
    span = knots[-1] - knots[0] or 1.0
    angles = np.pi / 2 * (ranks + (knots - knots[0]) / span)
    return partial(_bounded, ordered[len(ordered) // 2], span, knots, angles)


def _bounded(
    centre: float, unit: float, knots: Array, angles: Array, values: Array
) -> tuple[Array, Array, Array]:
    inside = np.minimum(np.maximum(values, knots[0]), knots[-1])
    return (values - centre) / unit, (inside - centre) / unit, np.interp(values, knots, angles)


def normal_scales(ordered: Array) -> Scales:
    """Scales from the normal scores of the ranks, so that no outlier dominates a fit."""
    scores = (2 * _RANKS - 1) * ndtri(1 - 1 / (len(ordered) + 1))
    return partial(_interpolated, *quantile_knots(ordered, ndtr(scores), scores))


def _interpolated(knots: Array, scores: Array, values: Array) -> tuple[Array, Array, Array]:
    scaled = np.interp(values, knots, scores)
    return scaled, scaled, scaled
