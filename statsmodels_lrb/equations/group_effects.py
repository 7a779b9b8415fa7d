"""The scores with which a GEE or a mixed model measures dependence between its groups.

A row's score is x_i r_i, and the marginal residual r_i includes its group's random intercept. That
intercept times x_i - x̄, the deviation from the group's mean, sums to zero within the group. It does
not within a period, where it can inflate the variance many times. So with time, or with clusters
that cross the groups, the score is

    x_i (r_i - m_i) + x̄ m_i,

where m_i is the best linear predictor of the random intercept from the group's other periods. It
therefore leaves the row's own period's shock in place. The term in x̄ keeps shocks that groups
share.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from statsmodels_lrb._utils.arrays import Array, combine_codes, indicators

from .base import Equations
from .design import ALL, Design, Rows


def without_group_effects(equations: Equations, groups: Array, cells: Array) -> Equations:
    """The ``equations`` with those scores. ``groups`` and the two ways' ``cells`` are codes, (n,).

    A cell may hold several groups, if the clusters are coarser than those.
    """
    design, information = equations.design, equations.row_information[0, 0]
    cells = combine_codes([groups, cells], len(groups))
    effects = _predicted_effects(equations.scores[0], information, groups, cells)
    means, first = np.zeros(design.design.shape), design.columns[0]
    summing = indicators(groups, None, information / np.bincount(groups, information)[groups])
    means[:, first] = (summing @ design.design[:, first])[groups]
    scores = np.vstack([equations.scores[0] - effects, equations.scores[1:], effects])
    return replace(
        equations,
        design=_WithGroupMeans(design, means),
        scores=scores,
        row_information=np.pad(equations.row_information, ((0, 1), (0, 1), (0, 0))),
        response_variances=None,
    )


def _predicted_effects(scores: Array, information: Array, groups: Array, cells: Array) -> Array:
    """The best linear predictor of each row's score from the other ``cells`` of its group."""
    sums, sizes = np.bincount(groups, scores), np.bincount(groups, information)
    within = (scores @ scores - sums @ (sums / sizes)) / max(len(scores) - len(sums), 1)
    # These are moment estimates of the residual variance and of the random intercept's.
    noise = within / information.mean()
    variance = max(np.mean((sums / sizes) ** 2 - noise / sizes), 0)
    other_sums = sums[groups] - np.bincount(cells, scores)[cells]
    other_sizes = sizes[groups] - np.bincount(cells, information)[cells]
    return information * variance * other_sums / (noise + variance * other_sizes + 1e-300)


class _WithGroupMeans(Design):
    """A last component, which has no parameter and no information, multiplies the ``means``."""

    def __init__(self, design: Design, means: Array) -> None:
        super().__init__(design.design, design.splits)
        self.means = means

    def n_parameters(self, n_components: int) -> int:
        return self.rank

    def changes(self, dtheta: Array, rows: Rows = ALL) -> Array:
        return np.concatenate([self.linear(dtheta, rows), [dtheta @ self.means[rows].T]])

    def contributions(self, scores: Array, rows: Rows = ALL) -> Array:
        return super().contributions(scores[:-1], rows) + self.means[rows] * scores[-1][:, None]

    def gram(self, matrices: Array, rows: Rows = ALL) -> Array:
        return super().gram(matrices[:-1, :-1], rows)
