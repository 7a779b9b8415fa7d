"""Statistics that were saved in format 1, which kept their own draws and not the parameters'."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import UnavailableError

from ..intervals.estimates import Estimates
from ..intervals.source import Draws


class OwnDraws(Draws):
    """The statistic's values in the place of the parameters. Its tests were all normal."""

    normal = delta = has_satterthwaite = False
    seed = 0

    def __init__(self, count: int, recentred: bool) -> None:
        self.count, self.recentred = count, recentred

    def least_freedom(self) -> float:
        return np.inf

    @property
    def null(self) -> Array:
        raise _no_data()

    def satterthwaite(self, gradients: Array) -> Array:
        raise _no_data()

    def bias(self, gradients: Array) -> Array:
        raise _no_data()

    def acceleration(self, gradients: Array) -> Array:
        raise _no_data()


def _no_data() -> UnavailableError:
    return UnavailableError(
        "This statistic was saved without the model's data. Use method='percentile', 'basic' or "
        "'normal', or compute it again."
    )


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a `BootstrapStatistic`, from those that it had in format 1."""
    raw, draws, centre = state["_raw"], state["_draws"], state["_centre"]
    source = OwnDraws(len(draws), recentred=draws is not raw)
    estimates = Estimates(
        source, centre, state["_bse"], partial(np.asarray, draws), np.eye(len(centre)), linear=True
    )
    kept = {name: state[name] for name in ("estimate", "_shape", "_index")}
    return {**kept, "_draws": raw, "_estimates": estimates}
