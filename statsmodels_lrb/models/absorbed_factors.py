"""Read the factors that the argument ``effects`` names or holds."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array, combine_codes
from statsmodels_lrb.dependence.labels import label_cautions
from statsmodels_lrb.exceptions import LRBWarning, OptionError, listing, warn

from .columns import checked_variable, read_table
from .user_data import UserData

MAX_FACTORS = 3


def read_factors(effects: Any, frame: UserData) -> dict[str, Array]:
    """Each factor's codes on the model's rows, by its name. A missing label has the code -1."""
    if isinstance(effects, str):
        effects = effects.split("+") if effects not in frame.names else [effects]
    if isinstance(effects, list | tuple) and len(effects) < len(frame.kept):
        tables = [_table(entry, frame) for entry in effects]
    else:
        tables = [values.to_frame() for _, values in read_table("effects", effects, frame).items()]
    if not 1 <= len(tables) <= MAX_FACTORS:
        raise OptionError(
            f"effects has {len(tables)} factors, and takes from 1 to {MAX_FACTORS}. Give those "
            "with most levels, as in ['firm', 'state:year'], and write any others in the formula."
        )
    factors = {}
    for number, table in enumerate(tables, 1):
        named = all(isinstance(name, str) for name in table.columns)
        name = ":".join(table.columns) if named else f"factor {number}"
        factors[name if name not in factors else f"{name} ({number})"] = _codes(table, frame)
    return factors


def _table(entry: Any, frame: UserData) -> pd.DataFrame:
    """The columns of one factor, of which an interaction has several."""
    if isinstance(entry, str) and entry not in frame.names:
        entry = [re.sub(r"^C\((\w+)\)$", r"\1", part.strip()) for part in re.split("[:^]", entry)]
    return read_table("effects", entry, frame)


def _codes(table: pd.DataFrame, frame: UserData) -> Array:
    known, columns = table.notna().all(axis=1).to_numpy(), []
    if not known.any():
        raise OptionError(f"effects has no labels in {listing(table.columns)}. Leave it out.")
    for name, values in table.items():
        for message in label_cautions("effects", values if known.all() else values[known]):
            warn(message, LRBWarning)
        filled = values if known.all() else values.where(known, values[known].iloc[0])
        columns.append(checked_variable("effects", name, filled, True, frame).values)
    return np.where(known, combine_codes(columns, len(table)), -1)
