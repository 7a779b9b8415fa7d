"""How time grows with rows and falls with cores, and what the other options cost."""

from __future__ import annotations

import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd

from .cases import Case, alternating

_IMPORT = """
import time
start = time.perf_counter()
import statsmodels.formula.api
middle = time.perf_counter()
import statsmodels_lrb
print((time.perf_counter() - middle) / (middle - start))
"""


def rows_and_cores() -> pd.DataFrame:
    rows = []
    for model in ("Logit", "GLM logit", "GLM probit", "GLM Poisson", "GLM Gamma", "OLS"):
        calls = []
        for n in (20_000, 200_000):
            case = Case(model, n, 10)
            data = case.data()
            calls += [partial(case.lrb, *data, n_jobs=jobs) for jobs in (1, 2)]
        small_one, small_two, one, two, plain = alternating([*calls, partial(case.fit, *data)])
        gains = (small_one / small_two, one / two, (one - plain) / (two - plain))
        rows.append([model, f"{two:.1f}", f"{two / small_two:.1f}", *map("{:.2f}".format, gains)])
    columns = ["Model", "200,000 rows, s", "Times 20,000 rows", "Two cores, 20,000"]
    return pd.DataFrame(rows, columns=[*columns, "Two cores, 200,000", "The same, less the fit"])


def costs() -> pd.DataFrame:
    rows = []
    for model, d in (("GLM probit", 1), ("GLM logit", 10), ("OLS", 10), ("OrderedModel", 5)):
        case = Case(model, 2000, d)
        default = partial(case.lrb, *case.data())
        plain, select = alternating([default, partial(default, n_neighbors="select")], 5)
        what = f'`n_neighbors="select"`, {model}, 2,000 rows by {d}'
        rows.append([what, f"{select / plain:.1f} default calls"])
    case = Case("Logit", 1_000_000, 10)
    data = case.data()
    plain, closed = alternating([partial(case.fit, *data), partial(case.lrb, *data, analytic=True)])
    rows.append(
        ["`analytic=True`, Logit, 1,000,000 rows by 10", f"{closed / plain:.1f} plain fits"]
    )
    shares = [float(subprocess.check_output([sys.executable, "-c", _IMPORT])) for _ in range(7)]
    share = f"{np.median(shares):.1%} of importing `statsmodels.formula.api`"
    return pd.DataFrame([*rows, ["`import statsmodels_lrb`", share]], columns=["What", "Cost"])
