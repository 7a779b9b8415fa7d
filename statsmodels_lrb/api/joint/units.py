"""Several models' influences, on the rows, groups or periods that they share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from statsmodels_lrb._utils import seeds
from statsmodels_lrb._utils.arrays import Array, indicators
from statsmodels_lrb.dependence.labels import lookalikes
from statsmodels_lrb.dependence.time import Periods
from statsmodels_lrb.exceptions import OptionError
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.models.columns import read_groups, read_time
from statsmodels_lrb.models.user_data import UserData
from statsmodels_lrb.options import Options
from statsmodels_lrb.resampling.noise import noise_scores
from statsmodels_lrb.run import Run

from .noise import Noise, row_influences, shared_noise

#: The number of `response_shifts`.
_SHIFTS = 4


def stacked_influences(
    results: dict[Any, Any], runs: dict[Any, Run], numbers: dict[Any, Array], options: Options
) -> tuple[list[Array], bool]:
    """The ``influences`` of `joint_covariance`, and whether they are of series of other periods.

    A unit that a model lacks has no influence on it. ``numbers`` are the `row_numbers`.
    """
    frames = {name: UserData(result.model) for name, result in results.items()}
    labels = {
        name: _labels(frame, results[name]._lrb_record.columns, options).set_axis(numbers[name])
        for name, frame in frames.items()
    }
    _check_same_dependence(labels, options)
    _check_same_spelling(labels)
    # With the shared numbers for their rows, the models can take their noise from one pilot.
    fits = {name: _renumbered(run.plan.estimate, numbers[name]) for name, run in runs.items()}
    noises = _noises(fits, options)
    own = next(iter(runs.values())).plan.estimate.problem.dependence.ways
    other_periods = False
    if isinstance(own[0], Periods):
        other_periods = len({frozenset(table["time"].unique()) for table in labels.values()}) > 1
    by_model = [
        list(_influences(run, fits[name], labels[name], noises[name], options, other_periods))
        for name, run in runs.items()
    ]
    ways = list(zip(*by_model, strict=True))
    tables = [_side_by_side(parts) for parts in ways]
    influences = [table.to_numpy() for table in tables]
    if not isinstance(own[-1], Periods):
        return influences, False
    last = len(own) - 1
    times = _union_of_times(ways[last], frames, options)
    places = [times.get_indexer(part.index) for part in ways[last]]
    influences[last] = _along_cosines(tables[last].loc[times].to_numpy(), places, runs)
    return influences, other_periods


def response_shifts(runs: dict[Any, Run], numbers: dict[Any, Array], seed: int) -> Array:
    """A few changes in all the parameters, (m, P), that other responses would make.

    Each is one Newton step, after every row has moved toward the response of another. Models of
    the same rows get the same moves.
    """
    shifts = []
    for name, run in runs.items():
        fit, rng = run.plan.estimate, seeds.stream(seed, seeds.PROBE)
        y, order = fit.problem.endog, np.argsort(numbers[name][fit.problem.rows], kind="stable")
        others, multipliers = np.empty(len(y)), np.empty((_SHIFTS, len(y)))
        others[order] = rng.permutation(y[order])
        multipliers[:, order] = rng.standard_normal(multipliers.shape)
        before, after = (fit.objective.weighted_scores(fit.theta, each) for each in (y, others))
        steps = multipliers @ fit.objective.contributions(after - before) @ fit.bread
        shifts.append(steps @ fit.jacobian(fit.theta).T)
    return np.hstack(shifts)


def _labels(frame: UserData, columns: dict[str, Any], options: Options) -> pd.DataFrame:
    """A column for each way of dependence, with the label of each of the model's rows.

    A result keeps its groups as numbers of its own, so the user's labels are read again.
    """
    labels = {}
    if options.groups is not None:
        table = read_groups(options.groups, frame)
        labels = {f"groups {j}": table.iloc[:, j].to_numpy() for j in range(table.shape[1])}
    elif "groups" in columns:
        table = pd.DataFrame(columns["groups"])
        labels = {f"groups {j}": pd.factorize(values)[0] for j, values in table.items()}
    if options.time is not None:
        # A date can be written in many ways, and a category's code means nothing to other data.
        are_dates = columns["time"].dtype.kind in "mM"
        labels["time"] = columns["time"] if are_dates else read_time(options.time, frame).to_numpy()
    elif "time" in columns:
        labels["time"] = columns["time"]
    return pd.DataFrame(labels, pd.RangeIndex(len(frame.kept)))


def _check_same_dependence(labels: dict[Any, pd.DataFrame], options: Options) -> None:
    """Groups or times that came with the fits can be compared only on the very same rows."""
    (first, reference), *others = labels.items()
    carried = [way for way in reference if getattr(options, way.split()[0]) is None]
    for name, table in others:
        rows = reference.index.intersection(table.index)
        same = table.columns.equals(reference.columns)
        same = same and (rows.empty or np.array_equal(table.loc[rows], reference.loc[rows]))
        if not same or (carried and not table.index.equals(reference.index)):
            raise OptionError(
                f"Models {first!r} and {name!r} do not have the same groups or time on the same "
                "rows. Pass groups or time here, as names of columns that both data sets have."
            )


def _check_same_spelling(labels: dict[Any, pd.DataFrame]) -> None:
    """Refuse labels that one data set writes in one way and another in another, as 1 and "1"."""
    for way in next(iter(labels.values())):
        distinct = {name: pd.Index(table[way].unique()) for name, table in labels.items()}
        for (one, left), (other, right) in combinations(distinct.items(), 2):
            only_left, only_right = left[~left.isin(right)], right[~right.isin(left)]
            pairs = lookalikes([*only_left, *only_right])
            pairs = [(a, b) for a, b in pairs if a in only_left and b in only_right]
            if (left.dtype.kind == "M") != (right.dtype.kind == "M"):
                pairs = [(left.tolist()[0], right.tolist()[0])]
            if pairs:
                raise OptionError(
                    f"Models {one!r} and {other!r} write the labels of {way.split()[0]} in "
                    f"different ways, such as {pairs[0][0]!r} and {pairs[0][1]!r}, so these cannot "
                    "be matched. Give the column one type and spelling in both data sets."
                )


def _renumbered(fit: Estimate, numbers: Array) -> Estimate:
    return replace(fit, problem=replace(fit.problem, rows=numbers[fit.problem.rows]))


def _noises(fits: dict[Any, Estimate], options: Options) -> dict[Any, Noise | None]:
    """Each model's noise. Separate pilots for one response would add to every difference."""
    alike: dict[tuple[Any, ...], list[Any]] = {}
    for name, fit in fits.items():
        problem, order = fit.problem, fit.problem.model_order
        arrays = problem.rows[order], problem.endog[order], problem.weights[order]
        alike.setdefault((problem.family.scale, *(a.tobytes() for a in arrays)), []).append(name)
    noises: dict[Any, Noise | None] = {}
    for names in alike.values():
        noises |= dict.fromkeys(names, shared_noise([fits[name] for name in names], options))
    return noises


