"""The user's data frame, and the positions of the model's rows in it.

statsmodels keeps a reference to a formula's data and no copy, so the user may have sorted or
changed the data since the fit. The only way to tell is to check whether the data still reproduce
the model's response and design matrix.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from statsmodels_lrb._utils.arrays import Array, combine_codes
from statsmodels_lrb.exceptions import OptionError, listing

from .formulas import read_spec
from .formulas.fitted import agrees
from .formulas.terms import FormulaError, Spec, columns_used, user_scope
from .supported import reader_of

_WEIGHTS = {
    "weights": "least-squares weights",
    "var_weights": "variance weights",
    "freq_weights": "frequency weights",
}


class UserData:
    """A formula's data, or for a model without a formula, the columns of ``exog``."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.spec = read_spec(model.data) if hasattr(model, "formula") else None
        # A model from a formula keeps its orig_endog and orig_exog after remove_data().
        endog = model.data.orig_endog if model.endog is None else model.endog
        missing = np.asarray(getattr(model.data, "missing_row_idx", []), dtype=np.intp)
        #: The number of rows that the user passed, and the positions of the rows that the model
        #: kept after dropping missing values.
        self.length = 0 if endog is None else len(endog) + len(missing)
        self.kept = np.arange(0) if endog is None else np.delete(np.arange(self.length), missing)

    @cached_property
    def design(self) -> dict[Any, Array]:
        """The columns of ``exog`` as they were fitted."""
        exog = self.model.data.orig_exog if self.model.endog is None else self.model.exog
        if exog is None:
            return {}
        return dict(zip(reader_of(self.model).blocks()[0].names, np.asarray(exog).T, strict=True))

    @cached_property
    def data(self) -> pd.DataFrame:
        """The user's data as they are now, including the rows that the model dropped."""
        given = getattr(self.model.data, "frame", None)
        if given is None:
            return pd.DataFrame(self.design, index=range(len(self.kept)))
        if hasattr(given, "to_pandas"):
            given = given.to_pandas()
        if isinstance(given, pd.DataFrame):
            repeated = given.columns.duplicated(keep=False)
            return given.loc[:, ~repeated] if repeated.any() else given
        columns = {}
        for name in given.keys() if isinstance(given, Mapping) else given.dtype.names:
            with suppress(ValueError):  # A ragged entry of a dict.
                if np.shape(given[name]) == (self.length,):
                    columns[name] = pd.Series(given[name]).reset_index(drop=True)
        return pd.DataFrame(columns, index=range(self.length))

    @cached_property
    def names(self) -> list[Any]:
        return list(self.data.columns)

    @cached_property
    def rows(self) -> Array | None:
        """The positions of the model's rows in `data`, by index label or else by position.

        It is None if the labels do not match and the number of rows has changed.
        """
        if getattr(self.model.data, "frame", None) is None:
            return np.arange(len(self.kept))
        index, labels = self.data.index, self.model.data.row_labels
        # The labels 0, 1, ... may have been reset since the fit, so they identify nothing.
        if labels is not None and index.is_unique and not index.equals(pd.RangeIndex(self.length)):
            positions = index.get_indexer(labels)
            if np.all(positions >= 0):
                return positions
        return self.kept if len(self.data) == self.length else None

    @cached_property
    def state(self) -> Literal["intact", "moved", "unknown"]:
        """Whether `rows` still points at the rows that were fitted.

        The state is "moved" if one of the model's columns is still in the data, but in another
        order. Otherwise the user may have overwritten some columns. The state is then "intact" if
        the unchanged columns distinguish all the rows that the model's columns do, and "unknown" if
        they do not.
        """
        if self.rows is None:
            return "moved"
        if self.spec is None:
            return "intact"
        agreeing, differing = [], []
        for fitted, current in self._fitted_and_current(self.spec):
            if current is not None and agrees(current[self.rows], fitted):
                agreeing.append(fitted)
            elif current is not None and contains(current, fitted):
                return "moved"
            else:
                differing.append(fitted)
        if self._weights_moved():
            return "moved"
        if differing and self._count_distinct(agreeing) < self._count_distinct(
            agreeing + differing
        ):
            return "unknown"
        return "intact"

    def _fitted_and_current(self, spec: Spec) -> Iterator[tuple[Array, Array | None]]:
        """Yield each response and design column as it was fitted, and as evaluated on `data` now.

        The second is None if the column can no longer be evaluated.
        """
        fitted = np.asarray(self.model.data.orig_endog, dtype=float).reshape(len(self.kept), -1)
        try:
            current = spec.response(self._left_side, self.data)
        except FormulaError:
            yield from ((column, None) for column in fitted.T)
        else:
            if current.shape[1] != fitted.shape[1]:  # One side has a dummy for each class.
                fitted, current = _class_codes(fitted), _class_codes(current)
            yield from zip(fitted.T, current.T, strict=True)
        for term in spec.terms(self.names, user_scope()):
            pending = {name for name in term.names if name in self.design}
            with suppress(FormulaError):
                values = {factor: factor.values(self.data) for factor in term.factors}
                for name, column in term.columns(values, len(self.data)):
                    if name in pending:
                        pending.remove(name)
                        yield self.design[name], column
            yield from ((self.design[name], None) for name in pending)

    def _weights_moved(self) -> bool:
        """Whether weights or an offset are a column of the data, but only in another order."""
        if self.model.endog is None:
            return False
        reader = reader_of(self.model)
        for name in reader.row_inputs:
            fitted = reader.per_row(name, 0)
            if np.ptp(fitted) == 0:
                continue
            columns = self.numbers().T
            if name == "exposure":  # statsmodels keeps its logarithm.
                columns = np.log(np.where(columns > 0, columns, np.nan))
            in_place = any(agrees(current[self.rows], fitted) for current in columns)
            if not in_place and any(contains(current, fitted) for current in columns):
                return True
        return False

    def weight_names(self, meaning: str = "") -> list[str]:
        """A phrase for each kind of weight in the model, such as "frequency weights (count)".

        A ``meaning`` takes the place of the kinds' own names.
        """
        reader, words = reader_of(self.model), []
        for kind, phrase in _WEIGHTS.items():
            if reader.row_input(kind) is None or np.all((values := reader.per_row(kind, 1)) == 1):
                continue
            numerical = [name for name, dtype in self.data.dtypes.items() if dtype.kind in "iuf"]
            columns = numerical if self.spec is not None and self.rows is not None else []
            name = next(
                (n for n in columns if np.array_equal(self.column(n).astype(float), values)), None
            )
            words.append((meaning or phrase) + ("" if name is None else f" ({name})"))
        return words

    def _count_distinct(self, columns: list[Array]) -> int:
        codes = [pd.factorize(column, use_na_sentinel=False)[0] for column in columns]
        return int(combine_codes(codes, len(self.kept)).max()) + 1

    def numbers(self) -> Array:
        """The numerical and boolean columns of `data`, (rows, columns)."""
        chosen = [dtype.kind in "iufb" for dtype in self.data.dtypes]
        return self.data.loc[:, chosen].to_numpy(float, na_value=np.nan)

    def column(self, name: Any) -> pd.Series:
        """A variable on the model's rows. It may be misaligned unless `state` is "intact"."""
        return self.data[name].iloc[self.rows].reset_index(drop=True)

    def table(self, names: list[Any]) -> pd.DataFrame:
        return pd.DataFrame(
            {name: self.column(name) for name in names}, index=range(len(self.kept))
        )

    def checked_table(self, option: str, names: list[Any]) -> pd.DataFrame:
        """The `table` of the columns that ``option`` names. Raise unless `state` is "intact"."""
        if names and self.state == "moved":
            raise OptionError(
                f"{option} names {listing(map(repr, names))}, but the data frame was sorted or cut "
                "after the fit. Fit the model again, or pass the values themselves in the order "
                "that the rows had then."
            )
        if names and self.state == "unknown":
            raise OptionError(
                f"{option} names {listing(map(repr, names))}, but the data frame cannot be matched "
                "to the model's rows: it was changed after the fit, or the formula uses names that "
                "are not known here. Pass the values themselves, in the order of the model's rows."
            )
        return self.table(names)

    @cached_property
    def index_levels(self) -> dict[Any, pd.Series]:
        """The named levels of the model's own row labels."""
        data = self.model.data
        from_arrays = self.spec is None and data.orig_exog is not None
        if from_arrays and not np.array_equal(np.asarray(data.orig_exog), self.model.exog):
            return {}  # The labels are those of the user's exog, which has changed.
        labels = data.row_labels
        names = [name for name in getattr(labels, "names", []) if name is not None]
        return {n: pd.Series(labels.get_level_values(n)) for n in names if names.count(n) == 1}

    @property
    def _left_side(self) -> str:
        return str(getattr(self.model, "formula", "")).partition("~")[0].strip()

    @property
    def responses(self) -> list[str]:
        """The columns that the formula's left-hand side uses."""
        return columns_used(self._left_side, self.names)


def _class_codes(response: Array) -> Array:
    """Reduce a response, (n, c), to one column. Class dummies become the class's position."""
    return response.argmax(axis=1)[:, None] if response.shape[1] > 1 else response


def contains(whole: Array | pd.Index, part: Array | pd.Index) -> bool:
    """Whether ``whole`` has each value of ``part``, at least as often."""
    if part[0] not in whole:
        return False  # This usual answer needs no counting.
    available, needed = (pd.Series(np.asarray(each)).value_counts() for each in (whole, part))
    return bool(np.all(available.reindex(needed.index, fill_value=0) >= needed))
