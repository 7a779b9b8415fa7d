"""Adapters between responses and residuals, and which of them serve which model."""

from __future__ import annotations

import numpy as np

from statsmodels_lrb.exceptions import OptionError
from statsmodels_lrb.likelihood.families.truncated import HurdleFamily
from statsmodels_lrb.likelihood.families.zero_inflated import ZeroInflatedFamily
from statsmodels_lrb.likelihood.losses.base import Loss
from statsmodels_lrb.likelihood.problem import Problem

from .base import Adapter, Randomised
from .categorical import ClassQuantile, Coupling, SignBased, Surrogate
from .numerical import Deviance, Pearson
from .quantile import FractionQuantile, Quantile, TwoPartQuantile

NAMES = ("surrogate", "pearson", "sbs", "deviance", "quantile", "raw", "coupling", "functional")


def available(problem: Problem) -> dict[str, Adapter]:
    """The residuals that are defined for a problem, the default first."""
    family = problem.family
    adapters: dict[str, Adapter] = {}
    if not family.ordered:
        adapters["coupling"] = Coupling()
    if family.categorical and family.error is not None:
        adapters["surrogate"] = Surrogate()
    if family.linear or isinstance(family, Loss):
        adapters["raw"] = Pearson()
    if family.quantitative and not family.needs_quantile_residuals:
        adapters["pearson"] = Pearson()
        if _has_deviance(problem):
            adapters["deviance"] = Deviance()
    if family.categorical and family.ordered:
        adapters["sbs"] = SignBased()
        adapters["quantile"] = ClassQuantile()
    elif isinstance(family, ZeroInflatedFamily | HurdleFamily) and family.has_distribution(
        problem.support
    ):
        adapters["quantile"] = TwoPartQuantile(family)
    elif family.has_distribution(problem.support):
        adapters["quantile"] = Quantile() if problem.support.inner is None else FractionQuantile()
        if not family.linear_score:
            # Such a likelihood depends on the whole distribution, so quantiles are its default.
            adapters = {"quantile": adapters["quantile"], **adapters}
    if randomised := [adapter for adapter in adapters.values() if isinstance(adapter, Randomised)]:
        adapters["functional"] = randomised[0]
    return adapters


def _has_deviance(problem: Problem) -> bool:
    """Whether the family has a unit deviance, and the lowest response is in its range."""
    family = problem.family
    eta, extra = problem.take(np.arange(1)).predictor(problem.params)
    lowest = np.full((1, 1), problem.endog.min())
    in_range = np.isfinite(family.deviance(lowest, eta, extra)).all()
    return bool(in_range) and family.variance_function(extra[0]) is not None


def choose(residual: str | Adapter, problem: Problem) -> tuple[str, Adapter]:
    """The adapter that the ``residual`` option asks for, and its name."""
    if not isinstance(residual, str):
        return str(getattr(residual, "name", type(residual).__name__)), residual
    adapters = available(problem)
    name = next(iter(adapters)) if residual == "auto" else residual
    if name not in adapters:
        raise OptionError(
            f"residual={name!r} is not defined for this {problem.family.name} model, link and "
            f"response. Choose from {', '.join(map(repr, adapters))}, or 'auto'."
        )
    return name, adapters[name]
