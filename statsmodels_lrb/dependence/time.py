"""The option ``time``: serial dependence among rows that are near in time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.fft import dct

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, indicators, is_sorted
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.clusters import ClusterLeverage
from statsmodels_lrb.exceptions import OptionError, listing

from .correlated import Correlated
from .cosines import CosineFreedom, cosine_weights, serial_noise
from .dates import common_ranks, first_periods, read_times
from .drift import drift_variances
from .one_way import Checker, Column, OneWay, of_name
from .variance import Estimator, Method, Way

#: Neighbouring periods are joined until this many units remain, and at most this many cosines are
#: used. Slow cosines hardly change within such a unit, and the work then grows with the rows alone.
MAX_UNITS, MAX_COSINES = 512, 128


@dataclass(frozen=True, eq=False)
class Periods(Correlated):
    """The labels are times, of which only the order matters.

    The pieces are the sums of the periods' scores along the slowest cosines, as in the estimator of
    Lazarus, Lewis, Stock and Watson (2018), JBES 36, 541-559.
    """

    #: The number of cosines if it is not the default, and the user's option that chose it.
    n_cosines: int | None = None
    bandwidth: float | None = None

    option, settings, units = "time", ("bandwidth",), "periods"
    covers_nearby_places = True
    stock_cov_type = "HAC"
    if_adjacent_rows_correlate = "add groups, and check that time does not start again each year"

    # Its options.

    @classmethod
    def check_setting(cls, name: str, value: Any) -> float:
        if isinstance(value, bool) or not (isinstance(value, Real) and 1 <= float(value) < np.inf):
            raise OptionError(f"bandwidth must be a number of periods, 1 or more, not {value!r}.")
        return float(value)

    @classmethod
    def read(cls, table: pd.DataFrame, checked: Checker) -> Column:
        if table.shape[1] > 1:
            raise OptionError(
                f"time has {table.shape[1]} columns. Join them into one that rises with time, such "
                "as year + month / 12. If one of them names a panel's units, pass that one as "
                "groups."
            )
        values = table.iloc[:, 0]
        checked(values, False)
        times = read_times(values)
        named = f"{of_name(values.name)}, taken in the order {first_periods(values, times)}"
        return Column(times, named, [])

    @classmethod
    def of(cls, values: Array, named: Any, options: Mapping[str, Any]) -> list[OneWay]:
        periods = cls(np.unique(values, return_inverse=True)[1], named=named or "")
        count, bandwidth = periods.n_periods, options["bandwidth"]
        if count < tuning.MIN_PERIODS:
            raise OptionError(
                f"time has {count} periods, and at least {tuning.MIN_PERIODS} are needed to "
                "measure dependence over time. In a short panel, pass the units as groups, leave "
                "time out, and give each period a dummy in the model."
            )
        if options["adjustment"] != "auto":
            raise OptionError(
                f"adjustment={options['adjustment']!r} is defined for groups, and not for time. "
                "Remove it."
            )
        if bandwidth is None:
            return [periods]
        n_cosines = round(count / bandwidth)
        if not 2 <= n_cosines < periods.n_units:
            raise OptionError(
                f"bandwidth={bandwidth:g} does not suit {count} periods. Give one from "
                f"{ceil(count / (periods.n_units - 1))} to {count // 2}, or leave it out."
            )
        return [replace(periods, n_cosines=n_cosines, bandwidth=bandwidth)]

    @classmethod
    def as_written(cls, table: pd.DataFrame | None, values: Array) -> pd.DataFrame:
        # A date can be written in many ways, and a category's code means nothing to other data.
        return pd.DataFrame(values) if table is None or values.dtype.kind in "mM" else table

    @classmethod
    def read_together(
        cls, written: Sequence[pd.DataFrame], values: Sequence[Array], checked: Checker
    ) -> Array:
        return np.concatenate(common_ranks([table.iloc[:, 0] for table in written], values))

    # Its units and pieces.

    @cached_property
    def ranks(self) -> Array:
        """Each row's period, (n,), numbered from 0."""
        return pd.factorize(self.labels, sort=True)[0]

    @cached_property
    def n_periods(self) -> int:
        return int(self.ranks.max()) + 1

    @cached_property
    def codes(self) -> Array:
        return self.ranks // ceil(self.n_periods / MAX_UNITS)

    @property
    def cosine_factor(self) -> float:
        """By default the cosines number this times the periods to the power 2/3."""
        single = len(self.labels) < 2 * self.n_periods
        return tuning.COSINES_FOR_SERIES if single else tuning.COSINES_FOR_PANELS

    @property
    def n_pieces(self) -> int:
        count = self.n_cosines
        if count is None:
            count = min(round(self.cosine_factor * self.n_periods ** (2 / 3)), MAX_COSINES)
        return max(min(count, self.n_units - 1), 1)

    @cached_property
    def mixing(self) -> Array:
        return cosine_weights(self.n_pieces, self.n_units)

    def slow_share(self, values: Array, sizes: Array, total: float) -> float:
        sums = indicators(self.codes) @ values / np.sqrt(np.bincount(self.codes, sizes))[:, None]
        slowest = max(self.n_pieces, tuning.SLOW_COSINES)
        return float(np.sum(dct(sums, axis=0, norm="ortho")[: slowest + 1] ** 2)) / total

    def covers_adjacent_rows(self, order: Array) -> bool:
        return is_sorted(self.labels[order])

    # Its variance.

    def noise_model(self, fitted: ClusterLeverage) -> CosineFreedom:
        return serial_noise(self.n_pieces, fitted)

    def cautions(self, way: Way, equations: Equations, method: Method, skip: Array) -> list[str]:
        return self._of_a_random_walk(way) + self._of_drift(way, equations, skip)

    def _of_drift(self, way: Way, equations: Equations, skip: Array) -> list[str]:
        """Coefficients whose standard errors slow drift would make much larger."""
        variances = np.sum((way.pieces @ equations.to_influence) ** 2, axis=0)
        factors = np.sqrt(1 + drift_variances(equations, way.leverage) / (variances + 1e-300))
        named = (factors > tuning.DRIFT_FACTOR) & ~skip
        if equations.exog is not None:
            # Intercepts and cutpoints absorb drift too, but nobody takes them for effects.
            varies = np.ptp(equations.exog, axis=0) > 0
            named &= np.pad(varies, (0, len(named) - len(varies)))
        if not named.any():
            return []
        each = [f"of {equations.names[j]} by {factors[j]:.1f}" for j in np.flatnonzero(named)]
        return [
            "The residuals have slow noise, and a drift in it could mimic these coefficients: "
            f"{equations.named(named)}. Their intervals can be much too short. To allow for noise "
            f"that drifts as a random walk, multiply the standard error {listing(each)}. If one is "
            "the effect of an interruption, also try placebo dates before it, or add a control "
            "series."
        ]

    def _of_a_random_walk(self, way: Way) -> list[str]:
        """Noise that is mostly slow, with a spectrum that falls as steeply as a random walk's."""
        assert isinstance(way.freedom, CosineFreedom)
        spectrum, length = 1 + way.freedom.excess, self.n_units
        steep = spectrum[1] > tuning.WALK_RATIO * spectrum[min(tuning.WALK_COSINE, length - 1)]
        correlation = np.average(np.cos(np.pi * np.arange(length) / length), weights=spectrum)
        if not (steep and correlation > tuning.WALK_CORRELATION):
            return []
        return [
            "The residuals look like a random walk: their shocks hardly fade within these periods. "
            "Unrelated series of this kind seem related, and no covariance mends that. Model the "
            "changes from period to period instead of the levels, or add the trend, break or "
            "period effects that the model lacks."
        ]

    # Its sentences.

    @property
    def relation(self) -> str:
        return f"are near in time, among the {self.n_periods} periods{self.named}"

    def estimator(self, equations: Equations, method: Method) -> Estimator:
        count = self.n_pieces
        name = f"the equal-weighted cosine estimator with {count} cosines (Lazarus et al. 2018)"
        rule = f"{self.cosine_factor:g} T^(2/3) for T periods"
        if self.bandwidth is not None:
            details = [f"There is one cosine for every {self.bandwidth:g} periods."]
        elif count == MAX_COSINES:
            details = ["That number of cosines is the most that the software uses."]
        elif self.cosine_factor == tuning.COSINES_FOR_PANELS:
            details = [f"The number of cosines is {rule}, as Lazarus et al. advise."]
        else:
            details = [f"The number of cosines is {rule}, twice what Lazarus et al. advise."]
        if self.n_units < len(self.labels):
            size = ceil(self.n_periods / self.n_units)
            within = "each period" if size == 1 else f"runs of {size} periods"
            details.append(f"The scores are first summed within {within}.")
        if method.correction:
            name += ", corrected for its bias under autoregressive noise"
            details.append(
                "The bias correction is the software's own, and is exact under a fitted working "
                "model of first-order autoregressive plus white noise."
            )
        return Estimator(name, details)

    def df_source(self, equations: Equations, method: Method) -> str:
        return (
            "These are the software's own, from a working model of autoregressive noise, where "
            "Lazarus et al. (2018) would take the number of cosines."
        )

    def multiplied(self, what: str) -> str:
        return f"the sum of the {what} along each of {self.n_pieces} slow cosines in time"
