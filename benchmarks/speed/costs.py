"""What size selection and the import cost."""

from __future__ import annotations

import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd

from .cases import Case
from .timing import alternating

_IMPORT = """
import time
start = time.process_time()
import statsmodels.formula.api
middle = time.process_time()
import statsmodels_lrb
print((time.process_time() - middle) / (middle - start))
"""


def costs() -> pd.DataFrame:
    rows = []
    for model in ("GLM logit", "OLS"):
        case = Case(model, 2000, 10)
        default = partial(case.lrb, *case.data())
        plain, select = alternating([default, partial(default, n_neighbors="select")], 5)
        what = f'`n_neighbors="select"`, {model}, 2,000 rows by 10'
        rows.append([what, f"{select / plain:.1f} default calls"])
    shares = [float(subprocess.check_output([sys.executable, "-c", _IMPORT])) for _ in range(3)]
    share = f"{np.median(shares):.1%} of importing `statsmodels.formula.api`"
    return pd.DataFrame([*rows, ["`import statsmodels_lrb`", share]], columns=["What", "Cost"])
