"""The base classes of samplers, which draw the data of replicates."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from statsmodels_lrb._utils.arrays import Array, spans, tile_for
from statsmodels_lrb.likelihood.objective import Objective, Replicates


class Sampler(ABC):
    """Draws the data of replicates. A subclass sets ``n``, the number of rows, and has `draw`."""

    n: int
    #: Whether replicates have responses of their own, rather than the observed ones.
    regenerates = True
    #: Whether the multipliers are the numbers of times that each row is drawn.
    repeats_rows = False
    #: Whether `tiles` gives all the data of `batch`, so that a linear model can be refitted one
    #: block of rows at a time.
    streams = False

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        """Responses for some rows, (count, rows)."""

    def tiles(self, rng: np.random.Generator, count: int) -> Iterator[tuple[slice, Array]]:
        """Yield blocks of rows, each with its responses in ``count`` replicates."""
        for rows in spans(self.n, count, tile_for(self.n)):
            yield rows, self.draw(rng, count, rows)

    def batch(
        self, rng: np.random.Generator, count: int, dtype: DTypeLike = np.float64
    ) -> Replicates:
        """The data of ``count`` replicates."""
        y = np.empty((count, self.n), dtype=dtype)
        for rows, tile in self.tiles(rng, count):
            y[:, rows] = tile
        return Replicates(y)


class Observed(Sampler):
    """The responses as they are, for replicates that perturb the weights or the scores."""

    regenerates = False

    def __init__(self, endog: Array) -> None:
        self.n, self.endog = len(endog), endog

    def draw(self, rng: np.random.Generator, count: int, rows: slice) -> Array:
        return self.endog[rows]


class Reweighting(Observed):
    """The observed responses under random weights."""

    @abstractmethod
    def multipliers(self, rng: np.random.Generator) -> Array:
        """One replicate's multipliers of the rows' weights, (n,)."""

    def batch(
        self, rng: np.random.Generator, count: int, dtype: DTypeLike = np.float64
    ) -> Replicates:
        multipliers = np.empty((count, self.n), dtype=dtype)
        for row in multipliers:
            row[:] = self.multipliers(rng)
        return Replicates(super().batch(rng, count, dtype).endog, multipliers)


class ListedSampler(Sampler):
    """A sampler that can list each row's possible responses, which gives a closed-form variance."""

    #: The number of responses that `listing` gives for each row.
    width: int
    #: Whether `listing` gives each class with its probability, rather than each donor's response.
    lists_classes = False

    @abstractmethod
    def listing(self, rows: slice) -> tuple[Array, Array]:
        """Possible responses and their probabilities, each (width, rows)."""

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance of each row's resampled response, each (n,)."""
        mean, variance = np.empty((2, self.n))
        for rows in spans(self.n, self.width):
            values, probs = self.listing(rows)
            mean[rows] = (values * probs).sum(axis=0)
            variance[rows] = ((values - mean[rows]) ** 2 * probs).sum(axis=0)
        return mean, variance

    def meat(
        self, objective: Objective, theta: Array, factors: Array, corrected: bool = False
    ) -> Array:
        """The variance of the score at ``theta``, (k, k), with row i's term times ``factors[i]``.

        ``corrected`` says that the factors undo the downward bias of a finite neighbourhood's
        variance. Subclasses with randomised residuals need to know that.
        """
        if objective.family.linear_score:
            return objective.score_variance(theta, factors * self.moments[1])
        meat = np.zeros((len(theta), len(theta)))
        for rows in spans(self.n, self.width * (1 + objective.family.n_extra)):
            values, probs = self.listing(rows)
            scores = np.where(probs > 0, objective.row_scores(theta, values, rows), 0.0)
            scores -= (scores * probs).sum(axis=1, keepdims=True)
            weights = probs * factors[rows] * objective.weights[rows] ** 2
            meat += objective.gram(np.einsum("aij,bij->abj", scores * weights, scores), rows)
        return meat
