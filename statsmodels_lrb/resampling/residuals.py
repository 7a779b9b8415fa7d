"""Residuals, and the response that a donor's residual gives a row."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils import seeds
from statsmodels_lrb._utils.arrays import Array, golden_ratio_sequence, spans
from statsmodels_lrb.exceptions import OptionError
from statsmodels_lrb.likelihood.problem import Problem

from .adapters import choose
from .adapters.base import Adapter, Coupled, Fitted, Randomised
from .adapters.numerical import Pearson
from .neighbors.neighborhoods import Neighborhoods
from .pilot.pilot import Pilot
from .pilot.spread import with_variance_model

#: A randomised residual that is redrawn for each use is stored at this many evenly spaced quantiles
#: of its distribution, its *versions*.
VERSIONS = 16


@dataclass(frozen=True)
class Residuals:
    """The residuals of a pilot fit, with all that is needed to turn them into responses.

    ``values``, (n,), are divided by each row's scale, `Pilot.spread`, if the pilot has a variance
    model, so that rows can exchange them. ``name`` is None if they are the responses themselves.
    """

    name: str | None
    adapter: Adapter
    problem: Problem
    pilot: Pilot
    fitted: Fitted
    values: Array
    #: The quantiles of a randomised residual, (versions, n), if it is redrawn for each use.
    versions: Array | None = None

    @property
    def afresh(self) -> bool:
        """Whether a randomised residual is redrawn for each use, rather than drawn once."""
        return self.versions is not None

    @property
    def needs_donors(self) -> bool:
        """Whether a response depends on more of its donor than the donor's entry of ``values``."""
        return self.afresh or isinstance(self.adapter, Coupled) or not self.pilot.fixed_weights

    @property
    def unit(self) -> Array:
        """Each row's standard deviation, up to a factor that all rows share."""
        spread = self.pilot.spread
        return self.fitted.sd if spread is None else self.fitted.sd * spread

    def given(self, donors: Array, rows: Array | slice, version: Array | None = None) -> Array:
        """The residuals of ``donors`` on the scale of ``rows``, which the last axis runs over."""
        if version is None or self.versions is None:
            return self.rescaled(self.values.take(donors), rows)
        return self.rescaled(self.versions[version, donors], rows)

    def rescaled(self, values: Array, rows: Array | slice) -> Array:
        """Standardised residuals times the scale, `Pilot.spread`, of ``rows``."""
        return values if self.pilot.spread is None else values * self.pilot.spread[rows]

    def responses(self, donors: Array, rows: Array | slice, version: Array | None = None) -> Array:
        """Algorithm 1, line 6: the responses that the residuals of ``donors`` give to ``rows``.

        Unless weights are fixed, each row also takes its donor's weight and offset.
        """
        values, fitted = self.given(donors, rows, version), self.fitted.take(rows)
        shape = values.shape
        if not self.pilot.fixed_weights:
            shifts = self.problem.offset[donors] - self.problem.offset[rows]
            fitted = fitted.shifted(shifts, self.fitted.take(donors.ravel()))
            values, donors = values.reshape(1, -1), donors.reshape(1, -1)
        if not isinstance(self.adapter, Coupled):
            return self.adapter.responses(values, fitted).reshape(shape)
        # Irrational steps give quasi-random uniforms, which differ by donor and by version.
        steps = 0.5 if version is None else version.reshape(donors.shape) * np.sqrt(2)
        uniforms = (donors * np.sqrt(3) + steps) % 1
        donor_endog = self.problem.endog.take(donors)
        donor_fitted = self.fitted.take(donors.ravel())
        responses = self.adapter.coupled(values, uniforms, donor_endog, donor_fitted, fitted)
        return responses.reshape(shape)

    def share_clipped(self, neighborhoods: Neighborhoods) -> float:
        """The share of responses from Pearson residuals that fall outside the support."""
        support = self.fitted.support
        if not isinstance(self.adapter, Pearson) or support.low == -np.inf:
            return 0.0
        # It is counted in at most 4096 rows, evenly spaced.
        step, shares = math.ceil(len(self.values) / 4096), []
        for block in spans(len(self.values), 1, 1024 * step):
            rows = slice(block.start, block.stop, step)
            donors, probs = neighborhoods.listing(rows, neighborhoods.members)
            fitted = self.fitted.take(rows)
            values = self.adapter.unbounded(self.given(donors, rows), fitted)
            # A count that merely rounds to the bound is not clipped.
            slack = 1e-9 * fitted.sd if support.steps is None else 0.5 / support.steps[rows]
            outside = (values < fitted.floor - slack) | (values > support.high + slack)
            shares.extend(np.sum(outside * probs, axis=0))
        return float(np.mean(shares))