def _influences(
    run: Run,
    fit: Estimate,
    labels: pd.DataFrame,
    noise: Noise | None,
    options: Options,
    uncorrected: bool,
) -> Iterator[pd.DataFrame]:
    """One model's influences on statsmodels' parameters, indexed by the units' labels."""
    labels, jacobian = labels.loc[fit.problem.rows], fit.jacobian(fit.theta)
    if fit.problem.dependence.independent:
        # A row with a frequency weight stands for so many rows.
        copies = labels.groupby(level=0).cumcount().to_numpy()
        units = labels.iloc[:, 0] if len(labels.columns) else labels.index + (copies << 32)
        yield pd.DataFrame(row_influences(fit, noise, options) @ jacobian.T, units)
        return
    assert run.variance is not None
    to_params = fit.bread @ jacobian.T
    for way, (_, values) in zip(run.variance.ways, labels.items(), strict=True):
        # In a long series one unit holds several periods, which share its score equally.
        first = np.unique(way.dependence.labels, return_index=True)[1]
        units = way.dependence.codes[first]
        scores = (way.totals if uncorrected else way.units)[units] / np.bincount(units)[units, None]
        yield pd.DataFrame(scores @ to_params, values.iloc[first])
    if len(labels.columns) == 2:
        codes, cells = pd.MultiIndex.from_frame(labels).factorize()
        scores = fit.objective.contributions(_cell_scores(run))
        yield pd.DataFrame(indicators(codes) @ scores @ to_params, cells)


def _cell_scores(run: Run) -> Array:
    """The rows' scores, (C, n), whose sums in the cells of two ways are counted by both."""
    fit = run.plan.estimate
    if run.plan.pilot is None:
        return fit.objective.weighted_scores(fit.theta, fit.problem.endog)
    return noise_scores(fit, run.plan.pilot)


def _side_by_side(parts: tuple[pd.DataFrame, ...]) -> pd.DataFrame:
    """The models' influences, (units, P), on all the units that any of them has."""
    codes, units = parts[0].index.append([part.index for part in parts[1:]]).factorize()
    places = np.split(codes, np.cumsum([len(part) for part in parts])[:-1])
    pairs = zip(places, parts, strict=True)
    values = np.hstack([indicators(at, len(units)) @ part.to_numpy() for at, part in pairs])
    return pd.DataFrame(values, units)


def _union_of_times(
    parts: tuple[pd.DataFrame, ...], frames: dict[Any, UserData], options: Options
) -> pd.Index:
    """The periods of all the models in order. Each of the ``parts`` has its own in order."""
    orders = [part.index for part in parts]
    used = orders[0].append(orders[1:]).unique()
    if used.dtype.kind in "iufmM" and all(order.is_monotonic_increasing for order in orders):
        return used.sort_values()
    # Only their categories order the labels. A new one follows the one that it follows there.
    merged: list[Any] = []
    for frame, order in zip(frames.values(), orders, strict=True):
        order = getattr(read_time(options.time, frame).dtype, "categories", order)
        place = next((merged.index(label) for label in order if label in merged), len(merged))
        for label in order:
            if label not in merged:
                merged.insert(place, label)
            place = merged.index(label) + 1
    return pd.Index([label for label in merged if label in used])


def _along_cosines(by_period: Array, places: list[Array], runs: dict[Any, Run]) -> Array:
    """The pieces, (J, P), of influences on the union of the periods, (T, P).

    Each model has its periods at some ``places``. No cosine is faster than any model's own, for
    which its correction was made. The pieces of a model's absorbed directions stay its own.
    """
    counts, absorbed = [], []
    for own, run in zip(places, runs.values(), strict=True):
        assert run.variance is not None
        fit, way = run.plan.estimate, run.variance.ways[-1]
        counts.append(way.dependence.n_pieces * len(by_period) / (np.ptp(own) + 1))
        absorbed.append(way.clusters.pseudo_scores() @ fit.bread @ fit.jacobian(fit.theta).T)
    union = Periods(np.arange(len(by_period)), round(min(counts)))
    return np.vstack([union.pieces(by_period), block_diag(*absorbed)])
