"""Scenarios SC1 to SC12 of Li, Qin and Li (arXiv:2312.11393), with the ratios they report."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from .scenario import TRIALS, Built, Rng, Scenario, normals, responses

N = 2000


def _uniform(rng: Rng, low: float, high: float, n: int = N) -> tuple[pd.DataFrame, np.ndarray]:
    x = rng.uniform(low, high, n)
    return pd.DataFrame({"x1": x}), x


def sc1(rng: Rng, kind: str, n: int = N, curve: float | None = None) -> Built:
    """``curve`` is beta 2; the paper's values are -2, and -1 for the ordinal model."""
    if kind == "ordinal":
        data, x = _uniform(rng, 1, 7, n)
        eta = 8 * x + (-1 if curve is None else curve) * x**2
        return data, responses(kind, -eta, cuts=(-16, -12, -8))
    data, x = _uniform(rng, -6, 6, n)
    return data, responses(kind, 12 + 2 * x + (-2 if curve is None else curve) * x**2)


def sc2(rng: Rng, rho: float) -> Built:
    lags = np.abs(np.subtract.outer(np.arange(10), np.arange(10)))
    x = normals(rng, N, 10, rho**lags)
    eta = 1 + x.to_numpy() @ (-1.0) ** np.arange(1, 11) - x.x1 * x.x10 + x.x2 * x.x9
    return x, responses("probit", eta)


def sc3(rng: Rng, rho: float, fixed: bool) -> Built:
    x, noise = rng.standard_normal((2, N))

    def draw(rng: Rng, size: tuple[int, int]) -> np.ndarray:
        v = rho * x + np.sqrt(1 - rho**2) * (noise if fixed else rng.standard_normal(size))
        return responses("probit", -1 + 2 * x + 2 * np.exp(v))(rng, size)

    return pd.DataFrame({"x1": x}), draw


def sc4(rng: Rng, sine: bool) -> Built:
    data, x = _uniform(rng, -6, 6)
    return data, responses("probit", 5 * np.sin(x) if sine else -2 + 4 * np.exp(x))


def sc5(rng: Rng, intercepts: tuple[float, float]) -> Built:
    data, x = _uniform(rng, -6, 6)
    u = rng.integers(0, 2, N)
    eta = np.where(u == 0, intercepts[0] + x, intercepts[1] - x)
    return data.assign(u=u), responses("probit", eta)


def sc6(rng: Rng) -> Built:
    a, b = rng.binomial(1, 0.2, N), rng.binomial(1, 0.8, N)
    return pd.DataFrame({"x1": a, "x2": b}), responses("probit", 1 + a - b - 4 * a * b)


def sc7(rng: Rng, binary: bool) -> Built:
    """Counts whose probabilities are redrawn; or a row for each trial, probabilities fixed."""
    data, x = _uniform(rng, 0, 2, 200)
    shapes = 2 * expit(-2 + 2 * x), 2 * expit(2 - 2 * x)
    if binary:
        p = np.repeat(rng.beta(*shapes), TRIALS)
        return pd.DataFrame(
            {"x1": np.repeat(x, TRIALS)}
        ), lambda r, size: 1.0 * (r.random(size) < p)
    return data, lambda r, size: r.binomial(TRIALS, r.beta(*shapes, size)) / TRIALS


def sc8(rng: Rng) -> Built:
    data, x = _uniform(rng, -6, 6)
    return data, responses("poisson", 4 + 2 * x - x**2)


def sc9(rng: Rng) -> Built:
    data, x = _uniform(rng, 0, 1)
    return data, responses("gamma", 2 + x - x**2)


def sc10(rng: Rng) -> Built:
    x = normals(rng, N, 3, 0.2 + 0.8 * np.eye(3))
    x["x1"] = (np.exp(x.x1) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1))
    mean = (x.sum(axis=1) + 0.5 * x.x1 * x.x2).to_numpy()

    def draw(rng: Rng, size: tuple[int, int]) -> np.ndarray:
        z = rng.standard_normal(size)
        return mean + np.where(rng.random(size) < 0.9, z - 1 / 9, 1 + 2 * z)

    return x, draw


