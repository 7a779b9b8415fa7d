"""Residuals, and the response that one row's residual gives another."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, evenly_spread
from ..exceptions import OptionError
from ..options import Options
from ..pilot.pilot import Pilot, fit_pilot
from ..pilot.spread import with_spread
from ..problem import Problem
from ..refit.estimate import Estimate
from ..residuals import choose
from ..residuals.base import Adapter, Fitted, Randomised
from ..residuals.response import ClassResponse, Response
from . import seeds

#: A residual that is drawn afresh is held at this many evenly spaced points of its distribution.
VERSIONS = 16


@dataclass(frozen=True)
class Lending:
    """``residuals`` are divided by ``spread``, if the pilot found one, so that rows can swap."""

    name: str
    adapter: Adapter
    problem: Problem
    fitted: Fitted
    residuals: Array
    spread: Array | None
    #: False if a donor gives its weight and offset along with its residual.
    fixed_weights: bool = True
    #: Whether a randomised residual is drawn afresh for each use, rather than once.
    afresh: bool = False
    #: The values it is then drawn from, (VERSIONS, n).
    versions: Array | None = None

    @property
    def unit(self) -> Array:
        """Each row's standard deviation, up to a factor that all rows share."""
        return self.fitted.sd if self.spread is None else self.fitted.sd * self.spread

    def lent(self, lenders: Array, rows: Array | slice, version: Array | None = None) -> Array:
        """The residuals of ``lenders`` on the scale of ``rows``, which the last axis runs over."""
        if version is None or self.versions is None:
            values = self.residuals.take(lenders)
        else:
            values = self.versions[version, lenders]
        return values if self.spread is None else values * self.spread[rows]

    def responses(self, lenders: Array, rows: Array | slice, version: Array | None = None) -> Array:
        values, fitted = self.lent(lenders, rows, version), self.fitted.take(rows)
        if self.fixed_weights:
            return self.adapter.responses(values, fitted)
        shifts = self.problem.offset[lenders] - self.problem.offset[rows]
        fitted = fitted.shifted(shifts, self.fitted.take(lenders.ravel()))
        return self.adapter.responses(values.reshape(1, -1), fitted).reshape(values.shape)


def make_lending(
    estimate: Estimate, options: Options, pilot: Pilot | None = None
) -> tuple[Lending, Pilot]:
    """The residuals, and the pilot fit they are taken from, which may be a saved one."""
    problem, saved = estimate.problem, pilot is not None
    adapter: Adapter
    if options.scheme == "local_response":
        name, adapter = "response", ClassResponse() if problem.family.categorical else Response()
    else:
        name, adapter = choose(options.residual, problem)
    fixed = None if options.fixed_weights == "auto" else bool(options.fixed_weights)
    if fixed is None and not (options.correction or options.pilot):
        fixed = True
    pilot = pilot or fit_pilot(estimate, options.pilot, fixed)
    fitted = Fitted.at(problem, pilot.predictors, pilot.extra, pilot.n_params)
    rng = seeds.stream(options.rng, seeds.RESIDUALS)
    if not isinstance(options.residual, str):
        residuals = _checked(name, adapter, problem.endog, fitted, rng)
        return Lending(name, adapter, problem, fitted, residuals, None, pilot.fixed_weights), pilot
    afresh = isinstance(adapter, Randomised) and (options.correction or name == "functional")
    versions = None
    if afresh and isinstance(adapter, Randomised):
        shares = evenly_spread(problem.n)[None]
        if not (problem.family.categorical and pilot.fixed_weights):
            shares = (shares + np.arange(VERSIONS)[:, None]) / VERSIONS
        versions = adapter.at_shares(problem.endog, fitted, shares)
        residuals = versions[np.arange(problem.n) % len(versions), np.arange(problem.n)]
    else:
        residuals = adapter.residuals(problem.endog, fitted, rng)
    if pilot.searched and not (saved or problem.family.categorical):
        squares = residuals**2 if versions is None else np.mean(versions**2, axis=0)
        pilot = with_spread(pilot, problem, squares)
    lending = Lending(
        name, adapter, problem, fitted, residuals, None, pilot.fixed_weights, afresh, versions
    )
    if pilot.spread is None:
        return lending, pilot
    versions = None if versions is None else versions / pilot.spread
    residuals = residuals / pilot.spread
    return replace(lending, residuals=residuals, versions=versions, spread=pilot.spread), pilot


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
