"""Our scenarios: correct models, wrong ones with many covariates, and hard data."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .paper import N
from .scenario import Built, Rng, Scenario, normals, responses

_INTERCEPTS = {
    "ols": 1.0,
    "logit": 0.2,
    "probit": 0.1,
    "binomial": 0.2,
    "poisson": 1.0,
    "negbin": 1.5,
    "gamma": 1.0,
    "invgauss": 0.5,
    "tweedie": 0.5,
    "ordinal": 0.0,
}


def _index(x: pd.DataFrame, size: float = 0.5) -> np.ndarray:
    """A linear predictor with standard deviation ``size``."""
    d = x.shape[1]
    return x.to_numpy() @ ((-1.0) ** np.arange(d) * size / np.sqrt(d))


def correct(rng: Rng, kind: str, n: int, d: int, intercept: float | None = None) -> Built:
    x = normals(rng, n, d)
    level = _INTERCEPTS[kind] if intercept is None else intercept
    return x, responses(kind, level + _index(x, 0.8 if kind == "logit" else 0.5))


def wrong(
    rng: Rng, kind: str, d: int, eta: Callable[[Any], Any], uniform: bool = False, n: int = N
) -> Built:
    x = normals(rng, n, d, 0.3 ** np.abs(np.subtract.outer(np.arange(d), np.arange(d))))
    if uniform:
        x[:] = rng.random(x.shape)
    return x, responses(kind, eta(x))


def mixed(rng: Rng, kind: str) -> Built:
    x = normals(rng, N, 4)
    x["x4"] = np.round(2 * x.x4)
    g, h = rng.choice(4, N, p=[0.4, 0.3, 0.2, 0.1]), rng.integers(0, 3, N)
    eta = 0.4 * x.x1 * (g - 1) + 0.9 * ((g == 1) == (h == 2)) - 0.7 * np.abs(x.x2) * (h == 0)
    data = x.assign(g=np.array(list("abcd"))[g], h=np.array(list("uvw"))[h])
    return data, responses(kind, (2 if kind == "ols" else 1) * (eta + 0.1 * x.x4))


def noisy(rng: Rng, d: int, noise: Callable[..., Any], n: int = N, skewed: bool = False) -> Built:
    x = normals(rng, n, d)
    if skewed:
        x["x1"] = np.exp(x.x1)
    return x, lambda r, size: _index(x) + noise(r, size, x)


def overdispersed(rng: Rng) -> Built:
    x = normals(rng, N, 6)
    return x, responses("negbin", 1 + _index(x, 0.7))


def zero_inflated(rng: Rng) -> Built:
    x = normals(rng, N, 4)
    counts = responses("poisson", 1 + _index(x))
    return x, lambda r, size: counts(r, size) * (r.random(size) < 0.7)


def _friedman(x: Any) -> Any:
    return 10 * np.sin(np.pi * x.x1 * x.x2) + 20 * (x.x3 - 0.5) ** 2 + 10 * x.x4 + 5 * x.x5


def _faint_products(x: Any) -> Any:
    signs = np.triu(np.sign(np.sin(np.arange(100.0) ** 2)).reshape(10, 10), 1)
    return x.x1 + 0.05 * np.sum(x.to_numpy() @ signs * x.to_numpy(), axis=1)


_WRONG: list[tuple[str, str, int, Callable[[Any], Any]]] = [
    ("sine and kink", "ols", 6, lambda x: 2 * np.sin(2 * x.x1) + 1.5 * np.abs(x.x2) + x.x3),
    ("steps", "ols", 5, lambda x: 2 * (x.x1 > 0.5) + 2 * (x.x2 > 0) * (x.x3 > 0) + x.x4),
    (
        "radial and maximum",
        "ols",
        4,
        lambda x: 2 * np.hypot(x.x1, x.x2) + 2 * np.maximum(x.x3, x.x4),
    ),
    ("many faint products", "ols", 10, _faint_products),
    ("oblique wave", "ols", 6, lambda x: 1.5 * np.sin(x.x1 + x.x2 - x.x3) + x.x4),
    (
        "wave times slope",
        "logit",
        8,
        lambda x: 2 * np.sin(1.5 * x.x1) + 2 * np.tanh(x.x2) * x.x3 + x.x4 - np.abs(x.x5),
    ),
    (
        "bump",
        "probit",
        5,
        lambda x: 3 * np.exp(-(x.x1**2) - x.x2**2) - 1 + 0.5 * x.x3 + np.cos(2 * x.x4),
    ),
    (
        "saturating",
        "poisson",
        6,
        lambda x: (
            1 + np.tanh(2 * x.x1) + 0.5 * np.sin(2 * x.x2) + 0.3 * np.abs(x.x3) * np.sign(x.x4)
        ),
    ),
    (
        "wrong link",
        "gamma",
        4,
        lambda x: np.log(0.2 + np.log1p(np.exp(2 * x.x1 + 2 * x.x2 - x.x3))),
    ),
    ("cosine and kink", "ordinal", 4, lambda x: np.cos(2 * x.x1) + np.abs(x.x2) - 0.8 + 0.5 * x.x3),
    (
        "cosine and step",
        "negbin",
        4,
        lambda x: 1 + 0.8 * np.cos(2 * x.x1) + (x.x2 > 1) + 0.3 * x.x3,
    ),
]


def _normal(rng: Rng, size: tuple[int, int], x: pd.DataFrame) -> np.ndarray:
    return rng.standard_normal(size)


def _spreading(rng: Rng, size: tuple[int, int], x: pd.DataFrame) -> np.ndarray:
    return np.exp(0.5 * x.x1.to_numpy()) * rng.standard_normal(size)


def _v_shaped(rng: Rng, size: tuple[int, int], x: pd.DataFrame) -> np.ndarray:
    return (0.2 + np.abs(x.x1.to_numpy())) * rng.standard_normal(size)


def _stepped(rng: Rng, size: tuple[int, int], x: pd.DataFrame) -> np.ndarray:
    return np.where(np.abs(x.x1) > 1.3, 4, 0.3) * rng.standard_normal(size)


_HARD = [
    (
        "low counts, mean 0.05",
        "poisson",
        partial(correct, kind="poisson", n=N, d=3, intercept=-3.1),
    ),
    (
        "low counts, mean 0.5",
        "poisson",
        partial(correct, kind="poisson", n=500, d=5, intercept=-0.8),
    ),
    ("rare events, 2%", "logit", partial(correct, kind="logit", n=N, d=4, intercept=-4.2)),
    ("Tweedie, 70% zeros", "tweedie", partial(correct, kind="tweedie", n=N, d=3, intercept=-3.5)),
    (
        "heavy tails, t(3)",
        "ols",
        partial(noisy, d=4, noise=lambda r, size, x: r.standard_t(3, size)),
    ),
    ("high leverage, n=200", "ols", partial(noisy, d=3, noise=_normal, n=200, skewed=True)),
    ("high leverage, n=2000", "ols", partial(noisy, d=3, noise=_normal, skewed=True)),
    ("unequal variance, n=200", "ols", partial(noisy, d=5, noise=_spreading, n=200)),
    ("unequal variance, n=2000", "ols", partial(noisy, d=8, noise=_spreading)),
    ("V-shaped variance, n=200", "ols", partial(noisy, d=5, noise=_v_shaped, n=200)),
    ("V-shaped variance, n=2000", "ols", partial(noisy, d=5, noise=_v_shaped)),
    ("stepped variance, n=2000", "ols", partial(noisy, d=3, noise=_stepped)),
    ("noisy outlying rows", "ols", partial(noisy, d=3, noise=_v_shaped, n=500, skewed=True)),
    ("overdispersed counts", "poisson", overdispersed),
    ("zero-inflated counts", "negbin", zero_inflated),
]


def scenarios() -> Iterator[Scenario]:
    for name, kind, d, eta in _WRONG:
        build = partial(wrong, kind=kind, d=d, eta=eta)
        yield Scenario(f"{name} ({kind}, d={d})", "multivariate", kind, build)
    build = partial(wrong, kind="ols", d=8, eta=_friedman, uniform=True)
    yield Scenario("Friedman (ols, d=8)", "multivariate", "ols", build)
    for kind in ("ols", "logit"):
        name = f"factors and numbers ({kind}, d=6)"
        yield Scenario(
            name, "multivariate", kind, partial(mixed, kind=kind), "x1 + x2 + x3 + x4 + g + h"
        )
    for name, kind, hard in _HARD:
        yield Scenario(f"{name} ({kind})", "hard", kind, hard)
    for n, widths in ((50, (1, 4, 10)), (200, (1, 4, 10)), (2000, (1, 10))):
        for kind in _INTERCEPTS:
            for d in widths:
                build = partial(correct, kind=kind, n=n, d=d)
                yield Scenario(f"{kind} n={n} d={d}", "correct", kind, build)