def sc11(rng: Rng) -> Built:
    data, x = _uniform(rng, 0, 1)
    return data, lambda r, size: 1 + x + x**2 + (x - 0.5) ** 2 * r.standard_normal(size)


def sc12(rng: Rng) -> Built:
    data = normals(rng, N, 1).assign(u=rng.integers(0, 2, N))
    return data, responses("ols", -2 + 2 * data.x1 * (1 - 2 * data.u))


_METHODS = ("published", "parametric", "pairs", "wild", "multiplier", "local_response")
_ROWS = [
    ("SC1 probit", "probit", partial(sc1, kind="probit"), (0.958, 7.012, 6.389, 6.855, 7.334)),
    ("SC1 logit", "logit", partial(sc1, kind="logit"), (0.957, 4.966, 4.329, 4.791, 4.806)),
    ("SC1 ordinal", "ordinal", partial(sc1, kind="ordinal"), (1.098, 2.421, 2.697)),
    (
        "SC1 probit n=500",
        "probit",
        partial(sc1, kind="probit", n=500),
        (0.981, 6.863, 6.227, 6.787, 6.204),
    ),
    (
        "SC1 logit n=500",
        "logit",
        partial(sc1, kind="logit", n=500),
        (1.039, 5.901, 5.1, 5.801, 5.129),
    ),
    ("SC1 ordinal n=500", "ordinal", partial(sc1, kind="ordinal", n=500), (0.95, 2.283, 2.56)),
    ("SC2 independent", "probit", partial(sc2, rho=0.0), (1.095, 1.35, 1.516, 1.293, 1.565, 0.838)),
    ("SC2 correlated", "probit", partial(sc2, rho=0.5), (1.036, 1.154, 1.265, 1.065, 1.299, 0.816)),
    ("SC3 independent, redrawn", "probit", partial(sc3, rho=0.0, fixed=False), ()),
    ("SC3 correlated, redrawn", "probit", partial(sc3, rho=0.7, fixed=False), ()),
    (
        "SC3 independent, fixed",
        "probit",
        partial(sc3, rho=0.0, fixed=True),
        (1.335, 1.482, 1.475, 1.191, 1.498),
    ),
    (
        "SC3 correlated, fixed",
        "probit",
        partial(sc3, rho=0.7, fixed=True),
        (1.01, 1.098, 1.107, 0.903, 1.118),
    ),
    ("SC4 exponential", "probit", partial(sc4, sine=False), (0.992, 0.6, 1.055, 0.839, 1.53)),
    ("SC4 sine", "probit", partial(sc4, sine=True), (0.882, 2.549, 2.072, 1.937, 2.377)),
    ("SC5 slope", "probit", partial(sc5, intercepts=(-2, -2)), (0.962, 4.053, 4.11, 4.28, 4.277)),
    (
        "SC5 intercept and slope",
        "probit",
        partial(sc5, intercepts=(-1, 1)),
        (0.945, 6.976, 6.954, 6.912, 6.54),
    ),
    ("SC6", "probit", sc6, (0.975, 1.943, 1.402, 1.765, 1.561)),
    ("SC7 counts", "binomial", partial(sc7, binary=False), ()),
    ("SC7 binary rows", "logit", partial(sc7, binary=True), (0.904, 1.136, 1.158, 0.839, 1.156)),
    ("SC8", "poisson", sc8, (0.923, 1.552, 7.651, 7.621, 7.618)),
    ("SC9", "gamma-inverse", sc9, (0.946, 1.333, 1.458, 0.945, 1.467)),
    ("SC10", "ols", sc10, (1.004, 1.168, 2.284, 2.3, 2.345)),
    ("SC11", "ols", sc11, (0.988, 0.753, 1.095, 1.087, 1.09)),
    ("SC12", "ols", sc12, (1.042, 2.223, 3.643, 3.645, 3.637)),
]


def scenarios() -> Iterator[Scenario]:
    for name, kind, build, ratios in _ROWS:
        terms = "x1 + I(x1**2)" if name == "SC11" else None
        yield Scenario(name, "paper", kind, build, terms, dict(zip(_METHODS, ratios, strict=False)))
