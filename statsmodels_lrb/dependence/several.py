"""The covariance of several models' estimates, from their influences on the same units.

The sums of the products of the units' influences are a stacked sandwich, as in Stata's
``suest``. It gives the correlations between the models, and each keeps its own covariance. A
contrast between models gets small-sample corrections of its own.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from statsmodels_lrb._utils.arrays import Array, is_constant_within, whitening_matrix
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.design import Design
from statsmodels_lrb.equations.fixed_effects import FixedEffects

from .base import Dependence
from .stack import Member, Stack
from .two_way import positive_root
from .variance import Method

#: A direction in which the units show less than this share of a model's own variance is taken as
#: independent of the other models. That of a row or a cluster that is fitted exactly is one.
_UNSEEN = 1e-6
#: A working regression with less than this share of a contrast's variance is left out.
_NEGLIGIBLE_TERM = 1e-3
#: A direction is new to a basis if this share of its square lies outside it.
_NEW_DIRECTION = 1e-9


def joint_influences(stack: Stack) -> list[Array]:
    """The pieces, (J, P), of each of the ``stack``'s ways, and with two ways of their overlap."""
    influences = [way.pieces.total for way in stack.ways]
    overlap = influences[0][:0]
    for pieces in stack.overlaps():
        # The triangular factor has the same sums of products, in at most P pieces.
        overlap = np.asarray(np.linalg.qr(np.vstack([overlap, pieces.total]), mode="r"))
    return [*influences, overlap] if len(overlap) else influences


def joint_covariance(own: list[Array], influences: list[Array]) -> Array:
    """The covariance of all P parameters, whose diagonal blocks are the models' ``own``.

    ``influences`` are the `joint_influences`. Two ways are joined as in `two_way`.
    """
    axes = [whitening_matrix(covariance) for covariance in own]
    whitened = [units @ block_diag(*axes) for units in influences]
    grams = [units.T @ units for units in whitened]
    gram = grams[-1]
    for way in grams[:-1]:
        excess = positive_root(way - grams[-1])
        gram = gram + excess @ excess

    # Each model's block is made the identity, and is then carried back to its own covariance.
    maps, start = [], 0
    for covariance, each in zip(own, axes, strict=True):
        at = slice(start, start := start + each.shape[1])
        values, vectors = np.linalg.eigh(gram[at, at])
        seen = values > _UNSEEN
        root = (vectors[:, seen] / np.sqrt(values[seen])) @ vectors[:, seen].T
        maps.append(root @ each.T @ covariance)
    joint = block_diag(*maps).T @ gram @ block_diag(*maps)
    joint[block_diag(*map(np.ones_like, own)) > 0] = 0
    return (joint + joint.T) / 2 + block_diag(*own)


class Part(NamedTuple):
    """One model's part in a contrast between models."""

    equations: Equations
    #: The places of its rows among all the models' rows, and its parameters' weights, (p,).
    rows: Array
    contrast: Array


def plain_variance(influences: list[Array], contrast: Array) -> float:
    """The variance of one ``contrast``, (P,), from the `joint_influences` and nothing else."""
    *ways, overlap = (np.sum((pieces @ contrast) ** 2) for pieces in influences)
    return float(overlap + sum(max(way - overlap, 0) for way in ways))


def contrast_correction(
    dependence: Dependence, parts: Sequence[Part], method: Method
) -> tuple[float, float]:
    """The factor on the `plain_variance` of a contrast between models, and its degrees of freedom.

    The models' own corrections do not serve. What the models share cancels in a difference, and
    what is left may be more persistent, or come from fewer clusters. So the contrast gets the
    corrections of its `working_regressions`, as a coefficient of those would.
    """
    plain = corrected = per_df = 0.0
    for equations in working_regressions(parts, len(dependence.labels)):
        variance = dependence.variance(equations, replace(method, target="population"))
        own = (equations.to_params @ variance.population.covariance @ equations.to_params.T).item()
        if variance.scores is None:
            plain += own
        else:
            rows = np.arange(equations.n)
            member = Member(equations, dependence, rows, variance.scores, equations.to_params.T)
            stack = Stack(dependence, [member], method, raw=True)
            plain += plain_variance(joint_influences(stack), np.ones(1))
        corrected, per_df = corrected + own, per_df + own / variance.df[0]
    return (corrected / plain, corrected / per_df) if plain > 0 else (1.0, dependence.max_df)


