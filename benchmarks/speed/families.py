"""A published table for each model, timed against statsmodels' refit loop in CPU time."""

from __future__ import annotations

from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
import statsmodels.api as sm
from statsmodels.othermod.betareg import BetaModel
from threadpoolctl import threadpool_limits

import statsmodels_lrb as lrb

from ..designs import Table, main_effects
from ..families.coverage import fitted_at, optimum, solve
from .timing import drawn, seconds

#: The loop's time is scaled up from this many of its refits.
_LOOP_REFITS = 25


class Case(NamedTuple):
    """``further`` is the keyword of the model's second design, and that design's terms."""

    model: Any
    table: Table
    further: tuple[str, str] | None = None


def _table(name: str, response: str, terms: str) -> Table:
    return main_effects(name, "", response, terms)


_ARTICLES = _table("AER/PhDPublications", "articles", "gender married kids prestige mentor")
_VISITS = _table("AER/NMES1988", "visits", "hospital health chronic gender school insurance")
_VOTES = _table(
    "carData/BEPS",
    "(vote == 'Labour') * 1 + (vote == 'Liberal Democrat') * 2",
    "age gender economic_cond_national economic_cond_household Blair Hague Kennedy Europe "
    "political_knowledge",
)
_PASSES = _table(
    "wooldridge/meap01", "(math4 * enroll / 100 + 0.5) / (enroll + 1)", "lunch lenroll lexppp"
)
_ZEROS = "exog_infl", "hospital + chronic + insurance + school + gender"
CASES = [
    Case(sm.MNLogit, _VOTES),
    Case(sm.NegativeBinomialP, _VISITS),
    Case(sm.GeneralizedPoisson, _VISITS),
    Case(sm.ZeroInflatedPoisson, _ARTICLES, ("exog_infl", _ARTICLES.terms)),
    Case(sm.ZeroInflatedNegativeBinomialP, _VISITS, _ZEROS),
    Case(sm.ZeroInflatedGeneralizedPoisson, _VISITS, _ZEROS),
    Case(BetaModel, _PASSES, ("exog_precision", "lunch")),
]


def _row(case: Case) -> dict[str, str]:
    """The whole default call, with the original fit, against a loop on the same responses.

    The loop has plain arrays, starts from the estimate, and may take the steps that it needs.
    """
    data = case.table.load()
    further = {}
    if case.further is not None:
        further[case.further[0]] = np.asarray(patsy.dmatrix(case.further[1], data))
    model = case.model.from_formula(f"y ~ {case.table.terms}", data, **further)
    start = optimum(solve(model))
    keywords = {"start_params": start, "maxiter": 500, "disp": 0}
    options = {"cov_type": "lrb", "cov_kwds": {"rng": 0, "n_jobs": 1}}

    def refit(y: np.ndarray) -> Any:
        return case.model(y, model.exog, **further).fit(skip_hessian=True, **keywords)

    with threadpool_limits(1):
        result = model.fit(**keywords, **options)
        ours = min(seconds(lambda: drawn(model.fit(**keywords, **options)), 1) for _ in range(2))
        loop = [seconds(partial(refit, y), 1) for y in islice(result.lrb.responses(), _LOOP_REFITS)]
    errors = lrb.compare(fitted_at(model, start), schemes=["local_residual"], analytic=True).bse
    ratios = np.ravel(result.bse, order="F") / errors["HC0"]
    total = float(np.mean(loop)) * result.lrb.n_boot
    return {
        "Model": f"`{case.model.__name__}`",
        "Table": f"`{case.table.name}`",
        "Rows": f"{len(data):,}",
        "Parameters": str(len(start)),
        "Loop, s": f"{total:.1f}",
        "Ours, s": f"{ours:.2f}",
        "Times faster": f"{total / ours:.0f}",
        "Errors over HC0": f"{ratios.min():.2f} to {ratios.max():.2f}",
    }


def published_tables(quick: bool) -> pd.DataFrame:
    return pd.DataFrame([_row(case) for case in (CASES[:1] if quick else CASES)])
