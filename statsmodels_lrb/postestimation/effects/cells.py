"""The cells of a table of effects: each value of ``at``, within each subgroup of ``by``."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from statsmodels_lrb._utils.arrays import Array, combine_codes, stable_order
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
    #: For each value of ``at``, the positions of its rows among the model's, and those rows. The
    #: list is empty if the covariates are treated as fixed, and not as a sample.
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

    order = stable_order(codes + 1)[np.sum(codes < 0) :]

    labels, estimate, values, estimable, rounding, sample = [], [], [], [], [], []
    for fixed in settings:
        matrices, variations = vary(fixed)
        rows = Rows(function, matrices, offset, shares * frequencies, variations, 0 * codes)
        rows = rows.divided(order, codes[order])
        _check_size(source, rows, len(settings), request.hypothesis, sampled)
        own = [fixed[name] for name in listed]
        labels += [own + subgroup for subgroup in subgroups.to_numpy(dtype=object).tolist()]
        estimable.append(rows.estimable(source.null, levels))
        rows = rows.mean_rows() if at == "mean" else rows
        estimate.append(rows.averages(source.estimate[None])[0])
        rounding.append(np.tile(rows.precision, len(subgroups)) * np.abs(estimate[-1]))
        values.append(rows.averages(source.points))
        sample += [(order, rows)] if sampled else []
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
    source: ParameterDraws, cells: Cells, weights: sparse.spmatrix, slopes: Array
) -> Iterator[Averages]:
    """Yield the averages for each value of ``at``, as equations to append to the model's.

    The table's q lines have the ``weights``, (C K, q), which are alike in every cell, on a scale
    whose derivatives in the averages are ``slopes``, (C K,).
    """
    count, weights = len(cells.sampled), weights.tocsc()
    size = len(cells.estimate) // len(cells.labels)
    of_lines = weights.indices[weights.indptr[:-1]] // size
    places = stable_order(of_lines).reshape(count, len(cells.labels) // count, -1)
    within = weights[:size, places[0, 0]].toarray()
    for (order, rows), own, scales in zip(
        cells.sampled, places, np.split(slopes, count), strict=True
    ):
        yield _averages(source, order, rows, own, scales.reshape(-1, size), within)


def _averages(
    source: ParameterDraws, order: Array, rows: Rows, places: Array, slopes: Array, within: Array
) -> Averages:
    """The lines ``places``, (C, q): the ``rows``' averages times ``slopes`` and then ``within``."""
    # The problem orders its rows differently, and repeats each by its frequency weight.
    positions = np.full(len(source.model.endog), -1)
    positions[order] = np.arange(len(order))
    positions = positions[source.sample.rows]
    copies = stable_order(positions + 1)[np.sum(positions < 0) :]
    positions = positions[copies]
    shares = rows.weights[positions] / np.bincount(positions)[positions]

    def lines(values: Array) -> Array:
        return ((values * slopes[rows.subgroups]) @ within)[positions]

    def changes(steps: Array) -> Array:
        by_row = np.zeros((len(rows.weights), steps.shape[1]))
        by_row[positions] = steps
        return lines(rows.changes(source.estimate, by_row))

    deviations = lines(rows.deviations(source.estimate))
    return Averages(places, copies, shares, deviations, changes, rows.subgroups[positions])


def _check_size(
    source: ParameterDraws,
    rows: Rows,
    n_settings: int,
    hypothesis: Hypothesis | None,
    sampled: bool,
) -> None:
    """Refuse a table that exceeds the documented limits, before computing any of it."""
    per_cell = max(sum(len(variation.effects) for variation in rows.variations), 1)
    lines = n_settings * rows.n_subgroups * per_cell * rows.function.n_outputs
    advice = "Ask for fewer variables, subgroups or values at a time."
    if hypothesis == "pairwise":
        lines, advice = lines * (lines - 1) // 2, f"{advice} Or use hypothesis='reference'."
    if lines > MAX_LINES:
        raise OptionError(
            f"The table would have {lines:,} lines, above the limit of {MAX_LINES:,}. {advice}"
        )
    averages = n_settings * len(rows.precision)
    # A row has a piece in its own subgroup alone, unless the pieces mix the units.
    mixed = sum(way.n_pieces for way in source.sample.dependence.ways if not way.has_sparse_pieces)
    if mixed * rows.n_subgroups > len(rows.weights):
        count, averages = mixed, averages * rows.n_subgroups
    else:
        count = len(rows.weights)
    if sampled and averages * count > MAX_INFLUENCES:
        raise OptionError(
            f"{count:,} rows times {averages:,} averages is above the limit of "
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
    numbers[counted] = combine_codes([each[counted] for each in codes], counted.sum())
    first = np.unique(numbers[counted], return_index=True)[1]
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
