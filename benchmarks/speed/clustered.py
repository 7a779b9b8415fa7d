"""CR2 for the same linear models here and in R, which needs clubSandwich, estimatr and sandwich."""

from __future__ import annotations

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from threadpoolctl import threadpool_limits

import statsmodels_lrb  # noqa: F401

from ..designs import Table
from .timing import seconds

#: The last term names the clustering variable.
_TABLES = (
    Table("datasets/ChickWeight", "ols", "weight", "Time + C(Diet) + Chick"),
    Table("AER/Guns", "ols", "log(violent)", "law + prisoners + income + C(year) + state"),
    Table("wooldridge/airfare", "ols", "log(fare)", "concen + ldist + C(year) + id"),
    Table("nlme/MathAchieve", "ols", "MathAch", "SES + Sex + Minority + School"),
    Table("AER/CPS1988", "ols", "log(wage)", "education + ethnicity + region + experience"),
)


def _in_r(model: Any, units: np.ndarray) -> dict[str, np.ndarray]:
    """For each package, its time and then its standard errors."""
    data = pd.DataFrame(model.exog).add_prefix("x").assign(y=model.endog, unit=units)
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder, "data.csv"), index=False)
        command = ["Rscript", Path(__file__).with_suffix(".R"), path]
        one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        output = subprocess.check_output(command, env=one_core, text=True)
    return {name: np.array(rest, float) for name, *rest in map(str.split, output.splitlines())}


def _row(table: Table) -> dict[str, str]:
    data, (terms, unit) = table.load(), table.terms.rsplit(" + ", 1)
    options = {"groups": unit, "target": "population", "adjustment": "CR2", "n_jobs": 1}

    def fit() -> Any:
        return smf.ols(f"y ~ {terms}", data).fit(cov_type="lrb", cov_kwds=options)

    with threadpool_limits(1):
        result, ours = fit(), seconds(lambda: fit().pvalues)
    theirs = _in_r(result.model, pd.factorize(data[unit])[0])
    gap = max(np.abs(values[1:] / result.bse - 1).max() for values in theirs.values())
    return {
        "Table": f"`{table.name}`",
        "Rows": f"{len(data):,}",
        "Groups": f"{result.n_groups:,}",
        "Ours, s": f"{ours:.3f}",
        **{name: f"{values[0] / ours:.1f}" for name, values in theirs.items()},
        "Largest difference": f"{gap:.0e}",
    }


def against_r(quick: bool) -> pd.DataFrame:
    if shutil.which("Rscript") is None:
        raise SystemExit("The part 'clustered' needs R, and Rscript is not on the PATH.")
    return pd.DataFrame([_row(table) for table in (_TABLES[:1] if quick else _TABLES)])
