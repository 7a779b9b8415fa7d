"""Reading and checking a survey's strata, sampling units and population sizes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, combine_codes
from statsmodels_lrb.exceptions import OptionError, listing

from .one_way import Source

#: What is kept of the design for each of the model's rows.
FIELDS = ("stratum", "psu", "sampled", "fraction")
_KEYS = ("strata", "psu", "fpc")


def design_table(given: Any, source: Source) -> pd.DataFrame:
    """The `FIELDS` on the model's rows, with each stratum's units counted in the whole design."""
    if isinstance(given, np.ndarray) and {"sampled", "fraction"} <= set(given.dtype.names or ()):
        return source.table("survey", given)  # These are from a result's own cov_kwds.
    if not isinstance(given, Mapping) or not set(given) <= set(_KEYS):
        found = f"the keys {listing(map(repr, given))}" if isinstance(given, Mapping) else "this"
        raise OptionError(
            f"survey must be a dict with any of 'strata', 'psu' and 'fpc', and not {found}. Give "
            "the sampling weights to the model, as weights in WLS or var_weights in GLM."
        )
    whole, rows = _columns(given, source)
    is_subset = _has_gaps(whole.index)
    for key, values in whole.items():
        if values.iloc[rows].isna().any():
            raise OptionError(
                f"survey's {key} has missing values in rows that the model uses. Fill them in, or "
                "drop those rows before fitting."
            )
    # Other rows that lack a label are no part of the design.
    known = whole[[key for key in ("strata", "psu") if key in whole]].notna().all(axis=1).to_numpy()
    whole, rows = whole[known], (np.cumsum(known) - 1)[rows]

    labels = whole["strata"] if "strata" in whole else pd.Series(0, whole.index)
    strata, names = pd.factorize(labels)
    units = np.arange(len(whole))
    if "psu" in whole:
        units = combine_codes([strata, pd.factorize(whole["psu"])[0]], len(whole))
    of_units = np.empty(units.max() + 1, dtype=np.intp)
    of_units[units] = strata
    sampled = np.bincount(of_units)
    fractions = np.zeros(len(sampled))
    if "fpc" in whole:
        where = [f" in stratum {name}" for name in names] if "strata" in whole else [""]
        fractions = _fractions(whole["fpc"], strata, sampled, where)

    table = pd.DataFrame({"stratum": labels.iloc[rows].reset_index(drop=True)})
    if "psu" in whole:
        table["psu"] = whole["psu"].iloc[rows].reset_index(drop=True)
    table["sampled"], table["fraction"] = sampled[strata[rows]], fractions[strata[rows]]
    if "strata" in whole and is_subset and np.bincount(units).min() <= tuning.SMALL_UNIT:
        table.attrs["cautions"] = [
            "The gaps in the data's index show that rows of the survey were left out, so some "
            "sampling units may be missing from their strata. The standard errors can then be too "
            "small. Keep those rows with a weight of zero, or give survey Series of the whole "
            "survey. If these rows are the whole survey, reset the index."
        ]
    table.attrs["psu"] = given["psu"] if isinstance(given.get("psu"), str) else None
    return table


def _columns(given: Mapping[str, Any], source: Source) -> tuple[pd.DataFrame, Array]:
    """A column for each key that is given, on all the rows, and the model's rows among those."""
    columns, places = {}, []
    for key in (key for key in _KEYS if given.get(key) is not None):
        table, rows = source.whole_table(f"survey's {key}", given[key])
        if table.shape[1] > 1:
            advice = "Join them into one." if key == "strata" else "Give that of the first stage."
            raise OptionError(f"survey's {key} has {table.shape[1]} columns. {advice}")
        columns[key], index = table.iloc[:, 0].reset_index(drop=True), table.index
        places.append(np.append(rows, len(table)))
    if not columns:
        table, rows = source.whole_table("survey", None)
        return pd.DataFrame(index=range(len(table))), rows
    if any(not np.array_equal(each, places[0]) for each in places):
        raise OptionError(
            f"survey's {' and '.join(columns)} are given for different rows. Give each for all "
            "the rows of the survey."
        )
    return pd.DataFrame(columns).set_axis(index), places[0][:-1]


def _has_gaps(index: pd.Index) -> bool:
    """Whether the ``index`` looks like the row numbers that are left of a much longer table."""
    if index.dtype.kind != "i" or index.name is not None:
        return False
    return len(index) < (1 - tuning.LEFT_OUT) * (index.max() - index.min())


def _fractions(fpc: pd.Series, strata: Array, sampled: Array, where: list[str]) -> Array:
    """Each stratum's sampling fraction, from that fraction or from its number of units."""
    meaning = "Give each stratum's number of primary units in the population, or its fraction."
    fpc = fpc.infer_objects()
    if fpc.dtype.kind not in "iuf" or (fpc < 0).any():
        raise OptionError(f"survey's fpc must be numbers that are not negative. {meaning}")
    by_stratum = pd.Series(fpc.to_numpy(float, na_value=np.nan)).groupby(strata)
    least, most = by_stratum.min().to_numpy(), by_stratum.max().to_numpy()
    for h in np.flatnonzero(least < most * (1 - 1e-9))[:1]:
        raise OptionError(
            f"survey's fpc varies from {least[h]:g} to {most[h]:g}{where[h]}, but must be one "
            f"number within a stratum. {meaning}"
        )
    if not np.any(most > 1):
        return most
    for h in np.flatnonzero(most < sampled)[:1]:
        raise OptionError(
            f"survey's fpc is {most[h]:g}{where[h]}, which is below the {sampled[h]:,} units that "
            f"were sampled. {meaning} If clusters were sampled, give psu too."
        )
    return sampled / most
