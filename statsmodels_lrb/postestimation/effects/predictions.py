"""Predicted means with their intervals, a block of rows at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array, spans
from statsmodels_lrb._utils.choices import IntervalMethod
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.exceptions import OptionError, UnavailableError, listing
from statsmodels_lrb.models.columns import check_order

from ..intervals.arguments import check_interval
from ..intervals.draws import ParameterDraws
from ..intervals.estimates import COLUMNS, Estimates
from ..intervals.limits import pointwise_alpha, wald_pvalues
from ..intervals.linearization import LOG, LOGIT, from_scale, to_scale
from .design import as_table, row_offsets
from .mean_function import MeanFunction

#: The number of values, draws times predictions, that are held in memory at once.
_BLOCK_SIZE = 1 << 20


@dataclass(frozen=True)
class NewRows:
    """The rows to predict at: each design's matrix, the offset, and their labels."""

    matrices: list[Array]
    offset: Array
    index: pd.Index


def read_rows(
    source: ParameterDraws, function: MeanFunction, exog: Any, keywords: Mapping[str, Any]
) -> NewRows:
    """Read the rows to predict at: ``exog``, or the model's own rows if it is None.

    ``keywords`` are those of statsmodels' ``predict``: the offset, the exposure, and any inflation
    or precision design.
    """
    model, designs = source.model, function.designs
    known = ["offset", "exposure", *(design.keyword for design in designs[1:])]
    if unknown := [key for key in keywords if key not in known]:
        raise OptionError(f"predict does not take {listing(unknown)}. It takes {listing(known)}.")
    table = as_table(exog, designs[0].variables)
    if exog is None:
        if not source.has_data:
            raise UnavailableError("remove_data() has removed the model's rows. Pass new rows.")
        matrices, index = [np.asarray(designs[0].observed)], model.data.row_labels
    else:
        matrices, index = [designs[0].new_rows(exog)], None if table is None else table.index
    n = len(matrices[0])
    for design in designs[1:]:
        matrices.append(design.auxiliary_rows(keywords.get(design.keyword), exog, n))
    given = {key: keywords.get(key) for key in ("offset", "exposure")}
    for key, name in given.items():
        if isinstance(name, str):
            if table is None or name not in table:
                raise OptionError(f"{key}={name!r} is not a column of exog.")
            given[key] = table[name]
        check_order(key, given[key], index)
    offset = row_offsets(model, n, own=exog is None, **given)
    return NewRows(matrices, offset, pd.RangeIndex(n) if index is None else pd.Index(index))


class _Block:
    """The predictions at some of the rows.

    Intervals are formed on an unbounded scale and mapped back. That is the linear predictor if
    there is one predictor and one output, and otherwise the prediction's logit or logarithm.
    """

    def __init__(
        self,
        source: ParameterDraws,
        function: MeanFunction,
        rows: NewRows,
        part: slice,
        params: Array,
        extra: Array,
    ) -> None:
        """``params`` stacks the estimate on ``source.points``; ``extra`` is their `extras`."""
        self.family, self.extra = function.family, extra[:1]
        matrices = [matrix[part] for matrix in rows.matrices]
        eta = function.predictors(params, matrices)
        eta[0] += rows.offset[part]
        values = np.moveaxis(self.family.predictions(eta, extra), 0, -1).reshape(len(params), -1)
        estimable = function.estimable(source.null, matrices)
        estimable |= function.insensitive(source.null, matrices, eta[:, :1], self.extra)
        estimable = np.repeat(estimable, function.n_outputs)
        self.estimate = values[0]
        self.bse = np.where(estimable, source.bse_at_points(values[1:]), np.nan)

        self.on_link = len(eta) == function.n_outputs == 1
        self.scale = LOGIT if function.n_outputs > 1 or self.family.proportion else LOG
        unbounded = eta[0] if self.on_link else to_scale(values, self.scale)
        self.unbounded = Estimates.at_points(source, unbounded[0], unbounded[1:], estimable)

    def _to_mean(self, values: Array) -> Array:
        if self.on_link:
            return self.family.predictions(values[None], self.extra)[0]
        return from_scale(values, self.scale)

    def table(self, alpha: float, method: IntervalMethod, pointwise: float) -> Array:
        """The values of `COLUMNS`; see `Estimates.limits`."""
        centre = self.unbounded.estimate
        unbounded = self.unbounded.limits(alpha, method, pointwise)
        limits = self._to_mean(unbounded.T).T
        # Under a link such as the inverse, the mean falls as the predictor rises.
        decreasing = self._to_mean(centre + 1e-6 * self.unbounded.bse[None])[0] < self.estimate
        limits[decreasing] = limits[decreasing, ::-1]
        # Such a link also has a pole. A limit beyond the pole maps to the wrong side of the
        # estimate, and is replaced by infinity.
        rounding = 1e-9 * np.abs(self.estimate)
        covered = (unbounded[:, 0] <= centre) & (centre <= unbounded[:, 1])
        limits[covered & ~(limits[:, 0] <= self.estimate + rounding), 0] = -np.inf
        limits[covered & ~(limits[:, 1] >= self.estimate - rounding), 1] = np.inf
        pvalues = wald_pvalues(self.estimate / self.bse, self.unbounded.freedom)
        return np.column_stack([self.estimate, self.bse, limits, pvalues])


def prediction_table(
    source: ParameterDraws,
    function: MeanFunction,
    rows: NewRows,
    alpha: float,
    method: IntervalMethod,
    simultaneous: bool,
) -> pd.DataFrame:
    """The table of `BootstrapDetails.predict`.

    A simultaneous band takes two passes over the rows. The first finds its critical value.
    """
    check_interval(alpha, method, simultaneous)
    n_draws = 0 if method == "normal" and not simultaneous else source.count
    width = max(n_draws, len(source.points)) * function.n_outputs
    params = np.vstack([source.estimate, source.points])

    def blocks() -> Iterator[_Block]:
        for part in spans(len(rows.offset), width, _BLOCK_SIZE):
            yield _Block(source, function, rows, part, params, extra)

    with computing():
        extra, pointwise = function.extras(params), alpha
        if simultaneous:
            max_z = np.zeros(n_draws)
            for block in blocks():
                max_z = np.maximum(max_z, block.unbounded.max_abs_z())
            pointwise = pointwise_alpha(max_z, alpha)
        values = np.vstack([block.table(alpha, method, pointwise) for block in blocks()])
    return pd.DataFrame(values, function.index(rows.index), COLUMNS)
