"""Coverage of marginal effects, predictions and bands, against a truth that statsmodels finds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import statsmodels_lrb as lrb

from ..designs import Rng, make_model

FORMULA = "y ~ x * g + z"
ROWS, GROUPS = 300, 30
#: Rows that stand for the population.
_POPULATION = 400_000
_GRID = pd.DataFrame({"x": np.tile(np.linspace(-1.5, 1.5, 15), 2), "g": np.repeat([0, 1], 15)})
_GRID["z"] = 0.0
_MEANS = {"ols": np.positive, "logit": expit, "poisson": np.exp}


@dataclass(frozen=True)
class Case:
    """``target`` is "conditional", "population", or "groups" for a sample of whole clusters."""

    kind: str
    right: bool
    target: str = "conditional"

    @property
    def name(self) -> str:
        return f"{self.kind}, {'right' if self.right else 'wrong'} model, {self.target}"

    def design(self, rng: Rng, n: int) -> pd.DataFrame:
        """Covariates and the true mean. A cluster shares part of x, all of g, and a shock."""
        group = np.arange(n) // (ROWS // GROUPS if self.target == "groups" else 1)
        count = group[-1] + 1
        x = rng.uniform(-1, 1, n) + rng.uniform(-1, 1, count)[group]
        g, z = rng.integers(0, 2, count)[group], rng.normal(size=n)
        eta = 0.2 + 0.4 * x + 0.3 * g + 0.3 * x * g - 0.3 * z
        if not self.right:
            eta += 0.5 * (x**2 - 1) * (1 if self.kind == "ols" else -1) + 0.3 * np.sin(2 * z)
        if self.target == "groups":
            eta += rng.normal(0, 0.3, count)[group]
        return pd.DataFrame({"x": x, "g": g, "z": z, "group": group, "y": _MEANS[self.kind](eta)})

    def responses(self, rng: Rng, design: pd.DataFrame) -> np.ndarray:
        """A wrong model has the wrong variance too."""
        mean, n = design.y.to_numpy(), len(design)
        if self.kind == "ols":
            return mean + rng.normal(size=n) * (1 if self.right else 0.5 + np.abs(design.x) / 2)
        if self.kind == "logit":
            return 1.0 * (rng.random(n) < mean)
        return rng.poisson(mean if self.right else mean * rng.gamma(3, 1 / 3, n))

    def truth(self, design: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The effects of x, g and z and the predictions, from the model fitted to the true mean."""
        fit = make_model(self.kind, FORMULA, design).fit()

        def change(name: str, new: Any, old: Any) -> float:
            after, before = (fit.predict(design.assign(**{name: v})) for v in (new, old))
            return np.mean(after - before)

        x, z = (change(v, design[v] + 1e-4, design[v] - 1e-4) / 2e-4 for v in "xz")
        return np.array([x, change("g", 1, 0), z]), np.asarray(fit.predict(_GRID))

    def run(self, rng: Rng, count: int) -> pd.DataFrame:
        """A row for each data set, with the share of each kind of interval that covered."""
        fixed = self.target == "conditional"
        design = self.design(rng, ROWS if fixed else _POPULATION)
        effects, predictions = self.truth(design)
        options = {} if fixed else {"target": "population"}
        options |= {"groups": "group"} if self.target == "groups" else {}
        rows = []
        for _ in range(count):
            design = design if fixed else self.design(rng, ROWS)
            model = make_model(self.kind, FORMULA, design.assign(y=self.responses(rng, design)))
            details = lrb.bootstrap(model.fit(), rng=int(rng.integers(2**32)), **options).lrb
            found = covered(details.margeff(["x", "g", "z"]), effects)
            rows.append(
                {
                    **dict(zip(("Slope of x", "Change in g", "Slope of z"), found, strict=True)),
                    "Predictions": covered(details.predict(_GRID), predictions).mean(),
                    "Band": covered(details.predict(_GRID, simultaneous=True), predictions).all(),
                }
            )
        return pd.DataFrame(rows, dtype=float)


def covered(table: pd.DataFrame, truth: np.ndarray) -> np.ndarray:
    return ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy()


CASES = [
    *(Case(kind, right) for kind in _MEANS for right in (True, False)),
    *(Case(kind, False, target) for target in ("population", "groups") for kind in _MEANS),
]
