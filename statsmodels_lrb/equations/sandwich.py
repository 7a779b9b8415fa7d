"""The sandwich covariance, and its estimators HC0 to HC3 for any estimating equations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from statsmodels_lrb._utils.arrays import Array, spans

from .base import Equations
from .blocks import Blocks
from .leverage import EXACT, score_leverage

#: The power of 1 - h by which each estimator divides a row's score, where h is its leverage.
HC_POWERS = {"HC0": 0.0, "HC1": 0.0, "HC2": 0.5, "HC3": 1.0}


class Solved(Protocol):
    """An estimate with the Jacobian of its equations, as `Equations` and a likelihood's fit are."""

    @property
    def theta(self) -> Array: ...
    @property
    def information(self) -> Array: ...
    @property
    def bread(self) -> Array: ...


@dataclass(frozen=True)
class Sandwich:
    """The ``covariance`` of estimates of theta, with their mean and the information there."""

    centre: Array
    information: Array
    covariance: Array

    @classmethod
    def at(cls, equations: Solved, meat: Array) -> Sandwich:
        """The sandwich at the estimate. The ``meat``, (k, k), is the variance of the score."""
        bread = equations.bread
        return cls(equations.theta, equations.information, bread @ meat @ bread)


class AdjustedRows(NamedTuple):
    """The rows' scores, (C, n), and a mask of the rows that are fitted exactly."""

    scores: Array
    exact: Array


def adjusted_scores(
    equations: Equations, kind: str, borrow: bool = False, blocks: Blocks | None = None
) -> AdjustedRows:
    """The rows' scores, divided by the power of 1 - h that the estimator ``kind`` takes.

    A row that is fitted exactly has no residual. With ``borrow`` it gets the others' dispersion.
    The leverage that is due to the ``blocks`` gets the power of HC2.
    """
    if HC_POWERS[kind] == 0:
        return AdjustedRows(equations.scores, np.zeros(equations.n, dtype=bool))
    information = equations.row_information
    kept = 1 - score_leverage(equations)
    exact = kept <= EXACT
    scores = equations.scores / np.where(exact, 1.0, kept) ** HC_POWERS[kind]
    if blocks is not None:
        of_blocks = blocks.of_rows(equations)
        scores *= np.clip(1 - of_blocks, np.maximum(kept, EXACT), 1) ** (HC_POWERS[kind] - 0.5)
    if borrow and exact.any():
        dispersion = np.sum(scores[0] ** 2 * kept) / information[0, 0, ~exact].sum()
        scores[0, exact] = np.sqrt(dispersion * information[0, 0, exact])
    return AdjustedRows(scores, exact)


def sandwich(
    equations: Equations, kind: str = "HC0", borrow: bool = False, blocks: Blocks | None = None
) -> Sandwich:
    """The covariance of MacKinnon and White (1985), with the observed information in its bread."""
    n, k, scores = equations.n, equations.k, adjusted_scores(equations, kind, borrow, blocks).scores
    meat = np.zeros((k, k))
    for rows in spans(n, 8 * len(scores)):
        meat += equations.design.gram(scores[:, None, rows] * scores[:, rows], rows)
    if kind == "HC1":
        meat *= n / equations.df_resid
    return Sandwich.at(equations, meat)
