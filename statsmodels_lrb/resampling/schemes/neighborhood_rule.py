"""The options that say which rows are a row's neighbours."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, rounded
from statsmodels_lrb._utils.choices import Kernel, Metric, NeighborCount
from statsmodels_lrb.dependence.sample import Variable
from statsmodels_lrb.exceptions import OptionError, listing
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.likelihood.problem import Problem

from ..neighbors.build import build_neighborhoods
from ..neighbors.neighborhoods import Neighborhoods
from ..neighbors.rule import Rule, default_size
from ..neighbors.space import Space, make_space
from ..residuals import Residuals
from .base import Description
from .size_selection import select_size


@dataclass(frozen=True)
class Neighbors:
    """Neighbourhoods and their size l: as asked for, or the median under a radius or in boxes."""

    neighborhoods: Neighborhoods
    size: int


@dataclass(frozen=True)
class NeighborhoodRule(ABC):
    """The distance d_ij and the size l of Algorithm 1, for any scheme that has neighbourhoods."""

    n_neighbors: NeighborCount = "auto"
    metric: Metric | float = "euclidean"
    radius: float | None = None
    kernel: Kernel = "uniform"

    @abstractmethod
    def residuals(self, estimate: Estimate, seed: int) -> Residuals:
        """The residuals, or the responses, that the rows take from their donors."""

    @property
    def needs_residuals(self) -> bool:
        """Whether the neighbourhoods must wait for the pilot."""
        return self.n_neighbors == "select" or self.metric == "linear_predictor"

    def space(self, problem: Problem, fixed_weights: bool = True) -> Space:
        """The space in which distance is measured.

        The metric "linear_predictor" includes the offset only if ``fixed_weights`` is true.
        """
        variables = problem.neighbor_variables or problem.variables
        if self.metric == "linear_predictor":
            indices = []
            for number, at in enumerate(problem.columns):
                # Column by column, so that equal rows get equal sums and stay tied.
                index: Array = np.zeros(problem.n)
                for column, value in zip(problem.exog[:, at].T, problem.params[at], strict=True):
                    index += column * value
                if fixed_weights and number == 0:
                    index += problem.offset
                if problem.absorbed is not None:
                    index += rounded(problem.absorbed.fitted, index.std())
                indices.append(index)
            variables = [
                Variable("linear predictor", index)
                for index in problem.family.indices(np.stack(indices))
            ]
        space = make_space(variables, problem.n, self.metric, problem.strata)
        return replace(space, until_format_6=problem.until_format_6)

    def neighborhoods(
        self, estimate: Estimate, correction: bool, seed: int, residuals: Residuals | None = None
    ) -> Neighbors:
        """Each row's neighbourhood. ``residuals`` must be given if `needs_residuals`."""
        n = estimate.problem.n
        space = self.space(estimate.problem, residuals is None or residuals.pilot.fixed_weights)
        if self.n_neighbors == "select":
            assert residuals is not None
            size = select_size(estimate, residuals, space, correction, seed).n_neighbors
        elif self.n_neighbors == "auto":
            size = default_size(n) if self.radius is None else 2
        elif (size := int(self.n_neighbors)) > n:
            raise OptionError(
                f"n_neighbors={size} is more than the {n} rows of the fit. Use at most {n}, which "
                "is the global residual bootstrap."
            )
        # Rows with equal covariates give an estimate of pure error, free of lack of fit. Under the
        # correction a few such rows are enough, unless the user has set the size.
        automatic = self.n_neighbors == "auto" and self.radius is None and correction
        rule = Rule(size, self.radius, self.kernel)
        if automatic:
            rough = rule.plain and n >= tuning.BOX_ROWS and not estimate.problem.until_format_6
            rule = replace(rule, enough=tuning.SMALL_CELL, rough=rough)
        neighborhoods = build_neighborhoods(space, rule)
        if estimate.problem.canonical:
            neighborhoods.sort_donors()
        if self.radius is not None:
            size = int(np.median(neighborhoods.sizes))
        elif rule.rough and not neighborhoods.exact:
            size = min(size, int(np.median(neighborhoods.sizes)))
        return Neighbors(neighborhoods, size)

    def describe(self, residuals: Residuals, neighbors: Neighbors) -> Description:
        """The residuals and neighbourhoods in words, with warnings of rows that lack neighbours."""
        problem = residuals.problem
        words = [f"{neighbors.size} neighbours"]
        if self.radius is not None:
            words = [f"neighbours within radius {self.radius:g} (median {neighbors.size})"]
        if self.n_neighbors == "select":
            words.append("(size selected)")
        if not neighbors.neighborhoods.exact:
            words.append("(approximate search)")
        if problem.neighbor_variables is not None:
            words.append(f"on {listing(v.name for v in problem.neighbor_variables)}")
        if self.metric != "euclidean":
            name = self.metric if isinstance(self.metric, str) else f"Minkowski {self.metric:g}"
            words.append(f"by {name} distance")
        if problem.strata is not None:
            words.append(f"within {len(np.unique(problem.strata))} strata")
        if self.kernel != "uniform":
            words.append(f"under the {self.kernel} kernel")
        phrases = [" ".join(words)]
        if residuals.name is not None:
            phrases.insert(0, f"{residuals.name} residuals")

        cautions = []
        if problem.strata is not None and (alone := int(np.sum(np.bincount(problem.strata) == 1))):
            cautions.append(
                f"{alone} strata have a single row, which has no variance of its own; such rows "
                "borrow from their nearest rows in other strata. Merge those strata."
            )
        if self.radius is not None and neighbors.size == 2:
            cautions.append(
                f"radius={self.radius:g} leaves most rows with one neighbour or none; each was "
                "given at least its nearest. Use a larger radius."
            )
        clipped = residuals.share_clipped(neighbors.neighborhoods)
        return Description(
            residuals.name, neighbors.size, clipped, tuple(phrases), cautions=tuple(cautions)
        )
