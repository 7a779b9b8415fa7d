"""Residuals, and the response that one row's residual gives another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..exceptions import OptionError
from ..options import Options
from ..pilot.growing import GrowingFit
from ..pilot.pilot import pilot_mean
from ..pilot.spread import pilot_spread
from ..refit.estimate import Estimate
from ..residuals import choose
from ..residuals.base import Adapter, Fitted
from ..residuals.response import ClassResponse, Response
from . import seeds


@dataclass(frozen=True)
class Lending:
    """``residuals`` are divided by ``spread``, if the pilot found one, so that rows can swap."""

    name: str
    adapter: Adapter
    fitted: Fitted
    residuals: Array
    spread: Array | None
    pilot_terms: tuple[str, ...]

    @property
    def unit(self) -> Array:
        """Each row's standard deviation, up to a factor that all rows share."""
        return self.fitted.sd if self.spread is None else self.fitted.sd * self.spread

    def lent(self, lenders: Array, rows: Array | slice) -> Array:
        """The residuals of ``lenders`` on the scale of ``rows``, which the last axis runs over."""
        values = self.residuals.take(lenders)
        return values if self.spread is None else values * self.spread[rows]

    def responses(self, lenders: Array, rows: Array | slice) -> Array:
        return self.adapter.responses(self.lent(lenders, rows), self.fitted.take(rows))


def make_lending(estimate: Estimate, options: Options) -> tuple[Lending, GrowingFit]:
    """The residuals, and the pilot fit they are taken from."""
    problem = estimate.problem
    adapter: Adapter
    if options.scheme == "local_response":
        name, adapter = "response", ClassResponse() if problem.family.categorical else Response()
    else:
        name, adapter = choose(options.residual, problem)
    pilot, terms = pilot_mean(estimate, options.pilot)
    eta, extra = pilot.predictor
    fitted = Fitted.at(problem, eta[:, 0], extra[0], len(pilot.theta))
    rng = seeds.stream(options.rng, seeds.RESIDUALS)
    spread = None
    if isinstance(options.residual, str):
        residuals = adapter.residuals(problem.endog, fitted, rng)
        if options.pilot is not None and not (problem.family.categorical or estimate.exact):
            spread, more = pilot_spread(problem, pilot, residuals)
            terms += more
    else:
        residuals = _checked(name, adapter, problem.endog, fitted, rng)
    residuals = residuals if spread is None else residuals / spread
    return Lending(name, adapter, fitted, residuals, spread, tuple(terms)), pilot


def _checked(
    name: str, adapter: Adapter, endog: Array, fitted: Fitted, rng: np.random.Generator
) -> Array:
    """The residuals of a user's adapter, once it has been seen to keep its contract."""
    residuals = np.asarray(adapter.residuals(endog.copy(), fitted, rng), dtype=float)
    if residuals.shape != endog.shape or not np.isfinite(residuals).all():
        raise OptionError(f"{name}.residuals() must return one finite number for each row.")
    own = np.asarray(adapter.responses(np.tile(residuals, (2, 1)), fitted))
    if own.shape != (2, len(endog)) or np.any(~(np.abs(own - endog) <= 1e-6 * np.abs(endog).max())):
        raise OptionError(
            f"{name}.responses() must give each row its own response back from its own residual, "
            "in the shape of the residuals, whose last axis runs over the rows."
        )
    mixed = np.asarray(
        adapter.responses(np.stack([np.roll(residuals, 1), residuals[::-1]]), fitted)
    )
    support = fitted.support
    inside = (mixed >= support.low) & (mixed <= support.high) & np.isfinite(mixed)
    whole = fitted.family.linear_score or np.all(mixed == fitted.to_support(mixed))
    if not (inside.all() and whole):
        raise OptionError(
            f"{name}.responses() gave impossible responses. Pass them through fitted.to_support()."
        )
    return residuals
