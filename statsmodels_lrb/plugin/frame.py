"""The user's data, cut to the rows that the model kept."""

from __future__ import annotations

import ast
import re
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from ..arrays import Array
from ..problem import Variable
from .models import reader_of

#: Rows compared to see whether a frame was reordered: too many to agree by chance.
_CHECKED_ROWS = 256


def design_names(model: Any) -> list[Any]:
    """The names that the columns of ``exog`` had when the model was built."""
    return reader_of(model).blocks()[0].names


class Frame:
    """Rows are matched by position, since labels may repeat."""

    def __init__(self, model: Any) -> None:
        self.model = model
        missing = np.asarray(getattr(model.data, "missing_row_idx", []), dtype=np.intp)
        #: The number of rows the user gave, and the positions of those in the model.
        self.length = len(model.endog) + len(missing)
        self.kept = np.delete(np.arange(self.length), missing)

    @cached_property
    def _source(self) -> tuple[Any, Array | slice]:
        frame = getattr(self.model.data, "frame", None)
        if frame is None:
            return self._design(), slice(None)
        if hasattr(frame, "to_pandas"):
            frame = frame.to_pandas()
        if isinstance(frame, pd.DataFrame) and not self._unmoved(frame):
            return {}, slice(None)
        return frame, self.kept

    def _design(self) -> dict[Any, Array]:
        columns = [] if self.model.exog is None else self.model.exog.T
        return dict(zip(design_names(self.model), columns, strict=True))

    def _unmoved(self, frame: pd.DataFrame) -> bool:
        """Whether the frame has kept its rows: it is the user's, who may have sorted it since.

        statsmodels keeps a reference and no copy, and the model is built before we are called,
        so the only evidence is whether the frame still agrees with the model. One column that
        does is enough, since the user may have overwritten others.
        """
        labels = self.model.data.row_labels
        if len(frame) != self.length:
            return False
        if labels is not None and not frame.index[self.kept].equals(pd.Index(labels)):
            return False
        rows = slice(None, None, 1 + len(self.kept) // _CHECKED_ROWS)
        known = {**self._design(), str(self.model.endog_names): self.model.endog}
        # Ranks, since an ordinal model renumbers its classes.
        compared = False
        for name, values in known.items():
            column = frame[name] if name in frame and np.ptp(values[rows]) > 0 else None
            if column is None or column.ndim > 1 or column.dtype.kind not in "iuf":
                continue
            now = column.iloc[self.kept[rows]].to_numpy(float, na_value=np.nan)
            if np.array_equal(now, values[rows]) or np.array_equal(
                rankdata(now), rankdata(values[rows])
            ):
                return True
            compared = True
        return not compared

    @cached_property
    def names(self) -> list[Any]:
        source = self._source[0]
        names = source.keys() if hasattr(source, "keys") else source.dtype.names
        return [name for name in names if isinstance(self._source[1], slice) or self._fits(name)]

    def _fits(self, name: Any) -> bool:
        source = self._source[0]
        if isinstance(source, pd.DataFrame):
            return (source.columns.is_unique and source.columns.nlevels == 1) or source[
                name
            ].ndim == 1
        try:
            return np.shape(source[name]) == (self.length,)
        except ValueError:  # A ragged entry of a dict.
            return False

    def column(self, name: Any) -> pd.Series:
        source, rows = self._source
        return pd.Series(source[name]).iloc[rows].reset_index(drop=True)

    def table(self, names: list[Any]) -> pd.DataFrame:
        return pd.DataFrame(
            {name: self.column(name) for name in names}, index=range(len(self.kept))
        )

    @property
    def responses(self) -> list[str]:
        """The columns that the formula's left-hand side uses."""
        return self.mentioned(str(getattr(self.model, "formula", "")).partition("~")[0].strip())

    def mentioned(self, code: str) -> list[str]:
        """The columns that a Python expression from a formula uses."""
        if code in self.names:
            return [code]
        try:
            tree = ast.parse(re.sub("`([^`]*)`", lambda m: f"Q({m[1]!r})", code).strip())
        except SyntaxError:
            return []
        called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
        found = []
        for node in ast.walk(tree):
            if isinstance(node, ast.Name) and id(node) not in called:
                found.append(node.id)
            elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Q" and node.args:
                found.append(getattr(node.args[0], "value", ""))
        return [name for name in dict.fromkeys(found) if name in self.names]


def to_variable(name: Any, values: pd.Series, factor: bool = False) -> Variable | None:
    """Numbers and times stay numerical, the rest become factors. None if any value is missing."""
    if values.isna().any():
        return None
    values = values.infer_objects()
    if not factor and values.dtype.kind in "mM":
        values = (values - values.min()) / pd.Timedelta(1, "s")
    if not factor and pd.api.types.is_numeric_dtype(values) and values.dtype.kind != "b":
        numbers = values.to_numpy(dtype=float)
        return Variable(str(name), numbers) if np.isfinite(numbers).all() else None
    return Variable(str(name), pd.factorize(values)[0].astype(np.intp), factor=True)
