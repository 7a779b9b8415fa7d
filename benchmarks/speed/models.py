"""Robust and quantile refits against a loop, and the sandwiches against each model's own fit."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from ..models.classes import MODELS, clustered
from ..models.losses import HELD_OUT, SETTLED
from .timing import alternating, drawn, geometric_mean, median_refit, seconds, timed

_SANDWICHES = list(MODELS)[list(MODELS).index("PHReg") :]
_IN_R = """
d <- read.csv(commandArgs(TRUE)[1]); x <- as.matrix(d[-1]); q <- as.numeric(commandArgs(TRUE)[2])
cat(system.time(quantreg::boot.rq(x, d[[1]], q, R = 999))[["user.self"]])
"""


def _quantreg_seconds(model: sm.QuantReg, q: float) -> float:
    """The time of R's pairs bootstrap, with 999 replicates; NaN without R."""
    if shutil.which("Rscript") is None:
        return np.nan
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        pd.DataFrame(np.column_stack([model.endog, model.exog])).to_csv(path, index=False)
        done = subprocess.run(
            ["Rscript", "-e", _IN_R, path, str(q)], capture_output=True, text=True
        )
    return float(done.stdout or "nan")


def losses(quick: bool) -> pd.DataFrame:
    lines = {}
    for table in (*SETTLED, *HELD_OUT)[: 1 if quick else None]:
        data, line = table.load(5000), {}
        for label, q in (("RLM", None), ("Median", 0.5), ("Quantile 0.9", 0.9)):
            model = (smf.rlm if q is None else smf.quantreg)(f"y ~ {table.terms}", data)
            keywords = {} if q is None else {"q": q}

            def refit(y: np.ndarray, model=model, keywords=keywords) -> None:
                type(model)(y, model.exog).fit(**keywords)

            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                call = partial(lrb.bootstrap, model.fit(**keywords), rng=0, n_jobs=1)
                ours = seconds(lambda call=call: drawn(call()))
                line[label] = 999 * median_refit(refit, call().lrb.responses()) / ours
            if q is not None:
                line[f"{label}, quantreg"] = _quantreg_seconds(model, q) / ours
        lines[f"{table.name}, {len(data):,} rows"] = line
    found = pd.DataFrame(lines).T
    found.loc["Geometric mean"] = found.apply(geometric_mean)
    return found.map("{:.1f}".format).rename_axis("Table").reset_index()


def _cost(name: str, n_clusters: int, memory: bool) -> tuple[float, float]:
    """The sandwich's time over that of building and fitting the model, and its bytes per row."""
    data = clustered(np.random.default_rng(0), n_clusters, 10)
    build, keywords = MODELS[name]
    options = {"groups": data.unit, "n_jobs": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fitted, own = timed(lambda: build(data).fit(**keywords))
        calls = [lambda: lrb.bootstrap(fitted, **options), lambda: build(data).fit(**keywords)]
        ours, own = alternating(calls) if own < 1 else (timed(calls[0])[1], own)
        if not memory:
            return ours / own, np.nan
        tracemalloc.start()
        calls[0]()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return ours / own, peak / len(data)


def sandwiches(quick: bool) -> pd.DataFrame:
    lines = []
    for name in _SANDWICHES:
        line = {"Model": name}
        # GLS holds a matrix of rows by rows, which at 100,000 rows would take 80 GB.
        for rows in (1000,) if quick else (1000, 3000 if name == "GLS" else 10_000, 100_000):
            if name != "GLS" or rows < 100_000:
                ratio, size = _cost(name, round(rows / 10.8), rows > 1000)
                label = f"{10_000 if rows == 3000 else rows:,} rows"
                line[label] = f"{ratio:.2f}" + (f" ({size:,.0f})" if rows > 1000 else "")
        lines.append(line)
    return pd.DataFrame(lines).fillna("")
