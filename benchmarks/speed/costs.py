"""What size selection, many classes, many candidates and the import cost."""

from __future__ import annotations

import subprocess
import sys
from functools import partial
from itertools import combinations, islice

import numpy as np
import pandas as pd
import statsmodels.api as sm
from threadpoolctl import threadpool_limits

import statsmodels_lrb as lrb

from .cases import Case
from .timing import alternating, drawn

_IMPORT = """
import time
start = time.process_time()
import statsmodels.formula.api
middle = time.process_time()
import statsmodels_lrb
print((time.process_time() - middle) / (middle - start))
"""


def _many_classes(classes: int, n: int = 3000) -> list[str]:
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.normal(size=(n, 3)))
    utility = x @ rng.normal(0, 0.3, (4, classes)) + rng.gumbel(size=(n, classes))
    fit = partial(sm.MNLogit(utility.argmax(axis=1), x).fit, disp=0)
    options = {"rng": 0, "n_jobs": 1}
    with threadpool_limits(1):
        plain, ours = alternating([fit, lambda: drawn(fit(cov_type="lrb", cov_kwds=options))], 1)
    return [f"`MNLogit`, {classes} classes, {n:,} rows by 3", f"{ours / plain:.0f} plain fits"]


def _many_candidates(count: int) -> list[str]:
    y, x = Case("GLM logit", 2000, 10).data()
    subsets = islice(combinations(range(1, 10), 4), count)
    fits = {s: sm.GLM(y, x[:, [0, *s]], sm.families.Binomial()).fit() for s in subsets}
    calls = [
        lambda: drawn(lrb.select_model(fits, rng=0, n_jobs=1).result),
        lambda: [drawn(lrb.bootstrap(fit, rng=0, n_jobs=1)) for fit in fits.values()],
    ]
    with threadpool_limits(1):
        ours, each = alternating(calls)
    what = f"`select_model`, {count} GLM logits, 2,000 rows"
    return [what, f"{count * ours / each:.1f} bootstraps"]


def costs(quick: bool) -> pd.DataFrame:
    rows = [_many_classes(5 if quick else 60), _many_candidates(5 if quick else 50)]
    for model in ("GLM logit", "OLS"):
        case = Case(model, 2000, 10)
        default = partial(case.lrb, *case.data())
        plain, select = alternating([default, partial(default, n_neighbors="select")], 5)
        what = f'`n_neighbors="select"`, {model}, 2,000 rows by 10'
        rows.append([what, f"{select / plain:.1f} default calls"])
    shares = [float(subprocess.check_output([sys.executable, "-c", _IMPORT])) for _ in range(3)]
    share = f"{np.median(shares):.1%} of importing `statsmodels.formula.api`"
    return pd.DataFrame([*rows, ["`import statsmodels_lrb`", share]], columns=["What", "Cost"])
