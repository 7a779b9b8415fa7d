"""Simulated and published designs with two-way clusters, or with persistent common shocks."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from ..designs import Rng, Table, arma, responses
from ..internals import newey_west_lags
from .nulls import Null

TWO_WAY, PANEL = {"groups": ["g", "h"]}, {"groups": "g", "time": "h"}
#: The standard deviations of the two clustering variables' shocks to x and to the linear predictor.
SHOCKS = {"both": (0.6, 0.6), "weak": (0.3, 0.3), "one way": (0.6, 0), "no": (0, 0)}
_ROWS, _CONTROLS = 1000, 6


def _two_way_stock(data: pd.DataFrame) -> dict[str, Any]:
    return {
        "cov_type": "cluster",
        "cov_kwds": {"groups": data[["g", "h"]].to_numpy()},
        "use_t": True,
    }


def _driscoll_kraay(data: pd.DataFrame) -> dict[str, Any]:
    keywords = {"time": data.h.to_numpy(), "maxlags": newey_west_lags(data.h.nunique())}
    return {"cov_type": "hac-groupsum", "cov_kwds": keywords}


def _crossed(rng: Rng, kind: str, counts: tuple[int, int], shocks: str) -> pd.DataFrame:
    """Rows fall at random into clusters, of which the largest is ten times the smallest."""
    shares = [np.geomspace(1, 10, count) for count in counts]
    g, h = (rng.choice(len(p), _ROWS, p=p / p.sum()) for p in shares)

    def shared() -> np.ndarray:
        parts = zip(SHOCKS[shocks], counts, (g, h), strict=True)
        return sum(sd * rng.standard_normal(count)[codes] for sd, count, codes in parts)

    names = ["x", *(f"z{j}" for j in range(_CONTROLS))]
    data = pd.DataFrame({name: shared() + rng.standard_normal(_ROWS) for name in names})
    eta = 0.3 + shared() * (0.5 if kind == "poisson" else 1)
    return data.assign(g=g, h=h, y=responses(kind, eta)(rng, (1, _ROWS))[0])


def _few_treated(rng: Rng, treated: int) -> pd.DataFrame:
    g, h = np.indices((20, 20)).reshape(2, -1)
    y = rng.normal(0, 0.6, 20)[g] + rng.normal(0, 0.6, 20)[h] + rng.standard_normal(len(g))
    return pd.DataFrame({"x": 1.0 * (g < treated), "y": y, "g": g, "h": h})


def two_way() -> Iterator[Null]:
    controls = "x + " + " + ".join(f"z{j}" for j in range(_CONTROLS))
    cases = [("ols", counts, s, "x") for counts in ((10, 10), (10, 50), (30, 30)) for s in SHOCKS]
    cases += [(kind, (10, 10), "both", "x") for kind in ("poisson", "logit")]
    cases += [("ols", (10, 10), shocks, controls) for shocks in ("both", "weak")]
    for kind, counts, shocks, terms in cases:
        name = f"{counts[0]} by {counts[1]} groups, {shocks} shocks"
        name += f", {_CONTROLS} controls" if terms == controls else ""
        draw = partial(_crossed, kind=kind, counts=counts, shocks=shocks)
        yield Null(f"{name} ({kind})", kind, terms, draw, TWO_WAY, _two_way_stock, {})
    for treated in (2, 4):
        name, draw = f"20 by 20 groups, {treated} treated", partial(_few_treated, treated=treated)
        yield Null(f"{name} (ols)", "ols", "x", draw, TWO_WAY, _two_way_stock, {})


def _variable(rng: Rng, g: np.ndarray, h: np.ndarray, rho: float, common: str) -> np.ndarray:
    """A level and an autoregression for each unit, and a common shock of autocorrelation ``rho``.

    That shock is "equal" for all units, or "loaded" on each by its place among them, or "absent".
    """
    shape = g.max() + 1, h.max() + 1
    loadings = {"equal": 0.7, "loaded": np.linspace(-0.5, 2, shape[0])[g], "absent": 0}[common]
    own = rng.normal(0, 0.7, shape[0])[g] + arma(rng, shape, 0.5)[g, h]
    return own + loadings * arma(rng, shape[1], rho)[h]


def _panel(rng: Rng, kind: str, shape: tuple[int, int], rho: float, common: str) -> pd.DataFrame:
    g, h = np.indices(shape).reshape(2, -1)
    x, noise = (_variable(rng, g, h, rho, common) for _ in range(2))
    y = noise if kind == "ols" else responses(kind, 0.3 + noise / 2)(rng, (1, len(g)))[0]
    return pd.DataFrame({"x": x, "y": y, "g": g, "h": h})


def panels() -> Iterator[Null]:
    effects = "x + C(g) + C(h)"
    cases = [
        ("ols", shape, 0.8, "equal", "x") for shape in ((50, 10), (50, 25), (10, 50), (30, 100))
    ]
    cases += [("ols", (50, 25), rho, "equal", "x") for rho in (0, 0.5)]
    cases += [(kind, (50, 25), 0.8, "equal", "x") for kind in ("poisson", "logit")]
    cases += [("ols", (50, 25), 0.8, "equal", "x + C(g)"), ("ols", (50, 25), 0, "absent", "x")]
    cases += [("ols", (30, 25), 0.8, common, effects) for common in ("loaded", "absent")]
    cases += [("ols", (20, 60), 0.8, "loaded", effects)]
    for kind, shape, rho, common, terms in cases:
        name = f"{shape[0]} units, {shape[1]} periods, "
        name += "no common shock" if common == "absent" else f"{common} shocks of {rho}"
        name += {"x": "", effects: ", both effects"}.get(terms, ", unit effects")
        draw = partial(_panel, kind=kind, shape=shape, rho=rho, common=common)
        yield Null(f"{name} ({kind})", kind, terms, draw, PANEL, _driscoll_kraay, {})


#: Published panels. The terms name the unit and the period.
PUBLISHED = (
    Table("AER/Guns", "ols", "log(violent)", "state + year"),
    Table("plm/Produc", "ols", "unemp", "state + year"),
    Table("plm/Cigar", "ols", "log(sales)", "state + year"),
    Table("plm/Gasoline", "ols", "lgaspcar", "country + year"),
    Table("plm/Grunfeld", "ols", "log(inv)", "firm + year"),
    Table("plm/EmplUK", "ols", "log(wage)", "firm + year"),
)


@cache
def _loaded(table: Table) -> pd.DataFrame:
    data = table.load()
    g, h = (pd.factorize(data[name], sort=True)[0] for name in table.terms.split(" + "))
    return pd.DataFrame({"y": data.y, "g": g, "h": h})


def _with_placebo(rng: Rng, table: Table, rho: float) -> pd.DataFrame:
    data = _loaded(table)
    return data.assign(x=_variable(rng, data.g.to_numpy(), data.h.to_numpy(), rho, "equal"))


def published() -> Iterator[Null]:
    """The placebo's common shock is persistent only in the cases that declare ``time``."""
    for table in PUBLISHED:
        brief, lasting = (partial(_with_placebo, table=table, rho=rho) for rho in (0, 0.8))
        yield Null(f"{table.name}, two-way", "ols", "x", brief, TWO_WAY, _two_way_stock, {})
        name = f"{table.name}, time, unit effects and a trend"
        yield Null(name, "ols", "x + C(g) + h", lasting, PANEL, _driscoll_kraay, {})
