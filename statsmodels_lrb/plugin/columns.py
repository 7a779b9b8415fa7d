"""The data that options name or carry: ``neighbor_data``, ``strata``, ``groups`` and ``pilot``."""

from __future__ import annotations

import difflib
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array, combine_codes
from ..exceptions import OptionError, listing
from ..options import Options
from ..problem import Variable
from .frame import Frame, to_variable
from .pilot_formula import read_pilot


def read_columns(
    model: Any, options: Options, covariates: list[Variable], clusters: Array | None
) -> dict[str, Any]:
    """Those data as plain arrays, with one entry for each row of the model.

    ``clusters`` are the labels that the fit came with, which serve if ``groups`` is not given.
    """
    frame = Frame(model)
    columns: dict[str, Any] = {}
    if options.neighbor_data is not None:
        factors = {v.name for v in covariates if v.factor}
        found = _variables("neighbor_data", options.neighbor_data, frame, factors)
        columns["neighbor_data"] = [(v.name, v.values, v.factor) for v in found]
    if options.strata is not None:
        found = _variables("strata", options.strata, frame, None)
        columns["strata"] = combine_codes([v.values for v in found], len(frame.kept))
    if options.groups is not None or clusters is not None:
        columns["groups"] = _groups(clusters if options.groups is None else options.groups, frame)
    if options.pilot not in (None, "auto"):
        design, terms, used = read_pilot(str(options.pilot), frame)
        if (set(used) & set(frame.responses)) - {v.name for v in covariates}:
            raise _uses_response("pilot")
        columns["pilot"] = design, terms
    return columns


def _groups(value: Any, frame: Frame) -> Array:
    found = _variables("groups", value, frame, None)
    if len(found) > 1:
        raise OptionError(
            f"groups has {len(found)} columns, and clustering in several ways is not supported. "
            "Give one column: the coarser of nested groupings, or one that joins the labels."
        )
    return combine_codes([found[0].values], len(frame.kept))


def _variables(option: str, value: Any, frame: Frame, factors: set[str] | None) -> list[Variable]:
    """``factors`` names the numbers to be read as labels; None stands for all of them."""
    value = [value] if isinstance(value, str) else value
    is_names = isinstance(value, list | tuple | pd.Index) and all(isinstance(x, str) for x in value)
    if is_names and len(value) not in (frame.length, len(frame.kept)):
        table = frame.table([_known(option, name, frame) for name in value])
    else:
        table = _positional(option, value, frame)
    if table.shape[1] == 0:
        raise OptionError(f"{option} is empty. Name at least one variable, or leave it out.")
    variables = []
    for name, values in table.items():
        variable = to_variable(name, values, factors is None or name in factors)
        if variable is None:
            raise OptionError(
                f"{option} has missing or infinite values ({name!r}) in rows that the model uses. "
                "Fill them in, or drop those rows before fitting."
            )
        endog = frame.model.endog
        if np.array_equal(values.to_numpy(dtype=object), endog) or name == frame.model.endog_names:
            raise _uses_response(option)
        variables.append(variable)
    return variables


def _uses_response(option: str) -> OptionError:
    return OptionError(
        f"{option} holds the response, which would make standard errors far too small. Use "
        "covariates only."
    )


def _known(option: str, name: str, frame: Frame) -> str:
    if name in frame.names:
        return name
    close = difflib.get_close_matches(name, [str(known) for known in frame.names], 1)
    raise OptionError(
        f"{option} names {name!r}, which is not in the model's data as one column "
        f"({listing(frame.names)}). "
        + (f"Did you mean {close[0]!r}?" if close else "Pass the values themselves instead.")
    )


def _positional(option: str, value: Any, frame: Frame) -> pd.DataFrame:
    try:
        table = pd.DataFrame(value)
    except (TypeError, ValueError) as error:
        raise OptionError(
            f"{option} must be variable names, or an array or frame with a row for each row of "
            f"the data, not {type(value).__name__}."
        ) from error
    if len(table) not in (frame.length, len(frame.kept)):
        dropped = f" ({len(frame.kept)} without missing values)" * (frame.length > len(frame.kept))
        raise OptionError(
            f"{option} has {len(table)} rows, but the model's data have {frame.length}{dropped}. "
            "Give one row for each, in the same order."
        )
    kept = table.iloc[frame.kept] if len(table) == frame.length else table
    labels = frame.model.data.row_labels
    labelled = isinstance(value, pd.Series | pd.DataFrame) and labels is not None
    if (
        labelled
        and not kept.index.equals(pd.Index(labels))
        and pd.Index(labels).is_unique
        and pd.Index(labels).isin(table.index).all()
    ):
        raise OptionError(
            f"{option} has the index of the model's data in another order, and rows are matched "
            "by position. Reorder it with .loc[data.index], or pass .to_numpy() if it is in order."
        )
    return kept
