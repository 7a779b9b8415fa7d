"""``res.lrb.diagnostics()`` and ``pilot_formula``: what the two targets cost, and why."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..exceptions import UnavailableError
from ..formulas.joined_formula import joined_formula
from ..run import Run


def diagnostic_columns(run: Run) -> dict[str, Array] | None:
    """The table's columns, each with a value for every parameter; None if a scheme has none."""
    targets = run.targets
    if targets is None:
        return None
    with np.errstate(all="ignore"):
        lack_of_fit = np.clip(1 - (targets.conditional / targets.population) ** 2, 0, 1)
    return {
        "bse_conditional": targets.conditional,
        "bse_population": targets.population,
        "lack_of_fit": lack_of_fit,
        "largest_share": targets.largest_share,
        "df": targets.freedom,
        "simulation_error": run.simulation_error,
    }


def diagnostics(record: dict[str, Any], labels: Any) -> pd.DataFrame:
    """The recorded table, with NaN for the coefficients that are not estimable."""
    if record["diagnostics"] is None:
        raise UnavailableError(
            "This result holds no diagnostics: it was saved by an earlier release, or its scheme "
            "does not tell noise from lack of fit. Fit the model again with the default scheme."
        )
    table = pd.DataFrame(record["diagnostics"], labels, copy=True)
    table.loc[record["unidentified"]] = np.nan
    return table


def pilot_formula(record: dict[str, Any], model: Any) -> str:
    """The model's formula with the pilot's terms."""
    formula, terms = getattr(model, "formula", None), record["formula_terms"]
    if not isinstance(formula, str):
        raise UnavailableError(
            "pilot_formula needs a model made from a formula. The terms are in pilot_terms."
        )
    if terms is None:
        raise UnavailableError(
            "This result was saved by an earlier release, which kept only pilot_terms. Fit the "
            "model again."
        )
    return joined_formula(formula, terms)
