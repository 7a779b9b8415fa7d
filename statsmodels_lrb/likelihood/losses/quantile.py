"""The check loss of quantile regression, with a solver for many responses at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.equations.design import weighted_grams

from .base import Loss, SmoothCheck, solve_each

#: A residual below this share of a typical one is zero: the fit passes through its row.
_ON_THE_FIT = 1e-7
_MAX_STEPS = 200
#: Each step aims at this share of the present gap, and goes at most this share of the way to a
#: bound.
_CENTRING, _TO_BOUND = 0.2, 0.95


@dataclass(frozen=True)
class CheckLoss(Loss):
    q: float

    name, tolerance = "quantile", 0.03
    bread_source = (
        "The sandwich's bread is a Gaussian kernel estimate of the residuals' density at zero, in "
        "which each row's bandwidth is the standard error of its fitted value (Brown and Wang "
        "2005). The rows that the fit passes through have a third of their weight."
    )

    @property
    def scale(self) -> str:  # type: ignore[override]
        return f"the quantile {self.q:g}"

    def _on_the_fit(self, residuals: Array) -> Array:
        return np.abs(residuals) <= _ON_THE_FIT * self.spread

    def rho(self, residuals: Array) -> Array:
        return residuals * (self.q - (residuals < 0))

    def psi(self, residuals: Array) -> Array:
        return np.where(self._on_the_fit(residuals), 0.0, self.q - (residuals < 0))

    def corner_scores(self, design: Array, residuals: Array) -> Array:
        """The linear programme's dual values, with which the scores add up to zero."""
        on_the_fit, scores = self._on_the_fit(residuals), np.zeros(len(residuals))
        scores[on_the_fit] = np.linalg.lstsq(
            design[on_the_fit].T, -self.psi(residuals) @ design, rcond=None
        )[0]
        return np.clip(scores, self.q - 1, self.q)

    def smoothed_slopes(self, residuals: Array, widths: Array, k: int) -> Array:
        # The fit passes through k rows by construction. Further ones are ties, and no density.
        on_the_fit = self._on_the_fit(residuals)
        weights = np.where(on_the_fit, tuning.FITTED_ROW_WEIGHT * k / max(on_the_fit.sum(), k), 1)
        return weights * np.exp(-((residuals / widths) ** 2) / 2) / (np.sqrt(2 * np.pi) * widths)

    def bread_df(self, slopes: Array) -> float:
        """The density's effective rows, over the kurtosis of a normal covariate."""
        return max(float(slopes.sum() ** 2 / (slopes @ slopes or 1.0)) / 3, 1.0)

    def smooth_version(self) -> SmoothCheck:
        return SmoothCheck(self.q, tuning.PILOT_SMOOTHING * self.spread, spread=self.spread)

    def fit_cautions(self, residuals: Array, k: int) -> list[str]:
        n, messages = len(residuals), []
        tied, beyond = self._on_the_fit(residuals).sum(), n * min(self.q, 1 - self.q)
        if k + max(tuning.TIED_SHARE * n, k) < tied < n:
            messages.append(
                f"The fit passes through {tied} of the {n} rows, so the response is discrete at "
                "this quantile. The estimates then move in jumps, and their standard errors can be "
                "many times too large. Add a little uniform noise to the response, or use a model "
                "for discrete responses."
            )
        if beyond < max(tuning.ROWS_BEYOND, 2 * k):
            nearer = "" if self.q == 0.5 else ", or a quantile nearer the median"
            messages.append(
                f"Only about {beyond:.0f} rows lie beyond the quantile {self.q:g}, which is too "
                f"few for reliable standard errors of {k} coefficients. Use fewer terms{nearer}."
            )
        return messages

    def minimize(
        self, design: Array, y: Array, multipliers: Array | None, start: Array, tolerance: float
    ) -> Array:
        """A primal-dual path-following method, as in Portnoy and Koenker (1997).

        A residual is ``up - down``, both positive. Its row's dual value ``above`` lies between 0
        and its weight, and ``below`` is the rest. At the optimum ``above * down`` and ``below *
        up`` vanish. Their mean is the gap, and each Newton step lowers it.
        """
        dtype: Any = np.float32 if tolerance >= 1e-3 else np.float64
        unit, x = self.standard_error(*design.shape), design.astype(dtype)
        residuals = ((y - design @ start) / unit).astype(dtype)
        weights = np.ones(y.shape, dtype) if multipliers is None else multipliers.astype(dtype)
        weights = np.maximum(weights, 1e-6)
        balance, gap = (1 - self.q) * weights @ x, 3 * self.q * (1 - self.q)
        up, down = (np.hypot(residuals, 2 * gap) / 2 + gap + s * residuals / 2 for s in (1, -1))
        up, down = np.maximum(up, gap), np.maximum(down, gap)
        above, below = weights * gap / down, weights * gap / up

        shifts, active = np.zeros((len(y), len(start))), np.arange(len(y))
        moved = np.zeros(len(y))
        for _ in range(_MAX_STEPS):
            gaps = np.einsum("ij,ij->i", above, down) + np.einsum("ij,ij->i", below, up)
            gaps /= 2 * len(x)
            # The dual values balance only after a long step.
            unfinished = (gaps > tolerance / 30) | (moved < 0.5)
            if not unfinished.all():
                state = active, gaps, balance, up, down, above, below
                active, gaps, balance, up, down, above, below = (a[unfinished] for a in state)
            if not len(active):
                break
            aim = _CENTRING * gaps[:, None]
            down_rate, up_rate, down_aim, up_aim = (
                down / above,
                up / below,
                aim / above,
                aim / below,
            )
            curvature = 1 / (down_rate + up_rate)
            pull = (up - down + down_aim - up_aim) * curvature
            step = solve_each(weighted_grams(curvature, x, x), (pull + above) @ x - balance)
            d_above = pull - curvature * (step @ x.T)
            d_down, d_up = down_aim - down - down_rate * d_above, up_aim - up + up_rate * d_above
            dual, primal = (
                _length(d_above / above, -d_above / below),
                _length(d_down / down, d_up / up),
            )
            d_above *= dual
            above, below, down, up = (
                above + d_above,
                below - d_above,
                down + primal * d_down,
                up + primal * d_up,
            )
            shifts[active] += primal * step
            moved = dual[:, 0]
        shifts[active] = np.nan
        return start + unit * shifts


def _length(first: Array, second: Array) -> Array:
    """The share of a step, (B, 1), that keeps values positive which have these relative changes."""
    fall = -np.minimum(first.min(axis=1), second.min(axis=1))[:, None]
    return _TO_BOUND / np.maximum(fall, _TO_BOUND)
