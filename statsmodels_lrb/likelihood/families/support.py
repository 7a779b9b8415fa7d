"""The values a response can take."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from statsmodels_lrb._utils.arrays import Array, is_whole


@dataclass(frozen=True)
class Support:
    """Bounds and spacing of the response.

    Attributes
    ----------
    low, high : float
        The bounds.
    open_low : bool
        The response must be strictly above ``low``.
    steps : ndarray or None
        For a discrete response, each row's number of values per unit: 1 for counts, the
        trials for proportions, the exposure for rates.
    n_classes : int
        2 for a binary response, more for other classes, otherwise 0.
    inner : pair of float, optional
        If the response must be strictly between 0 and 1, the values that it is clipped to.
    """

    low: float = -np.inf
    high: float = np.inf
    open_low: bool = False
    steps: Array | None = None
    n_classes: int = 0
    inner: tuple[float, float] | None = None

    @classmethod
    def of_counts(cls, endog: Array, weights: Array) -> Support:
        """Whole numbers; or rates, if ``endog`` times ``weights`` is whole; or neither."""
        if endog.min() < 0:
            return cls()
        for steps in (np.ones(len(endog)), weights):
            if is_whole(endog * steps):
                return cls(0, steps=steps)
        return cls(0)

    def take(self, rows: Array | slice) -> Support:
        return self if self.steps is None else replace(self, steps=self.steps[rows])


def inside_unit(values: Array) -> Array:
    """Clip to the open interval (0, 1), by the same margin at both ends."""
    return np.clip(values, np.finfo(float).epsneg, 1 - np.finfo(float).epsneg)


def nan_unless_positive(values: Array) -> Array:
    return values if values.min() > 0 else np.where(values > 0, values, np.nan)