def take_residuals(
    problem: Problem, pilot: Pilot, residual: str | Adapter, afresh: bool, seed: int
) -> Residuals:
    """Algorithm 1, line 1: the pilot's residuals. ``residual`` is an adapter or the name of one.

    If the pilot's terms were searched for or given, it also gets a variance model. With ``afresh``
    a randomised residual is redrawn for each use.
    """
    name, adapter = choose(residual, problem)
    fitted = Fitted.at(problem, pilot.predictors, pilot.extra, pilot.n_params)
    rng, versions = seeds.stream(seed, seeds.RESIDUALS), None
    if not isinstance(residual, str):
        values = _checked_residuals(name, adapter, problem.endog, fitted, rng)
        return Residuals(name, adapter, problem, pilot, fitted, values)
    if isinstance(adapter, Randomised) and (afresh or name == "functional"):
        uniforms = golden_ratio_sequence(problem.n)[None]
        # Classes need only one version, since their probabilities have a closed form.
        if not (problem.family.categorical and pilot.fixed_weights):
            uniforms = (uniforms + np.arange(VERSIONS)[:, None]) / VERSIONS
        versions = adapter.from_uniforms(problem.endog, fitted, uniforms)
        values = versions[np.arange(problem.n) % len(versions), np.arange(problem.n)]
    else:
        values = adapter.residuals(problem.endog, fitted, rng)
    # The variance of a categorical response is determined by its mean.
    if pilot.searched and not problem.family.categorical:
        squares = values**2 if versions is None else np.mean(versions**2, axis=0)
        pilot = with_variance_model(pilot, problem, squares)
    if pilot.spread is not None:
        values = values / pilot.spread
        versions = None if versions is None else versions / pilot.spread
    return Residuals(name, adapter, problem, pilot, fitted, values, versions)


def _checked_residuals(
    name: str, adapter: Adapter, endog: Array, fitted: Fitted, rng: np.random.Generator
) -> Array:
    """The residuals of a user's adapter, after checking that it follows the `Adapter` protocol."""
    residuals = np.asarray(adapter.residuals(endog.copy(), fitted, rng), dtype=float)
    if residuals.shape != endog.shape or not np.isfinite(residuals).all():
        raise OptionError(f"{name}.residuals() must return one finite number for each row.")
    own = np.asarray(adapter.responses(np.tile(residuals, (2, 1)), fitted))
    # The tolerance is one that a root finder can meet.
    tolerance = 1e-6 * np.abs(endog).max()
    if own.shape != (2, len(endog)) or not np.all(np.abs(own - endog) <= tolerance):
        raise OptionError(
            f"{name}.responses() must give each row its own response back from its own residual, "
            "in the shape of the residuals, whose last axis runs over the rows."
        )
    swapped = np.stack([np.roll(residuals, 1), residuals[::-1]])
    y = np.asarray(adapter.responses(swapped, fitted))
    in_range = np.all((y >= fitted.support.low) & (y <= fitted.support.high) & np.isfinite(y))
    # A quasi-likelihood takes any response in range, such as a fractional count.
    if not (in_range and (fitted.family.linear_score or np.all(y == fitted.to_support(y)))):
        raise OptionError(
            f"{name}.responses() gave impossible responses. Pass them through fitted.to_support()."
        )
    return residuals
