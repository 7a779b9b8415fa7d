"""The cells of a table of effects: each value of ``at``, within each subgroup of ``by``."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import Hypothesis, IntervalMethod
from statsmodels_lrb.dependence.variance import Averages, Averaging
from statsmodels_lrb.exceptions import LRBWarning, OptionError, warn
from statsmodels_lrb.models.columns import label_codes, read_table
from statsmodels_lrb.models.supported import reader_of
from statsmodels_lrb.models.user_data import UserData
from statsmodels_lrb.options import one_of

from ..intervals.arguments import check_interval
from ..intervals.draws import ParameterDraws
from .averages import Rows
from .changes import Variation
from .design import row_offsets
from .mean_function import MeanFunction

#: Where effects are taken: averaged over the rows, at their mean, or with some variables fixed.
At = Literal["overall", "mean"] | Mapping[Any, Any]
#: A numerical variable with more distinct values than this is treated as continuous.
_MAX_DISCRETE_VALUES = 20
#: Limits on memory. Each line of a table stores its draws, and for the population target each
#: average stores one influence value for every row.
MAX_LINES, MAX_INFLUENCES = 20_000, 200_000_000


@dataclass(frozen=True)
class Request:
    """The arguments that the tables of effects and of means both take."""

    by: Any
    hypothesis: Hypothesis | None
    weights: Any
    alpha: float
    method: IntervalMethod
    simultaneous: bool

    def __post_init__(self) -> None:
        check_interval(self.alpha, self.method, self.simultaneous)
        if self.hypothesis is not None:
            one_of("hypothesis", self.hypothesis, get_args(Hypothesis), " Or give None.")


@dataclass(frozen=True)
class Cells:
    """C cells, each with the same K averages. ``labels`` has a row for each cell."""

    labels: pd.DataFrame
    variations: list[Variation]
    #: The averages at the estimate, (C K,), and at the parameter vectors ``source.points``,
    #: (B, C K).
    estimate: Array
    values: Array
    estimable: Array
    #: A bound on the rounding error of each average.
    rounding: Array
    #: For each cell, a mask of its rows among the model's, and those rows. The list is empty if the
    #: covariates are treated as fixed, and not as a sample.
    sampled: list[tuple[Array, Rows]]


def average_in_cells(
    source: ParameterDraws,
    function: MeanFunction,
    vary: Callable[[dict[Any, Any]], tuple[list[Array], list[Variation]]],
    at: At,
    request: Request,
    levels: bool,
) -> Cells:
    """Compute the averages in every cell, at the estimate and at ``source.points``.

    ``vary(fixed)`` returns the design matrices and their variations, with the variables in the dict
    ``fixed`` set to its values. See `Rows.estimable` for ``levels``.
    """
    frame = function.designs[0].frame
    frequencies = np.bincount(source.sample.rows, minlength=len(source.model.endog))
    default = default_averaging(source)
    weights = default.weights if request.weights is None and default else request.weights
    shares = _normalized_weights(weights, frequencies, frame)
    offset = row_offsets(source.model, len(frequencies), own=True)
    subgroups, codes = _subgroups(request.by, frame, shares * frequencies > 0)
    listed, settings = _settings(at)
    sampled = source.rows_are_sampled and at != "mean"

    labels, estimate, values, estimable, rounding, sample = [], [], [], [], [], []
    for fixed in settings:
        matrices, variations = vary(fixed)
        all_rows = Rows(function, matrices, offset, shares * frequencies, variations)
        _check_size(all_rows, len(settings) * len(subgroups), request.hypothesis, sampled)
        for code, subgroup in enumerate(subgroups.to_numpy(dtype=object).tolist()):
            kept = codes == code
            rows = all_rows.take(kept)
            labels.append([*(fixed[name] for name in listed), *subgroup])
            estimable.append(rows.estimable(source.null, levels))
            rows = rows.mean_row() if at == "mean" else rows
            estimate.append(rows.averages(source.estimate[None])[0])
            rounding.append(rows.precision * np.abs(estimate[-1]))
            values.append(rows.averages(source.points))
            sample += [(kept, rows)] if sampled else []
    return Cells(
        pd.DataFrame(labels, columns=[*listed, *subgroups.columns]),
        variations,
        np.concatenate(estimate),
        np.hstack(values),
        np.concatenate(estimable),
        np.concatenate(rounding),
        sample,
    )


def default_averaging(source: ParameterDraws) -> Averaging | None:
    """The weights of the model's rows that the study's design implies, if it does."""
    sample, weights = source.sample, reader_of(source.model).sampling_weights()
    averaging = sample.dependence.averaging(weights[sample.rows])
    if averaging is None:
        return None
    return averaging._replace(weights=np.bincount(sample.rows, averaging.weights, len(weights)))


def appended_averages(
    source: ParameterDraws, cells: Cells, weights: sparse.spmatrix
) -> Iterator[Averages]:
    """Yield each cell's averages as estimating equations to append to the model's.

    ``weights``, (C K, q), are the gradients of the table's q lines in the averages.
    """
    size, weights = len(cells.estimate) // len(cells.sampled), weights.tocsr()
    for number, (kept, rows) in enumerate(cells.sampled):
        own = weights[number * size : (number + 1) * size]
        places = np.unique(own.indices)
        yield _cell_averages(source, kept, rows, places, own[:, places].toarray())


def _cell_averages(
    source: ParameterDraws, kept: Array, rows: Rows, places: Array, weights: Array
) -> Averages:
    """One cell's part in the lines numbered ``places``, with ``weights``, (K, places), on it."""
    # The problem orders its rows differently, and repeats each by its frequency weight.
    copies = np.flatnonzero(kept[source.sample.rows])
    in_cell = (np.cumsum(kept) - 1)[source.sample.rows[copies]]
    shares = rows.weights[in_cell] / np.bincount(in_cell)[in_cell]

    def changes(steps: Array) -> Array:
        by_row = np.zeros((len(rows.weights), steps.shape[1]))
        by_row[in_cell] = steps
        return rows.changes(source.estimate, by_row)[in_cell] @ weights

    deviations = rows.deviations(source.estimate)[in_cell] @ weights
    return Averages(places, copies, shares, deviations, changes)