def working_regressions(parts: Sequence[Part], n: int) -> Iterator[Equations]:
    """Regressions with one coefficient each, whose influences resemble those of the contrast.

    Row i's influence is the sum over the models m of w_im s_im, a weight times a residual. With
    the singular value decomposition w_im = sum_r v_ir a_mr it is the sum over r of v_ir e_ir, where
    e_ir = sum_m a_mr s_im. Each term is a coefficient's influence in the regression of e_r on the
    columns of all the models. Models of one design have a single term, and their contrast then has
    exactly the regression of the difference between their responses.
    """
    weights, residuals, sizes = [], [], []
    for equations, rows, contrast in parts:
        # Each component of the scores is measured in its own standard deviation.
        scale = np.sqrt(np.mean(equations.scores**2, axis=1, keepdims=True)) + 1e-300
        changes = equations.design.changes((equations.to_influence @ contrast)[None])[:, 0]
        weights.append(_on_all_rows(changes * scale, rows, n))
        residuals.append(_on_all_rows(equations.scores / scale, rows, n))
        information = np.einsum("aai->ai", equations.row_information)
        information = np.where(information.any(axis=1, keepdims=True), information, 1.0)
        sizes.append(_on_all_rows(information / information.mean(axis=1, keepdims=True), rows, n))
    w, s, h = map(np.vstack, (weights, residuals, sizes))
    axes = np.linalg.eigh(w @ w.T)[1].T
    terms = np.sum(((axes @ w) * (axes @ s)) ** 2, axis=1)
    for axis in axes[terms > _NEGLIGIBLE_TERM * terms.sum()]:
        information = np.round(axis**2, 12) @ h
        effects, scores = _common_effects(parts, information), axis @ s
        basis = _common_basis(parts, information, effects)
        if effects is not None:
            scores = effects.residuals((scores / effects.weights)[:, None])[:, 0] * effects.weights
        k = basis.shape[1]
        yield Equations(
            Design(basis, effects=effects),
            (scores - information * (basis @ (scores @ basis)))[None],
            information[None, None],
            theta=np.zeros(k),
            information=np.eye(k),
            bread=np.eye(k),
            to_params=((axis @ w) * information @ basis)[None],
            names=["contrast"],
            factors=[_levels(f, part.rows, n) for part in parts for f in part.equations.factors],
            categorical=all(part.equations.categorical for part in parts),
        )


def _on_all_rows(values: Array, rows: Array, n: int) -> Array:
    whole = np.zeros((len(values), n))
    whole[:, rows] = values
    return whole


def _levels(codes: Array, rows: Array, n: int) -> Array:
    """A factor's ``codes`` on all the rows. Those that its model lacks form one more level."""
    whole = np.full(n, codes.max() + 1)
    whole[rows] = codes
    return whole


def _common_effects(parts: Sequence[Part], weights: Array) -> FixedEffects | None:
    """The fixed effects that any of the models has absorbed, on all the rows.

    A subsample adds no factor that a larger model's implies on its rows.
    """
    factors: list[Array] = []
    for equations, rows, _ in sorted(parts, key=lambda part: -len(part.rows)):
        for codes in equations.design.effects.factors if equations.design.effects else ():
            if not any(is_constant_within(codes, known[rows]) for known in factors):
                whole = _levels(codes, rows, len(weights))
                factors = [f for f in factors if not is_constant_within(f, whole)] + [whole]
    return FixedEffects(factors, np.maximum(weights, 1e-150)) if factors else None


def _common_basis(parts: Sequence[Part], weights: Array, effects: FixedEffects | None) -> Array:
    """Orthonormal columns, (n, k), in ``weights``, that span each model's design on its rows.

    A model of a subsample adds no columns, since the larger model is not fitted to the rest alone.
    """
    basis = np.zeros((len(weights), 0))
    for equations, rows, _ in sorted(parts, key=lambda part: -len(part.rows)):
        # A parameter that all the rows share, such as a cutpoint, counts as a constant.
        shared = np.ones((equations.n, min(equations.k - equations.design.rank, 1)))
        columns, own = np.hstack([equations.design.design, shared]), weights[rows]
        columns /= np.sqrt(own @ columns**2) + 1e-150
        known = _orthonormal(basis[rows], own)
        new = _orthonormal(columns - known @ ((known.T * own) @ columns), own)
        basis = np.hstack([basis, _on_all_rows(new.T, rows, len(weights)).T])
    return basis if effects is None else _orthonormal(effects.residuals(basis), weights)


def _orthonormal(columns: Array, weights: Array) -> Array:
    """A basis of ``columns`` of at most unit length, without the directions that are negligible."""
    values, vectors = np.linalg.eigh((columns.T * weights) @ columns)
    kept = values > _NEW_DIRECTION
    return columns @ (vectors[:, kept] / np.sqrt(values[kept]))
