"""Other packages' bootstraps of a logit model. They resample pairs, so only times compare."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from .cases import Case
from .timing import seconds

#: The other packages run this many replicates, and their time is scaled to 999.
_REPLICATES = 37
_R = """
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[1])
count <- as.integer(arguments[2])
fit <- glm(y ~ ., binomial, data)
x <- model.matrix(fit)
refit <- function(y, i) coef(glm.fit(x[i, ], y[i], start = coef(fit), family = binomial()))
if (requireNamespace("sandwich", quietly = TRUE))
  cat("R sandwich::vcovBS,", system.time(sandwich::vcovBS(fit, R = count, start = TRUE))[1], "\\n")
if (requireNamespace("boot", quietly = TRUE))
  cat("R boot::boot,", system.time(boot::boot(data$y, refit, count))[1], "\\n")
"""


def _in_r(y: np.ndarray, x: np.ndarray) -> dict[str, float]:
    if shutil.which("Rscript") is None:
        return {}
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "data.csv"), Path(folder, "time.R")
        pd.DataFrame(x[:, 1:]).add_prefix("x").assign(y=y).to_csv(data, index=False)
        script.write_text(_R)
        command = ["Rscript", str(script), str(data), str(_REPLICATES)]
        lines = subprocess.check_output(command, text=True).splitlines()
    return {name: float(time) for name, time in (line.split(",") for line in lines)}


def _in_scipy(case: Case, y: np.ndarray, x: np.ndarray) -> float:
    start = case.fit(y, x).params

    def refit(rows: np.ndarray) -> np.ndarray:
        return case.fit(y[rows], x[rows], start_params=start).params

    options = {"n_resamples": _REPLICATES, "method": "percentile", "vectorized": False}
    return seconds(partial(stats.bootstrap, (np.arange(len(y)),), refit, **options), 1)


def packages(quick: bool) -> pd.DataFrame:
    columns = {}
    for n in [2000] if quick else [2000, 20_000]:
        case = Case("GLM logit", n, 10)
        y, x = case.data()
        with threadpool_limits(1):
            theirs = {"scipy.stats.bootstrap": _in_scipy(case, y, x), **_in_r(y, x)}
            ours = seconds(partial(case.lrb, y, x), 5)
        columns[f"Times slower, {n:,} rows"] = {
            name: f"{time * 999 / _REPLICATES / ours:.0f}" for name, time in theirs.items()
        }
    return pd.DataFrame(columns).rename_axis("Package").reset_index()