def _check_size(rows: Rows, n_cells: int, hypothesis: Hypothesis | None, sampled: bool) -> None:
    """Refuse a table that exceeds the documented limits, before computing any of it."""
    per_cell = max(sum(len(variation.effects) for variation in rows.variations), 1)
    lines = n_cells * per_cell * rows.function.n_outputs
    advice = "Ask for fewer variables, subgroups or values at a time."
    if hypothesis == "pairwise":
        lines, advice = lines * (lines - 1) // 2, f"{advice} Or use hypothesis='reference'."
    if lines > MAX_LINES:
        raise OptionError(
            f"The table would have {lines:,} lines, above the limit of {MAX_LINES:,}. {advice}"
        )
    averages = n_cells * len(rows.precision)
    if sampled and averages * len(rows.weights) > MAX_INFLUENCES:
        raise OptionError(
            f"{len(rows.weights):,} rows times {averages:,} averages is above the limit of "
            f"{MAX_INFLUENCES:,} for the population target. Ask for fewer variables, subgroups or "
            "values at a time."
        )


def _settings(at: At) -> tuple[list[Any], list[dict[Any, Any]]]:
    """The variables for which ``at`` has a list, and each combination of its values."""
    if not isinstance(at, Mapping):
        one_of("at", at, ("overall", "mean"), " Or give a dict such as {'age': 40}.")
        return [], [{}]
    listed = [name for name, value in at.items() if np.ndim(value)]
    lists = {name: list(value) if name in listed else [value] for name, value in at.items()}
    for name in listed:
        if not lists[name]:
            raise OptionError(f"The list of values for {name!r} is empty. Give at least one.")
    return listed, [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


def is_continuous(values: pd.Series) -> bool:
    """Whether a variable has too many values for each to get a line of its own."""
    if values.dtype.kind not in "iufmM":
        return False
    return values.nunique() > min(_MAX_DISCRETE_VALUES, len(values) / 2)


def _subgroups(by: Any, frame: UserData, counted: Array) -> tuple[pd.DataFrame, Array]:
    """The sorted levels of ``by``, and each row's index among them, (n,).

    Rows outside the mask ``counted`` have no weight, and get the index -1.
    """
    if by is None:
        return pd.DataFrame(index=[0]), np.zeros(len(counted), dtype=int)
    table = read_table("by", by, frame).reset_index(drop=True)
    codes, cautions = label_codes("by", table, frame)
    for message in cautions:
        warn(message, LRBWarning)
    for name, values in table.items():
        if is_continuous(values):
            raise OptionError(
                f"by has a continuous variable, {name!r}, with {values.nunique()} values. Cut it "
                "into bands with pd.cut, or fix it at some values with at. If its values are "
                "labels, make it a Categorical."
            )
    numbers = np.full(len(table), -1)
    _, first, found = np.unique(
        np.column_stack(codes)[counted], axis=0, return_index=True, return_inverse=True
    )
    numbers[counted] = found.ravel()
    table = table.rename(columns=lambda name: name if isinstance(name, str) else "by")
    return table[counted].iloc[first], numbers


def _normalized_weights(weights: Any, frequencies: Array, frame: UserData) -> Array:
    """The user's ``weights``, (n,), scaled so that times ``frequencies`` they add up to 1."""
    refusal = OptionError(
        f"weights must be {len(frequencies)} numbers, one for each row of the model, that are "
        "finite, not negative and not all zero."
    )
    values = np.ones(len(frequencies))
    if weights is not None:
        table = read_table("weights", weights, frame).infer_objects()
        if table.shape[1] != 1 or table.dtypes.iloc[0].kind not in "iufb":
            raise refusal
        values = table.iloc[:, 0].to_numpy(float, na_value=np.nan)
    if not (np.all(values >= 0) and 0 < values @ frequencies < np.inf):
        raise refusal
    return values / (values @ frequencies)
