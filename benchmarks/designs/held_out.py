"""Published tables outside the calibration study, and simulated designs drawn at random."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from .real import scenario_of
from .scenario import Built, Rng, Scenario, normals, responses
from .tables import main_effects

# fmt: off
_TABLES = (
    ("modeldata/concrete", "ols", "compressive_strength", "cement blast_furnace_slag fly_ash water "
     "superplasticizer coarse_aggregate fine_aggregate age"),
    ("ISLR/Hitters", "ols", "Salary", "AtBat Hits Walks Years CRuns PutOuts Division"),
    ("ISLR/Carseats", "ols", "Sales", "CompPrice Income Advertising Price Age ShelveLoc"),
    ("ISLR/Credit", "ols", "Balance", "Income Limit Cards Age Student"),
    ("ISLR/Wage", "ols", "wage", "year age education jobclass health"),
    ("datasets/airquality", "ols", "Ozone", "Solar_R Wind Temp"),
    ("datasets/quakes", "ols", "stations", "lat long depth mag"),
    ("modeldata/Sacramento", "ols", "price", "beds baths sqft latitude longitude"),
    ("wooldridge/ceosal2", "ols", "salary", "sales mktval ceoten comten age"),
    ("wooldridge/meap01", "ols", "math4", "lunch enroll exppp"),
    ("wooldridge/wage1", "ols", "wage", "educ exper tenure female married"),
    ("AER/Journals", "ols", "subs", "price pages citations foundingyear"),
    ("modeldata/ames", "gamma", "Sale_Price", "Gr_Liv_Area Year_Built Lot_Area Garage_Cars "
     "Total_Bsmt_SF Latitude Longitude"),
    ("MASS/birthwt", "logit", "low", "age lwt smoke ht ui"),
    ("carData/TitanicSurvival", "logit", "survived == 'yes'", "sex age passengerClass"),
    ("carData/Wells", "logit", "switch == 'yes'", "arsenic distance education association"),
    ("ISLR/OJ", "logit", "Purchase == 'CH'", "LoyalCH PriceDiff WeekofPurchase SpecialCH"),
    ("wooldridge/k401ksubs", "probit", "e401k", "inc age fsize marr male"),
    ("AER/Affairs", "poisson", "affairs", "age yearsmarried religiousness rating occupation"),
    ("wooldridge/crime1", "poisson", "narr86", "pcnv avgsen ptime86 qemp86 inc86 black"),
    ("wooldridge/fertil2", "poisson", "children", "age educ urban electric evermarr"),
    ("AER/Medicaid1986", "negbin", "visits", "age income health1 health2 access school"),
)
# fmt: on
_SHAPES = (np.square, np.abs, np.tanh, np.sign, np.sin, lambda u: np.exp(-(u**2)))
_KINDS = ("ols", "logit", "ols", "poisson", "ols", "gamma")
_SIZES = (100, 300, 1000, 3000, 12_000)


def _random_design(rng: Rng, kind: str, n: int) -> Built:
    """Up to four curves, each in one to three covariates, of which some are skewed.

    Half of the linear models also have a variance that follows such a curve.
    """
    d = int(rng.integers(2, 11))
    x = normals(rng, n, d, rng.uniform(0, 0.7) ** np.abs(np.subtract.outer(range(d), range(d))))
    z = x.to_numpy().copy()

    def curve() -> np.ndarray:
        chosen = z[:, rng.permutation(d)[: rng.integers(1, 4)]]
        inner = chosen.prod(axis=1) if rng.random() < 0.5 else chosen.sum(axis=1)
        values = _SHAPES[rng.integers(len(_SHAPES))](inner)
        return np.clip((values - values.mean()) / values.std(), -4, 4)

    eta = z @ rng.normal(0, 0.5 / np.sqrt(d), d)
    for _ in range(rng.integers(0, 5)):
        eta += rng.normal(0, 0.8 if kind in ("ols", "logit") else 0.3) * curve()
    skewed = x.columns[rng.random(d) < 0.3]
    x[skewed] = np.exp(0.7 * x[skewed])
    if kind != "ols":
        return x, responses(kind, eta + (kind == "poisson"))
    sd = np.exp(0.5 * curve()) if rng.random() < 0.5 else 1.0
    return x, lambda r, size: eta + sd * r.standard_normal(size)


def scenarios() -> Iterator[Scenario]:
    for table in _TABLES:
        yield scenario_of(main_effects(*table))
    # Small binary data sets are where the likelihood's curvature matters.
    designs = [*product(_SIZES, _KINDS), *product([60], ["logit", "probit"] * 5)]
    for number, (n, kind) in enumerate(designs):
        build = partial(_random_design, kind=kind, n=n)
        yield Scenario(f"random {number} ({kind}, n={n})", "simulated", kind, build)
