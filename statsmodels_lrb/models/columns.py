"""The data of the options: ``neighbor_data``, ``strata``, ``pilot`` and the dependence."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array, combine_codes
from statsmodels_lrb.dependence import KINDS
from statsmodels_lrb.dependence.labels import label_cautions
from statsmodels_lrb.dependence.sample import Variable
from statsmodels_lrb.exceptions import OptionError, listing
from statsmodels_lrb.options import DATA_OPTIONS, Options

from .formulas.pilot import pilot_design
from .user_data import UserData, contains
from .variables import is_function_of, to_variable


@dataclass(frozen=True)
class Tables:
    """The `Source` of a model's options."""

    frame: UserData

    def table(self, option: str, value: Any) -> pd.DataFrame:
        return read_table(option, value, self.frame)

    def whole_table(self, option: str, value: Any) -> tuple[pd.DataFrame, Array]:
        """Rows that were dropped as missing are included, and any others that a Series has."""
        frame, labels = self.frame, self.frame.model.data.row_labels
        if value is None:
            return pd.DataFrame(index=range(frame.length)), frame.kept
        # The labels 0, 1, ... may have been reset, and then identify no rows of a longer table.
        identified = labels is not None and not np.array_equal(labels, frame.kept)
        if isinstance(value, pd.Series) and len(value) > frame.length and identified:
            rows = value.index.get_indexer(labels) if value.index.is_unique else np.array([-1])
            if np.all(rows >= 0):
                return value.to_frame(), rows
        own = self.table(option, value)
        if isinstance(value, list | tuple) and len(value) == 1:
            value = value[0]
        if isinstance(value, str) and frame.spec is not None and frame.rows is not None:
            data = frame.data if value in frame.names else frame.data.index.to_frame()
            if value in data and frame.state == "intact":
                return data[[value]], frame.rows
        if own.shape[1] == 1 and not isinstance(value, str) and len(value) == frame.length:
            return pd.DataFrame(value), frame.kept
        return own, np.arange(len(own))


