"""Time effects, predictions and intervals from the replicates of one fit."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from ..designs import TABLES
from .timing import drawn, seconds

ROWS = 1000


def _data() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(ROWS, 3)), columns=["x", "z", "w"])
    data["g"] = rng.choice(list("abc"), ROWS)
    return data.assign(y=1.0 * (data.x / 2 + rng.logistic(size=ROWS) > 0))


def calls(quick: bool) -> pd.DataFrame:
    data, repeats = _data(), 1 if quick else 5
    model = smf.logit("y ~ x * g + I(x**2) + z + w", data)

    def fit() -> Any:
        return drawn(lrb.bootstrap(model.fit(disp=0), rng=0))

    result = fit()
    treated, untreated = data.assign(g="b"), data.assign(g="a")

    def one_effect(refit: Any) -> float:
        return np.mean(refit.predict(treated) - refit.predict(untreated))

    timed: dict[str, Callable[[], Any]] = {
        "The fit itself": fit,
        "`margeff()`, five effects": lambda: result.lrb.margeff(),
        "`predict(data, simultaneous=True)`": lambda: result.lrb.predict(data, simultaneous=True),
        "`transform(np.exp)`": lambda: result.lrb.transform(np.exp),
        '`conf_int(method="bca")`': lambda: result.lrb.conf_int(method="bca"),
        '`conf_int(method="studentized")`': lambda: result.lrb.conf_int(method="studentized"),
        '`pvalues(adjust="max-t")`': lambda: result.lrb.pvalues(adjust="max-t"),
        "`statistic` of `params`": lambda: result.lrb.statistic(lambda refit: refit.params),
    }
    found = {name: seconds(call, repeats) for name, call in timed.items()}
    if not quick:
        slow = partial(result.lrb.statistic, one_effect)
        found["`statistic` of one effect, through each refit's `predict`"] = seconds(slow, 1)
    base = found["The fit itself"]
    rows = [(name, f"{spent:.3f}", f"{spent / base:.2f}") for name, spent in found.items()]
    return pd.DataFrame(rows, columns=["Call", "Seconds", "Over the fit"])


def beside_marginaleffects(quick: bool) -> pd.DataFrame:
    """Our time on a published table, and the largest difference from marginaleffects."""
    import marginaleffects as me

    data = TABLES["AER/HMDA"].load(ROWS)[["y", "afam", "single", "pirat", "lvrat"]]
    data = data.astype({"afam": "category", "single": "category"})
    fitted = smf.logit("y ~ afam * single + pirat + lvrat", data).fit(disp=0)
    result = lrb.bootstrap(fitted, target="population", rng=0)

    def theirs(**keywords: Any) -> np.ndarray:
        return me.avg_comparisons(fitted, variables="afam", **keywords)["estimate"].to_numpy()

    means = me.avg_predictions(fitted, variables="afam", by="afam")["estimate"].to_numpy()
    cases: list[tuple[str, dict[str, Any], np.ndarray]] = [
        ("margeff", {"comparison": "ratio"}, theirs(comparison="ratioavg")),
        ("margeff", {"comparison": "odds_ratio"}, np.exp(theirs(comparison="lnoravg"))),
        ("margeff", {"by": "single"}, theirs(by="single")),
        (
            "margeff",
            {"by": "single", "comparison": "ratio"},
            theirs(by="single", comparison="ratioavg"),
        ),
        (
            "margeff",
            {"by": "single", "hypothesis": "pairwise"},
            theirs(by="single", hypothesis="b1 - b0 = 0"),
        ),
        ("means", {}, means),
    ]
    rows, repeats = [], 1 if quick else 5
    for member, keywords, expected in cases:

        def call(member: str = member, keywords: dict[str, Any] = keywords) -> pd.DataFrame:
            return getattr(result.lrb, member)("afam", **keywords)

        arguments = "".join(f', {key}="{value}"' for key, value in keywords.items())
        gap = np.abs(call()["estimate"].to_numpy() - expected).max()
        rows.append(
            [f'`{member}("afam"{arguments})`', f"{seconds(call, repeats):.3f}", f"{gap:.0e}"]
        )
    return pd.DataFrame(rows, columns=["Call", "Seconds", "Largest difference"])
