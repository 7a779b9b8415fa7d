"""Time series: simulated ones, published ones with a placebo regressor, and a curved mean."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from ..designs import Built, Rng, Scenario, Table, arma
from ..internals import newey_west_lags
from .nulls import Null


def _volatile(rng: Rng, size: tuple[int]) -> np.ndarray:
    """Heavy-tailed shocks whose size is persistent."""
    return rng.standard_t(5, size) * np.exp(arma(rng, size, 0.9) / 2)


AUTOCORRELATIONS = (0, 0.5, 0.8, 0.9)
NOISES: dict[str, Callable[[Rng, int], np.ndarray]] = {
    **{f"AR(1), {rho}": partial(arma, ar=rho) for rho in AUTOCORRELATIONS},
    # These four played a part in choosing the constants of the method.
    "MA(3)": partial(arma, ma=(1, 1, 1)),
    "AR(2), cyclical": partial(arma, ar=(1.3, -0.6)),
    "AR(2), persistent": partial(arma, ar=(0.5, 0.3)),
    "seasonal, 0.6 at lag 4": partial(arma, ar=(0, 0, 0, 0.6)),
    # These four played no part in that choice.
    "ARMA(1, 1)": partial(arma, ar=0.8, ma=-0.4),
    "volatile AR(1), 0.6": partial(arma, ar=0.6, draw=_volatile),
    "growing AR(1), 0.6": lambda rng, n: arma(rng, n, 0.6) * np.linspace(0.5, 2, n),
    "AR(1), 0.8, with gaps": lambda rng, n: arma(rng, 2 * n, 0.8)[_observed(rng, n)],
}
#: The terms of each design, in which x is the coefficient that is tested.
DESIGNS = {
    "trend": "x",
    "step": "x + t",
    "change of slope": "x + t + after",
    "persistent": "x",
    "independent": "x",
}


def _observed(rng: Rng, n: int) -> np.ndarray:
    return np.sort(rng.choice(2 * n, n, replace=False))


def _simulated(rng: Rng, kind: str, noise: str, design: str, n: int) -> pd.DataFrame:
    t, e = np.arange(n) / n, NOISES[noise](rng, n)
    x = {
        "trend": t,
        "step": 1.0 * (t >= 0.5),
        "change of slope": np.maximum(t - 0.6, 0),
        "persistent": arma(rng, n, 0.9),
        "independent": rng.standard_normal(n),
    }[design]
    y = e
    if kind == "poisson":
        y = rng.poisson(np.exp(1.5 + 0.4 * e))
    elif kind == "logit":
        y = ndtr(e) < expit(0.3)
    return pd.DataFrame({"y": 1.0 * y, "x": x, "t": t, "after": 1.0 * (t >= 0.6)})


def _hac(data: pd.DataFrame) -> dict[str, Any]:
    return {"cov_type": "HAC", "cov_kwds": {"maxlags": newey_west_lags(len(data))}}


def _null(kind: str, noise: str, design: str, n: int) -> Null:
    draw = partial(_simulated, kind=kind, noise=noise, design=design, n=n)
    labels = {"noise": noise, "design": design, "periods": n}
    name = f"{kind} {noise} {design} {n}"
    return Null(name, kind, DESIGNS[design], draw, {"time": "t"}, _hac, labels)


def simulated() -> Iterator[Null]:
    designs, noises = list(DESIGNS)[:4], list(NOISES)
    for noise, design in product(noises, designs):
        yield _null("ols", noise, design, 100)
    for noise, design in product(noises[2:4], designs):
        yield _null("ols", noise, design, 400)
    for kind, noise, design in product(("poisson", "logit"), noises[2:4], designs):
        yield _null(kind, noise, design, 100)


def independent() -> Iterator[Null]:
    """Independent rows, which show how much ``time`` lengthens intervals when it is not needed."""
    for n, design in product((200, 1000), DESIGNS):
        yield _null("ols", "AR(1), 0", design, n)


def _uneven(rng: Rng, sizes: np.ndarray) -> pd.DataFrame:
    t = np.repeat(np.arange(len(sizes)), sizes)
    x, shock = arma(rng, (2, len(sizes)), 0.7)[:, t]
    return pd.DataFrame({"x": x, "y": shock + rng.standard_normal(len(t)), "t": t})


def _bursts(rng: Rng) -> pd.DataFrame:
    day = np.arange(500) // 25
    x, shock = rng.standard_normal((2, 20))[:, day]
    return pd.DataFrame({"x": x, "y": shock + rng.standard_normal(500), "t": np.arange(500)})


def _epidemic(rng: Rng) -> pd.DataFrame:
    t = np.arange(100) / 100
    y = rng.poisson(np.exp(5 * t + 0.3 * arma(rng, 100, 0.7)))
    return pd.DataFrame({"x": arma(rng, 100, 0.7), "y": 1.0 * y, "t": t})


def uneven() -> Iterator[Null]:
    """Periods that differ greatly in their information. Shocks have an autocorrelation of 0.7."""
    growing, lumpy = np.ceil(1.04 ** np.arange(100)).astype(int), np.repeat([1, 31], [90, 10])
    cases = {
        "Rows that grow by 4% a period": ("ols", "x", partial(_uneven, sizes=growing)),
        "90 periods of 1 row, then 10 of 31": ("ols", "x", partial(_uneven, sizes=lumpy)),
        "Counts that grow 150-fold": ("poisson", "x + t", _epidemic),
        "A shock to each of 20 days, with 25 times in each": ("ols", "x", _bursts),
    }
    for name, (kind, terms, draw) in cases.items():
        yield Null(name, kind, terms, draw, {"time": "t"}, _hac, {})


#: Published series, each with the terms that a textbook would give it. ``t`` counts the rows.
PUBLISHED = (
    Table("datasets/Nile", "ols", "value", "1"),
    Table("datasets/LakeHuron", "ols", "value", "t"),
    Table("datasets/UKDriverDeaths", "ols", "log(value)", "t + C(t % 12)"),
    Table("datasets/nottem", "ols", "value", "C(t % 12)"),
    Table("datasets/sunspot.year", "ols", "sqrt(value)", "1"),
    Table("datasets/lynx", "ols", "log(value)", "1"),
    Table("AER/USMacroG", "ols", "unemp", "1"),
    Table("AER/USMacroG", "ols", "inflation", "tbill"),
    Table("wooldridge/barium", "ols", "lchnimp", "chempi + rtwex"),
    Table("datasets/airquality", "ols", "Ozone", "Temp + Wind"),
    Table("datasets/discoveries", "poisson", "value", "1"),
    Table("datasets/Seatbelts", "poisson", "DriversKilled", "law + PetrolPrice"),
    Table("wooldridge/traffic2", "poisson", "fatacc", "t + C(t % 12)"),
    Table("datasets/airquality", "logit", "Temp > 80", "Wind"),
    Table("ISLR/Weekly", "logit", "Direction == 'Up'", "Lag1 + Volume"),
)
_loaded = cache(Table.load)


def _with_placebo(rng: Rng, table: Table) -> pd.DataFrame:
    data = _loaded(table)
    return data.assign(x=arma(rng, len(data), 0.8), t=np.arange(len(data)))


def published() -> Iterator[Null]:
    for table in PUBLISHED:
        name, draw = f"{table.name}, {table.response}", partial(_with_placebo, table=table)
        yield Null(name, table.kind, f"x + {table.terms}", draw, {"time": "t"}, _hac, {})


def _curved(rng: Rng, kind: str, rho: float, in_time: bool) -> Built:
    """The mean has a curve in x, which varies fast, and perhaps one in time. z is persistent."""
    n = 400
    data = pd.DataFrame({"x": arma(rng, n, 0.3), "z": arma(rng, n, 0.95), "t": np.arange(n) / n})
    bend = 0.5 * data.x**2 if kind == "ols" else 1.5 - np.abs(data.x)
    eta = (0.3 * data.x + 0.2 * data.z + bend + in_time * np.sin(6 * data.t) / 2).to_numpy()

    def draw(rng: Rng, size: tuple[int, int]) -> np.ndarray:
        noise = arma(rng, size, rho)
        if kind == "poisson":
            return 1.0 * rng.poisson(np.exp(eta + 0.3 * noise))
        return eta + noise / 2 if kind == "ols" else 1.0 * (ndtr(noise) < expit(eta))

    return data, draw


def curved() -> Iterator[Scenario]:
    cases = [("ols", 0.8, True), *product(("ols", "poisson", "logit"), (0.8,), (False,))]
    for kind, rho, in_time in (*cases, ("ols", 0, False)):
        name = f"{kind}, autocorrelation {rho}" + (", and a curve in time" if in_time else "")
        build = partial(_curved, kind=kind, rho=rho, in_time=in_time)
        yield Scenario(name, "time", kind, build, "x + z + t")
