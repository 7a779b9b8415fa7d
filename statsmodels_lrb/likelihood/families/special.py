"""Digamma, trigamma and log-gamma differences, for the inner loops of the refits.

scipy's digamma takes 2 to 5 times as long in single precision and loses digits in differences, and
its trigamma takes 15 times as long or more. Each function here takes s steps of the recurrence, and
then the asymptotic series in w = x + s - 1/2 (DLMF 5.5.2 and 5.11.8), for positive x.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from statsmodels_lrb._utils.arrays import Array

#: digamma(w + 1/2) is log(w) plus these times w^-2, w^-4 and so on.
_DIGAMMA = (1 / 24, -7 / 960, 31 / 8064, -127 / 30720, 511 / 67584)
#: w trigamma(w + 1/2) is 1 plus these times the same powers.
_TRIGAMMA = tuple(-2 * k * c for k, c in enumerate(_DIGAMMA, start=1))


def power_series(x: Array, coefficients: Sequence[float]) -> Array:
    """c[0] x + c[1] x^2 + ..., by Horner's rule. It works in place, unlike numpy's ``polyval``."""
    total = x * coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total += coefficient
        total *= x
    return total


def _n_steps(x: Array) -> int:
    """The recurrence steps for an error of 4e-7 in single precision, and 3e-11 in double."""
    return 3 if x.dtype == np.float32 else 6


def digamma(x: Array) -> Array:
    if x.dtype != np.float32:
        return special.digamma(x)
    w = x + (_n_steps(x) - 0.5)
    total = power_series(1 / w**2, _DIGAMMA)
    total += np.log(w, out=w)
    for j in range(_n_steps(x)):
        total -= np.divide(1, np.add(x, j, out=w), out=w)
    return total


def trigamma(x: Array) -> Array:
    w = x + (_n_steps(x) - 0.5)
    series = (1 + power_series(1 / w**2, _TRIGAMMA)) / w
    return series + sum(1 / (x + j) ** 2 for j in range(_n_steps(x)))


def digamma_difference(y: Array, x: Array) -> Array:
    """digamma(x + y) - digamma(x), to full relative precision however large x is."""
    w, top = x + (_n_steps(x) - 0.5), x + y
    total = 1 / (x * top)
    for j in range(1, _n_steps(x)):
        total += 1 / ((x + j) * (top + j))
    total *= y
    total += power_series(1 / (w + y) ** 2, _DIGAMMA) - power_series(1 / w**2, _DIGAMMA)
    total += np.log1p(y / w)
    return total


def log_rising(y: Array, x: Array) -> Array:
    """log(gamma(x + y) / gamma(x) / x**y)."""
    exact = special.gammaln(y + x) - special.gammaln(x) - y * np.log(x)
    small = x < 1e3
    if small.all():
        return exact
    # For large x the log-gamma functions cancel, and Stirling's series takes over.
    series = (y + x - 0.5) * np.log1p(y / x) - y - y / (12 * x * (y + x))
    return np.where(small, exact, series)
