"""Calling the package on a case, and comparing what it gives."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import statsmodels_lrb as lrb

from .cases import Case

#: The relative tolerance for standard errors. Single-precision refits are ten times as accurate.
TOLERANCE = 1e-3


class Fault(AssertionError):
    """The package broke one of its promises."""


class Outcome(NamedTuple):
    """A call's value, or the package's ``error`` that refused the call, and any warnings."""

    value: Any
    error: lrb.LRBError | None
    warned: list[warnings.WarningMessage]

    @property
    def kind(self) -> str:
        return "refused" if self.error else "warned" if self.warned else "clean"


def attempt(call: Callable[[], Any]) -> Outcome:
    """Make the call. Any error or warning that is not the package's own is a fault."""
    value = error = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            value = call()
        except lrb.LRBError as refusal:
            error = refusal
    for warning in caught:
        if not issubclass(warning.category, lrb.LRBWarning):
            raise Fault(
                f"{warning.category.__name__} from {warning.filename}:{warning.lineno}: "
                f"{warning.message}"
            )
    return Outcome(value, error, caught)


def bootstrapped(case: Case, like: Any = None) -> Outcome:
    fitted = case.fit(like)
    return attempt(lambda: lrb.bootstrap(fitted, **case.arguments()))


def errors(result: Any) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.diag(np.asarray(result.cov_params())))


def check_close(what: str, first: Any, second: Any, allowed: Any) -> None:
    first, second = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    with np.errstate(invalid="ignore"):
        near = np.abs(first - second) <= np.asarray(allowed)
    same = near | (first == second) | (np.isnan(first) & np.isnan(second))
    if not same.all():
        raise Fault(f"{what} differ: {first[~same][:3]} and {second[~same][:3]}")