def read_columns(
    frame: UserData, options: Options, covariates: list[Variable], carried: dict[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The options' data as plain arrays with an entry for each row of the model, and warnings.

    ``carried`` are the fit's own ``groups`` and ``time``, which apply unless the options give
    others. The key "named" holds the phrases by which the notes refer to the groups and the time.
    """
    cautions: list[str] = []
    columns: dict[str, Any] = {}
    if options.neighbor_data is not None:
        factors = {v.name for v in covariates if v.factor}
        variables = [
            checked_variable("neighbor_data", name, values, name in factors, frame)
            for name, values in read_table("neighbor_data", options.neighbor_data, frame).items()
        ]
        columns["neighbor_data"] = [(v.name, v.values, v.factor) for v in variables]
    if options.strata is not None:
        codes, cautions = label_codes("strata", read_table("strata", options.strata, frame), frame)
        columns["strata"] = combine_codes(codes, len(frame.kept))
    named: dict[str, Any] = {}
    for kind in KINDS:
        option, given = kind.option, options.dependence.get(kind.option)
        if given is None and option not in carried:
            continue
        table = (
            pd.DataFrame(carried[option]) if given is None else kind.gather(given, Tables(frame))
        )
        columns[option], named[option], label_warnings = kind.read(
            table, partial(_checked, option, frame)
        )
        cautions += label_warnings
        if given is None:
            named[option] = carried.get("named", {}).get(option, named[option])
    if named:
        columns["named"] = named
    if options.pilot not in (None, "auto"):
        read = partial(frame.checked_table, "pilot")
        design, terms, used = pilot_design(str(options.pilot), frame.names, read)
        if (set(used) & set(frame.responses)) - {v.name for v in covariates}:
            raise _uses_response("pilot")
        columns["pilot"] = design, terms
    return columns, cautions


def _checked(option: str, frame: UserData, values: pd.Series, factor: bool) -> Array:
    return checked_variable(option, values.name, values, factor, frame).values


def data_options(options: Options, columns: dict[str, Any]) -> dict[str, Any]:
    """The options that reproduce these ``columns``: a name as it was given, or else the values."""
    values: dict[str, Any] = {n: columns[n] for n in DATA_OPTIONS if n in columns}
    if "neighbor_data" in columns:
        values["neighbor_data"] = {
            name: pd.Categorical(column) if factor else column
            for name, column, factor in columns["neighbor_data"]
        }
    given = {name: options.values()[name] for name in values}
    return values | {name: copy(value) for name, value in given.items() if is_names(value)}


def is_names(value: Any) -> bool:
    """Whether an option's value only names columns, and so means the same for other rows."""
    if isinstance(value, Mapping):
        return all(each is None or isinstance(each, str) for each in value.values())
    is_short_list = isinstance(value, list | tuple) and 0 < len(value) < 3
    return isinstance(value, str) or (is_short_list and all(isinstance(x, str) for x in value))


def label_codes(option: str, table: pd.DataFrame, frame: UserData) -> tuple[list[Array], list[str]]:
    """For each column of ``table``, an integer code from 0 for each label; and any warnings."""
    codes, cautions = [], []
    for name, values in table.items():
        codes.append(checked_variable(option, name, values, True, frame).values)
        cautions += label_cautions(option, values)
    return codes, cautions


def read_table(option: str, value: Any, frame: UserData) -> pd.DataFrame:
    """The columns that ``option`` names or holds, on the model's rows."""
    if isinstance(value, str):
        value = [value]
    elif isinstance(value, pd.MultiIndex):
        value = value.to_frame(index=False, allow_duplicates=True).set_axis(value)
    elif hasattr(value, "to_pandas"):
        # Such tables have no index, and so can only be matched by position.
        value = dict(pd.DataFrame(value.to_pandas()).items())
    of_text = isinstance(value, list | tuple | pd.Index) and all(isinstance(x, str) for x in value)
    if of_text and len(value) not in (frame.length, len(frame.kept)):
        table = pd.DataFrame({name: _column_by_name(option, name, frame) for name in value})
    elif isinstance(value, list | tuple) and len(value) == 2 and not all(map(np.isscalar, value)):
        # Two columns, as statsmodels takes two-way groups. No model has only two rows.
        pair = [read_table(option, column, frame).reset_index(drop=True) for column in value]
        table = pd.concat(pair, axis=1)
    else:
        table = _rows_by_position(option, value, frame)
    if table.shape[1] == 0:
        raise OptionError(f"{option} is empty. Name at least one variable, or leave it out.")
    return table


def checked_variable(
    option: str, name: Any, values: pd.Series, factor: bool, frame: UserData
) -> Variable:
    """One column of an option, which must be complete and must not be the response."""
    variable = to_variable(name, values, factor)
    if variable is None:
        raise OptionError(
            f"{option} has missing or infinite values ({name!r}) in rows that the model uses. "
            "Fill them in, or drop those rows before fitting."
        )
    endog = frame.model.endog
    if np.array_equal(values.to_numpy(float if values.dtype.kind in "iuf" else object), endog):
        raise _uses_response(option)
    # The response's name alone is no proof: statsmodels calls any unnamed response y.
    if name == frame.model.endog_names or name in frame.responses:
        numbers = values.to_numpy(float) if values.dtype.kind in "iuf" else variable.values
        if is_function_of(endog, numbers):
            raise _uses_response(option)
    return variable


def _uses_response(option: str) -> OptionError:
    return OptionError(
        f"{option} holds the response, which would make standard errors far too small. Use "
        "covariates only."
    )


def _column_by_name(option: str, name: str, frame: UserData) -> pd.Series:
    """A column of the model's data, or else a level of its index."""
    if name in frame.names:
        return frame.checked_table(option, [name])[name]
    if name in frame.index_levels:
        return frame.index_levels[name]
    known = [*frame.names, *frame.index_levels]
    close = difflib.get_close_matches(name, [str(each) for each in known], 1)
    raise OptionError(
        f"{option} names {name!r}, which is not in the model's data as one column or a level of "
        f"the index ({listing(known)}). "
        + (f"Did you mean {close[0]!r}?" if close else "Pass the values themselves instead.")
    )


def _rows_by_position(option: str, value: Any, frame: UserData) -> pd.DataFrame:
    try:
        table = pd.DataFrame(value)
    except (TypeError, ValueError) as error:
        raise OptionError(
            f"{option} must be variable names, or an array or frame with a row for each row of "
            f"the data, not {type(value).__name__}."
        ) from error
    before_absorbing = getattr(frame.model, "kept_rows", ())
    if len(table) == len(before_absorbing) != frame.length:
        table = table[before_absorbing]
    if len(table) not in (frame.length, len(frame.kept)):
        expected = str(frame.length)
        if len(frame.kept) < frame.length:
            expected += f" ({len(frame.kept)} without missing values)"
        raise OptionError(
            f"{option} has {len(table)} rows, but the model's data have {expected}. "
            "Give one row for each, in the same order."
        )
    kept = table.iloc[frame.kept] if len(table) == frame.length else table
    labels = frame.model.data.row_labels
    if labels is not None and not kept.index.equals(labels):
        check_order(option, value, labels)
    if _is_from_sorted_data(table, frame):
        raise OptionError(
            f"{option} is a column of the model's data frame, which was sorted after the fit. Fit "
            "the model again, or pass the values in the order that the rows had then."
        )
    return kept


def _is_from_sorted_data(table: pd.DataFrame, frame: UserData) -> bool:
    """Whether ``table`` has a column of a formula's data frame that was sorted after the fit."""
    if frame.spec is None or len(table) != len(frame.data):
        return False
    in_order = frame.rows is not None and bool(np.all(np.diff(frame.rows) > 0))
    if in_order and frame.state != "moved":
        return False
    now = [values.astype(object).reset_index(drop=True) for _, values in frame.data.items()]
    given = (values.astype(object).reset_index(drop=True) for _, values in table.items())
    return any(values.equals(column) for values in given for column in now)


def check_order(option: str, value: Any, labels: pd.Index | None) -> None:
    """Refuse a Series or a frame that has the rows' ``labels``, but not in their order."""
    if labels is None or not isinstance(value, pd.Series | pd.DataFrame):
        return
    if not value.index.equals(labels) and contains(value.index, labels):
        raise OptionError(
            f"{option} has the index of the data in another order, and rows are matched by "
            "position. Reorder it with .loc[data.index], or pass .to_numpy() if it is in order."
        )
