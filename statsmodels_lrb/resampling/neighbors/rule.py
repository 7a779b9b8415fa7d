"""How many rows a neighbourhood holds, and how they are weighted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils.arrays import Array

KERNELS: dict[str, Callable[[Array], Array]] = {
    "uniform": np.ones_like,
    "triangular": lambda t: 1 - t,
    "epanechnikov": lambda t: 1 - t * t,
    "gaussian": lambda t: np.exp(-2 * t * t),
}


@dataclass(frozen=True)
class Rule:
    """The ``size`` nearest rows, or all within ``radius`` and at least ``size``."""

    size: int
    radius: float | None = None
    kernel: str = "uniform"
    #: A point with this many identical rows needs no other donors, whatever ``size`` is.
    enough: float = np.inf
    #: Whether boxes may serve even where a search is possible.
    rough: bool = False

    @property
    def plain(self) -> bool:
        """Whether the neighbours are simply the nearest rows, with equal weights."""
        return self.kernel == "uniform" and self.radius is None


def default_size(n: int) -> int:
    """The cube root of ``n``, rounded up, and at least 2."""
    root = round(n ** (1 / 3))
    return max(2, root + (root**3 < n))
