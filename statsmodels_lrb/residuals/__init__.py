"""Adapters between responses and residuals, and which of them serve which model."""

from __future__ import annotations

import numpy as np

from ..exceptions import OptionError
from ..families.negbin import NegativeBinomialFamily
from ..problem import Problem
from .base import Adapter
from .deviance import Deviance
from .laws import has_law
from .pearson import Pearson
from .quantile import ClassQuantile, Quantile
from .sbs import SignBased
from .surrogate import Surrogate

NAMES = ("surrogate", "pearson", "sbs", "deviance", "quantile", "raw")


def available(problem: Problem) -> dict[str, Adapter]:
    """The residuals that are defined for a problem, the default first."""
    family, support = problem.family, problem.support
    negbin = isinstance(family, NegativeBinomialFamily)
    adapters: dict[str, Adapter] = {}
    if support.n_classes and family.error is not None:
        adapters["surrogate"] = Surrogate()
    if family.name == "Gaussian" and family.linear:
        adapters["raw"] = Pearson()
    if negbin and has_law(problem):
        # The estimate of alpha depends on the whole shape of the counts' distribution.
        adapters["quantile"] = Quantile()
    if family.name != "ordinal":
        adapters["pearson"] = Pearson()
        extra = family.from_reported(problem.params[problem.exog.shape[1] :])
        eta = problem.exog[:1] @ problem.params[: problem.exog.shape[1]] + problem.offset[:1]
        lowest = np.full((1, 1), problem.endog.min())
        in_range = np.isfinite(family.deviance(lowest, eta[None], extra[None])).all()
        if in_range and getattr(family, "quadratic", True):
            adapters["deviance"] = Deviance()
    if support.n_classes:
        adapters["sbs"] = SignBased()
        adapters["quantile"] = ClassQuantile()
    elif has_law(problem):
        adapters["quantile"] = Quantile()
    return adapters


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
