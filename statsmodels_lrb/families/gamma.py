"""The gamma function's relatives, for the inner loops of the refits.

scipy's digamma takes twice as long in single precision and loses its digits in differences, and its
trigamma takes 15 times as long. Each here takes s steps of the recurrence, and then the expansion
in w = x + s - 1/2 (DLMF 5.5.2 and 5.11.8), for positive x.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..arrays import Array

#: digamma(w + 1/2) is log(w) plus these times w^-2, w^-4 and so on.
_SERIES = (1 / 24, -7 / 960, 31 / 8064, -127 / 30720, 511 / 67584)
#: Above this size, differences of log-gamma functions cancel and a series takes over.
_LARGE = 1e3


def _steps(x: Array) -> int:
    """Enough for an error of 4e-7 in single precision, and 3e-11 in double."""
    return 3 if x.dtype == np.float32 else 6


def _series(w: Array, coefficients: tuple[float, ...] = _SERIES) -> Array:
    square = 1 / (w * w)
    total = square * coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total += coefficient
        total *= square
    return total


def digamma(x: Array) -> Array:
    if x.dtype != np.float32:
        return special.digamma(x)
    w = x + (_steps(x) - 0.5)
    total = _series(w)
    total += np.log(w, out=w)
    for j in range(_steps(x)):
        total -= np.divide(1, np.add(x, j, out=w), out=w)
    return total


def trigamma(x: Array) -> Array:
    w = x + (_steps(x) - 0.5)
    total = _series(w, tuple(-2 * (k + 1) * c for k, c in enumerate(_SERIES)))
    total += 1
    total /= w
    for j in range(_steps(x)):
        total += np.divide(1, np.square(np.add(x, j, out=w), out=w), out=w)
    return total


def digamma_gap(y: Array, x: Array) -> Array:
    """digamma(x + y) - digamma(x), to full relative precision however large x is."""
    w, top = x + (_steps(x) - 0.5), x + y
    total = 1 / (x * top)
    for j in range(1, _steps(x)):
        total += 1 / ((x + j) * (top + j))
    total *= y
    total += _series(w + y) - _series(w)
    total += np.log1p(y / w)
    return total


def log_rising(y: Array, x: Array) -> Array:
    """log(gamma(x + y) / gamma(x) / x**y)."""
    exact = special.gammaln(y + x) - special.gammaln(x) - y * np.log(x)
    if np.all(x < _LARGE):
        return exact
    series = (y + x - 0.5) * np.log1p(y / x) - y - y / (12 * x * (y + x))
    return np.where(x < _LARGE, exact, series)
