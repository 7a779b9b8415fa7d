"""Predicted means with their intervals, a block of rows at a time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array, spans
from ..exceptions import OptionError, UnavailableError, listing
from ..intervals.arguments import check_interval
from ..intervals.draws import ParameterDraws
from ..intervals.estimates import COLUMNS, Estimates
from ..intervals.limits import wald_pvalues
from ..intervals.scales import LOG, LOGIT, from_scale, to_scale
from ..intervals.simultaneous import pointwise_alpha
from ..plugin.columns import check_order
from ..threads import computing
from .design import as_table, row_offsets
from .mean_function import MeanFunction

#: The draws of predictions held at once.
_BLOCK = 1 << 20
#: A step of this many standard errors shows whether the mean rises or falls with the predictor.
_NUDGE = 1e-6
#: A limit may pass the estimate by this share of it, through rounding, without being at a pole.
_SLACK = 1e-9


@dataclass(frozen=True)
class NewRows:
    """The rows to predict at: each design's matrix, the offset, and their labels."""

    matrices: list[Array]
    offset: Array
    index: pd.Index


def read_rows(
    source: ParameterDraws, function: MeanFunction, exog: Any, keywords: Mapping[str, Any]
) -> NewRows:
    """``keywords`` are those of statsmodels' ``predict``: offset, exposure, other designs."""
    model, designs = source.model, function.designs
    known = ["offset", "exposure", *(design.keyword for design in designs[1:])]
    if unknown := [key for key in keywords if key not in known]:
        raise OptionError(f"predict does not take {listing(unknown)}. It takes {listing(known)}.")
    table = as_table(exog, designs[0].variables)
    if exog is None:
        if not source.has_data:
            raise UnavailableError("remove_data() has removed the model's rows. Pass new ones.")
        matrices, index = [np.asarray(designs[0].observed)], model.data.row_labels
    else:
        matrices, index = [designs[0].new_rows(exog)], None if table is None else table.index
    n = len(matrices[0])
    for design in designs[1:]:
        matrices.append(design.further_rows(keywords.get(design.keyword), exog, n))
    given = {key: keywords.get(key) for key in ("offset", "exposure")}
    for key, name in given.items():
        if isinstance(name, str):
            if table is None or name not in table:
                raise OptionError(f"{key}={name!r} is not a column of exog.")
            given[key] = table[name]
        check_order(key, given[key], index)
    offset = row_offsets(model, n, own=exog is None, **given)
    return NewRows(matrices, offset, pd.RangeIndex(n) if index is None else pd.Index(index))


@dataclass(frozen=True)
class _Block:
    """Some rows' predictions, and the same on a scale without bounds, with the way back."""

    estimate: Array
    bse: Array
    linear: Estimates
    back: Callable[[Array], Array]

    def table(self, alpha: float, method: str, each: float) -> Array:
        limits = self.linear.limits(alpha, method, each)
        mapped = self.back(limits.T).T
        # A link such as the inverse falls as the predictor rises, and has a pole.
        falls = self.back(self.linear.estimate + _NUDGE * self.linear.bse[None])[0] < self.estimate
        mapped[falls] = mapped[falls, ::-1]
        slack = _SLACK * np.abs(self.estimate)
        inside = (limits[:, 0] <= self.linear.estimate) & (self.linear.estimate <= limits[:, 1])
        mapped[inside & ~(mapped[:, 0] <= self.estimate + slack), 0] = -np.inf
        mapped[inside & ~(mapped[:, 1] >= self.estimate - slack), 1] = np.inf
        pvalues = wald_pvalues(self.estimate / self.bse, self.linear.freedom, "two-sided")
        return np.column_stack([self.estimate, self.bse, mapped, pvalues])


def _block(
    source: ParameterDraws, function: MeanFunction, rows: NewRows, part: slice, extra: Array
) -> _Block:
    """The first of the parameters evaluated is the estimate, and the rest are the points."""
    family, matrices = function.family, [matrix[part] for matrix in rows.matrices]
    eta = function.predictors(np.vstack([source.estimate, source.points]), matrices)
    eta[0] += rows.offset[part]
    values = np.moveaxis(family.predictions(eta, extra), 0, -1).reshape(len(extra), -1)
    estimable = function.estimable(source.null, matrices)
    estimable |= function.settled(source.null, matrices, eta[:, :1], extra[:1])
    estimable = np.repeat(estimable, function.n_outputs)
    bse = np.where(estimable, source.errors_at_points(values[1:]), np.nan)
    bounded = function.n_outputs > 1 or family.proportion
    single, scale = len(eta) == function.n_outputs == 1, LOGIT if bounded else LOG

    def back(limits: Array) -> Array:
        return (
            family.predictions(limits[None], extra[:1])[0] if single else from_scale(limits, scale)
        )

    linear = eta[0] if single else to_scale(values, scale)
    return _Block(
        values[0], bse, Estimates.at_points(source, linear[0], linear[1:], estimable), back
    )


def predicted(
    source: ParameterDraws,
    function: MeanFunction,
    rows: NewRows,
    alpha: float,
    method: str,
    simultaneous: bool,
) -> pd.DataFrame:
    """The table of `BootstrapDetails.predict`. A band's critical value takes one more pass."""
    check_interval(alpha, method, simultaneous)
    count = 0 if method == "normal" and not simultaneous else source.count
    width = max(count, len(source.points)) * function.n_outputs
    parts = list(spans(len(rows.offset), width, _BLOCK))
    with computing():
        extra, each = function.extras(np.vstack([source.estimate, source.points])), alpha
        if simultaneous:
            largest = np.zeros(count)
            for part in parts:
                found = _block(source, function, rows, part, extra).linear.largest()
                largest = np.maximum(largest, found)
            each = pointwise_alpha(largest, alpha)
        blocks = (_block(source, function, rows, part, extra) for part in parts)
        values = np.vstack([block.table(alpha, method, each) for block in blocks])
    return pd.DataFrame(values, function.index(rows.index), COLUMNS)
