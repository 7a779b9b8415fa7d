"""The coefficient table of a summary, as a data frame."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.display import noted
from statsmodels_lrb.exceptions import listing
from statsmodels_lrb.models.coefficients import picked
from statsmodels_lrb.models.supported import reader_of

from .freedom import recorded_freedom


def summary_frame(
    results: Any,
    labels: pd.Index | None,
    exponentiate: bool,
    drop: str | Sequence[str] | None,
    alpha: float,
) -> pd.DataFrame:
    """See `BootstrapDetails.summary_frame`."""
    reader = reader_of(results.model)
    names, limits = reader.names(), np.reshape(results.conf_int(alpha), (-1, 2))
    df = results.df_resid if results.use_t else np.inf
    columns = {
        "estimate": np.ravel(results.params, order="F"),
        "bse": np.ravel(results.bse, order="F"),
        "statistic": np.ravel(results.tvalues, order="F"),
        "df": float(df) if recorded_freedom(results) is None else results._lrb_record.df,
        "lower": limits[:, 0],
        "upper": limits[:, 1],
        "pvalue": np.ravel(results.pvalues, order="F"),
    }
    table = pd.DataFrame(columns, pd.Index(names) if labels is None else labels, copy=True)
    kept = np.ones(len(names), dtype=bool)
    if drop is not None and (isinstance(drop, str) or len(drop)):
        kept[picked(names, drop, "drop")] = False
    if not exponentiate:
        return table[kept]

    exponentiated = reader.in_predictors()
    with np.errstate(over="ignore"):
        scaled = ["estimate", "lower", "upper"]
        table.loc[exponentiated, scaled] = np.exp(table.loc[exponentiated, scaled].to_numpy())
        table.loc[exponentiated, "bse"] *= table.loc[exponentiated, "estimate"].to_numpy()
    unchanged = np.array(names)[kept & ~exponentiated]
    notes = [f"Not exponentiated: {listing(unchanged)}."] if len(unchanged) else []
    return noted(table[kept], notes)
