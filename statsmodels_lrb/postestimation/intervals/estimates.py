"""Every interval and p-value of ``res.lrb`` is computed here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import Alternative, IntervalMethod, PValueAdjustment
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.equations.rounding import Settled, is_untestable, t_ratios
from statsmodels_lrb.exceptions import listing
from statsmodels_lrb.options import one_of

from .arguments import check_interval, null_values
from .limits import (
    bca_limits,
    normal_scores,
    percentile_limits,
    percentile_pvalues,
    pointwise_alpha,
    step_down,
    t_cdf,
    t_quantile,
    t_widening,
    tail_rank,
    wald_pvalues,
)
from .linearization import (
    IDENTITY,
    LINEAR,
    Regression,
    from_scale,
    in_domain,
    most_linear_scale,
    scale_derivative,
    to_scale,
)
from .source import Draws

COLUMNS = ["estimate", "bse", "lower", "upper", "pvalue"]


@dataclass(frozen=True, eq=False)
class Estimates:
    """q functions of the k parameters: their estimates, standard errors and B draws.

    They may be the parameters themselves, marginal effects, predictions or a user's statistic.

    Intervals are widened for few degrees of freedom, and for simultaneous coverage. That is done
    on the scale (identity, log or logit) on which each function is most nearly linear in the
    parameters, so the limits stay within its range.

    Saved statistics hold this object, so its fields and cached properties keep their names.
    """

    source: Draws
    estimate: Array
    #: NaN for a function that is not estimable.
    bse: Array
    #: Makes the draws, (B, q). It is called only on demand, since a Wald interval needs none.
    make_draws: Callable[[], Array]
    #: The gradients in the parameters, (k, q); if None, they are estimated by regression.
    gradients: Array | None = None
    #: Whether to take the functions as linear, and so try no other scale.
    linear: bool = False
    #: The functions at ``source.draws``, (B, q), whose SD is ``bse``. If they are given, Wald
    #: intervals and tests use the most linear scale too; otherwise they use the identity.
    values: Array | None = None
    #: The functions halfway between the estimate and each draw, (B, q). They show the curvature
    #: where the draws are so few that a linear function fits any ``values`` exactly.
    halfway: Array | None = None
    #: See `Settled.tolerance`.
    tolerance: Array | float = 0.0
    #: The functions' degrees of freedom, if they do not follow from the gradients.
    df: Array | None = None

    @classmethod
    def of_params(cls, source: Draws) -> Estimates:
        """The parameters themselves."""
        bse = np.sqrt(np.diag(source.covariance))

        def make_draws() -> Array:
            if not source.normal:
                return source.interval_draws
            # Exact quantiles, so that these intervals are the result's own.
            draws = source.estimate + normal_scores(source.interval_draws) * bse
            if source.has_dispersion:
                draws[:, -1] = source.interval_draws[:, -1]
            return draws

        reported = np.where(source.unidentified, np.nan, bse)
        return cls(source, source.estimate, reported, make_draws, np.eye(len(bse)), linear=True)

    @classmethod
    def at_points(
        cls, source: Draws, estimate: Array, values: Array, estimable: Array
    ) -> Estimates:
        """Smooth functions that have ``values`` at ``source.points``."""
        bse = np.where(estimable, source.bse_at_points(values), np.nan)
        gradients = source.gradients_at_points(values)

        def make_draws() -> Array:
            if gradients is None:
                return values
            return estimate + source.normals @ (source.root.T @ gradients)

        return cls(source, estimate, bse, make_draws, gradients, linear=source.delta)

    def settled(self, settled: Settled) -> Estimates:
        """A copy in which the functions that ``settled`` marks as constant have constant draws."""
        constant = settled.bse == 0
        if not constant.any():
            return self

        def held(values: Array | None) -> Any:
            return None if values is None else np.where(constant, settled.estimate, values)

        return replace(
            self,
            estimate=settled.estimate,
            bse=settled.bse,
            tolerance=settled.tolerance,
            make_draws=partial(np.asarray, held(self.draws)),
            values=held(self.values),
            halfway=held(self.halfway),
        )

    def notes(self, labels: pd.Index, value: ArrayLike = 0) -> list[str]:
        """Notes on any functions that cannot be tested against ``value``."""
        with computing():
            by_one_cluster = np.isnan(self.freedom) & (self.bse > 0)
        untestable = self._untestable(null_values(value, len(labels)))
        reasons = {
            "These estimates equal the value under test by construction, or at least in every "
            "draw, so they have no standard error and no test": untestable,
            "These estimates rest largely on a single cluster or period, so they have no degrees "
            "of freedom for a test or an interval": by_one_cluster,
        }
        return [f"{why}: {listing(labels[mask])}." for why, mask in reasons.items() if mask.any()]

    def _untestable(self, null: Array) -> Array:
        return is_untestable(self.estimate, null, self.bse, self.tolerance)

    def take(self, kept: Array) -> Estimates:
        """The parameters that a mask or positions pick, as a family of their own."""
        assert self.linear and self.gradients is not None
        estimate, bse, gradients = self.estimate[kept], self.bse[kept], self.gradients[:, kept]
        return Estimates(self.source, estimate, bse, lambda: self.draws[:, kept], gradients, True)

    @cached_property
    def draws(self) -> Array:
        return self.make_draws()

    @cached_property
    def _scales(self) -> Array | int:
        """The scale on which each function's draws are widened and standardised."""
        if self.linear:
            return IDENTITY
        if self.halfway is not None and not self.source.has_dispersion:
            return self._wald[0]
        return most_linear_scale(self.draws, self.estimate, self.source.regression)

    @cached_property
    def _wald(self) -> tuple[Array, Array, Array]:
        """The Wald scales, the standard errors on them, and a mask of exactly linear functions."""
        source, q = self.source, len(self.estimate)
        if self.values is None:
            return np.full(q, IDENTITY), self.bse, np.zeros(q, dtype=bool)
        points, values = source.draws, self.values
        if self.halfway is not None:
            points = np.vstack([points, (points + source.estimate) / 2])
            values = np.vstack([values, self.halfway])
        regression = source.regression if points is source.interval_draws else Regression.on(points)
        scales = most_linear_scale(values, self.estimate, regression)
        bse = np.where(np.isnan(self.bse), np.nan, source.std(to_scale(self.values, scales)))
        return scales, bse, regression.unexplained(to_scale(values, scales)) <= LINEAR

    @cached_property
    def _centre(self) -> Array:
        """The estimates on `_scales`."""
        return to_scale(self.estimate, self._scales)

    @cached_property
    def _scaled(self) -> Array:
        """The draws on `_scales`."""
        return to_scale(self.draws, self._scales)

    @cached_property
    def _gradients(self) -> Array:
        """The gradients on `_scales`."""
        if self.gradients is None:
            return self.source.regression.slopes(self._scaled)
        return self.gradients * scale_derivative(self.estimate, self._scales)

    @cached_property
    def freedom(self) -> Array:
        """The degrees of freedom of each standard error."""
        source = self.source
        if self.df is not None:
            return self.df
        if source.has_satterthwaite and (self.gradients is not None or source.regression.full_rank):
            return source.satterthwaite(self._gradients)
        return np.full(len(self.estimate), source.least_df())

    def _widened(self, values: Array, factors: Array) -> Array:
        """``values``, (..., q), with their distances from the estimate times ``factors``."""
        if np.all(factors == 1):
            return values
        moved = self._centre + (to_scale(values, self._scales) - self._centre) * factors
        moved = from_scale(moved, self._scales)
        distribution = self.source.dispersion
        if distribution is None:
            return moved
        # The floor applies to the dispersion itself, and not to functions of it.
        same_value = self.estimate == self.source.estimate[-1]
        bounded = same_value & self.source.is_dispersion(self._gradients)
        return np.where(bounded, np.maximum(moved, distribution["floor"]), moved)

    @cached_property
    def _standardized(self) -> tuple[Array, Array, Array]:
        """The mean, SD and z-scores of `_scaled`. A constant, up to rounding, has z-scores of 0."""
        mean, sd = self._scaled.mean(axis=0), self.source.std(self._scaled)
        varies = (self.bse > 0) & (sd > 1e-14 * np.abs(mean))
        return mean, sd, np.where(varies, (self._scaled - mean) / sd, 0.0)

    def max_abs_z(self) -> Array:
        """Each draw's largest absolute z-score, (B,)."""
        return np.abs(self._standardized[2]).max(axis=1, initial=0)

    # Intervals.

    def conf_int(self, alpha: float, method: IntervalMethod, simultaneous: bool = False) -> Array:
        """The limits, (q, 2)."""
        check_interval(alpha, method, simultaneous)
        with computing():
            pointwise = pointwise_alpha(self.max_abs_z(), alpha) if simultaneous else alpha
            limits = self.limits(alpha, method, pointwise)
        return np.where(self.bse[:, None] == 0, self.estimate[:, None], limits)

    def limits(self, alpha: float, method: IntervalMethod, pointwise: float) -> Array:
        """The limits at ``alpha``, widened to the level ``pointwise`` of a simultaneous band."""
        if method == "normal":
            scales, bse, _ = self._wald
            margins = np.outer([1, -1], bse * t_quantile(pointwise / 2, self.freedom))
            return from_scale(to_scale(self.estimate, scales) + margins, scales).T
        rank = tail_rank(len(self.draws), alpha)
        if rank == 0:
            return np.where(np.isnan(self.bse)[:, None], np.nan, [-np.inf, np.inf])

        factors = t_widening(rank / (len(self.draws) + 1), self.freedom)
        factors *= t_quantile(pointwise / 2, self.freedom) / t_quantile(alpha / 2, self.freedom)
        limits = percentile = self._widened(percentile_limits(self.draws, rank).T, factors).T
        if method != "percentile":
            if method == "basic":
                limits = 2 * self.estimate[:, None] - percentile[:, ::-1]
            else:
                scaled = self._second_order(method, rank)
                limits = self._widened(from_scale(scaled.T, self._scales), factors).T
            # The draws of a dispersion already allow for its bias and skewness.
            dispersion = self.source.is_dispersion(self._gradients)
            limits[dispersion] = percentile[dispersion]
        limits[np.isnan(self.bse)] = np.nan
        return limits

    def _second_order(self, method: IntervalMethod, rank: int) -> Array:
        """BCa or bootstrap-t limits on `_scales`, (q, 2).

        The two agree to second order, so BCa serves for both if the draws have no standard errors
        of their own.
        """
        source, gradients, sd = self.source, self._gradients, self._standardized[1]
        bias = source.bias(gradients) if source.recentred else np.zeros(len(sd))
        # A bias of more than one standard error is either real or a failure of the expansion. So
        # the excess may widen the interval on one side, but never narrows it on the other.
        excess = bias - np.clip(bias, -sd, sd)
        bias = bias - excess
        outwards = np.column_stack([np.minimum(-excess, 0), np.maximum(-excess, 0)])
        relative_bse = source.relative_errors(gradients) if method == "studentized" else None
        if relative_bse is None:
            acceleration = source.acceleration(gradients)
            level = rank / (len(self.draws) + 1)
            return bca_limits(self._scaled, self._centre, bias, acceleration, level) + outwards
        pivots = (self._scaled - self._centre + bias) / relative_bse
        return self._centre[:, None] - percentile_limits(pivots, rank)[:, ::-1] + outwards

    # Tests.

    def pvalues(
        self, value: ArrayLike, alternative: Alternative, adjust: PValueAdjustment | None = None
    ) -> Array:
        """The p-values, (q,), that are dual to the percentile interval."""
        one_of("alternative", alternative, get_args(Alternative))
        if adjust is not None:
            one_of("adjust", adjust, get_args(PValueAdjustment), " Or give None.")
        null, draws = null_values(value, len(self.estimate)), self.draws
        with computing():
            if np.isfinite(self.freedom).any():
                levels = np.arange(1, len(draws) + 1)[:, None] / (len(draws) + 1)
                draws = self._widened(np.sort(draws, axis=0), t_widening(levels, self.freedom))
            pvalues = percentile_pvalues(draws, null, alternative)
            if adjust is not None:
                mean, sd, _ = self._standardized
                ratio = (mean - to_scale(null, self._scales)) / sd
                pvalues = self._max_t(ratio, pvalues, alternative)
        unknown = np.isnan(self.bse) | np.isnan(self.freedom)
        return np.where(unknown | self._untestable(null), np.nan, pvalues)

    def _wald_ratio(self, null: Array) -> Array:
        """The t statistics against ``null``, each on the scale of its Wald interval.

        Draws that are all positive do not rule out a null of zero, which a test on the log scale
        would always reject. So a null outside the scale's domain is tested on the function's own
        scale, unless the function is exactly linear on the transformed scale.
        """
        scales, bse, exactly_linear = self._wald
        scaled = (to_scale(self.estimate, scales) - to_scale(null, scales)) / bse
        unscaled = t_ratios(self.estimate, null, self.bse, self.tolerance)
        on_scale = (exactly_linear | in_domain(null, scales)) & (self.bse > 0)
        return np.where(on_scale, scaled, unscaled)

    def _max_t(self, ratio: Array, pvalues: Array, alternative: Alternative) -> Array:
        """The ``pvalues`` of the t statistics ``ratio``, adjusted by the step-down rule."""
        # As in the percentile test, it is the low draws that reach a null below the estimate.
        null = -self._standardized[2]
        # The normal scores with the same tail probabilities as the t statistics.
        observed = -np.sign(ratio) * ndtri(t_cdf(-np.abs(ratio), self.freedom))
        if alternative == "two-sided":
            observed, null = np.abs(observed), np.abs(null)
        elif alternative == "smaller":
            observed, null = -observed, -null
        tested = (self.bse > 0) & ~np.isnan(observed)
        adjusted = pvalues.copy()
        adjusted[tested] = step_down(observed[tested], null[:, tested], pvalues[tested])
        return adjusted

    def table(
        self, alpha: float, method: IntervalMethod, simultaneous: bool, value: ArrayLike = 0
    ) -> pd.DataFrame:
        """A table of `COLUMNS`, whose p-values match the intervals' method and simultaneity."""
        limits = self.conf_int(alpha, method, simultaneous)
        if method == "normal":
            with computing():
                ratio = self._wald_ratio(null_values(value, len(limits)))
                pvalues = wald_pvalues(ratio, self.freedom)
                if simultaneous:
                    pvalues = self._max_t(ratio, pvalues, "two-sided")
        else:
            pvalues = self.pvalues(value, "two-sided", "max-t" if simultaneous else None)
        values = np.column_stack([self.estimate, self.bse, limits, pvalues])
        return pd.DataFrame(values, columns=COLUMNS)
