"""Load statistics saved in format 1, which stored the statistic's draws and not the parameters'."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import UnavailableError

from ..intervals.estimates import Estimates
from ..intervals.source import Draws


class OwnDraws(Draws):
    """`Draws` in which the statistic's values take the place of the parameters.

    Format 1 had no degrees of freedom, so all its tests use the normal distribution.
    """

    normal = delta = has_satterthwaite = False
    seed = 0

    def __init__(self, count: int, recentred: bool) -> None:
        self.count, self.recentred = count, recentred

    def least_df(self) -> float:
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
    """Convert a `BootstrapStatistic`'s pickled ``state`` from format 1 to the present format."""
    raw, draws, centre = state["_raw"], state["_draws"], state["_centre"]
    source = OwnDraws(len(draws), recentred=draws is not raw)
    estimates = Estimates(
        source, centre, state["_bse"], partial(np.asarray, draws), np.eye(len(centre)), linear=True
    )
    kept = {name: state[name] for name in ("estimate", "_shape", "_index")}
    return {**kept, "_draws": raw, "_estimates": estimates}
