"""Untidy covariates, and formulas for them that can each be written in two ways."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

#: The numbers of rows, and their chances. Large data cost the most, so they are rare.
SIZES = {12: 0.05, 30: 0.12, 60: 0.27, 150: 0.39, 400: 0.15, 1200: 0.02}

NUMBERS: dict[str, Callable[[Generator, int], np.ndarray]] = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: rng.lognormal(size=n),
    "heavy-tailed": lambda rng, n: rng.standard_t(2, n),
    "tied": lambda rng, n: 1.0 * rng.integers(0, 5, n),
    "rounded": lambda rng, n: np.round(rng.normal(size=n), 1),
    "mostly zero": lambda rng, n: rng.lognormal(size=n) * (rng.random(n) < 0.15),
    "mostly zero counts": lambda rng, n: 1.0 * rng.poisson(3, n) * (rng.random(n) < 0.3),
    "top-coded": lambda rng, n: np.minimum(rng.normal(size=n), 0.3),
    "evenly spaced": lambda rng, n: rng.permutation(n) / n,
    "years": lambda rng, n: 1.0 * rng.integers(1990, 2010, n),
}

#: The chances of a factor's levels.
FACTORS = {
    "two levels": [0.5, 0.5],
    "three levels": [0.5, 0.3, 0.2],
    "a rare level": [0.6, 0.37, 0.03],
    "a rare reference": [0.04, 0.56, 0.4],
    "six levels": [0.4, 0.25, 0.15, 0.1, 0.06, 0.04],
}

#: The columns whose units may change. That multiplies each column of a design by a constant.
MEASURED = ("x", "z", "u")


class Terms(NamedTuple):
    """Part of a formula, and other ways to write it that span the same columns."""

    usual: str
    others: tuple[str, ...]


#: A formula has one of these,
MAIN_TERMS = (
    Terms("x", ("I(2 * x)", "center(x)", "I(x - x.min())", "I(x - x.mean())", "Q('x')")),
    Terms("x + g", ("g + I(-x)", "x + C(g, Sum)", "standardize(x) + C(g)")),
    Terms("x * g", ("g + g:x", "center(x) * g", "x * C(g, Helmert)")),
    Terms("x + x:g", ("x:g",)),
    Terms("x + I(x**2)", ("x + np.square(x)", "x + I(x * (x - 1))", "x + I(center(x)**2)")),
    Terms("x * z", ("x + z + I(x * z)", "center(x) * center(z)")),
    Terms("x + z + g", ("g + z + x", "I(x + z) + I(x - z) + g")),
    Terms("bs(u, df=4) + x", ("x + bs(2 * u, df=4)",)),
    Terms("x * I(age >= 50) + age", ("x * I(age > 49.5) + age", "x * I(age < 50) + age")),
    Terms("g", ("C(g)", "C(g, Sum)")),
)
#: and may have one of these.
FURTHER_TERMS = (
    Terms("np.log(p)", ("np.log2(p)", "np.log(p / p.max())")),
    Terms("np.sqrt(p)", ("I(p**0.5)",)),
    Terms("C(k)", ("C(k.astype(str))", "C(np.minimum(k, 3))")),
    Terms("k", ("I(k / k.max())", "I(k + 1)")),
    Terms("I(age // 10)", ("np.floor(age / 10)",)),
    Terms("d", ("I(1 - d)", "I(2 * d)")),
)


def pick(rng: Generator, choices):
    """One of the ``choices``, with equal chances."""
    choices = list(choices)
    return choices[rng.integers(len(choices))]


def make_formulas(rng: Generator) -> tuple[str, str]:
    """A right-hand side, and the same one written another way."""
    parts = [pick(rng, MAIN_TERMS)]
    if rng.random() < 0.4:
        parts.append(pick(rng, FURTHER_TERMS))
    usual = " + ".join(part.usual for part in parts)
    return usual, " + ".join(pick(rng, part.others) for part in parts)


def variables_of(formula: str, data: pd.DataFrame) -> list[str]:
    return [name for name in data if re.search(rf"(?<![\w.]){name}\b", formula)]


def make_array(formula: str, data: pd.DataFrame, constant: bool) -> np.ndarray:
    """A design without a formula: the main effects of its variables, with dummies for ``g``."""
    columns = [np.ones(len(data))] if constant else []
    for name in variables_of(formula, data):
        values = data[name].to_numpy()
        columns += [values == level for level in np.unique(values)[1:]] if name == "g" else [values]
    return np.column_stack(columns).astype(float)


def make_covariates(rng: Generator) -> tuple[pd.DataFrame, str]:
    """Every column that a formula, a model or an option can name, and a description of them."""
    n = int(rng.choice(list(SIZES), p=list(SIZES.values())))
    x, z, g = pick(rng, NUMBERS), pick(rng, NUMBERS), pick(rng, FACTORS)
    levels = np.array(list("abcdef"), dtype=object)[: len(FACTORS[g])]
    group_sizes = rng.lognormal(0, pick(rng, [0, 1]), pick(rng, [4, 10, 30]))
    columns = {
        "x": NUMBERS[x](rng, n),
        "z": NUMBERS[z](rng, n),
        "u": rng.uniform(0, 1, n),
        "p": rng.lognormal(size=n),
        "k": rng.integers(0, 4, n),
        "age": rng.integers(18, 80, n),
        "d": 1 * (rng.random(n) < pick(rng, [0.05, 0.5])),
        "g": rng.choice(levels, n, p=FACTORS[g]),
        "site": rng.choice(["north", "south", "west"], n, p=[0.6, 0.3, 0.1]),
        "firm": rng.choice(len(group_sizes), n, p=group_sizes / group_sizes.sum()),
        "one": 1.0,
        "w": rng.lognormal(0, pick(rng, [0.3, 1.2]), n),
        "copies": rng.integers(0, 4, n),
        "trials": rng.integers(1, 12, n),
        "time": rng.uniform(0.5, 2, n),
        "shift": rng.uniform(0, 0.2, n),
    }
    return pd.DataFrame(columns), f"{n} rows; x {x}; z {z}; g with {g}"


def make_signal(rng: Generator, data: pd.DataFrame) -> np.ndarray:
    """A linear predictor of modest size, which often has a curve or a product that models lack."""
    x, z, g, firm = (data[name].to_numpy() for name in ("x", "z", "g", "firm"))
    x, z = (np.clip((v - v.mean()) / (v.std() or 1), -3, 3) for v in (x, z))
    second = g == "b"
    lacking = pick(rng, [0, 0, 0.8 * np.sin(2 * x), 0.6 * np.tanh(x * z), 0.5 * x * second])
    shocks = pick(rng, [0, 0.4]) * rng.normal(size=firm.max() + 1)[firm]
    return 0.4 * x - 0.2 * z + 0.4 * second + lacking + shocks
