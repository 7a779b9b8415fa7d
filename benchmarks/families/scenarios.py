"""Simulated data for each model at one fixed design: with its mean right, wrong, or on a bound."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from scipy import special
from statsmodels.othermod.betareg import BetaModel

from ..designs import Draw, Rng

N = 800
_design = np.random.default_rng(0)
#: A constant, a uniform and a normal covariate, and a dummy. The inflation and the precision have
#: the constant and the normal covariate.
X = np.column_stack(
    [np.ones(N), _design.uniform(-2, 2, N), _design.normal(size=N), _design.random(N) < 0.4]
)
Z = X[:, [0, 2]]
INDEX = X @ [0, 0.4, -0.3, 0.3]
#: What a wrong mean lacks: a square, an interaction and a wave, which no pilot term matches.
OMITTED = 0.4 * (X[:, 1] ** 2 - 4 / 3) + 0.4 * X[:, 1] * X[:, 3] + 0.3 * np.sin(2.5 * X[:, 2])


@dataclass(frozen=True)
class Scenario:
    """``draw(rng, size)`` gives responses, (count, N). ``judged`` may pick some parameters."""

    model: str
    case: str
    make: Callable[[np.ndarray], Any]
    draw: Draw
    judged: slice | None = None

    @property
    def name(self) -> str:
        return f"{self.model}, {self.case}"


def _classes(omitted: np.ndarray, rng: Rng, size: tuple[int, int], last: Any = -0.4) -> np.ndarray:
    utilities = [
        0 * INDEX,
        1.5 * (INDEX + 2 * omitted),
        0.2 - INDEX,
        last + 0.5 * X[:, 2] - omitted,
    ]
    return np.argmax(np.array(utilities)[:, None] + rng.gumbel(size=(4, *size)), axis=0)


def _poisson(omitted: np.ndarray, rng: Rng, size: tuple[int, int]) -> np.ndarray:
    return rng.poisson(np.exp(1 + INDEX + omitted), size)


def _negbin(power: float, omitted: np.ndarray, rng: Rng, size: tuple[int, int]) -> np.ndarray:
    mean = np.exp(1 + INDEX + omitted)
    shape = mean ** (2 - power) / 0.4
    return rng.poisson(rng.gamma(shape, mean / shape, size))


def _generalized(omitted: np.ndarray, rng: Rng, size: tuple[int, int]) -> np.ndarray:
    """All the progeny of a branching process are generalised Poisson: here alpha is 0.5."""
    total = born = rng.poisson(np.exp(1 + INDEX + omitted) / 1.5, size)
    while born.any():
        born = rng.poisson(born / 3)
        total = total + born
    return total


def _inflated(counts: Callable[..., np.ndarray], *arguments: Any) -> np.ndarray:
    *_, rng, size = arguments
    return counts(*arguments) * (rng.random(size) > special.expit(Z @ [-0.7, 0.6]))


def _fractions(omitted: np.ndarray, rng: Rng, size: tuple[int, int]) -> np.ndarray:
    mean, precision = special.expit(INDEX + omitted - 0.3), np.exp(Z @ [2.8, 0.3])
    return rng.beta(mean * precision, (1 - mean) * precision, size)


def _underdispersed(rng: Rng, size: tuple[int, int]) -> np.ndarray:
    return rng.binomial(3, special.expit(2 * INDEX), size)


_ZINB = partial(sm.ZeroInflatedNegativeBinomialP, exog=X, exog_infl=Z)
_MODELS = {
    "MNLogit": (partial(sm.MNLogit, exog=X), _classes),
    "NegativeBinomialP": (partial(sm.NegativeBinomialP, exog=X, p=1.5), partial(_negbin, 1.5)),
    "GeneralizedPoisson": (partial(sm.GeneralizedPoisson, exog=X), _generalized),
    "ZeroInflatedPoisson": (
        partial(sm.ZeroInflatedPoisson, exog=X, exog_infl=Z),
        partial(_inflated, _poisson),
    ),
    "ZeroInflatedNegativeBinomialP": (_ZINB, partial(_inflated, partial(_negbin, 2))),
    "ZeroInflatedGeneralizedPoisson": (
        partial(sm.ZeroInflatedGeneralizedPoisson, exog=X, exog_infl=Z, p=1),
        partial(_inflated, _generalized),
    ),
    "BetaModel": (partial(BetaModel, exog=X, exog_precision=Z), _fractions),
}


def means() -> Iterator[Scenario]:
    for model, (make, draw) in _MODELS.items():
        yield Scenario(model, "right", make, partial(draw, 0 * OMITTED))
        yield Scenario(model, "wrong", make, partial(draw, OMITTED))


def boundaries() -> Iterator[Scenario]:
    """The coefficients that the boundary does not concern are the ones judged."""
    none = 0 * OMITTED
    yield Scenario(
        "ZeroInflatedPoisson",
        "no excess zeros",
        partial(sm.ZeroInflatedPoisson, exog=X),
        partial(_poisson, none),
        slice(1, None),
    )
    yield Scenario(
        "ZeroInflatedNegativeBinomialP",
        "no overdispersion",
        _ZINB,
        partial(_inflated, _poisson, none),
        slice(-1),
    )
    yield Scenario(
        "MNLogit",
        "a rare class, absent from one level",
        _MODELS["MNLogit"][0],
        partial(_classes, none, last=-3 - 30 * X[:, 3]),
        slice(8),
    )
    yield Scenario(
        "GeneralizedPoisson",
        "counts of at most 3",
        _MODELS["GeneralizedPoisson"][0],
        _underdispersed,
        slice(-1),
    )
