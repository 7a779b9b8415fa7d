"""How far the default standard errors move when a harmless row of a published table is left out."""

from __future__ import annotations

import numpy as np
import pandas as pd

import statsmodels_lrb as lrb

from ..designs import TABLES, main_effects, make_model, named_rng
from ..designs.real import MOST_ROWS

_CONCRETE = main_effects(
    "modeldata/concrete",
    "ols",
    "compressive_strength",
    "cement blast_furnace_slag fly_ash water superplasticizer coarse_aggregate fine_aggregate age",
)
STEADY = {t.name: t for t in (*TABLES.values(), _CONCRETE) if t.kind not in ("ordinal", "negbin")}
#: A row is harmless if leaving it out moves no HC3 standard error by this share.
_HARMLESS = 0.03


def run(name: str, count: int, seed: int) -> pd.DataFrame:
    """Leave out each of ``count`` random rows, and summarise the moves for the harmless rows."""
    table, rng = STEADY[name], named_rng(seed, name)
    data = table.load(MOST_ROWS)

    def errors(rows: pd.DataFrame) -> np.ndarray:
        fitted = make_model(table.kind, f"y ~ {table.terms}", rows).fit()
        both = lrb.compare(fitted, schemes=["HC3", "local_residual"], analytic=True).bse
        return both[["HC3", "local_residual"]].to_numpy()

    whole, rows = errors(data), rng.permutation(len(data))[:count]
    moves = np.array([np.abs(errors(data.drop(row)) / whole - 1).max(axis=0) for row in rows])
    moves = moves[moves[:, 0] < _HARMLESS, 1]
    shares = {"over_10": np.mean(moves > 0.1), "over_30": np.mean(moves > 0.3)}
    return pd.DataFrame([{"scenario": name, "rows": len(moves), **shares, "largest": moves.max()}])
