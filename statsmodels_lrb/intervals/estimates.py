"""Some estimates with their draws: the one source of every interval and p-value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..arrays import Array
from ..options import one_of
from ..threads import computing
from . import limits as intervals
from .arguments import ALTERNATIVES, check_interval, null_values
from .draws import ParameterDraws
from .limits import t_quantile, t_widening
from .regression import Regression
from .scales import IDENTITY, from_scale, is_straight, on_scale, scale_slope, straightest, to_scale
from .simultaneous import pointwise_alpha, step_down

COLUMNS = ["estimate", "bse", "lower", "upper", "pvalue"]
#: Draws whose SD is below this share of their mean differ only by rounding.
_CONSTANT = 1e-14


@dataclass(frozen=True, eq=False)
class Estimates:
    """q functions of the parameters of ``source``.

    Limits move away from the estimate, for few degrees of freedom or to hold together, on the
    scale on which each function is straightest. So they stay within its range.
    """

    source: ParameterDraws
    estimate: Array
    #: NaN for a function that is not estimable.
    bse: Array
    #: Makes the draws, (B, q), which a Wald interval can do without.
    make_draws: Callable[[], Array]
    #: The gradients in the parameters, (k, q), unless they are to be read off the draws.
    gradients: Array | None = None
    #: Whether the functions are known to be linear.
    linear: bool = False
    #: The values, (B, q), at ``source.draws``, whose SD is ``bse``. If they are given, Wald
    #: intervals and tests are made on the straightest scale too, and not on the functions' own.
    values: Array | None = None
    #: The values halfway to those draws, where these are too few to show a function's bend.
    halfway: Array | None = None

    @classmethod
    def of_params(cls, source: ParameterDraws) -> Estimates:
        def make_draws() -> Array:
            if not source.normal:
                return source.interval_draws
            # Exact quantiles, so that these intervals are the result's own.
            draws = source.estimate + intervals.normal_scores(source.interval_draws) * bse
            if source.record.dispersion is not None:
                draws[:, -1] = source.interval_draws[:, -1]
            return draws

        bse = np.sqrt(np.diag(source.covariance))
        known = np.where(source.unidentified, np.nan, bse)
        return cls(source, source.estimate, known, make_draws, np.eye(len(bse)), linear=True)

    @classmethod
    def at_points(
        cls, source: ParameterDraws, estimate: Array, values: Array, estimable: Array
    ) -> Estimates:
        """Smooth functions that have ``values`` at ``source.points``."""
        bse = np.where(estimable, source.errors_at_points(values), np.nan)
        gradients = source.gradients_at_points(values)

        def make_draws() -> Array:
            if gradients is None:
                return values
            return estimate + source.normals @ (source.root.T @ gradients)

        return cls(source, estimate, bse, make_draws, gradients, linear=source.delta)

    @cached_property
    def draws(self) -> Array:
        return self.make_draws()

    @cached_property
    def _scales(self) -> Array | int:
        if self.linear:
            return IDENTITY
        if self.halfway is not None and self.source.interval_draws is self.source.draws:
            return self._wald[0]
        return straightest(self.draws, self.estimate, self.source.regression.basis)

    @cached_property
    def _wald(self) -> tuple[Array, Array, Array]:
        """The scales of Wald intervals, the errors there, and which functions are linear there."""
        source, values, q = self.source, self.values, len(self.estimate)
        if values is None:
            return np.full(q, IDENTITY), self.bse, np.zeros(q, dtype=bool)
        points, seen = source.draws, values
        if self.halfway is not None:
            points = np.vstack([points, (points + source.estimate) / 2])
            seen = np.vstack([values, self.halfway])
        regression = source.regression if points is source.interval_draws else Regression.on(points)
        scales = straightest(seen, self.estimate, regression.basis)
        errors = np.where(np.isnan(self.bse), np.nan, source.std(to_scale(values, scales)))
        return scales, errors, is_straight(to_scale(seen, scales), regression.basis)

    @cached_property
    def _centre(self) -> Array:
        return to_scale(self.estimate, self._scales)

    @cached_property
    def _scaled(self) -> Array:
        return to_scale(self.draws, self._scales)

    @cached_property
    def _gradients(self) -> Array:
        if self.gradients is None:
            return self.source.regression.slopes(self._scaled)
        return self.gradients * scale_slope(self.estimate, self._scales)

    @cached_property
    def freedom(self) -> Array:
        """The degrees of freedom of each standard error."""
        if not self.source.has_freedom:
            return np.full(len(self.estimate), np.inf)
        if self.gradients is None and not self.source.regression.complete:
            return np.full(len(self.estimate), self.source.least_freedom())
        return self.source.freedom(self._gradients)

    def _stretched(self, values: Array, factors: Array) -> Array:
        """``values``, (..., q), with their distances from the estimate times ``factors``."""
        if np.all(factors == 1):
            return values
        moved = self._centre + (to_scale(values, self._scales) - self._centre) * factors
        moved = from_scale(moved, self._scales)
        law = self.source.record.dispersion
        if law is None:
            return moved
        # The floor binds the dispersion itself, and not what is computed from it.
        itself = self.source.is_dispersion(self._gradients) & (
            self.estimate == self.source.estimate[-1]
        )
        return np.where(itself, np.maximum(moved, law["floor"]), moved)

    @cached_property
    def _standardized(self) -> tuple[Array, Array, Array]:
        """The draws' mean and SD, and the draws in those units; 0 for what does not vary."""
        mean, sd = self._scaled.mean(axis=0), self.source.std(self._scaled)
        varies = (self.bse > 0) & (sd > _CONSTANT * np.abs(mean))
        return mean, sd, np.where(varies, (self._scaled - mean) / sd, 0.0)

    def largest(self) -> Array:
        """Each draw's largest absolute standardised deviation, (B,)."""
        return np.abs(self._standardized[2]).max(axis=1, initial=0)

    # Intervals.

    def conf_int(self, alpha: float, method: str, simultaneous: bool = False) -> Array:
        """The limits, (q, 2)."""
        check_interval(alpha, method, simultaneous)
        with computing():
            each = pointwise_alpha(self.largest(), alpha) if simultaneous else alpha
            return self.limits(alpha, method, each)

    def limits(self, alpha: float, method: str, each: float) -> Array:
        """The limits at ``alpha``, widened to the level ``each`` that a family asks of them."""
        if method == "normal":
            scales, errors, _ = self._wald
            margins = np.outer([1, -1], errors * t_quantile(each / 2, self.freedom))
            return from_scale(to_scale(self.estimate, scales) + margins, scales).T
        rank = intervals.tail_rank(len(self.draws), alpha)
        if rank == 0:
            limits = np.tile([-np.inf, np.inf], (len(self.estimate), 1))
        else:
            factors = t_widening(rank / (len(self.draws) + 1), self.freedom)
            factors *= t_quantile(each / 2, self.freedom) / t_quantile(alpha / 2, self.freedom)
            limits = self._replicate_limits(method, rank, factors)
        limits[np.isnan(self.bse)] = np.nan
        return limits

    def _replicate_limits(self, method: str, rank: int, factors: Array) -> Array:
        percentile = self._stretched(intervals.percentile_limits(self.draws, rank).T, factors).T
        if method == "percentile":
            return percentile
        if method == "basic":
            limits = 2 * self.estimate[:, None] - percentile[:, ::-1]
        else:
            scaled = self._second_order(method, rank)
            limits = self._stretched(from_scale(scaled.T, self._scales), factors).T
        # The draws of a dispersion already allow for its bias and skewness.
        return np.where(self.source.is_dispersion(self._gradients)[:, None], percentile, limits)

    def _second_order(self, method: str, rank: int) -> Array:
        """BCa or bootstrap-t limits on the straightest scale.

        They agree to second order, so BCa serves for both where draws have no errors of their own.
        """
        source, gradients = self.source, self._gradients
        bias = source.influence.bias(gradients) if source.recentred else np.zeros(len(self.bse))
        # A bias of more than the error itself is either real or a failure of the expansion. So the
        # excess moves only the limit that it takes outwards.
        excess = bias - np.clip(bias, -self._standardized[1], self._standardized[1])
        bias, outwards = bias - excess, np.sort(np.outer(excess, [-1, 0]), axis=1)
        errors = source.relative_errors(gradients) if method == "studentized" else None
        if errors is None:
            acceleration = source.influence.acceleration(gradients)
            level = rank / (len(self.draws) + 1)
            limits = intervals.bca_limits(self._scaled, self._centre, bias, acceleration, level)
            return limits + outwards
        pivots = (self._scaled - self._centre + bias) / errors
        return self._centre[:, None] - intervals.percentile_limits(pivots, rank)[:, ::-1] + outwards

    # Tests.

    def pvalues(self, value: Any, alternative: str, adjust: str | None = None) -> Array:
        """The p-values, (q,), that are dual to the percentile interval."""
        one_of("alternative", alternative, ALTERNATIVES)
        if adjust is not None:
            one_of("adjust", adjust, ("max-t",), " Or give None.")
        null, draws = null_values(value, len(self.estimate)), self.draws
        with computing():
            if np.isfinite(self.freedom).any():
                levels = np.arange(1, len(draws) + 1)[:, None] / (len(draws) + 1)
                draws = self._stretched(np.sort(draws, axis=0), t_widening(levels, self.freedom))
            found = intervals.count_pvalues(draws, null, alternative)
            if adjust is not None:
                mean, sd, _ = self._standardized
                found = self._max_t((mean - to_scale(null, self._scales)) / sd, found, alternative)
        return np.where(np.isnan(self.bse), np.nan, found)

    def _wald_ratio(self, null: Array) -> Array:
        """The distance of each estimate from ``null`` in errors, on the scale of its interval.

        That the draws are all positive does not rule out a null of zero, which the logarithm would
        reject outright. So such a null is tested on the function's own scale, unless the function
        is exactly linear on the other.
        """
        scales, errors, straight = self._wald
        scaled = (to_scale(self.estimate, scales) - to_scale(null, scales)) / errors
        return np.where(
            straight | on_scale(null, scales), scaled, (self.estimate - null) / self.bse
        )

    def _max_t(self, ratio: Array, single: Array, alternative: str) -> Array:
        # As in the percentile test, it is the low draws that reach a null below the estimate.
        null = -self._standardized[2]
        observed = -np.sign(ratio) * ndtri(intervals.t_level(-np.abs(ratio), self.freedom))
        orient = {"two-sided": np.abs, "larger": np.positive, "smaller": np.negative}[alternative]
        tested = ~np.isnan(self.bse * ratio)
        found = single.copy()
        found[tested] = step_down(orient(observed[tested]), orient(null[:, tested]), single[tested])
        return found

    def table(self, alpha: float, method: str, simultaneous: bool, value: Any = 0) -> pd.DataFrame:
        """`COLUMNS`. The p-values are Wald's beside Wald intervals, and adjusted beside a band."""
        limits = self.conf_int(alpha, method, simultaneous)
        if method != "normal":
            pvalues = self.pvalues(value, "two-sided", "max-t" if simultaneous else None)
        else:
            with computing():
                ratio = self._wald_ratio(null_values(value, len(limits)))
                pvalues = intervals.wald_pvalues(ratio, self.freedom, "two-sided")
                pvalues = self._max_t(ratio, pvalues, "two-sided") if simultaneous else pvalues
        values = np.column_stack([self.estimate, self.bse, limits, pvalues])
        return pd.DataFrame(values, columns=COLUMNS)
