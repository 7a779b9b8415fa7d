"""The loss of RLM: any of statsmodels' norms, of the residuals over an estimated scale."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.equations.design import weighted_grams

from .base import Loss, SmoothCheck, solve_each
from .scales import Rule, influence_curve

#: The first steps of a refit share one Hessian. Any further ones are reweighted least squares.
_QUICK_STEPS, _MAX_STEPS = 12, 500


@dataclass(frozen=True)
class RobustLoss(Loss):
    norm: Any
    #: The fitted scale, and its estimator unless the fit held it fixed.
    sigma: float
    rule: Rule | None

    name = "robust"

    @property
    def scale(self) -> str:  # type: ignore[override]
        return f"{type(self.norm).__name__} at a scale of {self.sigma:.6g}"

    @property
    def bread_source(self) -> str:  # type: ignore[override]
        of_scale = (
            "is held fixed" if self.rule is None else "is estimated too, and its error counts"
        )
        return (
            "The sandwich's bread is the derivative of the norm's score, averaged over each fitted "
            f"value's standard error. The scale {of_scale}."
        )

    @property
    def scale_rule(self) -> Rule | None:
        return self.rule

    def _apply(self, name: str, values: Array) -> Array:
        """A method of the norm, some of which take only vectors."""
        return np.asarray(getattr(self.norm, name)(values.ravel())).reshape(values.shape)

    def rho(self, residuals: Array) -> Array:
        return self.sigma**2 * self._apply("rho", residuals / self.sigma)

    def psi(self, residuals: Array) -> Array:
        return self.sigma * self._apply("psi", residuals / self.sigma)

    def smoothed_slopes(self, residuals: Array, widths: Array, k: int) -> Array:
        """Unlike the norm's own derivative, this sees the jumps of a trimmed mean."""
        return (self.psi(residuals + widths) - self.psi(residuals - widths)) / (2 * widths)

    def smooth_version(self) -> SmoothCheck:
        return SmoothCheck(0.5, self.sigma, spread=self.spread)

    def minimize(
        self, design: Array, y: Array, multipliers: Array | None, start: Array, tolerance: float
    ) -> Array:
        """As in statsmodels, the scale is estimated again at every step."""
        dtype: Any = np.float32 if tolerance >= 1e-3 else np.float64
        x, first = design.astype(dtype), (y - design @ start).astype(dtype)
        weights = None if multipliers is None else multipliers.astype(dtype)
        reweighted = self._reweighted_scale(first, multipliers)
        slopes = np.maximum(self._apply("psi_deriv", first[:16] / self.sigma).mean(axis=0), 0)
        shared = np.linalg.inv((x.T * (slopes + 0.05 * self.slope)) @ x)
        least = tolerance * self.standard_error(*design.shape) / np.sqrt(len(start))

        shifts, active = np.zeros((len(y), len(start)), dtype), np.arange(len(y))
        last, damping = np.zeros_like(shifts), np.ones(len(y), dtype)
        for number in range(_MAX_STEPS):
            if number == _QUICK_STEPS:
                shifts[active] = 0
            residuals = first[active] - shifts[active] @ x.T
            sigma = np.full(len(active), self.sigma, dtype)
            if self.rule is not None:
                sigma = self.rule(residuals) + reweighted[active]
            residuals /= sigma[:, None]
            own = 1.0 if weights is None else weights[active]
            scores = sigma[:, None] * ((own * self._apply("psi", residuals)) @ x)
            if number < _QUICK_STEPS:
                step = scores @ shared
            else:
                step = solve_each(
                    weighted_grams(own * self._apply("weights", residuals), x, x), scores
                )
            if number > _QUICK_STEPS:
                # Under a norm with jumps the steps can cycle, unless they shrink at each turn.
                damping[active] /= 1 + (np.einsum("bk,bk->b", step, last[active]) < 0)
                step *= damping[active, None]
                last[active] = step
            shifts[active] += step
            active = active[np.linalg.norm(step, axis=1) > least]
            if not len(active):
                break
        shifts[active] = np.nan
        return start + shifts

    def _reweighted_scale(self, residuals: Array, multipliers: Array | None) -> Array:
        """What the rows' ``multipliers`` add to the scale, (B,), to first order."""
        if self.rule is None or multipliers is None:
            return np.zeros(len(residuals), residuals.dtype)
        influences = np.interp(residuals[0], *influence_curve(self.rule, residuals[0]))
        return (self.sigma * np.expm1(multipliers @ influences / self.sigma)).astype(
            residuals.dtype
        )
