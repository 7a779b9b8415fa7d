"""MNLogit, whose parameters are a matrix with a column for each class after the first."""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.base.model import Model
from statsmodels.discrete import discrete_model as dm

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import FitError, UnsupportedModelError, listing
from statsmodels_lrb.likelihood.families.base import Family
from statsmodels_lrb.likelihood.families.multinomial import MultinomialFamily

from .base import Block, Reader
from .ordinal import class_sizes

#: A class is rare if it has fewer than 5 rows, or fewer than 2 for each of its coefficients. Most
#: replicates then lack the class, or separate it perfectly from the others.
_RARE_ROWS, _RARE_PER_COEFFICIENT = 5, 2


class MultinomialReader(Reader):
    model_class = dm.MNLogit
    results = {dm.MultinomialResults: dm.MultinomialResultsWrapper}

    def family(self, endog: Array) -> Family:
        return MultinomialFamily(self.model.J)

    def check(self, endog: Array, weights: Array) -> tuple[str, ...]:
        model, labels = self.model, self.classes()
        # Given several response columns, statsmodels fits them as they are, but its endog holds
        # only each row's argmax.
        if not np.array_equal(model.wendog, endog[:, None] == np.arange(model.J)):
            raise UnsupportedModelError.of(
                "MNLogit unless each row has exactly one class",
                "Drop rows whose class is missing, and give counts as one row for each case.",
            )
        if model.J < 2:
            raise FitError("The response has only one class, so there is nothing to estimate.")
        sizes = class_sizes(endog, labels, "its coefficients")
        rare = np.flatnonzero(sizes < max(_RARE_ROWS, _RARE_PER_COEFFICIENT * model.K))
        if not len(rare):
            return ()
        return (
            f"These classes are rare: {listing(f'{labels[j]} ({sizes[j]} rows)' for j in rare)}. "
            f"Each has {model.K} coefficients, and the standard errors of those that compare it "
            "with another class are imprecise. Merge the rare classes with others.",
        )

    def blocks(self) -> list[Block]:
        block, width = self._exog_block(0), self.model.K
        spans = {a: slice(a * width, (a + 1) * width) for a in range(self.model.J - 1)}
        return [block._replace(coefficients=spans)]

    def names(self) -> list[str]:
        """Names such as "y=2: x", which follow the headings of statsmodels' summary."""
        response, terms = self.model.endog_names, super().names()
        return [f"{response}={label}: {term}" for label in self.classes()[1:] for term in terms]

    def classes(self) -> list[Any]:
        return list(self.model._ynames_map.values())

    def rebuilt(self, endog: Array, rows: Array, scale: Array, shifts: Array | None) -> Model:
        new = dm.MNLogit(np.eye(self.model.J)[endog.astype(int)], self._exog(rows))
        new._ynames_map = dict(self.model._ynames_map)
        return new
