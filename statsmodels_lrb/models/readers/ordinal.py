"""OrderedModel."""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.base.model import Model
from statsmodels.miscmodels import ordinal_model as om

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import FitError, listing
from statsmodels_lrb.likelihood.families.base import Family
from statsmodels_lrb.likelihood.families.ordinal import OrdinalFamily

from .base import Reader
from .families import read_latent


class OrderedReader(Reader):
    model_class = om.OrderedModel
    results = {om.OrderedResults: om.OrderedResultsWrapper}
    row_inputs = ("offset",)

    def family(self, endog: Array) -> Family:
        return OrdinalFamily(read_latent(self.model.distr), self.model.k_levels)

    def check(self, endog: Array, weights: Array) -> tuple[str, ...]:
        class_sizes(endog, self.classes(), "the thresholds")
        return ()

    def classes(self) -> list[Any]:
        return list(self.model.labels)

    def rebuilt(self, endog: Array, rows: Array, scale: Array, shifts: Array | None) -> Model:
        new = super().rebuilt(endog, rows, scale, shifts)
        new.labels = self.model.labels
        return new

    def _settings(self, rows: Array) -> dict[str, Any]:
        return {"distr": self.model.distr, "hasconst": False}


def class_sizes(endog: Array, labels: list[Any], parameters: str) -> Array:
    """The number of rows in each class. Raise if a class is empty.

    ``parameters`` names, for the message, what an empty class leaves without an estimate.
    """
    sizes = np.bincount(endog.astype(int), minlength=len(labels))
    if not sizes.all():
        raise FitError(
            f"No row has the class {listing(labels[j] for j in np.flatnonzero(sizes == 0))}, so "
            f"{parameters} are not estimable. Call .cat.remove_unused_categories() on the response."
        )
    return sizes
