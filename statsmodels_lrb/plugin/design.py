"""The model's design matrices, built again for other rows."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.genmod.families.links import Log

from ..arrays import Array
from ..exceptions import OptionError, UnavailableError, listing, silenced
from ..families.base import Family
from .frame import Frame
from .models import reader_of
from .variables import formula_terms, plain_name

#: The rows built on their own to see whether a formula treats each row separately.
_CHECKED_ROWS = 64


@dataclass(frozen=True, eq=False)
class Design:
    """One design matrix of a model: from a formula if it has a ``spec``, else as it was given."""

    #: The argument of statsmodels' ``predict`` that takes its new rows.
    keyword: str
    names: list[Any]
    #: The model's own rows; None once the data were removed.
    observed: Array | None
    spec: Any
    model: Any
    #: The linear predictors that it gives, each with the positions of its coefficients.
    coefficients: dict[int, slice]

    @cached_property
    def frame(self) -> Frame | None:
        return None if self.model.endog is None else Frame(self.model)

    @cached_property
    def factors(self) -> list[tuple[str, bool, list[str], list[int]]]:
        """Each factor's code, whether it is categorical, its variables, and its own columns.

        Its own columns are those of its main effect. A design without a formula has none.
        """
        found: dict[str, tuple[str, bool, list[str], list[int]]] = {}
        for kinds, columns in formula_terms(self.spec) if self.spec is not None else ():
            own = [self.names.index(name) for name in columns if name in self.names]
            for code, categorical in kinds if own else ():
                used = _Names(self.model).mentioned(code)
                entry = found.setdefault(code, (code, categorical, used, []))
                entry[3].extend(own if len(kinds) == 1 else [])
        return list(found.values())

    @property
    def variables(self) -> list[Any]:
        """What the design is made from: the formula's variables, or else its own columns."""
        if self.spec is None:
            return self.names
        return list(dict.fromkeys(name for factor in self.factors for name in factor[2]))

    @property
    def categorical(self) -> list[str]:
        """The variables that the formula takes as factors just as they are."""
        return [
            used[0]
            for code, categorical, used, _ in self.factors
            if categorical and plain_name(code, used) is not None
        ]

    def table(self) -> pd.DataFrame:
        """The `variables` on the model's own rows."""
        if self.spec is None or self.frame is None:
            return pd.DataFrame(self.observed, columns=pd.Index(self.names, dtype=object))
        return self.frame.table(self.variables)

    def build(self, table: pd.DataFrame) -> Array:
        """The matrix for the rows of ``table``, which is known to hold valid `variables`."""
        if self.spec is None:
            return table[self.names].to_numpy(dtype=float)
        with silenced():
            if isinstance(self.spec, patsy.DesignInfo):
                keep = patsy.NAAction(NA_types=[])
                built = patsy.build_design_matrices([self.spec], table, NA_action=keep)[0]
            else:
                texts = [name for name in table if isinstance(table[name].dtype, pd.StringDtype)]
                # formulaic writes to the specification, which is the user's.
                own = self.spec.update(
                    encoder_state=copy.deepcopy(self.spec.encoder_state),
                    transform_state=copy.deepcopy(self.spec.transform_state),
                    na_action="ignore",
                )
                built = own.get_model_matrix(table.astype(dict.fromkeys(texts, object)))
        # An ordinal model drops the formula's intercept.
        columns = list(self.spec.column_names)
        return np.asarray(built, dtype=float)[:, [columns.index(name) for name in self.names]]

    def check_formula(self) -> None:
        """Refuse a formula that would give other rows the wrong columns, and say nothing of it."""
        if self.spec is None or self.frame is None or not self.frame.names:
            return
        n = len(self.frame.kept)
        rows = np.unique(np.linspace(0, n - 1, _CHECKED_ROWS).astype(int))
        table, part = self.table().iloc[rows], max(1, len(rows) // 3)
        try:
            together, apart = self.build(table)[:part], self.build(table.iloc[:part])
        except Exception:  # A formula runs the user's code, which can raise anything.
            together = apart = np.zeros((0, 0))
        if len(apart) != part:
            raise UnavailableError(
                "The formula cannot be evaluated on part of the data. It may use an array from "
                "outside the data frame, or a term such as pd.qcut(x, 4) that depends on all the "
                "rows. Put that term in the data as a column, and fit the model again."
            )
        if (wrong := ~np.isclose(together, apart, 1e-9, 1e-12, equal_nan=True).all(axis=0)).any():
            raise UnavailableError(
                f"The formula's term {listing(np.array(self.names)[wrong])} depends on other rows, "
                "so it would mean something else for new values. Use center(x) or standardize(x), "
                "which remember the original data, or put the term in the data as a column."
            )

    def new_rows(self, given: Any) -> Array:
        """The matrix for a user's rows. Any fault in them is an error that names it."""
        matrix = self._from_array(given) if self.spec is None else self._from_formula(given)
        if not len(matrix):
            raise OptionError(f"{self.keyword} has no rows.")
        if (bad := ~np.isfinite(matrix)).any():
            raise OptionError(
                f"{self.keyword} gives missing or infinite values of "
                f"{listing(np.array(self.names)[bad.any(axis=0)])}, first in row "
                f"{bad.any(axis=1).argmax()}. Mend or drop the rows concerned."
            )
        return matrix

    def further_rows(self, given: Any, exog: Any, n: int) -> Array:
        """The ``n`` rows of a design other than the first, whose own rows are ``exog``."""
        if given is None and exog is None:
            return np.asarray(self.observed)
        matrix = self.new_rows(exog if given is None else given)
        if len(matrix) != n:
            raise OptionError(f"{self.keyword} has {len(matrix)} rows, and exog has {n}.")
        return matrix

    def _require(self, table: pd.DataFrame, names: list[Any]) -> None:
        if absent := [name for name in names if name not in table]:
            raise OptionError(
                f"{self.keyword} has no column {listing(map(repr, absent))}. The model needs "
                f"{listing(names, 40)}."
            )

    def _from_array(self, given: Any) -> Array:
        if (table := as_table(given, self.names)) is not None:
            if self.labelled or all(name in table for name in self.names):
                self._require(table, self.names)
                table = table[self.names]
            given = table
        try:
            matrix = np.array(given, dtype=float, ndmin=1)
        except (TypeError, ValueError) as error:
            raise OptionError(f"{self.keyword} must hold numbers: {error}.") from error
        if matrix.ndim == 1:
            matrix = matrix[:, None] if len(self.names) == 1 else matrix[None]
        if matrix.shape[1:] != (len(self.names),):
            raise OptionError(
                f"{self.keyword} must have the model's {len(self.names)} columns "
                f"({listing(self.names)}), but has the shape {matrix.shape}."
            )
        return matrix

    @property
    def labelled(self) -> bool:
        """Whether the columns have names of the user's, and not statsmodels' x1, x2 and so on."""
        return not all(
            re.fullmatch(r"const|[xz]\d+|inflate_.+|precision(-\d+)?", str(name))
            for name in self.names
        )

    def _from_formula(self, given: Any) -> Array:
        table = as_table(given, self.variables)
        if table is None:
            raise OptionError(
                f"The model has a formula, so {self.keyword} must be a data frame or a dict of "
                f"its variables, not {type(given).__name__}."
            )
        self.check_formula()
        self._require(table, self.variables)
        table = table.reset_index(drop=True).infer_objects()
        if not len(table):
            raise OptionError(f"{self.keyword} has no rows.")
        for name in self.variables:
            if (missing := table[name].isna()).any():
                raise OptionError(
                    f"{self.keyword} has a missing value of {name!r}, first in row "
                    f"{missing.argmax()}. Mend or drop the rows concerned."
                )
        for code, categorical, used, _ in self.factors:
            name = None if categorical else plain_name(code, used)
            # formulaic would make a factor of text, whatever the variable was in the fit.
            if name is not None and table[name].dtype.kind not in "iufb":
                raise OptionError(f"{self.keyword}'s column {name!r} must hold numbers.")
        for name, levels in self._levels():
            table[name] = as_levels(table[name], levels, self.keyword)
        try:
            return self.build(table)
        except Exception as error:  # A formula runs the user's code, which can raise anything.
            reason = getattr(error, "message", error)
            raise OptionError(
                f"The formula cannot be evaluated on {self.keyword}: {reason}"
            ) from error

    def _levels(self) -> Iterator[tuple[str, list[Any]]]:
        """Each plain factor's variable, and the levels that the formula knows."""
        if isinstance(self.spec, patsy.DesignInfo):
            known = {f.name(): info.categories for f, info in self.spec.factor_infos.items()}
        else:
            known = {code: s[1].get("categories") for code, s in self.spec.encoder_state.items()}
        for code, categorical, used, _ in self.factors:
            if categorical and (name := plain_name(code, used)) is not None:
                yield name, list(known[code])


def as_levels(values: pd.Series, levels: list[Any], where: str) -> pd.Series:
    """``values`` as a factor with ``levels``. formulaic would take a new one for the reference."""
    codes = pd.Index(levels, dtype=object).get_indexer(values.astype(object))
    if np.any(codes < 0):
        raise OptionError(
            f"{where} has the level {listing(map(repr, values[codes < 0].unique().tolist()))} of "
            f"{values.name!r}, which the model has not seen. Its levels are {listing(levels)}."
        )
    return pd.Series(levels, name=values.name).take(codes).set_axis(values.index)


def as_table(given: Any, names: list[Any]) -> pd.DataFrame | None:
    """A frame of the user's rows if they have column labels. A Series may be a row or a column."""
    if isinstance(given, pd.Series):
        if given.name in names and given.name not in given.index:
            return given.to_frame()
        return given.to_frame().T.infer_objects() if given.index.isin(names).any() else None
    if isinstance(given, Mapping):
        scalars = all(np.ndim(values) == 0 for values in given.values())
        try:
            return pd.DataFrame(dict(given), index=[0] if scalars else None)
        except ValueError as error:
            raise OptionError(f"The new rows are not a table: {error}.") from error
    if hasattr(given, "to_pandas"):
        return given.to_pandas()
    return given if isinstance(given, pd.DataFrame) else None


def read_family_alone(model: Any) -> Family:
    """The model's family, which predictions need even when the data have been removed."""
    return reader_of(model).family(np.zeros(1) if model.endog is None else model.endog)


class _Names(Frame):
    """Just the names in a formula's data, which outlast ``remove_data`` and any change of rows."""

    def __init__(self, model: Any) -> None:
        self.model = model

    @cached_property
    def names(self) -> list[Any]:
        frame = getattr(self.model.data, "frame", None)
        names = getattr(getattr(frame, "dtype", None), "names", None)
        return list(names or getattr(frame, "columns", () if frame is None else frame))


def row_offsets(model: Any, n: int, own: bool, offset: Any = None, exposure: Any = None) -> Array:
    """The offset plus the log of the exposure, (n,).

    One that is not given is the model's if the rows are its ``own``. Otherwise, as in statsmodels,
    the offset is 0 and the exposure is 1.
    """
    total, reader = np.zeros(n), reader_of(model)
    for name, given in (("offset", offset), ("exposure", exposure)):
        if given is None:
            # statsmodels keeps the exposure as its logarithm.
            kept = reader.row_input(name) if own else None
            total += 0 if kept is None else np.ravel(kept)
            continue
        link = getattr(getattr(model, "family", None), "link", Log())
        if name not in reader.row_inputs or (name == "exposure" and not isinstance(link, Log)):
            raise OptionError(f"This {type(model).__name__} model takes no {name}.")
        values = np.asarray(given)
        valid = values.dtype.kind in "iuf" and values.shape in ((), (1,), (n,))
        if not (valid and np.isfinite(values).all() and (name == "offset" or np.all(values > 0))):
            kind = "finite" if name == "offset" else "positive"
            raise OptionError(f"{name} must be one {kind} number, or one for each of the {n} rows.")
        total += values if name == "offset" else np.log(values)
    return total
