"""Published panels with a known truth, in which every unit keeps the shape and size of its shock.

Boosted trees give the true mean, and the same trees fitted without a unit give that unit's
residuals. A new data set multiplies each unit's residuals by one standard normal draw.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtri

import statsmodels_lrb as lrb

from ..designs import Draw, Rng, Table, make_model, named_rng
from ..designs.real import MOST_ROWS, boosted

TARGETS = ("conditional", "population")


@dataclass(frozen=True)
class Panel:
    """A model of main effects in ``slopes``, with a dummy for each unit if it has ``effects``."""

    table: str
    kind: str
    response: str
    slopes: str
    unit: str
    effects: bool = False

    @property
    def name(self) -> str:
        return f"{self.table} ({self.kind}{', fixed effects' if self.effects else ''})"

    @property
    def formula(self) -> str:
        terms = self.slopes.split() + (["C(unit)"] if self.effects else [])
        return "y ~ " + " + ".join(terms)

    def load(self) -> pd.DataFrame:
        """The covariates, ``y`` and the codes ``unit``, for as many units as `MOST_ROWS` holds."""
        data = Table(self.table, self.kind, self.response, f"{self.slopes} {self.unit}").load()
        data["unit"] = pd.factorize(data.pop(self.unit))[0]
        fits = data.groupby("unit").size().cumsum() <= MOST_ROWS
        return data[data.unit < fits.sum()].reset_index(drop=True)


#: The panels on which the method for clusters was chosen.
SETTLED = (
    Panel("AER/Guns", "ols", "violent", "income density prisoners male afam", "state"),
    Panel("AER/Guns", "ols", "log(violent)", "law income density prisoners male", "state", True),
    Panel("plm/Produc", "ols", "gsp", "pcap pc emp unemp", "state"),
    Panel("plm/Gasoline", "ols", "lgaspcar", "lincomep lrpmg lcarpcap", "country"),
    Panel("gapminder/gapminder", "ols", "lifeExp", "gdpPercap pop year", "country"),
    Panel("plm/Grunfeld", "ols", "inv", "value capital", "firm"),
    Panel("plm/Cigar", "ols", "sales", "price pop ndi pimin", "state"),
    Panel("plm/EmplUK", "ols", "emp", "wage capital output", "firm"),
    Panel("datasets/ChickWeight", "ols", "weight", "Time C(Diet)", "Chick"),
    Panel("AER/Fatalities", "poisson", "fatal", "beertax unemp income pop", "state"),
    Panel("MASS/epil", "poisson", "y", "trt lbase lage period", "subject"),
    Panel("mlmRev/Contraception", "logit", "use == 'Y'", "age urban livch", "district"),
)
#: The panels that played no part in that choice.
HELD_OUT = (
    Panel("plm/Crime", "ols", "crmrte", "prbarr prbconv polpc density taxpc pctmin", "county"),
    Panel("plm/Males", "ols", "wage", "school exper union married", "nr"),
    Panel("plm/SumHes", "ols", "gdp", "pop sr year", "country"),
    Panel("plm/RiceFarms", "ols", "goutput", "size seed urea totlabor", "id"),
    Panel("AER/USSeatBelts", "ols", "fatalities", "seatbelt miles income age speed65", "state"),
    Panel("AER/Municipalities", "ols", "expenditures", "revenues grants year", "municipality"),
    Panel("wooldridge/airfare", "ols", "fare", "dist passen concen year", "id"),
    Panel("wooldridge/driving", "ols", "totfatrte", "bac08 perse unem perc14_24", "state", True),
    Panel("causaldata/castle", "ols", "homicide", "post unemployrt poverty year", "sid", True),
    Panel("geepack/dietox", "ols", "Weight", "Time Start Cu", "Pig"),
    Panel("mlmRev/Mmmec", "poisson", "deaths", "uvb expected", "region"),
    Panel("lme4/grouseticks", "poisson", "TICKS", "HEIGHT C(YEAR)", "LOCATION"),
    Panel("wooldridge/driving", "poisson", "totfat", "bac08 unem year", "state", True),
    Panel("geepack/ohio", "logit", "resp", "age smoke", "id"),
    Panel("MASS/bacteria", "logit", "y == 'y'", "trt week", "ID"),
    Panel("wooldridge/wagepan", "logit", "union", "educ exper married black hours", "nr"),
)
PANELS = {panel.name: panel for panel in (*SETTLED, *HELD_OUT)}


@cache
def learned(panel: Panel) -> tuple[pd.DataFrame, Draw]:
    """The panel with its true mean as ``y``, and a way to draw responses that have this mean."""
    from sklearn.model_selection import GroupKFold, cross_val_predict

    data = panel.load()
    y, unit = data.y.to_numpy(), data.unit.to_numpy()
    x = pd.get_dummies(data.drop(columns=["y", "unit"]), drop_first=True, dtype=float)
    trees = boosted(x, y, "poisson" if panel.kind == "poisson" else "squared_error")
    mean, unseen = trees.predict(x), cross_val_predict(trees, x, y, groups=unit, cv=GroupKFold(5))
    if panel.kind == "logit":
        mean, unseen = np.clip([mean, unseen], 0.02, 0.98)

    def draw(rng: Rng, size: tuple[int, int]) -> np.ndarray:
        normals = rng.standard_normal((size[0], unit.max() + 1))[:, unit]
        if panel.kind == "ols":
            return mean + normals * (y - unseen)
        if panel.kind == "poisson":
            # The residual is the log of a ratio, and the shock multiplies the mean.
            shock = np.clip(np.log((y + 0.5) / (unseen + 0.5)), -1, 1)
            return 1.0 * rng.poisson(mean * np.exp(normals * shock - shock**2 / 2))
        # The residual is the correlation of a row's latent normal with its unit's.
        shock = y - unseen
        latent = normals * shock + rng.standard_normal(size) * np.sqrt(1 - shock**2)
        return 1.0 * (latent < ndtri(mean))

    return data.assign(y=mean), draw


def _named(name: str, caught: list[warnings.WarningMessage]) -> bool:
    """Whether a warning lists the coefficient ``name``."""
    lists = [str(warning.message) for warning in caught]
    return any(f"{lead} {name}{end}" in text for text in lists for lead in ":," for end in ",.")


def run(name: str, count: int, seed: int) -> pd.DataFrame:
    """For each target and slope: the standard-error ratio, the coverage, and the warning rate."""
    panel, rng = PANELS[name], named_rng(seed, name)
    data, draw = learned(panel)
    truth = make_model(panel.kind, panel.formula, data).fit().params
    slopes = [term for term in truth.index if term != "Intercept" and "C(unit)" not in term]
    rows = []
    for y in draw(rng, (count, len(data))):
        fitted = make_model(panel.kind, panel.formula, data.assign(y=y)).fit()
        for target in TARGETS:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                result = lrb.bootstrap(fitted, groups="unit", target=target, analytic=True)
            lower, upper = result.conf_int().loc[slopes].to_numpy().T
            covered = (lower <= truth[slopes]) & (truth[slopes] <= upper)
            rows += [
                (target, term, result.params[term], result.bse[term], covered[term])
                + (_named(term, caught),)
                for term in slopes
            ]
    columns = ["target", "coefficient", "estimate", "bse", "coverage", "named"]
    each = pd.DataFrame(rows, columns=columns).groupby(["target", "coefficient"], sort=False)
    table = each[["coverage", "named"]].mean().assign(ratio=each.bse.mean() / each.estimate.std())
    part = "settled" if panel in SETTLED else "held out"
    return table.reset_index().assign(scenario=name, part=part, groups=data.unit.nunique())
